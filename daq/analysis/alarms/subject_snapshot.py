"""All that is known of a subject at one step, which is what the alarms' rules are given."""

from collections.abc import Sequence
from dataclasses import dataclass

from daq.analysis.alarms.watch_status import WatchStatus
from daq.analysis.log_marks import LogMark
from schemas.protocols import DiveProtocol
from schemas.results import References, Stage, Window


@dataclass(frozen=True)
class SubjectSnapshot:
    now_s: float
    protocol: DiveProtocol
    stages: Sequence[Stage]
    has_pressure: bool
    pressure_fault: str
    """Why the pressure might not show a surfacing."""
    heart: WatchStatus
    """Of the heart rate, by the signal alone."""
    ecg_is_off: bool
    """By the protocol, and none has come."""
    windows: Sequence[Window]
    references: References | None
    referenced: Sequence[Stage]
    """The stages as they were known when the references were last taken."""
    in_treatment: bool = False
    marks: Sequence[LogMark] = ()
