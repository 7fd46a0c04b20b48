"""A session with the results of one analysis run."""

from dataclasses import dataclass
from typing import NotRequired

from typing_extensions import TypedDict

from schemas.api_replies.alerts import AlertFields
from schemas.api_replies.log_entries import DrugTotal, EntryView
from schemas.api_replies.sessions import ClockView, StageView, SubjectSetup
from schemas.protocols import DiveProtocol
from schemas.results import AlarmReference, CuffReading, Indices, Watch, Window
from schemas.sessions import SessionDetails, SubjectDetails


class EarlierDevices(TypedDict):
    until_s: float
    devices: list[str]


@dataclass(frozen=True)
class Course:
    """A measurement over time. Its values are its `points`, each a time and a value, or else in the windows.

    One that `needs_heart` counts only in usable windows. `alarm` is a channel's name among the watch states.
    """

    name: str
    label: str
    unit: str
    needs_heart: bool
    is_rank: bool
    alarm: str
    limits: tuple[float, float] | None
    points: list[tuple[float, float]] | None


class SubjectOverview(SubjectSetup):
    details: SubjectDetails
    limits_bpm: tuple[float, float]
    worn: list[EarlierDevices]
    courses: list[Course]


class RunSummary(TypedDict):
    number: int
    live: bool
    hindsight: bool
    id: str


class LateAlarmSettings(TypedDict):
    late_after_s: float
    late_factor: float
    rise_windows: int


class ReferencesView(TypedDict):
    """What a subject's windows are compared with after one dive. `lines` are the chart's, by alarm and index."""

    subject: str
    dive: int
    baseline: Indices
    bottom: Indices
    thresholds: dict[str, Indices]
    alarms: NotRequired[dict[str, AlarmReference]]
    lines: dict[str, dict[str, dict[str, float]]]


class SessionOverview(TypedDict):
    """`leading` and `rules` give each autonomic alarm's main indices, and its rule in words."""

    id: str
    start_unix_s: float
    dated: bool
    clock: ClockView
    recorded: bool
    simulated: bool
    finished: bool
    end_s: float
    protocol: DiveProtocol
    details: SessionDetails
    subjects: list[SubjectOverview]
    runs: list[RunSummary]
    run: int | None
    out_of_date: str
    late_alarms: LateAlarmSettings | None
    stages: list[StageView]
    surface_kpa: float
    windows: list[Window]
    references: list[ReferencesView]
    leading: dict[str, tuple[str, ...]]
    rules: dict[str, str]
    alerts: list[AlertFields]
    watch: list[Watch]
    bp: list[CuffReading]
    entries: list[EntryView]
    drugs: list[DrugTotal]
    blinded: bool
    unallocated: list[str]
    analysing: bool
