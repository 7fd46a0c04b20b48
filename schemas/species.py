"""What the analysis must know about a species."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, PositiveFloat, model_validator

from schemas.presets import read_preset
from schemas.toml_model import Model, parse


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("give the lower limit first, then a higher one")
    return pair


Range = Annotated[tuple[float, float], AfterValidator(_rising)]


class Species(Model):
    name: str
    """Taken from the file's name."""
    heart_rate_bpm: Range
    """The widest range expected. Beats are sought a little beyond it."""
    resting_bpm: PositiveFloat
    """A typical rate, which sets the time scale of filters."""
    alarm_bpm: Range
    """A heart rate outside these limits raises an alarm."""
    qrs_ms: PositiveFloat
    """A typical QRS duration."""
    qt_ms: PositiveFloat
    """A typical QT interval at the resting rate."""
    lf_hz: Range
    """The low-frequency band."""
    hf_hz: Range
    """The high-frequency band."""
    series_hz: PositiveFloat
    """The sampling rate of the heart-rate series."""
    breathing_hz: Range
    """Where the breathing rate is sought."""
    pnn_ms: PositiveFloat = 50.0
    """The threshold of `pnnx_pct`."""
    weight_kg: Range | None = None
    """A subject's weight outside this range is queried."""

    @property
    def longest_interval_s(self) -> float:
        """A longer interval counts only in a clean trace, or in a list among others like it."""
        return 1.5 * 60 / self.heart_rate_bpm[0]

    @property
    def pause_s(self) -> float:
        """Two intervals at the slowest rate expected: in a human, the 4 s at which bedside monitors call asystole."""
        return 2 * 60 / self.heart_rate_bpm[0]

    @model_validator(mode="after")
    def _series_covers_hf(self) -> Self:
        if self.series_hz < 2 * self.hf_hz[1]:
            raise ValueError("series_hz must be at least twice the top of hf_hz")
        return self


def load_species(name: str, lab: Path | None = None) -> Species:
    data, path = read_preset("species", name, lab)
    return parse(Species, data, str(path))
