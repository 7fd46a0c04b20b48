"""Everything known about one analysed session: what the tables, the report and a study are made from."""

from dataclasses import dataclass, field
from functools import cached_property

from daq.analysis.indices.catalogue import all_indices
from daq.analysis.indices.measurement_declaration import Measurement
from daq.analysis.measurements.catalogue import ever_followed
from daq.analysis.signal_types import BadSpan, Beats
from daq.analysis.time_grid import WINDOW_STEP_S
from daq.pipeline.gas_exposure import Exposure
from daq.records.happenings import same_episode
from daq.records.history import History, Log
from daq.records.logged_values import LoggedValue, logged_values
from schemas.entries import Entry
from schemas.journal import JournalLine
from schemas.results import Alert, CuffReading, LearntComplex, Pulses, References, Segment, Stage, Watch, Window
from schemas.runs import Row
from schemas.sessions import Session
from schemas.settings import AnalysisSettings
from schemas.sounded_alerts import SoundedAlert


@dataclass(frozen=True)
class TrackGap:
    channel: str
    start_s: float
    end_s: float
    reason: str


@dataclass(frozen=True)
class Provenance:
    """Which run some results are from, and whether they can be trusted to be current."""

    run: int | None = None
    """Its number in the session. None if the results were worked out now, with no stored run."""
    reanalysis: bool = False
    """Of a recorded session: these are not simply the results that the room saw as they came."""
    hindsight: bool = False
    entries: int = 0
    """How many log entries they take in."""
    brought_up_to_date: str = ""
    """Why the stored run would not do as it was."""
    out_of_date: str = ""
    """What they lack. Only a run that was asked for by its number is given so."""
    other_settings: str = ""
    """How its settings, protocol or species differ from the live analysis's."""

    @property
    def notes(self) -> list[str]:
        """What every reader must pass on."""
        return [note for note in (self.out_of_date, self.brought_up_to_date, self.other_settings) if note]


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
    learnt: dict[str, list[Row[LearntComplex]]] = field(default_factory=dict)
    """By subject, the lasting QRS complexes against which its beats were found."""
    sounded: list[SoundedAlert] = field(default_factory=list)
    """What people were told while the session was recorded. `alerts` are what this run finds."""
    live_watch: list[Watch] = field(default_factory=list)
    """What the live analysis watched at the time. `watch` is what this run could have watched."""
    provenance: Provenance = field(default_factory=Provenance)

    exposure: dict[str, Exposure] = field(default_factory=dict)
    """By subject."""
    pulses: list[Pulses] = field(default_factory=list)
    options: dict[str, object] = field(default_factory=dict)
    """What the user said of the files and the segments."""

    @cached_property
    def log(self) -> Log:
        return Log(self.session, self.entries)

    @cached_property
    def logged(self) -> list[LoggedValue]:
        return list(logged_values(self.log))

    @cached_property
    def own_measurements(self) -> dict[str, Measurement]:
        """By column, the channels and logged numbers of this session that no file declares."""
        channels = (each for subject in self.session.subjects for each in ever_followed(self.session, subject))
        found = (*channels, *(each.measurement for each in self.logged if each.subject))
        return {each.name: each for each in found if each.name not in all_indices()}

    def history(self, subject: str) -> History:
        return History(self.log, subject, self.end_s, self.stages, self.sounded, self.alerts, self.journal)

    def recorded_until_s(self, subject: str) -> float | None:
        """Its last beat, cuff reading or value of another channel. None if it has none."""
        channels = {each.name for each in ever_followed(self.session, self.session.subject_named(subject))}
        windows = [each for each in self.windows if each.subject == subject and channels & each.indices.keys()]
        # A window may have had its only value at its start.
        times_s = [each.end_s if each.end_s > self.end_s - WINDOW_STEP_S else each.start_s for each in windows]
        times_s += [each.time_s for each in self.cuff_readings if each.subject == subject]
        return max([*times_s, *self.beats[subject].time_s[-1:].tolist()], default=None)

    def sounded_as(self, alert: Alert) -> SoundedAlert | None:
        """What people were told of an alert that this run finds, if they were told."""
        same = [each for each in self.sounded if same_episode(each.alert, alert)]
        return min(same, key=lambda each: (abs(each.raised.raised_s - alert.raised_s), -each.sounded_ns), default=None)

    def watched_live_s(self, span: Watch) -> float | None:
        """For how much of a span of this run the live analysis was watching. None if there was none."""
        live = (
            each
            for each in self.live_watch
            if (each.subject, each.alarm, each.state) == (span.subject, span.alarm, "watching")
        )
        shared_s = (min(each.end_s or 0, span.end_s or 0) - max(each.start_s, span.start_s) for each in live)
        return float(sum(max(each, 0) for each in shared_s)) if self.session.live else None

    def stage_of(self, span: Window) -> str:
        """The name of the stage that covers most of the span."""
        covered_s = [
            min(stage.end_s or span.end_s, span.end_s) - max(stage.start_s, span.start_s) for stage in self.stages
        ]
        return self.stages[covered_s.index(max(covered_s))].name if max(covered_s, default=0) > 0 else ""
