"""The `hyperdaq` command."""
