"""What in a logged observation or score calls for action. None of it is stored, so it follows every correction."""

from collections.abc import Iterable, Iterator

from daq.analysis.measurements.vital_signs import BODY_TEMPERATURE, SPO2
from schemas.api_replies.subject_state import Concern
from schemas.display_text import value_text
from schemas.entries import Entry
from schemas.log_kinds import LogKind
from schemas.sessions import Session

TOTAL = "total"
MONITORED = {"spo2_pct": SPO2, "temperature_c": BODY_TEMPERATURE}
"""By field, the monitor whose limits it shares."""


def grades_of(entry: Entry, kind: LogKind) -> dict[str, int]:
    """Empty if the kind is no score sheet."""
    graded = (
        name
        for name, field in kind.fields.items()
        if field.grades and (kind.role != "measurement" or field.endpoint_at)
    )
    return {name: int(entry.values[name]) for name in graded if isinstance(entry.values.get(name), int | float)}


def concerns_of(entry: Entry, session: Session) -> Iterator[Concern]:
    if (kind := session.protocol.log.get(entry.kind)) is None:
        return
    grades = grades_of(entry, kind)
    for name, grade in grades.items():
        if (at := kind.fields[name].endpoint_at) and grade >= at:
            yield Concern(
                "endpoint", entry.number, name, f"Endpoint reached: {value_text(name, grade, kind.fields[name])}"
            )
    if kind.endpoint_total and (total := sum(grades.values())) >= kind.endpoint_total:
        yield Concern("endpoint", entry.number, TOTAL, f"Endpoint reached: total score {total}")
    for name, (low, high) in _limits(entry, session).items() if kind.role == "observation" else ():
        if isinstance(value := entry.values.get(name), int | float) and name not in grades and not low <= value <= high:
            text = f"{value_text(name, value, kind.fields.get(name))} is outside {low:g} to {high:g}"
            yield Concern("out_of_limits", entry.number, name, text)


def measured_in(entry: Entry, session: Session) -> tuple[str, frozenset[str]] | None:
    """Its kind and the fields that hold numbers. With none, it can neither raise a concern nor answer one."""
    fields = frozenset(name for name, value in entry.values.items() if isinstance(value, int | float))
    return (entry.kind, fields) if fields else None


def standing_concerns(entries: Iterable[Entry], session: Session) -> list[Concern]:
    """Each stands until a later entry measures the same thing again."""
    standing: list[tuple[Entry, Concern]] = []
    for entry in entries:
        standing = [each for each in standing if not _measures_again(entry, *each, session)]
        standing += [(entry, concern) for concern in concerns_of(entry, session)]
    return [concern for _, concern in standing]


def _measures_again(later: Entry, entry: Entry, concern: Concern, session: Session) -> bool:
    """Only the same sheet can answer a score, and a total only with all the items that made it."""
    if concern.code == "out_of_limits":
        is_observed = session.protocol.role_of(later.kind) == "observation"
        return is_observed and isinstance(later.values.get(concern.field), int | float)
    if later.kind != entry.kind:
        return False
    kind = session.protocol.log[entry.kind]
    items = grades_of(entry, kind) if concern.field == TOTAL else [concern.field]
    return set(items) <= set(grades_of(later, kind))


def _limits(entry: Entry, session: Session) -> dict[str, tuple[float, float]]:
    limits = {name: found for name, monitor in MONITORED.items() if (found := monitor.limits_in(session.protocol))}
    for subject in (each for each in session.subjects if each.id == entry.subject):
        limits["heart_rate_bpm"] = subject.limits_at(session.seconds(entry.time_ns))
    return limits
