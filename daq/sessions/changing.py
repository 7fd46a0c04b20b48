"""Puts a session's set-up right: a subject's device, species or limits, or the protocol."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from daq.sessions.amending import AHEAD_S, check_writer, enter, moment_ns
from daq.store import samples
from daq.store.database import Connection, Database
from daq.store.sessions import Listed, load_session, write_subject
from schemas import setup
from schemas.entries import Entry
from schemas.errors import UserError, suggest
from schemas.protocols import load_protocol
from schemas.requests import ChangeRequest
from schemas.sessions import Session, Subject, find_tracks
from schemas.species import load_species
from schemas.units import CHAMBER_KINDS, NS


def change_setup(
    database: Database, listed: Listed, request: ChangeRequest, lab: Path, now_ns: int, offset_ns: int = 0
) -> dict[str, Any]:
    check_writer(listed)
    limits = request.low_bpm is not None or request.high_bpm is not None
    if sum(map(bool, (request.devices, request.swap_with, request.species, request.protocol, limits))) != 1:
        raise UserError("Give one change: devices, swap_with, species, protocol, or low_bpm and high_bpm.")
    with database.writing(listed.id) as connection:
        session = load_session(connection, listed.id)
        time_ns = max(now_ns, samples.end_ns(connection, session) + 1)
        if request.species or request.protocol:
            time_ns = session.start_ns
        elif request.time is not None:
            time_ns = max(moment_ns(request.time, session, now_ns, offset_ns), session.start_ns)
            if time_ns > now_ns + AHEAD_S * NS:
                raise UserError("That time is in the future. Make the change when it has happened.")
        elif not listed.open:
            raise UserError("The session has stopped, so say from when the change holds, with --at.")
        kind, subject, values = _change(request, session, lab, session.seconds(time_ns))
        entry = Entry(kind, time_ns, now_ns, subject, request.author, values=values, reason=request.reason)
        return enter(connection, listed, session, entry)


def add_subject(connection: Connection, listed: Listed, session: Session, subject: Subject, now_ns: int) -> None:
    """It has its devices from the start, or only from now if another subject has worn one of them."""
    if all(each.ever_worn().isdisjoint(subject.tracks) for each in session.subjects):
        write_subject(connection, listed.id, subject)
        return
    write_subject(connection, listed.id, replace(subject, tracks=()))
    values = {"to": ", ".join(session.devices_of(subject.tracks)), setup.KEPT: list(subject.tracks)}
    time_ns, reason = max(now_ns, samples.end_ns(connection, session) + 1), "added on a device that another has worn"
    entry = Entry(setup.MOVED, time_ns, now_ns, subject.id, "API", values=values, reason=reason)
    enter(connection, listed, load_session(connection, listed.id), entry)


def _change(request: ChangeRequest, session: Session, lab: Path, time_s: float) -> tuple[str, str, dict[str, Any]]:
    if request.protocol:
        protocol = load_protocol(request.protocol, lab)
        return setup.PROTOCOL, "", {"protocol": protocol.name, setup.KEPT: protocol.model_dump(mode="json")}
    subject = _named(request.subject, session)
    if request.species:
        species = load_species(request.species, lab)
        return setup.SPECIES, subject.id, {"species": species.name, setup.KEPT: species.model_dump(mode="json")}
    if request.swap_with:
        other = _named(request.swap_with, session)
        if other is subject or not all(
            any(session.tracks_of(kind, each) for kind in setup.HEART) for each in (subject, other)
        ):
            raise UserError("A swap takes two subjects that each have a transmitter. Name two such.")
        if any(moved_s > time_s for each in (subject, other) for moved_s, _ in each.earlier):
            raise UserError(
                f"{subject.id} or {other.id} changed device after that time, and would stay where that put it. "
                "Say when they were crossed, with --at, or withdraw that change first."
            )
        return setup.SWAPPED, subject.id, {"with": other.id, setup.KEPT: other.id}
    if request.devices:
        tracks = [track for name in request.devices for track in find_tracks(session.tracks, name)]
        if not (numbers := [track.number for track in tracks if track.channel.kind not in CHAMBER_KINDS]):
            raise UserError(f"{', '.join(request.devices)} records no subject. Name a transmitter or a cuff.")
        return setup.MOVED, subject.id, {"to": ", ".join(request.devices), setup.KEPT: numbers}
    low, high = (
        new if new is not None else old
        for new, old in zip((request.low_bpm, request.high_bpm), subject.limits_at(time_s), strict=True)
    )
    if low >= high:
        raise UserError(f"The limits would be {low:g} to {high:g} bpm. Give a low one under the high one.")
    return setup.LIMITS, subject.id, {"low_bpm": round(low), "high_bpm": round(high), setup.KEPT: [low, high]}


def _named(name: str, session: Session) -> Subject:
    for subject in session.subjects:
        if subject.id.casefold() == name.casefold():
            return subject
    raise UserError(f"The session has no subject '{name}'. {suggest(name, [each.id for each in session.subjects])}")
