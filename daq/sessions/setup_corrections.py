"""Puts a session's set-up right: a subject's device, species, limits or details, or the protocol."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from daq.records.entry_checks import query_weight
from daq.records.entry_views import entry_views
from daq.records.history import AHEAD_S, History, Log
from daq.sessions.log_entries import check_writer, enter, entry_view, moment_ns
from daq.store import samples
from daq.store.database import Connection, Database
from daq.store.protocol_log import read_entries
from daq.store.sessions import SessionListing, load_session, write_subject
from daq.store.stored_source import StoredSource
from daq.store.studies import read_studies
from schemas import setup_changes
from schemas.api_replies.log_entries import EntryView
from schemas.api_replies.sessions import SubjectReply
from schemas.api_requests import ChangeRequest, SubjectRequest
from schemas.entries import Entry
from schemas.errors import QueryError, UserError
from schemas.presets import everyday_name
from schemas.protocols import DiveProtocol, load_protocol
from schemas.sessions import Session, Subject, find_tracks
from schemas.species import Species, load_species
from schemas.studies import name_key
from schemas.units import CHAMBER_KINDS, HEART, NS
from schemas.wall_clock import wall_clock

Details = dict[tuple[bool, str], Any]
"""A subject's details, by whether each is a field of the lab's own, and its name."""
WIDEST_LIMITS = 1.5
"""Heart-rate limits this far beyond the species' whole range are queried."""


def change_setup(
    database: Database, listed: SessionListing, request: ChangeRequest, lab: Path, now_ns: int, offset_ns: int = 0
) -> EntryView:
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
            raise UserError("The session has stopped, so say from when the change holds.", field="time")
        log = Log(session, read_entries(connection, listed.id))
        subject, change, values = _change(request, log, lab, session.seconds(time_ns))
        entry = Entry(change.kind, time_ns, now_ns, subject, request.author, values=values, change=change)
        entry = enter(connection, session, replace(entry, reason=request.reason))
    return entry_view(database, listed, entry)


def add_subject(connection: Connection, session: Session, subject: Subject, author: str, now_ns: int) -> None:
    """It has its devices from the start, or only from now if another subject has worn one of them."""
    unworn = all(each.ever_worn().isdisjoint(subject.tracks) for each in session.subjects)
    write_subject(connection, session.id, subject if unworn else replace(subject, tracks=()))
    devices = ", ".join(session.devices_of(subject.tracks))
    time_ns = max(now_ns, samples.end_ns(connection, session) + 1)
    added, moved = setup_changes.SubjectAdded(), setup_changes.DeviceChanged(subject.tracks)
    entry = Entry(added.kind, time_ns, now_ns, subject.id, author, change=added)
    enter(connection, session, replace(entry, values={"species": subject.species.name, "on": devices}))
    if not unworn:
        reason = "added on a device that another has worn"
        enter(connection, session, replace(entry, kind=moved.kind, change=moved, values={"to": devices}, reason=reason))


def revise_details(database: Database, listed: SessionListing, request: SubjectRequest, now_ns: int) -> SubjectReply:
    """The revision is a log entry, with the values that it replaces."""
    check_writer(listed)
    with database.writing(listed.id) as connection:
        session = load_session(connection, listed.id)
        subject = session.subject_named(request.id)
        now, wanted = _flat(subject.details.model_dump()), _flat(request.details.model_dump(exclude_unset=True))
        if request.seen:
            wanted = _edits_by_author(wanted, _flat(request.seen.model_dump()), now, subject.id)
        edits = {key: value for key, value in wanted.items() if (value or None) != (now.get(key) or None)}
        if session.blinded and (False, "group") in edits:
            raise UserError("The session is blinded, so no group can be changed. Unblind it first.")
        if not edits:
            return subject_reply(subject)
        change = setup_changes.DetailsRevised(
            _nested(edits), _nested({key: now.get(key) for key in edits}), request.reason
        )
        subject = replace(subject, details=subject.details.revised(change.details))
        if "weight_kg" in change.details and not request.confirmed:
            query_weight(subject)
        if "group" in change.details and not request.confirmed:
            _query_group(connection, session, subject)
        # At the end of the data, so that revisions apply in the order that they were made, whatever the clock.
        time_ns = samples.end_ns(connection, session)
        entry = enter(
            connection, session, Entry(change.kind, time_ns, now_ns, subject.id, request.author, change=change)
        )
    source = StoredSource(database, listed.id)
    views = entry_views(log := source.folded_log)
    doses = History(log, subject.id).with_role("drug") if "weight_kg" in change.details else []
    notes = [f"Entry {each.number}: {warning}" for each in doses if (warning := views[each.number - 1]["warning"])]
    return subject_reply(subject, *filter(None, [views[entry.number - 1]["warning"], *notes]))


def _query_group(connection: Connection, session: Session, subject: Subject) -> None:
    """A study's list gives the groups, so one that is typed is probably a slip."""
    if (study := read_studies(connection).get(name_key(session.details.study))) and subject.details.group:
        listed = ", ".join(study.design.groups)
        doubt = f"The study {study.name} draws each group from its list, of {listed}. This one would be set by hand."
        raise QueryError(doubt, code="other_group", field="details.group")


def subject_reply(subject: Subject, *notes: str) -> SubjectReply:
    return {"id": subject.id, "species": subject.species.name, "details": subject.details, "notes": list(notes)}


def _nested(details: Details) -> dict[str, Any]:
    custom = {name: value for (is_custom, name), value in details.items() if is_custom}
    return {name: value for (is_custom, name), value in details.items() if not is_custom} | {"fields": custom}


