"""One file for each instrument."""
