"""How an index is declared, and what its computation is given."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum, IntEnum
from functools import cached_property
from math import isnan
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from daq.analysis.breathing.rate import Breathing
from daq.analysis.ecg.waveform_features import Features
from daq.analysis.ragged_rows import Rows
from daq.analysis.rhythm.heart_rate_series import Spectrum, heart_rate_series
from daq.analysis.rhythm.interval_series import interval_spectra, without_trend
from daq.analysis.signal_types import Beats
from schemas.channels import Floats
from schemas.results import Indices, Pulse
from schemas.settings import AnalysisSettings
from schemas.species import Species
from schemas.units import Kind

Value = TypeVar("Value")


@dataclass(frozen=True)
class Index:
    place: int
    """Its order among the columns. A new index takes the next number over 100, so that no released column moves."""
    name: str
    label: str
    unit: str
    description: str
    _: KW_ONLY
    reported: bool = True
    """The report's tables of segments show it."""
    usual: bool = False
    """`study compare` tests it unless told otherwise."""
    by_difference: bool = False
    """Its change is a difference, because it can be zero or negative."""
    needs_heart: bool = True
    """It counts only in a span that is usable."""
    is_rank: bool = False
    """It is a grade, which gets medians and rank tests."""

    @property
    def title(self) -> str:
        return f"{self.label}, {self.unit}" if self.unit else self.label


class Needs(IntEnum):
    """How good a span must be. Each includes those before it."""

    NOTHING = 0
    SIGNAL = 1
    """Enough clean signal, whatever the rhythm."""
    SINUS = 2
    VARIABILITY = 3
    """The span is usable."""


class Length(Enum):
    """How long a span must be for an index: so many cycles of the slowest wave in a band."""

    ANY = ("lf_hz", 0)
    HF = ("hf_hz", 8)
    LF = ("lf_hz", 4)
    VLF = ("lf_hz", 11.6)
    """About five minutes in a human, which is one cycle at the start of VLF."""

    def seconds(self, species: Species) -> float:
        band, cycles = self.value
        return float(cycles / getattr(species, band)[0])


class Channels(Protocol):
    """A subject's, other than the heart's."""

    def summaries(self, start_s: float, end_s: float) -> Indices: ...

    def pulses(self, start_s: float, end_s: float) -> list[Pulse]: ...


class Recording(Protocol):
    """What lies behind a subject's beats."""

    has_signal: bool

    @property
    def channels(self) -> Channels: ...

    def in_millivolts(self, time_s: float) -> bool: ...

    def features(self, start_s: float, end_s: float) -> Sequence[Features]: ...

    def breathing(self, start_s: float, end_s: float) -> Breathing | None: ...

    def chamber(self, kind: Kind, start_s: float, end_s: float) -> Floats: ...


@dataclass(eq=False)
class Span:
    """A window or segment. What several indices need is worked out once."""

    beats: Beats
    start_s: float
    end_s: float
    species: Species
    settings: AnalysisSettings
    recording: Recording | None = None
    is_segment: bool = False
    any_length: bool = False
    """A user's own span, which gets whichever indices its length allows."""
    curves: dict[str, list[float]] = field(default_factory=dict)
    """What a segment keeps for plots."""
    notes: dict[str, str] = field(default_factory=dict)
    """Why an index that might be expected is not given."""

    def lasts(self, length: Length) -> bool:
        return not self.any_length or self.end_s - self.start_s >= length.seconds(self.species)

    @cached_property
    def detrended(self) -> Beats:
        """The beats, less the trend of their intervals if the settings ask for that."""
        if (settings := self.settings.intervals).detrend == "none":
            return self.beats
        return without_trend(self.beats, self.species, settings.smoothing)

    @cached_property
    def edits(self) -> NDArray[np.uint8]:
        return self.beats.edits()

    @cached_property
    def nn_ms(self) -> Floats:
        """The sinus rhythm's intervals in order, with NaN for each that was not measured."""
        return self.detrended.measured_ms()

    @cached_property
    def known_ms(self) -> Floats:
        """The same without the NaN."""
        return self.nn_ms[np.isfinite(self.nn_ms)]

    @cached_property
    def series(self) -> Floats:
        """The heart rate in bpm, evenly sampled, less its trend."""
        return Spans([self]).series[0]

    @cached_property
    def interval_spectrum(self) -> Spectrum:
        return Spans([self]).interval_spectra[0]

    @cached_property
    def breathing(self) -> Breathing | None:
        return self.recording.breathing(self.start_s, self.end_s) if self.recording else None


class Spans:
    """Spans of one subject that are alike but for their start, such as its windows. Each is a row of every array."""

    def __init__(self, each: Sequence[Span]) -> None:
        self.each, self.species, self.settings, self.lasts = each, each[0].species, each[0].settings, each[0].lasts

    @cached_property
    def known_ms(self) -> Rows:
        return Rows.of([span.known_ms for span in self.each])

    @cached_property
    def successive_ms(self) -> tuple[Rows, Rows]:
        """The earlier and the later of each two measured intervals that follow one another."""
        return Rows.of([span.nn_ms for span in self.each]).pairs()

    @cached_property
    def changes_ms(self) -> Rows:
        earlier, later = self.successive_ms
        return earlier.holding(later.values - earlier.values)

    @cached_property
    def series(self) -> Floats:
        first, timed = self.each[0], [(span.beats, span.start_s) for span in self.each]
        return heart_rate_series(timed, first.end_s - first.start_s, self.species, self.settings.intervals)

    @cached_property
    def interval_spectra(self) -> list[Spectrum]:
        beats = [span.detrended for span in self.each]
        return interval_spectra(beats, self.species, self.settings.intervals.welch_points)


Columns = dict[str, Floats]
"""By index, a value for each span, with NaN where it cannot be measured."""


@dataclass(frozen=True)
class Measure:
    indices: tuple[Index, ...]
    compute: Callable[[Spans], list[Indices]]
    needs: Needs
    segments_only: bool
    length: Length
    pairwise: bool
    """Its cost grows with the square of the length, so a very long span does not get it."""


class measures:  # noqa: N801 - it is used as a decorator
    """Declares the indices that a function of one span gives. It leaves out any that it cannot measure."""

    def __init__(
        self,
        *indices: Index,
        needs: Needs = Needs.VARIABILITY,
        segments_only: bool = False,
        length: Length = Length.LF,
        pairwise: bool = False,
    ) -> None:
        self._indices, self._names = indices, {index.name for index in indices}
        self._when = (needs, segments_only, length, pairwise)

    def __call__(self, compute: Callable[[Span], Indices]) -> Measure:
        def one_by_one(spans: Spans) -> list[Indices]:
            return [self._declared(compute(span), compute.__module__) for span in spans.each]

        return Measure(self._indices, one_by_one, *self._when)

    def at_once(self, compute: Callable[[Spans], Columns]) -> Measure:
        """For a function of many spans, which is quicker. No span's result may depend on the others."""

        def by_span(spans: Spans) -> list[Indices]:
            found: list[Indices] = [{} for _ in spans.each]
            for name, column in self._declared(compute(spans), compute.__module__).items():
                for indices, value in zip(found, column.tolist(), strict=True):
                    if not isnan(value):
                        indices[name] = value
            return found

        return Measure(self._indices, by_span, *self._when)

    def _declared(self, found: dict[str, Value], module: str) -> dict[str, Value]:
        if not self._names.issuperset(found):
            raise KeyError(f"{module} gives {sorted(found.keys() - self._names)}, which it does not declare")
        return found
