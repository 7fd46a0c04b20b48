"""An analysis run, and the rows that it leaves."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import metadata
from typing import Any, Generic

from typing_extensions import TypeVar

from schemas.protocols import DiveProtocol
from schemas.sessions import Session
from schemas.settings import AnalysisSettings
from schemas.settings.alarms import AlarmSettings
from schemas.species import Species

Json = dict[str, Any]
"""A record as it is stored."""
Record = TypeVar("Record", default=Any)
Progress = Callable[[float], None]
"""Told the share of the work that is done."""
CHAMBER = ""
"""The lane of the stages and the chamber's alarms. Every other lane is a subject's."""


@cache
def version() -> str:
    return metadata.version("hyperdaq")


METHODS = 6
"""Raise it with any change to what the analysis gives, so that no run is begun by one method and ended by another."""


@dataclass(frozen=True)
class Inherited:
    """A lane's results before `step` are those of an earlier run."""

    run_id: int
    step: int


@dataclass(frozen=True)
class RunInputs:
    """What there was when a run began. A live run goes on to take in whatever comes, unless that changes the past."""

    entries: int = 0
    """How many entries the log had."""
    end_s: float = 0.0
    """Where the data ended."""
    methods: int = METHODS
    """0 for a run of store format 0001, whose inputs are inferred from when it was made."""
    inherited: dict[str, tuple[Inherited, ...]] = field(default_factory=dict)
    """By lane, oldest first."""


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
    inputs: RunInputs = field(default_factory=RunInputs)
    former_defaults: frozenset[str] = frozenset()
    """The alarms' settings that it has only because they were an older release's."""

    def settings_today(self) -> AnalysisSettings:
        """Its settings, for a new run under this release's rules."""
        if not self.former_defaults:
            return self.settings
        chosen = {key: value for key, value in self.settings.alarms if key not in self.former_defaults}
        return self.settings.model_copy(update={"alarms": AlarmSettings(**chosen)})

    def applied_to(self, session: Session) -> Session:
        subjects = tuple(replace(each, species=self.species or each.species) for each in session.subjects)
        return replace(session, protocol=self.protocol, subjects=subjects)


@dataclass(frozen=True)
class Row(Generic[Record]):
    """A later row of the same kind and key revises this one."""

    kind: type[Record]
    key: str
    step: int
    record: Record | None
    """None takes the earlier row back."""


@dataclass(frozen=True)
class Cursor:
    step: int = 0
    """The next step to take."""
    state: Json = field(default_factory=dict)
    """The pipeline's `LaneState`."""
    finished: bool = False


def lane_names(session: Session) -> list[str]:
    """The chamber's first."""
    return [CHAMBER, *(subject.id for subject in session.subjects)]
