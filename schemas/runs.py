"""An analysis run, and the rows that it leaves."""

import secrets
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import metadata
from typing import Any, Literal

from schemas.protocols import DiveProtocol
from schemas.sessions import Session
from schemas.settings import AnalysisSettings
from schemas.species import Species

RowKind = Literal["stages", "window", "segment", "references", "alert", "cuff", "quality", "complex", "doubt", "watch"]
CHAMBER = ""
"""The lane of the stages and the chamber's alarms. Every other lane is a subject's."""


@cache
def version() -> str:
    return metadata.version("hyperdaq")


@dataclass(frozen=True)
class Run:
    protocol: DiveProtocol
    settings: AnalysisSettings = field(default_factory=AnalysisSettings)
    species: Species | None = None
    """In place of every subject's own."""
    live: bool = False
    hindsight: bool = False
    """Every log entry acts from when it happened."""
    version: str = field(default_factory=version)
    id: int = field(default_factory=lambda: secrets.randbits(63))

    def applied_to(self, session: Session) -> Session:
        subjects = tuple(replace(each, species=self.species or each.species) for each in session.subjects)
        return replace(session, protocol=self.protocol, subjects=subjects)


@dataclass(frozen=True)
class Row:
    """A later row of the same kind and key revises this one."""

    kind: RowKind
    key: str
    step: int
    data: dict[str, Any] | None
    """None takes the earlier row back."""


@dataclass(frozen=True)
class Cursor:
    step: int = 0
    """The next step to take."""
    state: dict[str, Any] = field(default_factory=dict)
    finished: bool = False


def lane_names(session: Session) -> list[str]:
    """The chamber's first."""
    return [CHAMBER, *(subject.id for subject in session.subjects)]
