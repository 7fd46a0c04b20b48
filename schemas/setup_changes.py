"""The changes of a session's set-up that its log can hold. In every run, each acts from the time that it states."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, get_args

from schemas.protocols import DiveProtocol
from schemas.species import Species


@dataclass(frozen=True)
class DeviceChanged:
    kind: ClassVar[str] = "device_changed"
    tracks: tuple[int, ...]


@dataclass(frozen=True)
class DevicesSwapped:
    kind: ClassVar[str] = "devices_swapped"
    other: str
    """The second subject. The entry names the first."""


@dataclass(frozen=True)
class SpeciesCorrected:
    kind: ClassVar[str] = "species_corrected"
    species: Species


@dataclass(frozen=True)
class ProtocolCorrected:
    kind: ClassVar[str] = "protocol_corrected"
    protocol: DiveProtocol
    species: dict[str, Species] = field(default_factory=dict)
    """By subject, the species that it brings."""


@dataclass(frozen=True)
class LimitsChanged:
    kind: ClassVar[str] = "limits_changed"
    low_bpm: float
    high_bpm: float


@dataclass(frozen=True)
class DetailsRevised:
    kind: ClassVar[str] = "details_revised"
    details: dict[str, Any]
    """Those fields of `SubjectDetails` that were changed."""
    before: dict[str, Any] = field(default_factory=dict)
    """What they were."""
    why: str = ""


@dataclass(frozen=True)
class SubjectAdded:
    kind: ClassVar[str] = "subject_added"


@dataclass(frozen=True)
class SessionReopened:
    kind: ClassVar[str] = "session_reopened"


@dataclass(frozen=True)
class GroupsAllocated:
    kind: ClassVar[str] = "groups_allocated"
    groups: dict[str, str]
    """By subject."""
    seed: int | None
    """None for a study's list, whose seed would give away its other sessions, and if nothing new was drawn."""
    places: dict[str, tuple[str, int]] = field(default_factory=dict)
    """By subject, its stratum and its place in the study's list, from 1."""
    kept: tuple[str, ...] = ()
    """Those whose group was drawn earlier in the study."""


@dataclass(frozen=True)
class Blinded:
    kind: ClassVar[str] = "blinded"


@dataclass(frozen=True)
class Unblinded:
    kind: ClassVar[str] = "unblinded"


@dataclass(frozen=True)
class GroupsLookedUp:
    kind: ClassVar[str] = "groups_looked_up"


ForGood = SubjectAdded | SessionReopened | GroupsAllocated | Blinded | Unblinded | GroupsLookedUp
"""These cannot be withdrawn."""
SetupChange = (
    DeviceChanged | DevicesSwapped | SpeciesCorrected | ProtocolCorrected | LimitsChanged | DetailsRevised | ForGood
)
KINDS: dict[str, type[SetupChange]] = {each.kind: each for each in get_args(SetupChange)}
"""By the kind of its log entry."""