def _flat(details: dict[str, Any]) -> Details:
    custom = {(True, name): value for name, value in details.get("fields", {}).items()}
    return {(False, name): value for name, value in details.items() if name != "fields"} | custom


def _edits_by_author(wanted: Details, seen: Details, now: Details, subject: str) -> Details:
    """What the author changed in a form, without what the form merely showed."""
    removed: Details = {key: "" for key in seen if key[0]}
    edits = {key: value for key, value in (removed | wanted).items() if value != seen.get(key)}
    for key, value in edits.items():
        if (now.get(key) or None) not in (seen.get(key) or None, value or None):
            raise UserError(
                f"Someone has just changed the {key[1]} of {subject} to '{now.get(key) or ''}'. Nothing was saved. "
                "Open the details again."
            )
    return edits


def _change(
    request: ChangeRequest, log: Log, lab: Path, time_s: float
) -> tuple[str, setup_changes.SetupChange, dict[str, Any]]:
    """Whom it is about, the change, and the values that people are shown."""
    session = log.session
    if request.protocol:
        protocol = _with_kinds_in_use(load_protocol(request.protocol, lab), log, confirmed=request.confirmed)
        brought, values = _species_brought(protocol, session, lab), {"protocol": protocol.name}
        if brought:
            values["species"] = f"{next(iter(brought.values())).name} for {', '.join(brought)}"
        return "", setup_changes.ProtocolCorrected(protocol, brought), values
    subject = session.subject_named(request.subject)
    if request.species:
        species = load_species(request.species, lab)
        return subject.id, setup_changes.SpeciesCorrected(species), {"species": species.name}
    if request.swap_with:
        other = session.subject_named(request.swap_with)
        _check_swap(log, subject, other, time_s, confirmed=request.confirmed)
        return subject.id, setup_changes.DevicesSwapped(other.id), {"with": other.id}
    if request.devices:
        tracks = [track for name in request.devices for track in find_tracks(session.tracks, name)]
        if not (numbers := tuple(track.number for track in tracks if track.channel.kind not in CHAMBER_KINDS)):
            raise UserError(f"{', '.join(request.devices)} records no subject. Name a transmitter or a cuff.")
        return subject.id, setup_changes.DeviceChanged(numbers), {"to": ", ".join(request.devices)}
    low, high = (
        new if new is not None else old
        for new, old in zip((request.low_bpm, request.high_bpm), subject.limits_at(time_s), strict=True)
    )
    if low >= high:
        raise UserError(f"The limits would be {low:g} to {high:g} bpm. Give a low one under the high one.")
    slowest, fastest = subject.species.heart_rate_bpm
    if not request.confirmed and (low < slowest / WIDEST_LIMITS or high > fastest * WIDEST_LIMITS):
        raise QueryError(
            f"Limits of {low:g} to {high:g} bpm would hardly ever alarm: a {subject.species.name} has {slowest:g} to "
            f"{fastest:g}.",
            code="limits_too_wide",
        )
    return subject.id, setup_changes.LimitsChanged(low, high), {"low_bpm": round(low), "high_bpm": round(high)}


def _with_kinds_in_use(protocol: DiveProtocol, log: Log, *, confirmed: bool) -> DiveProtocol:
    """What has been logged keeps its meaning, even if the new protocol has no such kind."""
    used = {each.kind for each in log.entries}
    kept = {name: kind for name, kind in log.session.protocol.log.items() if name in used and name not in protocol.log}
    protocol = protocol.model_copy(update={"log": protocol.log | kept}) if kept else protocol
    after = Log(replace(log.session, protocol=protocol), log.entries)
    for subject in () if confirmed else log.session.subjects:
        remaining = History(after, subject.id).endpoints
        for entry in (each for each in History(log, subject.id).endpoints if each not in remaining):
            doubt = f"Under {protocol.name}, the score of {subject.id} in entry {entry.number} is no humane endpoint."
            raise QueryError(doubt, code="endpoint_lost", field="protocol")
    return protocol


def _check_swap(log: Log, subject: Subject, other: Subject, time_s: float, *, confirmed: bool) -> None:
    session, pair = log.session, {subject.id, other.id}
    if other is subject or not all(any(session.tracks_of(kind, each) for kind in HEART) for each in (subject, other)):
        raise UserError("A swap takes two subjects that each have a transmitter. Name two such.")
    swaps = [
        each
        for each in log.in_force
        if isinstance(each.change, setup_changes.DevicesSwapped) and {each.subject, each.change.other} == pair
    ]
    if swaps and not confirmed:
        last = max(swaps, key=lambda each: each.number)
        raise QueryError(
            f"{last.author} has swapped {subject.id} and {other.id} already, at "
            f"{wall_clock(session).entered(last)} (entry {last.number}). "
            "A second swap undoes that.",
            code="already_swapped",
        )
    if any(moved_s > time_s for each in (subject, other) for moved_s, _ in each.earlier):
        raise UserError(
            f"{subject.id} or {other.id} changed device after that time, and would stay where that put it. "
            "Say when they were crossed, or withdraw that change first.",
            field="time",
        )


def _species_brought(protocol: DiveProtocol, session: Session, lab: Path) -> dict[str, Species]:
    """A protocol that names its species brings it to the subjects that have the old protocol's."""
    if "species" not in protocol.model_fields_set:
        return {}
    old, new = Path(everyday_name(session.protocol.species)).stem, load_species(protocol.species, lab)
    return {each.id: new for each in session.subjects if each.species.name == old != new.name}
