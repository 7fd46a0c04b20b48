"""How a subject is at one moment, and what has happened to it. The daemon decides, and the page only shows it."""

from dataclasses import dataclass
from typing import Literal

from schemas.api_replies.log_entries import DrugTotal
from schemas.results import Level

TileState = Literal["alarm", "sign", "warn", "treatment", "good", "ended", "none"]
"""Only `good` is green, and it means watched and well."""


@dataclass(frozen=True)
class Concern:
    """A logged value that calls for action. `field` is its name, or `total`."""

    code: Literal["endpoint", "out_of_limits"]
    entry: int
    field: str
    text: str


@dataclass(frozen=True)
class MeasurementDue:
    """When the protocol next wants an entry of that kind."""

    kind: str
    label: str
    due_s: float


@dataclass(frozen=True)
class BaselineReadiness:
    """How much baseline the references would get if the dive began now."""

    usable_min: int
    wanted_min: int
    complete: bool
    text: str


@dataclass(frozen=True)
class VagalLevel:
    """The RMSSD that the early warning judges, and its threshold, as multiples of the reference. Null if not known."""

    ratio: float | None
    threshold: float | None
    text: str


@dataclass(frozen=True)
class LoggedItem:
    number: int
    label: str
    time_s: float


@dataclass(frozen=True)
class OpenSpan(LoggedItem):
    """Sleep or the like that nobody has ended. `doubt` names the newest sign or surfacing since, if there is one."""

    subject: str
    doubt: str
    doubt_s: float | None


@dataclass(frozen=True)
class SubjectState:
    """The first of the `words` is the worst."""

    state: TileState
    words: list[str]
    concerns: list[Concern]
    baseline: BaselineReadiness | None
    vagal: VagalLevel | None
    open_spans: list[OpenSpan]
    observation_due_s: float | None
    measurements_due: list[MeasurementDue]
    last_entry: LoggedItem | None


@dataclass(frozen=True)
class TreatmentUnderWay:
    """The entry and the start are null, and the profile is empty, if nobody has logged the recompression."""

    entry: int | None
    start_s: float | None
    profile: str


@dataclass(frozen=True)
class SessionState:
    """`subjects` are by id."""

    time_s: float
    subjects: dict[str, SubjectState]
    treatment: TreatmentUnderWay | None


@dataclass(frozen=True)
class Happening:
    """One line of a history. Its subject is empty for the chamber, and `number` is that of its log entry."""

    time_s: float
    source: Literal["entry", "stage", "alert", "missed_round", "recording"]
    subject: str
    title: str
    detail: str
    by: str = "hyperdaq"
    level: Level | Literal["sign"] = "info"
    number: int | None = None
    in_force: bool = True
    remarks: tuple[str, ...] = ()
    last_news_s: float | None = None
    """When it was last entered, corrected, answered or ended. Null if it still goes on."""
    time_text: str = ""


@dataclass(frozen=True)
class HandoverSection:
    """The subject is empty, and the state is null, for the chamber. The drug totals are of the whole session."""

    subject: str
    heading: str
    state: SubjectState | None
    due: list[str]
    drugs: list[DrugTotal]
    drug_lines: list[str]
    happenings: list[Happening]


@dataclass(frozen=True)
class Handover:
    """All that has happened since `since_s`, which is null for the whole session.

    Unless the session is `recording`, each state is the one in which it ended.
    """

    session: str
    heading: str
    recording: bool
    since_s: float | None
    time_s: float
    sections: list[HandoverSection]
