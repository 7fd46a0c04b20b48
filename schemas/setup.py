"""Log entries that put a session's set-up right. In every run, each acts from the time that it states."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations

from schemas.entries import Entry, in_force
from schemas.errors import UserError
from schemas.protocols import DiveProtocol
from schemas.sessions import Session, Subject
from schemas.species import Species
from schemas.units import Kind

MOVED, SWAPPED, SPECIES = "device_changed", "devices_swapped", "species_corrected"
PROTOCOL, LIMITS, REOPENED = "protocol_corrected", "limits_changed", "session_reopened"
KINDS = (MOVED, SWAPPED, SPECIES, PROTOCOL, LIMITS, REOPENED)
KEPT = "_kept"
"""The value that holds what a replay needs, such as the whole species, and that people are not shown."""
HEART: tuple[Kind, ...] = ("ecg", "rr")


def changes_in(entries: Iterable[Entry]) -> list[Entry]:
    return [entry for entry in in_force(entries) if entry.kind in KINDS and KEPT in entry.values]


def changed(session: Session, entries: Iterable[Entry]) -> Session:
    """The session as it was begun, with the log's changes applied."""
    changes, subjects = changes_in(entries), {subject.id: subject for subject in session.subjects}
    for entry in changes:
        kept, time_s, subject = entry.values[KEPT], session.seconds(entry.time_ns), subjects.get(entry.subject)
        if entry.kind == PROTOCOL:
            session = replace(session, protocol=DiveProtocol.model_validate(kept))
        elif subject is None:
            continue
        elif entry.kind == SPECIES:
            subjects[subject.id] = replace(subject, species=Species.model_validate(kept))
        elif entry.kind == LIMITS:
            subjects[subject.id] = replace(subject, limits=(*subject.limits, (time_s, (kept[0], kept[1]))))
        elif entry.kind == MOVED:
            subjects[subject.id] = _moved(session, subject, kept, time_s)
        elif entry.kind == SWAPPED:
            other = subjects[kept]
            subjects[subject.id] = _moved(session, subject, _transmitters(session, other), time_s)
            subjects[other.id] = _moved(session, other, _transmitters(session, subject), time_s)
    return replace(session, subjects=tuple(subjects.values()), changes=tuple(entry.number for entry in changes))


def _transmitters(session: Session, subject: Subject) -> list[int]:
    own = [track for track in session.tracks if track.number in subject.tracks]
    devices = {track.device for track in own if track.channel.kind in HEART}
    return [track.number for track in own if track.device in devices]


def _moved(session: Session, subject: Subject, numbers: Sequence[int], time_s: float) -> Subject:
    """The new device takes the place of those that measure the same, so a cuff stays when a transmitter goes."""
    measures = {track.number: "ecg" if track.channel.kind in HEART else track.channel.kind for track in session.tracks}
    new = {measures[number] for number in numbers}
    left = session.devices_of([number for number in subject.tracks if measures[number] in new])
    kept = [track.number for track in session.tracks if track.number in subject.tracks and track.device not in left]
    earlier = (*subject.earlier, (time_s, subject.tracks)) if time_s > 0 else ()
    return replace(subject, tracks=tuple(sorted({*kept, *numbers})), earlier=earlier)


def check_wearers(session: Session) -> None:
    """No track is on two subjects at once."""
    for one, other in combinations(session.subjects, 2):
        for time_s in (0, *(time_s for each in (one, other) for time_s, _ in each.earlier)):
            if both := set(one.tracks_at(time_s)) & set(other.tracks_at(time_s)):
                raise UserError(
                    f"{session.devices_of(both)[0]} would be on both {one.id} and {other.id}. If theirs were crossed, "
                    f"swap them: hyperdaq subject swap {one.id} {other.id}"
                )


def past_differs(before: Subject, after: Subject, until_s: float) -> bool:
    """Whether what was analysed up to that time no longer holds."""

    def past(subject: Subject) -> list[object]:
        moves = [(start_s, tracks) for start_s, _, tracks in subject.periods() if start_s < until_s]
        return [subject.species, moves, [each for each in subject.limits if each[0] < until_s]]

    return past(before) != past(after)
