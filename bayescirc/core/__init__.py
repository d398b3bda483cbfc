"""What every layer uses: errors, notices, compilation, arithmetic on the circle, safe files."""
