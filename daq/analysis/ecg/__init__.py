"""From a waveform to beats, and the shape of those beats."""
