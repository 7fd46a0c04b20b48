"""A session's set-up as its log has changed it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations
from math import inf

from daq.records.corrections import in_force
from schemas import setup_changes
from schemas.entries import Entry
from schemas.errors import UserError
from schemas.sessions import Session, Subject
from schemas.units import HEART, Kind

MEASURES: dict[Kind, Kind] = {"rr": "ecg", "cuff_oscillation": "cuff"}
"""Kinds of channel that measure the same thing as another kind."""


def changes_in(entries: Iterable[Entry]) -> list[Entry]:
    return [entry for entry in in_force(entries) if entry.change]


def changed(begun: Session, entries: Sequence[Entry], last_entry: int | None = None) -> Session:
    """With the changes up to that entry. Whether the groups are hidden goes by the whole log, as it is today."""
    session = replace(with_groups(begun, entries[:last_entry]), blinded=_is_blinded(entries))
    if not session.blinded:
        return session
    subjects = (replace(each, details=each.details.revised({"group": ""})) for each in session.subjects)
    return replace(session, subjects=tuple(subjects))


def _is_blinded(entries: Iterable[Entry]) -> bool:
    steps = [
        each.change for each in entries if isinstance(each.change, setup_changes.Blinded | setup_changes.Unblinded)
    ]
    return bool(steps) and isinstance(steps[-1], setup_changes.Blinded)


def with_groups(session: Session, entries: Sequence[Entry]) -> Session:
    """With every change, and the groups even if it is blinded. Whoever is shown them must be logged."""
    changes = changes_in(entries)
    subjects = {each.id: replace(each, weights=_weights(each, entries)) for each in session.subjects}
    for entry in changes:
        time_s, subject = session.seconds(entry.time_ns), subjects.get(entry.subject)
        match entry.change:
            case setup_changes.ProtocolCorrected(protocol, brought):
                session = replace(session, protocol=protocol)
                subjects |= {name: replace(subjects[name], species=species) for name, species in brought.items()}
            case setup_changes.GroupsAllocated(groups):
                for name, group in groups.items():
                    subjects[name] = replace(subjects[name], details=subjects[name].details.revised({"group": group}))
            case setup_changes.SpeciesCorrected(species) if subject:
                subjects[subject.id] = replace(subject, species=species)
            case setup_changes.LimitsChanged(low_bpm, high_bpm) if subject:
                subjects[subject.id] = replace(subject, limits=(*subject.limits, (time_s, (low_bpm, high_bpm))))
            case setup_changes.DetailsRevised(details) if subject:
                subjects[subject.id] = replace(subject, details=subject.details.revised(details))
            case setup_changes.DeviceChanged(tracks) if subject:
                subjects[subject.id] = _wearing(subject, _after_move(session, subject, tracks), time_s)
            case setup_changes.DevicesSwapped(other) if subject:
                crossed = _transmitters(session, subject) | _transmitters(session, subjects[other])
                for each in (subject, subjects[other]):
                    subjects[each.id] = _wearing(each, set(each.tracks) ^ crossed, time_s)
    numbers = tuple(entry.number for entry in changes)
    return replace(session, subjects=tuple(subjects.values()), changes=numbers, blinded=_is_blinded(entries))


def _weights(begun: Subject, entries: Sequence[Entry]) -> tuple[tuple[int, float | None], ...]:
    revisions = [each for each in entries if (each.kind, each.subject) == (setup_changes.DetailsRevised.kind, begun.id)]
    weights = list(begun.weights or [(0, begun.details.weight_kg)])
    for count, revision in enumerate(revisions, 1):
        weight_kg = begun.details.weight_kg
        for entry in in_force(revisions[:count]):
            if isinstance(entry.change, setup_changes.DetailsRevised):
                weight_kg = entry.change.details.get("weight_kg", weight_kg)
        if weight_kg != weights[-1][1]:
            weights.append((revision.number, weight_kg))
    return tuple(weights)


def _transmitters(session: Session, subject: Subject) -> set[int]:
    own = [track for track in session.tracks if track.number in subject.tracks]
    devices = {track.device for track in own if track.channel.kind in HEART}
    return {track.number for track in own if track.device in devices}


def _after_move(session: Session, subject: Subject, numbers: Sequence[int]) -> set[int]:
    """Each new channel takes the place of those that measure the same, and the subject keeps the rest.

    A spare transmitter takes over only from the old transmitter: its idle inputs do not displace a separate monitor.
    """
    measure = {track.number: MEASURES.get(track.channel.kind, track.channel.kind) for track in session.tracks}
    new, worn = set(numbers), set(subject.tracks)
    if "ecg" in {measure[number] for number in new}:
        monitored = {measure[number] for number in worn - _transmitters(session, subject)}
        new = {number for number in new if measure[number] not in monitored}
    measured = {measure[number] for number in new}
    kept = {number for number in worn if measure[number] not in measured}
    # A device is not kept for a battery level or the like alone.
    in_use = session.devices_of(number for number in kept if measure[number] != "other")
    left = set(session.devices_of(worn - kept)) - set(in_use)
    return new | {track.number for track in session.tracks if track.number in kept and track.device not in left}


def _wearing(subject: Subject, numbers: set[int], time_s: float) -> Subject:
    if numbers == set(subject.tracks):
        return subject
    earlier = (*subject.earlier, (time_s, subject.tracks)) if time_s > 0 else ()
    return replace(subject, tracks=tuple(sorted(numbers)), earlier=earlier)


def check_wearers(session: Session) -> None:
    """No track is on two subjects at once."""
    for one, other in combinations(session.subjects, 2):
        for time_s in (0, *(time_s for each in (one, other) for time_s, _ in each.earlier)):
            if both := set(one.tracks_at(time_s)) & set(other.tracks_at(time_s)):
                raise UserError(
                    f"{session.devices_of(both)[0]} would be on both {one.id} and {other.id}. If theirs were crossed, "
                    f"swap them: hyperdaq subject swap {one.id} {other.id}",
                    code="device_worn_twice",
                )


def differs_from_s(before: Subject, after: Subject) -> float:
    """From when an analysis of the subject would differ. Infinite if it would not."""
    if before.species != after.species:
        return 0.0
    changes_s = {0.0, *(time_s for each in (before, after) for time_s, _ in (*each.earlier, *each.limits))}
    differing_s = (
        time_s
        for time_s in changes_s
        if (before.tracks_at(time_s), before.limits_at(time_s)) != (after.tracks_at(time_s), after.limits_at(time_s))
    )
    return min(differing_s, default=inf)
