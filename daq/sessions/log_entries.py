"""Adds to a stored session's log, with or without a daemon."""

from dataclasses import replace
from datetime import UTC, datetime, time

from daq.formats.assembly.log_times import NEAR_NS, prefer_inside
from daq.formats.text.timestamps import parse_stamp, readings_ns, unix_ns, zone_named
from daq.records.log_rules import CONFIRMED, DOSES, checked, entry_views, implausible_value
from daq.records.record_gaps import record_gaps
from daq.store import samples
from daq.store.database import Connection, Database
from daq.store.photos import has_photo, write_photo
from daq.store.protocol_log import append_entry, read_entries
from daq.store.sessions import SessionListing, load_session
from daq.store.stored_source import StoredSource
from schemas.api_replies.log_entries import EntryView
from schemas.api_requests import EntryRequest
from schemas.entries import Entry
from schemas.errors import QueryError, UserError
from schemas.log_kinds import EUTHANASIA, PHOTO, SIGN_OFF
from schemas.sessions import Session
from schemas.setup_changes import FOR_GOOD, check_wearers
from schemas.setup_changes import KINDS as SETUP_KINDS
from schemas.units import NS

AHEAD_S = 60
"""A tablet's clock may be this far ahead."""


def check_writer(listed: SessionListing) -> None:
    if not listed.own:
        raise UserError("This is a forwarded copy of the session. Add to it in the store that recorded it.")


def add_entry(
    database: Database,
    listed: SessionListing,
    request: EntryRequest,
    now_ns: int,
    offset_ns: int = 0,
    photo: bytes | None = None,
) -> EntryView:
    """It is on disk when this returns. `offset_ns` is how far the computer's clock is ahead of the session's."""
    check_writer(listed)
    source = StoredSource(database, listed.id)
    if logged := _repeated(source, request):
        return logged
    # Before the write, since finding beats must not hold the store's lock.
    entry = checked(_draft(request, source, now_ns, offset_ns), source.session, source.log)
    if source.session.protocol.role_of(entry.kind) == "observation" and _is_blank(entry):
        raise UserError("The observation is blank. Give a value or a text.")
    if query := implausible_value(entry, source.session) or _heartbeat(entry, source) or _unfinished(entry, source):
        if not request.confirmed:
            raise QueryError(f"{query} Correct it, or confirm it (--sure).")
        entry = replace(entry, warning=f"{query} {CONFIRMED}")
    with database.writing(listed.id) as connection:
        if not (request.request_id and read_entries(connection, listed.id, request.request_id)):
            # Again, since another operator may have corrected the same entry meanwhile.
            checked(entry, source.session, read_entries(connection, listed.id))
            if photo:
                write_photo(connection, listed.id, photo)
            if (
                entry.kind == PHOTO
                and (digest := entry.values.get("sha256"))
                and not has_photo(connection, listed.id, digest)
            ):
                raise UserError("The store has no such photo. Add one with: hyperdaq event photo FILE")
            entry = enter(connection, source.session, entry, request.request_id)
    return _repeated(source, request) or entry_view(database, listed, entry)


def _repeated(source: StoredSource, request: EntryRequest) -> EntryView | None:
    """The entry that this request has made already."""
    with source.database.reading() as connection:
        made = read_entries(connection, source.session.id, request.request_id) if request.request_id else []
    return entry_view(source.database, source.session, made[0]) if made else None


def _is_blank(entry: Entry) -> bool:
    return not (entry.withdraws or entry.text.strip() or any(str(each).strip() for each in entry.values.values()))


def _unfinished(entry: Entry, source: StoredSource) -> str:
    if entry.kind != SIGN_OFF or entry.withdraws:
        return ""
    lacking = record_gaps(source.session, source.log, entry.subject)
    return f"The record of {entry.subject} lacks {', '.join(lacking)}." if lacking else ""


def _heartbeat(entry: Entry, source: StoredSource) -> str:
    """A death ends a subject's alarms, so one that is logged on the wrong subject must not pass.

    A euthanasia is logged as it begins, while the heart still beats.
    """
    session = source.session
    if entry.withdraws or session.protocol.role_of(entry.kind) != "end_of_life" or entry.kind == EUTHANASIA:
        return ""
    from daq.pipeline.subject_beats import heart_rate_after  # the analysis is slow to load

    for subject in (each for each in session.subjects if entry.subject in ("", each.id)):
        if bpm := heart_rate_after(source, subject, session.seconds(entry.time_ns)):
            return f"The heart of {subject.id} was still beating then, at {bpm:.0f} bpm, and this ends its alarms."
    return ""


