"""Settings of principal dynamic mode analysis."""

from schemas.model import Model


class PdmSettings(Model):
    pass
