"""Settings of beat detection."""

from schemas.model import Model


class BeatSettings(Model):
    pass