def enter(connection: Connection, session: Session, entry: Entry, request_id: str | None = None) -> Entry:
    """It acts from the end of the data. Within the transaction no sample can be added, so no analysis is there yet."""
    entry = append_entry(
        connection, session.id, replace(entry, acts_ns=samples.end_ns(connection, session) + 1), request_id
    )
    if entry.kind in SETUP_KINDS:
        check_wearers(load_session(connection, session.id))
    return entry


def entry_view(database: Database, session: Session | SessionListing, entry: Entry) -> EntryView:
    source = StoredSource(database, session.id)
    return entry_views(source.session, source.log)[entry.number - 1]


def moment_ns(given: float | datetime, session: Session, now_ns: int, offset_ns: int) -> int:
    """A clock time was read from the computer's clock, unless only another clock puts it within the session."""
    if not isinstance(given, datetime):
        return session.nanoseconds(given)
    wall_ns = unix_ns(given, UTC)
    tried = (wall_ns - offset_ns if abs(offset_ns) > NS else wall_ns, wall_ns)
    return next((each for each in tried if session.start_ns - AHEAD_S * NS <= each <= now_ns + AHEAD_S * NS), tried[0])


def _on_its_day(given: time, session: Session, end_ns: int) -> int:
    """On the clock of the files that were imported, or else on this computer's."""
    named = next((each.settings["timezone"] for each in session.devices if "timezone" in each.settings), None)
    stamp, zone = parse_stamp(given.isoformat()), zone_named(named) if named else None
    found = readings_ns(stamp, zone, (session.start_ns - NEAR_NS, end_ns + NEAR_NS)) if stamp else []
    if len(found := prefer_inside(found, session.start_ns, end_ns)) != 1:
        problem = "comes more than once in" if found else "lies outside"
        raise UserError(f"{given} {problem} the session. Give its date too, or seconds from the start.")
    return found[0]


def _draft(request: EntryRequest, source: StoredSource, now_ns: int, offset_ns: int) -> Entry:
    session, earlier = source.session, source.log
    end_ns = session.nanoseconds(source.end_s())

    def time_ns(given: float | datetime | time | str) -> int:
        if isinstance(given, time):
            return _on_its_day(given, session, end_ns)
        return now_ns if isinstance(given, str) else moment_ns(given, session, now_ns, offset_ns)

    if request.withdraws and request.corrects is None:
        raise UserError("A withdrawal must say which entry it corrects.")
    base = next((each for each in earlier if each.number == request.corrects), Entry("note", now_ns, now_ns))
    if base.kind in FOR_GOOD:
        raise UserError(f"Entry {base.number} tells what hyperdaq did, which cannot be undone. Add a note instead.")
    stated = request.model_fields_set
    kind = request.kind if "kind" in stated else base.kind
    if SIGN_OFF in (kind, base.kind) and not request.withdraws:
        if request.corrects is not None:
            raise UserError("A signature is not corrected. Withdraw it, and sign again.")
        request = request.model_copy(update={"time": None, "end": None})  # it is never backdated
    kept = base.values if kind == base.kind else {}
    if DOSES & request.values.keys():  # one follows from the other
        kept = {name: value for name, value in kept.items() if name not in DOSES}
    if request.time is not None:
        base = replace(base, time_ns=time_ns(request.time))
        if not -(2**62) < base.time_ns <= max(now_ns, end_ns) + AHEAD_S * NS:
            raise UserError("That time is in the future. Log what has happened.")
    return replace(
        base,
        kind=kind,
        subject=request.subject if "subject" in stated else base.subject,
        text=request.text if "text" in stated else base.text,
        values=kept | request.values,
        end_ns=base.end_ns if request.end is None else min(time_ns(request.end), 2**62),
        entered_ns=now_ns,
        author=request.author,
        corrects=request.corrects,
        reason=request.reason,
        withdraws=request.withdraws,
        warning="",
    )
