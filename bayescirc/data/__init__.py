"""From what users pass to what models see."""
