"""Settings of interval correction and of the classical indices."""

from schemas.model import Model


class IntervalSettings(Model):
    pass
