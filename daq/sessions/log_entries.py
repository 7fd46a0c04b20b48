"""Adds to a stored session's log, with or without a daemon."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, time
from hashlib import sha256

from daq.formats.text.timestamps import unix_ns
from daq.records.drug_doses import AMOUNTS, dose_of
from daq.records.entry_checks import checked, queries
from daq.records.entry_views import entry_views
from daq.records.history import AHEAD_S, History, Log
from daq.records.session_setup import check_wearers
from daq.store import samples
from daq.store.database import Connection, Database
from daq.store.log_cache import read_log
from daq.store.photos import has_photo, write_photo
from daq.store.protocol_log import append_entry, read_entries
from daq.store.sessions import SessionListing, load_session
from daq.store.stored_source import StoredSource
from schemas.api_replies.log_entries import EntryView
from schemas.api_requests import EntryRequest
from schemas.entries import CONFIRMED, Entry
from schemas.errors import QueryError, UserError
from schemas.log_kinds import EUTHANASIA, PHOTO, SIGN_OFF
from schemas.people import actor
from schemas.sessions import Session
from schemas.setup_changes import KINDS as SETUP_KINDS
from schemas.units import NS
from schemas.wall_clock import wall_clock

USUAL_MEANING = "reviewed and complete"


def check_writer(listed: SessionListing) -> None:
    if not listed.own:
        raise UserError("This is a forwarded copy, or an archive made while it ran. Add to it where it was recorded.")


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
    digest = sha256(request.model_dump_json(exclude={"confirmed"}).encode()).hexdigest()[:16]
    with database.reading() as connection:
        made = _made_by(connection, listed.id, request)
    if made and (made[-1].request_digest in ("", digest) or made[-1].withdraws):
        return entry_view(database, listed, made[-1])
    source = StoredSource(database, listed.id)
    # Before the write, since finding beats must not hold the store's lock.
    entry = _accepted(_as_correction(request, made[-1], source) if made else request, source, now_ns, offset_ns)
    entry = replace(entry, request_digest=digest if request.request_id else "")
    with database.writing(listed.id) as connection:
        if meanwhile := _made_by(connection, listed.id, request)[len(made) :]:
            entry = meanwhile[-1]
        else:
            # Again, since another operator may have corrected the same entry meanwhile.
            checked(entry, read_log(connection, listed.id))
            if photo:
                write_photo(connection, listed.id, photo)
            if entry.kind == PHOTO and not (
                entry.withdraws or has_photo(connection, listed.id, entry.values["sha256"])
            ):
                raise UserError("The store has no such photo. Add one with: hyperdaq event photo FILE")
            entry = enter(connection, source.session, entry, request.request_id)
    return entry_view(database, listed, entry)


def _made_by(connection: Connection, session_id: str, request: EntryRequest) -> list[Entry]:
    return read_entries(connection, session_id, request.request_id) if request.request_id else []


def _as_correction(request: EntryRequest, made: Entry, source: StoredSource) -> EntryRequest:
    """The first try was logged but its reply was lost, and the form has been changed since."""
    if not request.confirmed:
        view = entry_view(source.database, source.session, made)
        raise QueryError(
            f"An earlier try was logged as entry {made.number}: {view['label']} {view['subject']}, {view['summary']}. "
            "This one differs, and would correct it.",
            code="changed_since_logged",
        )
    correction: dict[str, object] = {"corrects": made.number, "reason": request.reason or "changed and sent again"}
    if request.corrects is None:  # it is the whole entry, so nothing of the first try is kept
        correction |= request.model_dump(include={"kind", "subject", "text", "end"})
        correction["values"] = dict.fromkeys(made.values if made.kind == request.kind else ()) | request.values
    return request.model_copy(update=correction)


def _accepted(request: EntryRequest, source: StoredSource, now_ns: int, offset_ns: int) -> Entry:
    log = source.folded_log
    entry = checked(_draft(request, log, source.end_s(), now_ns, offset_ns), log, request.weight_kg)
    if log.role(entry) in ("observation", "measurement") and _is_blank(entry):
        raise UserError(f"The {log.role(entry)} is blank. Give a value or a text.")
    history = History(log, entry.subject)
    if entry.kind == SIGN_OFF:
        actor().require("signer") if entry.withdraws else actor().require_signature()
        entry = entry if entry.withdraws else replace(entry, values={"meaning": USUAL_MEANING} | entry.values)
        from daq.sessions.run_results import choose_run  # the analysis is slow to load
        from daq.sessions.session_state import histories

        history = histories(source, choose_run(source))[entry.subject]
    if not (doubts := [*queries(entry, history), *_heartbeat(entry, source)]):
        return entry
    if not request.confirmed:
        raise QueryError.of_all(doubts)
    return replace(entry, warning=f"{QueryError.of_all(doubts)} {CONFIRMED}")


def _is_blank(entry: Entry) -> bool:
    return not (entry.withdraws or entry.text.strip() or any(str(each).strip() for each in entry.values.values()))


def _heartbeat(entry: Entry, source: StoredSource) -> Iterator[QueryError]:
    """A death ends a subject's alarms, so one that is logged on the wrong subject must not pass.

    A euthanasia is logged as it begins, while the heart still beats.
    """
    session = source.session
    if entry.withdraws or session.protocol.role_of(entry.kind) != "end_of_life" or entry.kind == EUTHANASIA:
        return
    from daq.pipeline.subject_beats import heart_rate_after  # the analysis is slow to load

    for subject in (each for each in session.subjects if entry.subject in ("", each.id)):
        if bpm := heart_rate_after(source, subject, session.seconds(entry.time_ns)):
            doubt = f"The heart of {subject.id} was still beating then, at {bpm:.0f} bpm, and this ends its alarms."
            yield QueryError(doubt, code="heart_still_beats", field="subject")


def enter(connection: Connection, session: Session, entry: Entry, request_id: str | None = None) -> Entry:
    """It acts from the end of the data. Within the transaction no sample can be added, so no analysis is there yet."""
    entry = append_entry(
        connection, session.id, replace(entry, acts_ns=samples.end_ns(connection, session) + 1), request_id
    )
    if entry.kind in SETUP_KINDS:
        check_wearers(load_session(connection, session.id))
    return entry


def entry_view(database: Database, session: Session | SessionListing, entry: Entry) -> EntryView:
    log = StoredSource(database, session.id).folded_log
    return entry_views(log, only=[log.by_number[entry.number]])[0]


def moment_ns(given: float | datetime, session: Session, now_ns: int, offset_ns: int) -> int:
    """A clock time was read from the computer's clock, unless only another clock puts it within the session."""
    if not isinstance(given, datetime):
        return session.nanoseconds(given)
    wall_ns = unix_ns(given, UTC)
    tried = (wall_ns - offset_ns if abs(offset_ns) > NS else wall_ns, wall_ns)
    return next((each for each in tried if session.start_ns - AHEAD_S * NS <= each <= now_ns + AHEAD_S * NS), tried[0])


