"""What the analysis finds. Times are seconds from the start of the session."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, NotRequired

from typing_extensions import TypedDict

from schemas.protocols import Reference, StageKind
from schemas.units import ATMOSPHERE_KPA

Level = Literal["info", "warning", "alarm", "technical"]
WatchState = Literal["watching", "not_due", "blind"]
SignalCode = Literal["signal_missing", "signal_flat", "signal_saturated", "signal_noisy", "signal_undulating"]
RhythmCode = Literal[
    "premature_beats", "bigeminy", "trigeminy", "missed_beats", "rate_switches", "dropped_beats", "disorder"
]
SpanCode = Literal[
    "",
    SignalCode,
    RhythmCode,
    "irregular_rhythm",
    "few_good_beats",
    "few_beats",
    "too_short",
    "no_variability",
    "outside_recording",
    "no_heart_signal",
    "analysis_failed",
    "other",
]
"""Why a window or segment is unusable. Only an older release's row has `irregular_rhythm` or `other`."""
WatchCode = Literal[
    "",
    SignalCode,
    "in_treatment",
    "not_recorded",
    "ecg_off",
    "no_channel",
    "not_in_protocol",
    "no_pressure",
    "until_surfacing",
    "until_references",
    "end_of_life",
    "end_of_life_in_error",
    "no_rate",
    "no_reference",
    "no_window",
    "pressure_fault",
    "analysis_failed",
    "analysis_behind",
    "other",
]
"""Why an alarm is in its state. Only an older release's row has `other`."""
Indices = dict[str, float]
"""Values by column name. What could not be measured is left out, never NaN."""


@dataclass(frozen=True)
class Stage:
    dive: int
    """From 1. A `post` stage belongs to the dive that it follows."""
    name: str
    kind: StageKind
    start_s: float
    end_s: float | None
    """None while the stage goes on."""
    pressure_kpa: float | None
    """A hold's mean, or the pressure that a ramp reached; None while it goes on."""
    deepest_s: float | None = None
    """When a finished stage was at its greatest pressure."""


@dataclass(frozen=True)
class Stages:
    """All of them, as they were known at one step."""

    stages: list[Stage]


@dataclass(frozen=True)
class PressureDoubt:
    reason: str
    """Why the pressure might not show a surfacing. Empty once it would."""


@dataclass(frozen=True)
class LearntComplex:
    """What one step taught about a subject's heart."""

    suited: bool
    """Its rate has suited its species."""
    qrs: dict[str, list[Any]] | None
    """The arrays of a new lasting complex, by name."""


def surface_kpa(stages: list[Stage]) -> float:
    afloat = (stage.pressure_kpa for stage in stages if stage.kind in ("baseline", "post"))
    return next(filter(None, afloat), ATMOSPHERE_KPA)


@dataclass(frozen=True)
class Window:
    subject: str
    start_s: float
    end_s: float
    usable: bool
    reason: str
    """Why it is unusable, in words that are made from `code`."""
    indices: Indices
    code: SpanCode = field(default="", kw_only=True)
    note: str = field(default="", kw_only=True)
    """Why an index that might be expected is not given."""


@dataclass(frozen=True)
class Segment(Window):
    name: str
    dive: int
    part: int
    """Its place among the spans of its rule, from 1."""
    reference: Reference | None = None
    excluded: str = ""
    """The log kind, such as sleep, that keeps it out of the references."""
    curves: dict[str, list[float]] = field(default_factory=dict)
    """The two modes and their spectra, for plots."""


@dataclass(frozen=True)
class Alert:
    subject: str
    """Empty for the chamber or the recording."""
    kind: str
    level: Level
    raised_s: float
    """The decision time: nothing recorded later went into it."""
    detail: str
    evidence: dict[str, Any] = field(default_factory=dict)
    """The numbers behind `detail`. `since_s` is where the evidence starts."""
    ended_s: float | None = None
    """When its condition was first seen to be over; None while it holds."""

    @property
    def condition(self) -> str:
        """Names what it is about. A subject's alerts with one such name are the same thing, come again or worse."""
        return condition_name(self.kind, self.evidence.get("about", ""))


def condition_name(kind: str, about: str) -> str:
    return f"{kind}/{about}" if about else kind


@dataclass(frozen=True)
class Watch:
    """A span in which one alarm of one subject was in one state."""

    subject: str
    alarm: str
    state: WatchState
    reason: str
    """Why it is not watching, or that the subject is in treatment, in words that are made from `code`."""
    due: bool
    """False where the alarm is not needed yet, even if it is known to be blind."""
    start_s: float
    end_s: float | None = None
    code: WatchCode = field(default="", kw_only=True)


class RmssdLine(TypedDict):
    """What RMSSD to expect at a heart rate: a line through the last minutes at depth, in the logarithms of both."""

    rmssd_ms: float
    hr_bpm: float
    slope: float
    """Fitted over the whole time at depth."""


class AlarmReference(TypedDict):
    levels: Indices
    source: str
    """In words."""
    stands_in: bool
    """The reference that the alarm should have is missing."""
    at_depth_s: list[float]
    """The span at depth that it was taken from, if any."""
    rmssd_line: NotRequired[RmssdLine]


@dataclass(frozen=True)
class FormerRule:
    levels: Indices
    """What its thresholds were multiples of."""
    leading: tuple[str, ...]
    """The indices whose thresholds grew stricter with time."""


@dataclass(frozen=True)
class References:
    """What a subject's windows are held against after one dive."""

    subject: str
    dive: int
    baseline: Indices
    """The mean of the protocol's segments, as is `bottom`."""
    bottom: Indices
    thresholds: dict[str, Indices]
    """By kind of alarm, the level that each index must cross."""
    alarms: dict[str, AlarmReference] = field(default_factory=dict)
    """By kind of alarm, where it has one."""
    former_rules: dict[str, FormerRule] = field(default_factory=dict)
    """By kind of alarm, where an older release's rule gave the thresholds."""


@dataclass(frozen=True)
class CuffReading:
    subject: str
    time_s: float
    systolic_mmhg: float | None
    diastolic_mmhg: float | None
    mean_mmhg: float | None
    pulse_bpm: float | None
    reason: str
    """Why there is no reading."""
    curves: dict[str, list[float]] = field(default_factory=dict)
    """The envelope, for plots: `cuff_mmhg` and `amplitude`."""


class Pulse(NamedTuple):
    """One of the arterial pressure, at the time of its peak."""

    time_s: float
    systolic_mmhg: float | None = None
    diastolic_mmhg: float | None = None
    mean_mmhg: float | None = None
    reason: str = ""
    """Why it has no values."""


@dataclass(frozen=True)
class Pulses:
    """Those of one step."""

    subject: str
    pulses: list[Pulse]
