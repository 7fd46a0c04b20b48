"""The routes that change something."""

from dataclasses import replace
from typing import Any

from fastapi import APIRouter

from daq.live.daemon.calibrating import calibrate
from daq.live.daemon.planning import plan_subject
from daq.live.daemon.service import Daemon
from daq.live.monitor.troubles import TEST
from daq.sessions import changing
from daq.sessions.amending import add_entry, revise_subject
from daq.store.sessions import Listed, find_session, load_session
from schemas.errors import UserError
from schemas.requests import (
    AckRequest,
    CalibrationRequest,
    ChangeRequest,
    EntryRequest,
    ReasonRequest,
    SilenceRequest,
    StartRequest,
    SubjectRequest,
)
from schemas.setup import KINDS as SETUP_KINDS
from schemas.species import load_species


def named_session(daemon: Daemon, name: str) -> Listed:
    """As on the command line, and also `current`."""
    if name == "current":
        if not (session := daemon.session):
            raise UserError("No session is running. Start one, or name a past one with --session.")
        return Listed(session.id, own=True, open=True)
    with daemon.database.reading() as connection:
        return find_session(connection, name)


def operating_routes(daemon: Daemon) -> APIRouter:
    router = APIRouter(prefix="/api")

    @router.post("/sessions")
    def start_session(request: StartRequest) -> dict[str, Any]:
        """Start a session. Answers with its id and the hours that fit on the disk."""
        return daemon.start_session(request)

    @router.post("/sessions/{session}/stop")
    def stop_session(session: str) -> dict[str, Any]:
        """Stop the running session."""
        if not named_session(daemon, session).open:
            raise UserError("That session is not running.")
        return daemon.stop_session()

    @router.post("/sessions/{session}/subjects")
    def add_subject(session: str, request: SubjectRequest) -> dict[str, Any]:
        """Add a subject to the running session, or revise the details of one in any session."""
        with daemon.operating:
            listed = named_session(daemon, session)
            if not request.devices:
                subject = revise_subject(daemon.database, listed.id, request)
            elif not (listed.open and listed.own):
                raise UserError("Only a running session takes a new subject.")
            else:
                with daemon.database.writing() as connection:
                    running = load_session(connection, listed.id)
                    subject = plan_subject(request, running, daemon.config.folder)
                    changing.add_subject(connection, listed, running, subject, daemon.clock.now_ns())
            if request.species and not request.devices:
                change = ChangeRequest(author="API", reason="revised", subject=request.id, species=request.species)
                changing.change_setup(daemon.database, listed, change, daemon.config.folder, daemon.clock.now_ns())
                subject = replace(subject, species=load_species(request.species, daemon.config.folder))
            daemon.follow_log()
        return {"id": subject.id, "species": subject.species.name, "details": subject.details.model_dump()}

    @router.post("/sessions/{session}/entries")
    def log_entry(session: str, request: EntryRequest) -> dict[str, Any]:
        """Add, correct or withdraw a log entry. It is on disk before the answer."""
        listed = named_session(daemon, session)
        offset_ns = daemon.clock.offset_ns() if listed.open else 0
        entry = add_entry(daemon.database, listed, request, daemon.clock.now_ns(), offset_ns)
        if entry["kind"] in SETUP_KINDS:
            daemon.follow_log()
        return entry

    @router.post("/sessions/{session}/changes")
    def change(session: str, request: ChangeRequest) -> dict[str, Any]:
        """Put a subject's device, species or limits right, or the protocol. Answers with its log entry."""
        listed, clock = named_session(daemon, session), daemon.clock
        offset_ns = clock.offset_ns() if listed.open else 0
        entry = changing.change_setup(daemon.database, listed, request, daemon.config.folder, clock.now_ns(), offset_ns)
        daemon.follow_log()
        return entry

    @router.post("/sessions/{session}/reopen")
    def reopen(session: str, request: ReasonRequest) -> dict[str, Any]:
        """Take up the last session again, with a gap."""
        return daemon.reopen_session(named_session(daemon, session), request)

    @router.post("/sessions/current/clock")
    def accept_clock() -> dict[str, Any]:
        """Move the running session's clock on to the computer's, with a gap."""
        return daemon.accept_clock()

    @router.post("/alerts/test")
    def test_alarm(request: AckRequest) -> dict[str, Any]:
        """Send a test alarm down every path. Each answers true, why it failed, or null if it is not set up."""
        posted = daemon.board.tell(TEST, f"This is a test, sent by {request.by}. Nothing is wrong.")
        return {"id": posted.id, "paths": daemon.listeners.report(posted)}

    @router.post("/alerts/{alert}/ack")
    def acknowledge(alert: str, request: AckRequest) -> dict[str, Any]:
        """Acknowledge one alert, by name."""
        daemon.board.acknowledge(alert, request.by)
        return daemon.board.view()

    @router.post("/silence")
    def silence(request: SilenceRequest) -> dict[str, Any]:
        """Silence what is sounding, for ten minutes at most."""
        daemon.board.silence(request.seconds, request.by)
        return daemon.board.view()

    @router.post("/calibrations")
    def take_calibration(request: CalibrationRequest) -> dict[str, Any]:
        """Calibrate a channel against what it reads now."""
        with daemon.operating:
            return calibrate(daemon.database, daemon.rack, daemon.recorder, request, daemon.clock.now_ns())

    return router