def _draft(request: EntryRequest, log: Log, end_s: float, now_ns: int, offset_ns: int) -> Entry:
    session, stated = log.session, request.model_fields_set
    data_end_ns = session.nanoseconds(end_s)

    def time_ns(given: float | datetime | time | str) -> int:
        if isinstance(given, time):
            return session.nanoseconds(wall_clock(session).seconds_within(given, end_s))
        return max(now_ns, start_ns) if isinstance(given, str) else moment_ns(given, session, now_ns, offset_ns)

    if request.withdraws and request.corrects is None:
        raise UserError("A withdrawal must say which entry it corrects.")
    corrects = request.corrects or 0
    base = log.standing.get(corrects) or log.by_number.get(corrects) or Entry("note", now_ns, now_ns)
    kind, start_ns, end_ns = request.kind if "kind" in stated else base.kind, base.time_ns, base.end_ns
    if SIGN_OFF in (kind, base.kind) and not request.withdraws:  # it is never backdated
        if request.corrects is not None:
            raise UserError("A signature is not corrected. Withdraw it, and sign again.")
    else:
        if request.time is not None:
            start_ns = time_ns(request.time)
            if not -(2**62) < start_ns <= max(now_ns, data_end_ns) + AHEAD_S * NS:
                raise UserError("That time is in the future. Log what has happened.", field="time")
        if "end" in stated:
            end_ns = None if request.end is None else min(time_ns(request.end), 2**62)
    draft = Entry(
        kind,
        start_ns,
        now_ns,
        subject=request.subject if "subject" in stated else base.subject,
        author=request.author,
        text=request.text if "text" in stated else base.text,
        values=dict(request.values),
        end_ns=end_ns,
        corrects=request.corrects,
        reason=request.reason,
        withdraws=request.withdraws,
        restores=request.withdraws and not request.with_original,
    )
    return _with_kept_values(draft, base, log) if kind == base.kind else draft


def _with_kept_values(draft: Entry, base: Entry, log: Log) -> Entry:
    """A dose's amounts follow from one another. They are kept whole, unless one is given that the log does not show."""
    given, counted = draft.values, log.counted(base.number)
    # A dose that is only moved to another animal may come with the amount that was first typed.
    known = [counted.dose.amounts if counted else {}, base.values if draft.subject != base.subject else {}]

    def is_new(name: str) -> bool:
        try:
            return f"{float(given[name]):g}" not in {f"{float(each[name]):g}" for each in known if name in each}
        except ValueError:
            return True

    amounts = [name for name in AMOUNTS if given.get(name) not in (None, "")]
    if any(map(is_new, amounts)) or (not amounts and base.values.keys() & set(AMOUNTS) & given.keys()):
        return replace(draft, values={name: each for name, each in base.values.items() if name not in AMOUNTS} | given)
    draft = replace(draft, values=base.values | {name: each for name, each in given.items() if name not in AMOUNTS})
    return (
        replace(draft, drawn=dose_of(draft, log.session, log.by_number).drawn)
        if counted and not draft.withdraws
        else draft
    )
