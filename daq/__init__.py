"""Record, store, analyse and replay."""
