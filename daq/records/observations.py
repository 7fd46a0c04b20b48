"""What in a logged observation or score calls for action. None of it is stored, so it follows every correction."""

from dataclasses import dataclass

from schemas.display_text import value_text
from schemas.entries import Entry
from schemas.log_kinds import LogKind
from schemas.sessions import Session

TOTAL = "total"
MONITORED = {"spo2_pct": "spo2", "temperature_c": "body_temperature"}
"""By field, the monitor whose limits it shares."""
ENDPOINT_REACHED = "Endpoint reached"


@dataclass(frozen=True)
class Assessment:
    total: int | None
    """Of the grades that were given. None if the kind is no score sheet."""
    concerns: dict[str, str]
    """In words, by field or `TOTAL`. Each stands until a later entry gives that field anew."""


def is_endpoint(concern: str) -> bool:
    return concern.startswith(ENDPOINT_REACHED)


def assess(entry: Entry, kind: LogKind, session: Session) -> Assessment:
    grades = {
        name: int(entry.values[name]) for name, each in kind.fields.items() if each.grades and name in entry.values
    }
    total, concerns = sum(grades.values()) if grades else None, {}
    for name, grade in grades.items():
        if (at := kind.fields[name].endpoint_at) and grade >= at:
            concerns[name] = f"{ENDPOINT_REACHED}: {value_text(name, grade, kind.fields[name])}"
    if total and kind.endpoint_total and total >= kind.endpoint_total:
        concerns[TOTAL] = f"{ENDPOINT_REACHED}: total score {total}"
    for name, (low, high) in _limits(entry, session).items() if kind.role == "observation" else ():
        if isinstance(value := entry.values.get(name), int | float) and not low <= value <= high:
            concerns[name] = f"{value_text(name, value, kind.fields.get(name))} is outside {low:g} to {high:g}"
    return Assessment(total, concerns)


def _limits(entry: Entry, session: Session) -> dict[str, tuple[float, float]]:
    limits = {name: session.protocol.limits_of(monitor) for name, monitor in MONITORED.items()}
    for subject in (each for each in session.subjects if each.id == entry.subject):
        limits["heart_rate_bpm"] = subject.limits_at(session.seconds(entry.time_ns))
    return limits
