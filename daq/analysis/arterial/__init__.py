"""The arterial pressure wave: its pulses, and the baroreflex."""
