"""What a session is made of: its subjects, devices and tracks."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from math import inf
from typing import Any, Protocol

from pydantic import Field

from schemas.channels import Block, Channel, Gap
from schemas.entries import Entry
from schemas.errors import UserError, suggest
from schemas.journal import JournalLine
from schemas.protocols import DiveProtocol
from schemas.sounded_alerts import SoundedAlert
from schemas.species import Species
from schemas.toml_model import Model, merged, parse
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

    def revised(self, changes: dict[str, Any]) -> "SubjectDetails":
        """An own field that is made empty is removed."""
        details = merged(self.model_dump(), changes)
        details["fields"] = {name: value for name, value in details["fields"].items() if value}
        return parse(SubjectDetails, details, "The details")


class SessionDetails(Model):
    study: str = ""
    approval: str = ""
    """The animal-care or ethics approval number."""
    operators: tuple[str, ...] = ()
    gas: str = ""
    timezone: str = ""
    """An IANA name or an offset from UTC. The daemon or the import sets it."""


@dataclass(frozen=True)
class Subject:
    id: str
    species: Species
    tracks: tuple[int, ...]
    """The numbers of the tracks recorded from this subject now."""
    details: SubjectDetails = field(default_factory=SubjectDetails)
    earlier: tuple[tuple[float, tuple[int, ...]], ...] = ()
    """For each move to another device: its time, and the tracks until then."""
    limits: tuple[tuple[float, tuple[float, float]], ...] = ()
    """For each change of its heart-rate limits: its time, and the limits from then on."""
    weights: tuple[tuple[int, float | None], ...] = ()
    """For each weight that the record has shown: the number of the entry that brought it, or 0, and the kg."""

    def periods(self) -> list[tuple[float, float, tuple[int, ...]]]:
        """The start, end and tracks of each time on one set of devices."""
        ends = [*self.earlier, (inf, self.tracks)]
        return [(start_s, *end) for start_s, end in zip([-inf, *(each[0] for each in self.earlier)], ends, strict=True)]

    def ever_worn(self) -> set[int]:
        return {number for *_, tracks in self.periods() for number in tracks}

    def tracks_at(self, time_s: float) -> tuple[int, ...]:
        return next((tracks for until_s, tracks in self.earlier if time_s < until_s), self.tracks)

    def limits_at(self, time_s: float) -> tuple[float, float]:
        return next((bpm for from_s, bpm in reversed(self.limits) if from_s <= time_s), self.species.alarm_bpm)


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
    changes: tuple[int, ...] = ()
    """The numbers of the log entries that have changed its set-up, and are applied here."""
    blinded: bool = False

    @property
    def is_simulated(self) -> bool:
        return any(device.driver.startswith("mock-") for device in self.devices)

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

    def tracks_of(self, kind: Kind, subject: Subject | None = None, at_s: float | None = None) -> list[Track]:
        """A subject's tracks of one kind, at that time or else at any; without a subject, the chamber's."""
        if not (of_kind := [track for track in self.tracks if track.channel.kind == kind]):
            return []
        wearers = [subject] if subject else self.subjects
        worn = {number for each in wearers for number in each.ever_worn()}
        worn = set(subject.tracks_at(at_s)) if subject and at_s is not None else worn
        return [track for track in of_kind if (track.number in worn) == bool(subject)]

    def subject_named(self, name: str) -> Subject:
        for subject in self.subjects:
            if subject.id.casefold() == name.casefold():
                return subject
        raise UserError(f"The session has no subject '{name}'. {suggest(name, [each.id for each in self.subjects])}")

    def devices_of(self, numbers: Iterable[int]) -> list[str]:
        wanted = set(numbers)
        return list(dict.fromkeys(track.device for track in self.tracks if track.number in wanted))


class Samples(Protocol):
    @property
    def session(self) -> Session: ...

    def blocks(self, track: Track, start_ns: int, end_ns: int) -> list[Block]:
        """The samples from `start_ns` up to `end_ns`, in order and cut to that span."""


class Source(Samples, Protocol):
    """A session's recording, whether it lies in a store or in memory."""

    def gaps(self, track: Track, start_ns: int, end_ns: int) -> list[Gap]:
        """The gaps that overlap the span, in order."""

    def reached_ns(self, track: Track) -> int:
        """The time up to which the track has samples or a gap."""

    def end_s(self) -> float:
        """Where the session's data end, so far."""

    def entries(self) -> list[Entry]:
        """The whole log in the order it was entered, corrections included."""

    def journal(self) -> list[JournalLine]: ...

    def sounded(self) -> list[SoundedAlert]:
        """The alerts that people were given while it was recorded."""


def find_tracks(tracks: tuple[Track, ...], name: str) -> list[Track]:
    """By `DEVICE` or `DEVICE.CHANNEL`."""
    if found := [track for track in tracks if name in (track.device, f"{track.device}.{track.channel.name}")]:
        return found
    known = {f"{track.device}.{track.channel.name}" if "." in name else track.device for track in tracks}
    raise UserError(f"There is no {'channel' if '.' in name else 'device'} '{name}'. {suggest(name, known)}")
