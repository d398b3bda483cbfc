"""The saved-fit format."""
