"""What is wrong at one step. The pipeline turns a run of the same condition into an alert with a start and an end."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from schemas.results import Level


@dataclass(frozen=True)
class Condition:
    kind: str
    level: Level
    detail: str
    since_s: float
    grade: float = 0
    """How bad it is. One that grows by 1 is raised again."""
    about: str = ""
    """Tells apart conditions of one kind that can hold together."""
    linger_s: float = 60
    """It has ended once it has been absent for this long, so that a flicker sounds only once."""
    settle_s: float = 0
    """For this long after it was raised, it may still grow without being news."""
    evidence: Mapping[str, Any] = field(default_factory=dict)
