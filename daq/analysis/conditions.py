"""Conditions that come and go, and raise one alert each time they come."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from schemas.results import Level

REARM_S = 120
"""A condition must be absent for longer than this before it is new again."""


@dataclass(frozen=True)
class Condition:
    kind: str
    level: Level
    detail: str
    since_s: float
    grade: int = 0
    """How bad it is. One that passes its worst grade so far is raised again."""


def newly_true(
    last_seen_s: Mapping[str, float], now: Sequence[Condition], now_s: float
) -> tuple[list[Condition], dict[str, float]]:
    """The conditions to raise, and when each kind was last seen."""
    recent = {kind: seen_s for kind, seen_s in last_seen_s.items() if now_s - seen_s <= REARM_S}
    new = [condition for condition in now if condition.kind not in recent]
    return new, recent | {condition.kind: now_s for condition in now}
