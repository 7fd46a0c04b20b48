"""Breathing, from the ECG or from a channel of its own. docs/methods.md describes the methods."""
