"""The numbers and grades in the log. None of this is stored, so it follows every correction."""

from collections.abc import Iterator
from dataclasses import dataclass

from daq.analysis.indices.catalogue import all_measurements
from daq.analysis.indices.measurement_declaration import Measurement
from daq.analysis.measurements.catalogue import logged_as
from daq.records.history import History, Log
from daq.records.outcomes import surfacing_s
from schemas.api_replies.subject_state import MeasurementDue
from schemas.log_kinds import BUBBLE_GRADE, PHOTO

MEASURING_ROLES = ("note", "sign", "observation", "measurement", "reference_bp")
GRADES = [each for each in all_measurements() if each.logged and each.logged[0] == BUBBLE_GRADE]


@dataclass(frozen=True)
class LoggedValue:
    subject: str
    time_s: float
    name: str
    value: float
    measurement: Measurement
    entry: int


def logged_values(log: Log) -> Iterator[LoggedValue]:
    """In the order that they were measured."""
    protocol = log.session.protocol
    for entry in log.in_force:
        if entry.kind in protocol.log and entry.kind != PHOTO and log.role(entry) in MEASURING_ROLES:
            for field, value in entry.values.items():
                if isinstance(value, int | float) and not isinstance(value, bool):
                    name, measurement = logged_as(protocol, entry.kind, field)
                    yield LoggedValue(entry.subject, log.time_s(entry), name, float(value), measurement, entry.number)


def highest_grades(history: History, dive: int) -> dict[str, float]:
    """From leaving the surface until the next dive does. Its time is in minutes after surfacing; grade 0 has none."""
    left_s = {each.dive: each.start_s for each in reversed(history.stages) if each.kind not in ("baseline", "post")}
    end_s = min((time_s for later, time_s in left_s.items() if later > dive), default=float("inf"))
    surfaced_s = surfacing_s(history, dive)
    own = [
        each
        for each in logged_values(history.log)
        if each.subject == history.subject and left_s[dive] <= each.time_s < end_s
    ]
    found = {}
    for scale in GRADES:
        if highest := max(
            (each for each in own if each.measurement is scale), key=lambda each: each.value, default=None
        ):
            found[f"highest_{scale.name}"] = highest.value
            if highest.value and surfaced_s is not None:
                found[f"highest_{scale.name}_min"] = round((highest.time_s - surfaced_s) / 60, 2)
    return found


def measurements_due(history: History) -> Iterator[MeasurementDue]:
    """The next of each that the protocol wants at an interval, in its watch after a surfacing."""
    protocol = history.session.protocol
    for post in [each for each in history.stages[-1:] if each.kind == "post" and not history.death]:
        for kind, every_s in protocol.measure_every_s.items():
            due_s = max([post.start_s, *map(history.log.time_s, history.of_kind(kind)[-1:])]) + every_s
            if due_s <= post.start_s + protocol.profile.watch_s:
                yield MeasurementDue(kind, protocol.log[kind].label, due_s)
