"""The daemon's status: its health, its devices and the running session."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

from schemas.api_replies.alerts import AlertBoardView
from schemas.api_replies.sessions import ClockView, StageView, SubjectSetup
from schemas.api_replies.subject_state import SubjectState, TreatmentUnderWay
from schemas.results import WatchState
from schemas.units import Kind


class Health(TypedDict):
    """`troubles` lists the kinds of the technical alarms that hold."""

    status: Literal["ok", "degraded"]
    troubles: list[str]
    pid: int
    version: str


class ChannelStatus(TypedDict):
    """The value is the median of the last second. Only CO₂ has a surface equivalent."""

    name: str
    kind: Kind
    unit: str
    value: float | None
    surface_equivalent: NotRequired[float]


class DeviceStatus(TypedDict):
    """The problem is empty while the device gives values."""

    name: str
    identity: str
    problem: str
    samples: int
    damaged_frames: int
    fitted_hz: float
    channels: list[ChannelStatus]


class PressureUnit(TypedDict):
    """The unit that the console shows, its size in kPa, and whether it counts from the surface."""

    name: str
    kpa: float
    from_surface: bool


class AlarmWatchStatus(TypedDict):
    """One alarm's state now. It has watched for `watched_s` of the `due_s` in which it was needed."""

    state: WatchState
    reason: str
    since_s: float
    watched_s: float
    due_s: float


class SubjectStatus(SubjectSetup):
    """`watch` is keyed by the kind of alarm."""

    limits_bpm: tuple[float, float]
    observation_due_s: float | None
    watch: dict[str, AlarmWatchStatus]
    tile: SubjectState


class SessionStatus(TypedDict):
    """The revision changes whenever the session's overview may have changed."""

    id: str
    protocol: str
    run_id: str
    elapsed_s: float
    clock: ClockView
    stage: StageView | None
    surface_kpa: float
    subjects: list[SubjectStatus]
    analysis_lag_s: float
    revision: str
    treatment: TreatmentUnderWay | None
    notes: list[str]


class Status(Health, AlertBoardView):
    """`backlog_rows` is null without Postgres, and `session` is null while none is running."""

    devices: list[DeviceStatus]
    clock_offset_s: float
    disk_hours: float
    backlog_rows: int | None
    pressure_unit: PressureUnit
    session: SessionStatus | None
