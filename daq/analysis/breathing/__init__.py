"""Breathing, from the ECG or from a channel of its own. docs/methods/breathing.md describes the methods."""
