"""The sequence method's settings. A fast heart needs a lag, and smaller steps."""

from pydantic import Field, PositiveFloat

from schemas.toml_model import Model


class BaroreflexSettings(Model):
    lag_beats: int = Field(default=0, ge=0, le=12)
    """A systolic value is paired with the interval this many beats after the one that holds it."""
    step_mmhg: PositiveFloat = 1
    """Each step of a sequence moves the pressure by at least this."""
    step_ms: PositiveFloat = 5
    """And the interval by this."""
