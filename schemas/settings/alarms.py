"""Settings of the markers and alarms about a subject."""

from pydantic import Field, PositiveFloat

from schemas.model import Model


class AlarmSettings(Model):
    rise_rmssd: PositiveFloat = 1.6
    """`vagal_elevation` needs RMSSD at this many times the bottom reference."""
    rise_pdm_para: PositiveFloat = 1.0
    """And `pdm_para` at this many times."""
    rise_hf: PositiveFloat = 1.0
    """And HF at this many times."""
    rise_windows: int = Field(default=3, ge=1, le=30)
    """In this many usable windows running."""
    fall_rmssd: PositiveFloat = 0.6
    """`autonomic_depression` needs RMSSD under this share of the baseline."""
    fall_pdm_para: PositiveFloat = 0.55
    """And `pdm_para` under this share."""
    fall_pdm_symp: PositiveFloat = 0.8
    """And `pdm_symp` under this share."""
    fall_windows: int = Field(default=2, ge=1, le=30)
    """In this many usable windows running."""
    late_after_s: PositiveFloat = 1200
    """From this long after surfacing, a subject has drifted from its references and the rules are stricter."""
    late_factor: float = Field(default=1.3, ge=1)
    """By this factor on the RMSSD threshold."""
    unwatched_s: float = Field(default=300, ge=60, le=1800)
    """This long with no signal, or after surfacing with no usable window, raises `not_watched`."""
    no_beats_s: float = Field(default=10, ge=2, le=30)
    """This long with a signal but no beat raises `no_beats`."""
