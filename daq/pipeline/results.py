"""Everything known about one analysed session: what the tables, the report and a study are made from."""

from dataclasses import dataclass, field

from daq.analysis.signals import BadSpan, Beats
from daq.pipeline.exposure import Exposure
from schemas.entries import Entry
from schemas.journal import JournalLine
from schemas.results import Alert, CuffReading, References, Segment, Stage, Watch, Window
from schemas.runs import Row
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
    watch: list[Watch]
    references: list[References]
    cuff_readings: list[CuffReading]
    entries: list[Entry]
    gaps: list[TrackGap]
    journal: list[JournalLine] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What could not be computed, and what the readers warned of."""
    learnt: dict[str, list[Row]] = field(default_factory=dict)
    """By subject, the lasting QRS complexes against which its beats were found."""
    answers: dict[tuple[str, str, float], tuple[str, float]] = field(default_factory=dict)
    """By an alert's subject, kind and time: who acknowledged it, and when."""

    exposure: dict[str, Exposure] = field(default_factory=dict)
    """By subject."""

    def stage_of(self, span: Window) -> str:
        """The name of the stage that covers most of the span."""
        covered_s = [
            min(stage.end_s or span.end_s, span.end_s) - max(stage.start_s, span.start_s) for stage in self.stages
        ]
        return self.stages[covered_s.index(max(covered_s))].name if max(covered_s, default=0) > 0 else ""
