"""The list of sessions, and the replies to starting, stopping and changing one."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

from schemas.api_replies.alerts import AlertView
from schemas.protocols import StageKind
from schemas.results import Stage
from schemas.sessions import Session, Subject, SubjectDetails


class ClockOffset(TypedDict):
    """What the session's clock adds to UTC from a time on. The name is such as CET, or empty without a zone."""

    from_s: float
    offset_s: int
    name: str


class ClockView(TypedDict):
    """A session's clock. The offsets are in order, and the first also holds for any earlier time."""

    dated: bool
    start_unix_s: float
    zone: str
    offsets: list[ClockOffset]


class SessionSummary(TypedDict):
    """The start is null for imported files that have no date. `removal` says who removed it, when and where to."""

    id: str
    start: str | None
    clock: ClockView
    duration_s: float
    state: Literal["open", "stopped", "imported", "removed"]
    interrupted: bool
    protocol: str
    study: str
    subjects: list[str]
    files: list[str]
    runs: int
    removal: NotRequired[str]


class StageView(TypedDict):
    """A stage of a dive. Its end and pressure are null while it goes on."""

    dive: int
    name: str
    kind: StageKind
    start_s: float
    end_s: float | None
    pressure_kpa: float | None
    deepest_s: float | None


def stage_view(stage: Stage) -> StageView:
    return {
        "dive": stage.dive,
        "name": stage.name,
        "kind": stage.kind,
        "start_s": stage.start_s,
        "end_s": stage.end_s,
        "pressure_kpa": stage.pressure_kpa,
        "deepest_s": stage.deepest_s,
    }


class SubjectSetup(TypedDict):
    id: str
    species: str
    devices: list[str]


def subject_setup(session: Session, subject: Subject) -> SubjectSetup:
    return {"id": subject.id, "species": subject.species.name, "devices": session.devices_of(subject.tracks)}


class SubjectReply(TypedDict):
    """`notes` name the doses that a new weight bears on, or what was filled in from earlier sessions."""

    id: str
    species: str
    details: SubjectDetails
    notes: list[str]


class StartReply(TypedDict):
    id: str
    subjects: list[SubjectSetup]
    disk_hours: float
    notes: list[str]


class StopReply(TypedDict):
    """`stored` is false while the session's end is only in memory. The alerts wait to be acknowledged."""

    id: str
    stored: bool
    alerts: list[AlertView]


class ReopenReply(TypedDict):
    id: str
    gap_s: float


class ClockStepReply(TypedDict):
    step_s: float


class ReanalysisReply(TypedDict):
    """The session's id, and the number of the new run."""

    id: str
    run: int


class GroupsReply(TypedDict):
    """`groups` are by subject. They are left out while the session is blinded, unless they were looked up."""

    blinded: bool
    groups: dict[str, str]
