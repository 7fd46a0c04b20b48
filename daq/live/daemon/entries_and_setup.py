"""Log entries and changes of the set-up, made on the daemon's clock and taken up by its analysis."""

from contextlib import suppress

from daq.live.daemon.service import Daemon
from daq.live.daemon.session_plan import plan_newcomer
from daq.sessions import setup_corrections, study_groups
from daq.sessions.log_entries import add_entry, enter
from daq.store.database import StoreError
from daq.store.samples import end_ns
from daq.store.sessions import SessionListing, load_session
from schemas.api_replies.log_entries import EntryView
from schemas.api_replies.sessions import GroupsReply, SubjectReply
from schemas.api_requests import ChangeRequest, EntryRequest, GroupsRequest, SubjectRequest
from schemas.errors import UserError
from schemas.setup_changes import KINDS as SETUP_KINDS


def log_entry(daemon: Daemon, listed: SessionListing, request: EntryRequest) -> EntryView:
    entry = add_entry(daemon.database, listed, request, daemon.clock.now_ns(), _offset_ns(daemon, listed))
    if entry["kind"] in SETUP_KINDS:
        daemon.follow_log()
    if listed.own:
        with suppress(StoreError):  # the entry is stored, and the health checks will look again
            daemon.follow_concerns(listed.id)
    return entry


def change_setup(daemon: Daemon, listed: SessionListing, request: ChangeRequest) -> EntryView:
    with daemon.operating:
        now_ns, offset_ns = daemon.clock.now_ns(), _offset_ns(daemon, listed)
        entry = setup_corrections.change_setup(
            daemon.database, listed, request, daemon.config.folder, now_ns, offset_ns
        )
        daemon.follow_log()
    return entry


def change_groups(daemon: Daemon, listed: SessionListing, request: GroupsRequest) -> GroupsReply:
    with daemon.operating:
        reply = study_groups.change_groups(daemon.database, listed, request, daemon.clock.now_ns())
        daemon.follow_log()
    return reply


def add_or_revise_subject(daemon: Daemon, listed: SessionListing, request: SubjectRequest) -> SubjectReply:
    with daemon.operating:
        if not request.devices:
            reply = setup_corrections.revise_details(daemon.database, listed, request, daemon.clock.now_ns())
            if request.species:
                change = ChangeRequest(
                    author=request.author, reason="revised", subject=reply["id"], species=request.species
                )
                reply["species"] = change_setup(daemon, listed, change)["values"]["species"]
        elif listed.open and listed.own:
            reply = _add_subject(daemon, listed, request)
        else:
            raise UserError("Only a running session takes a new subject. Start a session, or reopen the last one.")
        daemon.follow_log()
    return reply


def _add_subject(daemon: Daemon, listed: SessionListing, request: SubjectRequest) -> SubjectReply:
    with daemon.database.reading() as connection:
        enrolment = plan_newcomer(connection, request, load_session(connection, listed.id), daemon.config.folder)
    with daemon.database.writing(listed.id) as connection:
        running, now_ns = load_session(connection, listed.id), daemon.clock.now_ns()
        setup_corrections.add_subject(connection, running, enrolment.subjects[0], request.author, now_ns)
        for entry in enrolment.entries(end_ns(connection, running), now_ns, request.author):
            enter(connection, running, entry)
        added = load_session(connection, listed.id).subject_named(request.id)
    return setup_corrections.subject_reply(added, *enrolment.notes)


def _offset_ns(daemon: Daemon, listed: SessionListing) -> int:
    return daemon.clock.offset_ns() if listed.open else 0
