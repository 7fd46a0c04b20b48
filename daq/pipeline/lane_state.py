"""What a lane carries from one step to the next. It is stored with the lane's cursor."""

from dataclasses import dataclass, field
from functools import cache

from pydantic import TypeAdapter

from daq.analysis.alarms.conditions import LINGER_S
from daq.analysis.chamber.pressure_sensor_faults import Sensor
from daq.analysis.chamber.stages import StageState
from schemas.results import WatchCode, WatchState
from schemas.runs import Cursor, Json


@dataclass
class OpenCondition:
    """A condition whose alert has been raised, and has not ended."""

    grade: float | None = None
    """When it was last raised. None if that is not known, and then the next one seen is no news."""
    linger_s: float = LINGER_S
    absent_s: float | None = None
    """Since when it has not been seen."""


@dataclass(frozen=True)
class AlarmWatch:
    """The state of one alarm at the last step."""

    state: WatchState
    code: WatchCode = ""
    detail: str = ""
    due: bool = True
    blind_since_s: float | None = None


@dataclass
class LaneState:
    open_conditions: dict[str, OpenCondition] = field(default_factory=dict)
    end_s: float | None = None
    """Where the data ended, if the last step was cut short by that."""

    # The chamber's lane
    stages: StageState = field(default_factory=StageState)
    pressure_sensor: Sensor = field(default_factory=Sensor)
    pressure_fault: str = ""

    # A subject's lane
    alarms: dict[str, AlarmWatch] = field(default_factory=dict)
    ecg_in_dive: int | None = None
    """The last dive in which ECG came, though the protocol has none at depth."""
    alarmed_in_dive: int | None = None
    """The last dive in which an autonomic alarm held under pressure."""
    marker_dive: int = 0
    marker_spans: int = 0
    """How many spans after that dive have been tried for the vagal marker."""

    @staticmethod
    def of(cursor: Cursor) -> "LaneState":
        """A cursor of store format 0001 has other keys, and gives the empty state. No run goes on from one."""
        return _adapter().validate_python(cursor.state)

    def to_json(self) -> Json:
        return _adapter().dump_python(self, mode="json", exclude_defaults=True)


@cache
def _adapter() -> TypeAdapter[LaneState]:
    return TypeAdapter(LaneState)
