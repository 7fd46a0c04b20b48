"""Settings of the markers and alarms about a subject."""

from schemas.model import Model


class AlarmSettings(Model):
    pass
