"""Allocates a session's subjects to groups, and blinds and unblinds it. Each step is a log entry."""

import secrets
from typing import Any

from daq.records.allocation import allocate
from daq.sessions.log_entries import check_writer, enter
from daq.store import samples
from daq.store.database import Database
from daq.store.protocol_log import read_entries
from daq.store.sessions import SessionListing, session_as_begun
from schemas.api_replies.sessions import GroupsReply
from schemas.api_requests import GroupsRequest
from schemas.entries import Entry
from schemas.errors import UserError
from schemas.sessions import Session
from schemas.setup_changes import ALLOCATED, BLINDED, GROUPS_SEEN, KEPT, UNBLINDED, with_groups

DRAWN_SEEDS = 10**9


def change_groups(database: Database, listed: SessionListing, request: GroupsRequest, now_ns: int) -> GroupsReply:
    check_writer(listed)
    with database.writing(listed.id) as connection:
        begun = session_as_begun(connection, listed.id)
        session = with_groups(begun, read_entries(connection, listed.id))
        # At the end of the data, so that these apply in the order that they were made, whatever the clock.
        time_ns = samples.end_ns(connection, session)
        for kind, values in _entries(request, session):
            entry = Entry(kind, time_ns, now_ns, "", request.author, values=values, reason=request.reason)
            enter(connection, session, entry)
        session = with_groups(begun, read_entries(connection, listed.id))
    shown = request.action == "look_up" or not session.blinded
    return {"blinded": session.blinded, "groups": {each.id: each.details.group for each in session.subjects if shown}}


def _entries(request: GroupsRequest, session: Session) -> list[tuple[str, dict[str, Any]]]:
    if request.action == "allocate":
        blinding: list[tuple[str, dict[str, Any]]] = [(BLINDED, {KEPT: True})]
        return [
            *(blinding if request.blind and not session.blinded else ()),
            (ALLOCATED, _allocation(request, session)),
        ]
    if request.action == "blind":
        if session.blinded:
            raise UserError("The session is blinded already.")
        return [(BLINDED, {KEPT: True})]
    if not session.blinded:
        raise UserError("The session is not blinded. Each subject's group is in its details.")
    if not request.reason.strip():
        raise UserError("That needs a reason, which goes into the log. Give one.")
    return [(UNBLINDED if request.action == "unblind" else GROUPS_SEEN, {KEPT: True})]


def _allocation(request: GroupsRequest, session: Session) -> dict[str, Any]:
    if len({each.casefold() for each in request.groups}) < max(len(request.groups), 2):
        raise UserError("Give two or more groups, each with a name of its own.")
    if not (waiting := [each.id for each in session.subjects if not each.details.group]):
        raise UserError("Every subject has a group already. An allocation is not drawn again.")
    seed = secrets.randbelow(DRAWN_SEEDS) if request.seed is None else request.seed
    groups = allocate(waiting, request.groups, seed, (each.details.group for each in session.subjects))
    return {"among": ", ".join(request.groups), KEPT: {"groups": groups, "seed": seed}}
