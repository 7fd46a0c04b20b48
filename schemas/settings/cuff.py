"""Settings of the cuff's blood-pressure reading."""

from schemas.model import Model


class CuffSettings(Model):
    pass
