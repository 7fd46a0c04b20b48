"""Adds to a stored session's log and to its subjects' details, with or without a daemon."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime, time
from typing import Any

from daq.analysis.grid import LOOKAHEAD_S, STEP_S
from daq.formats.log_times import NEAR_NS
from daq.formats.text.clocks import parse_stamp, readings_ns, unix_ns, zone_named
from daq.store import samples
from daq.store.database import Connection, Database
from daq.store.log import append_entry, read_entries
from daq.store.runs import copy_lane, create_run, list_runs
from daq.store.sessions import Listed, find_session, load_session, session_as_begun, write_subject
from schemas.entries import Entry
from schemas.errors import QueryError, UserError, suggest
from schemas.logbook import DOSES, checked, doubt, entry_views
from schemas.model import merged
from schemas.requests import EntryRequest, SubjectRequest
from schemas.runs import Run, lane_names
from schemas.sessions import Session, Subject, SubjectDetails
from schemas.setup import check_wearers, past_differs
from schemas.units import NS

AHEAD_S = 60
"""A tablet's clock may be this far ahead."""


def check_writer(listed: Listed) -> None:
    if not listed.own:
        raise UserError("This is a forwarded copy of the session. Add to it in the store that recorded it.")


def add_entry(
    database: Database, listed: Listed, request: EntryRequest, now_ns: int, offset_ns: int = 0
) -> dict[str, Any]:
    """It is on disk when this returns. `offset_ns` is how far the computer's clock is ahead of the session's."""
    check_writer(listed)
    with database.writing(listed.id) as connection:
        session, earlier = load_session(connection, listed.id), read_entries(connection, listed.id)
        if request.request_id and (repeated := read_entries(connection, listed.id, request.request_id)):
            return next(view for view in entry_views(session, earlier) if view["number"] == repeated[0].number)
        end_ns = samples.end_ns(connection, session)
        entry = checked(_draft(request, session, earlier, now_ns, end_ns, offset_ns), session, earlier)
        if slip := doubt(entry, session):
            if not request.confirmed:
                raise QueryError(f"{slip} Correct it, or confirm it (--sure).")
            entry = replace(entry, warning=f"{slip} It was confirmed. {entry.warning}".rstrip())
        return enter(connection, listed, session, entry, request.request_id)


def enter(
    connection: Connection, listed: Listed, session: Session, entry: Entry, request_id: str | None = None
) -> dict[str, Any]:
    """If it changes the past of a running session, the live analysis goes on as a new run."""
    # Within the transaction no sample can be added, so no analysis has reached this time.
    end_ns = samples.end_ns(connection, session)
    append_entry(connection, listed.id, replace(entry, acts_ns=end_ns + 1), request_id)
    after = load_session(connection, listed.id)
    if after.changes != session.changes:
        check_wearers(after)
        pairs, end_s = zip(session.subjects, after.subjects, strict=True), session.seconds(end_ns)
        stale = {old.id for old, new in pairs if past_differs(old, new, end_s)}
        if listed.open and (stale or after.protocol != session.protocol):
            kept = [name for name in lane_names(after) if name not in stale and after.protocol == session.protocol]
            fork_live_run(connection, after, kept, end_s)
    return entry_views(after, read_entries(connection, listed.id))[-1]


def fork_live_run(connection: Connection, session: Session, kept: Iterable[str], end_s: float) -> None:
    """A new live run, which starts with the last one's results for the lanes that are `kept`."""
    old = [run for run in list_runs(connection, session.id) if run.live][-1]
    create_run(connection, session.id, new := Run(session.protocol, old.settings, live=True))
    for lane in kept:
        copy_lane(connection, old, new, lane, int((end_s - LOOKAHEAD_S) // STEP_S))


def moment_ns(given: float | datetime, session: Session, now_ns: int, offset_ns: int) -> int:
    """A clock time was read from the computer's clock, unless only another clock puts it within the session."""
    if not isinstance(given, datetime):
        return session.nanoseconds(given)
    wall_ns = unix_ns(given, UTC)
    tried = (wall_ns - offset_ns * (abs(offset_ns) > NS), wall_ns)
    return next((each for each in tried if session.start_ns - AHEAD_S * NS <= each <= now_ns + AHEAD_S * NS), tried[0])


def _on_its_day(given: time, session: Session, end_ns: int) -> int:
    """On the clock of the files that were imported, or else on this computer's."""
    named = next((each.settings["timezone"] for each in session.devices if "timezone" in each.settings), None)
    stamp, zone = parse_stamp(given.isoformat()), zone_named(named) if named else None
    found = readings_ns(stamp, zone, (session.start_ns - NEAR_NS, end_ns + NEAR_NS)) if stamp else []
    if len(found := [each for each in found if session.start_ns <= each <= end_ns] or found) != 1:
        problem = "comes more than once in" if found else "lies outside"
        raise UserError(f"{given} {problem} the session. Give its date too, or seconds from the start.")
    return found[0]


def revise_subject(database: Database, name: str, request: SubjectRequest) -> Subject:
    with database.writing("subjects") as connection:
        check_writer(listed := find_session(connection, name))
        subjects = {subject.id: subject for subject in session_as_begun(connection, listed.id).subjects}
        if (known := subjects.get(request.id)) is None:
            raise UserError(f"The session has no subject '{request.id}'. {suggest(request.id, subjects)}")
        details = merged(known.details.model_dump(), request.details.model_dump(exclude_unset=True))
        revised = replace(known, details=SubjectDetails.model_validate(details))
        write_subject(connection, listed.id, revised)
    return revised


def _draft(
    request: EntryRequest, session: Session, earlier: list[Entry], now_ns: int, end_ns: int, offset_ns: int
) -> Entry:
    def time_ns(given: float | datetime | time | str) -> int:
        if isinstance(given, time):
            return _on_its_day(given, session, end_ns)
        return now_ns if isinstance(given, str) else moment_ns(given, session, now_ns, offset_ns)

    if request.withdraws and request.corrects is None:
        raise UserError("A withdrawal must say which entry it corrects.")
    base = next((each for each in earlier if each.number == request.corrects), Entry("note", now_ns, now_ns))
    changes: dict[str, Any] = {
        name: getattr(request, name) for name in {"kind", "subject", "text"} & request.model_fields_set
    }
    kept = base.values if changes.get("kind", base.kind) == base.kind else {}
    if DOSES & request.values.keys():  # one follows from the other
        kept = {name: value for name, value in kept.items() if name not in DOSES}
    changes["values"] = kept | request.values
    if request.time is not None:
        changes["time_ns"] = time_ns(request.time)
        if not -(2**62) < changes["time_ns"] <= max(now_ns, end_ns) + AHEAD_S * NS:
            raise UserError("That time is in the future. Log what has happened.")
    if request.end is not None:
        changes["end_ns"] = min(time_ns(request.end), 2**62)
    correction: dict[str, Any] = {
        "corrects": request.corrects,
        "reason": request.reason,
        "withdraws": request.withdraws,
        "warning": "",
    }
    return replace(base, entered_ns=now_ns, author=request.author, **correction | changes)
