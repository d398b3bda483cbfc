"""Reasons to doubt a fit: the screen that always runs, the goodness-of-fit test, and LOO."""
