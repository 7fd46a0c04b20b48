"""Settings of the breathing rate and of the indices that allow for breathing."""

from schemas.model import Model


class BreathingSettings(Model):
    pass
