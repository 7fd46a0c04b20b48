"""Allocates a session's subjects to groups, and blinds and unblinds it. Each step is a log entry."""

import secrets

from daq.records.allocation import allocate, drawn_before
from daq.records.history import Log
from daq.records.session_setup import with_groups
from daq.sessions.log_entries import check_writer, enter
from daq.store import samples
from daq.store.database import Database
from daq.store.protocol_log import read_entries
from daq.store.sessions import SessionListing, session_as_begun
from schemas.api_replies.sessions import GroupsReply
from schemas.api_requests import GroupsRequest
from schemas.entries import Entry
from schemas.errors import QueryError, UserError
from schemas.setup_changes import Blinded, GroupsAllocated, GroupsLookedUp, SetupChange, Unblinded
from schemas.wall_clock import wall_clock

DRAWN_SEEDS = 10**9


def change_groups(database: Database, listed: SessionListing, request: GroupsRequest, now_ns: int) -> GroupsReply:
    check_writer(listed)
    with database.writing(listed.id) as connection:
        begun = session_as_begun(connection, listed.id)
        session = with_groups(begun, entries := read_entries(connection, listed.id))
        # At the end of the data, so that these apply in the order that they were made, whatever the clock.
        time_ns = samples.end_ns(connection, session)
        for change in _changes(request, Log(session, entries)):
            values = {"among": ", ".join(request.groups)} if isinstance(change, GroupsAllocated) else {}
            entry = Entry(
                change.kind, time_ns, now_ns, "", request.author, "", values, reason=request.reason, change=change
            )
            enter(connection, session, entry)
        session = with_groups(begun, read_entries(connection, listed.id))
    shown = request.action == "look_up" or not session.blinded
    return {"blinded": session.blinded, "groups": {each.id: each.details.group for each in session.subjects if shown}}


def _changes(request: GroupsRequest, log: Log) -> list[SetupChange]:
    is_blinded = log.session.blinded
    if request.action == "allocate":
        return (
            [Blinded(), _allocation(request, log)] if request.blind and not is_blinded else [_allocation(request, log)]
        )
    if request.action == "blind":
        if is_blinded:
            raise UserError("The session is blinded already.")
        return [Blinded()]
    if not is_blinded:
        raise UserError("The session is not blinded. Each subject's group is in its details.")
    if not request.reason.strip():
        raise UserError("That needs a reason, which goes into the log. Give one.", field="reason")
    return [Unblinded() if request.action == "unblind" else GroupsLookedUp()]


def _allocation(request: GroupsRequest, log: Log) -> GroupsAllocated:
    session, drawn = log.session, drawn_before(log.entries)
    if len({each.casefold() for each in request.groups}) < max(len(request.groups), 2):
        raise UserError("Give two or more groups, each with a name of its own.", field="groups")
    if not (waiting := [each.id for each in session.subjects if not each.details.group]):
        raise UserError("Every subject has a group already. An allocation is not drawn again.")
    for name in (each for each in waiting if each in drawn and not request.confirmed):
        raise QueryError(
            f"{drawn[name].author} has drawn a group for {name} already, at "
            f"{wall_clock(session).entered(drawn[name])} (entry {drawn[name].number}). "
            "A second draw is no longer a fair one.",
            code="already_drawn",
        )
    seed = secrets.randbelow(DRAWN_SEEDS) if request.seed is None else request.seed
    return GroupsAllocated(
        allocate(waiting, request.groups, seed, (each.details.group for each in session.subjects)), seed
    )
