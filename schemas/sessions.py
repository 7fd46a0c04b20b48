"""What a session is made of: its subjects, devices and tracks."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, Protocol

from pydantic import Field

from schemas.channels import Block, Channel, Gap
from schemas.entries import Entry
from schemas.journal import JournalLine
from schemas.model import Model
from schemas.protocols import DiveProtocol
from schemas.species import Species
from schemas.units import NS, Kind


class SubjectDetails(Model):
    """What the ARRIVE guidelines ask a paper to report about an animal."""

    strain: str = ""
    sex: str = ""
    age: str = ""
    """With its unit, such as "14 weeks"."""
    weight_kg: float | None = Field(default=None, gt=0)
    source: str = ""
    group: str = ""
    fields: dict[str, str] = Field(default_factory=dict)
    """The lab's own fields."""


class SessionDetails(Model):
    study: str = ""
    approval: str = ""
    """The animal-care or ethics approval number."""
    operators: tuple[str, ...] = ()
    gas: str = ""


@dataclass(frozen=True)
class Subject:
    id: str
    species: Species
    tracks: tuple[int, ...]
    """The numbers of the tracks recorded from this subject."""
    details: SubjectDetails = field(default_factory=SubjectDetails)


@dataclass(frozen=True)
class Device:
    """An instrument, or a file that stood in for one."""

    name: str
    driver: str
    settings: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Track:
    """A device's channel within one session."""

    number: int
    device: str
    channel: Channel

    @property
    def name(self) -> str:
        return f"{self.device}_{self.channel.name}"


@dataclass(frozen=True)
class Session:
    id: str
    start_ns: int
    """UTC of time 0; itself 0 for files that have no clock time."""
    protocol: DiveProtocol
    devices: tuple[Device, ...]
    tracks: tuple[Track, ...]
    subjects: tuple[Subject, ...]
    details: SessionDetails = field(default_factory=SessionDetails)
    live: bool = False
    """Recorded by the daemon, not read from files."""

    @property
    def start(self) -> datetime:
        return datetime.fromtimestamp(0, UTC) + timedelta(microseconds=self.start_ns // 1000)

    @property
    def is_dated(self) -> bool:
        """Files with no date start round the first day of 1970."""
        return abs(self.start_ns) > 2 * 86_400 * NS

    def seconds(self, time_ns: int) -> float:
        return (time_ns - self.start_ns) / NS

    def nanoseconds(self, time_s: float) -> int:
        return self.start_ns + round(time_s * NS)

    def tracks_of(self, kind: Kind, subject: Subject | None = None) -> list[Track]:
        """A subject's tracks of one kind, or without a subject the chamber's."""
        owned = {number for each in self.subjects for number in each.tracks}
        return [
            track
            for track in self.tracks
            if track.channel.kind == kind and (track.number in subject.tracks if subject else track.number not in owned)
        ]


class Source(Protocol):
    """A session's recording, whether it lies in a store or in memory."""

    @property
    def session(self) -> Session: ...

    def blocks(self, track: Track, start_ns: int, end_ns: int) -> list[Block]:
        """The samples from `start_ns` up to `end_ns`, in order and cut to that span."""

    def gaps(self, track: Track, start_ns: int, end_ns: int) -> list[Gap]:
        """The gaps that overlap the span, in order."""

    def reached_ns(self, track: Track) -> int:
        """The time up to which the track has samples or a gap."""

    def entries(self) -> list[Entry]:
        """The whole log in the order it was entered, corrections included."""

    def journal(self) -> list[JournalLine]: ...


def recorded_s(source: Source) -> float:
    """Where the session's data end, so far."""
    session = source.session
    return session.seconds(max((source.reached_ns(track) for track in session.tracks), default=session.start_ns))
