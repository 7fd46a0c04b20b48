"""Everything known about one analysed session: what the tables, the report and a study are made from."""

from dataclasses import dataclass, field

from daq.analysis.signals import BadSpan, Beats
from schemas.entries import Entry
from schemas.journal import JournalLine
from schemas.results import Alert, CuffReading, References, Segment, Stage, Window
from schemas.sessions import Session
from schemas.settings import AnalysisSettings


@dataclass(frozen=True)
class TrackGap:
    channel: str
    start_s: float
    end_s: float
    reason: str


@dataclass(frozen=True)
class Results:
    session: Session
    """With the protocol and species that this run used."""
    settings: AnalysisSettings
    version: str
    """The release that analysed it."""
    end_s: float
    beats: dict[str, Beats]
    """By subject, as is `quality`."""
    quality: dict[str, list[BadSpan]]
    windows: list[Window]
    segments: list[Segment]
    stages: list[Stage]
    """As finally revised. The last one ends with the data."""
    alerts: list[Alert]
    references: list[References]
    cuff_readings: list[CuffReading]
    entries: list[Entry]
    gaps: list[TrackGap]
    journal: list[JournalLine] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What could not be computed, and what the readers warned of."""

    def stage_at(self, time_s: float) -> Stage | None:
        begun = [stage for stage in self.stages if stage.start_s <= time_s]
        return begun[-1] if begun and (begun[-1].end_s is None or time_s <= begun[-1].end_s) else None
