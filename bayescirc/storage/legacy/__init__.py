"""What only the files of earlier formats need."""
