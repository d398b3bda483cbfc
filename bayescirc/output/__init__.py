"""Results as text, HTML and a report."""
