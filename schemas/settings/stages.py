"""Settings of stage detection and of the alarms about the chamber."""

from schemas.model import Model


class StageSettings(Model):
    pass
