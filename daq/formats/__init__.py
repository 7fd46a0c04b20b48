"""Files that users bring and take away, one module per format."""
