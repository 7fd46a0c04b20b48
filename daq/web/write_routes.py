"""The routes that change something."""

from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool

from daq.live.daemon import entries_and_setup
from daq.live.daemon.calibration_steps import calibrate
from daq.live.daemon.service import Daemon
from daq.records.technical_alerts import TEST
from daq.store.sessions import SessionListing, find_session, recorded_sessions
from daq.web.people_routes import with_password
from daq.web.roles import OPERATOR, OPERATOR_EVEN_LOCKED
from schemas.api_replies.alerts import AcknowledgeReply, AlarmTestReply, AlertBoardView
from schemas.api_replies.calibration_and_check import CalibrationReply
from schemas.api_replies.log_entries import EntryView
from schemas.api_replies.sessions import ClockStepReply, ReopenReply, StartReply, StopReply, SubjectReply
from schemas.api_requests import (
    AckRequest,
    CalibrationRequest,
    ChangeRequest,
    EntryRequest,
    ReasonRequest,
    SilenceRequest,
    StartRequest,
    StopRequest,
    SubjectRequest,
)
from schemas.errors import UserError
from schemas.people import acting_as


def named_session(daemon: Daemon, name: str) -> SessionListing:
    """As on the command line, and also `current`."""
    if name == "current":
        if not (session := daemon.session):
            raise UserError("No session is running. Start one, or name a past one with --session.")
        return SessionListing(session.id, own=True, open=True)
    with daemon.database.reading() as connection:
        return find_session(connection, name)


def write_routes(daemon: Daemon) -> APIRouter:
    router = APIRouter(prefix="/api")

    @router.post("/sessions", **OPERATOR)
    def start_session(request: StartRequest) -> StartReply:
        """Start a session. Answers with its id and the hours that fit on the disk."""
        return daemon.start_session(request)

    @router.post("/sessions/{session}/stop", **OPERATOR)
    def stop_session(session: str, request: StopRequest | None = None) -> StopReply:
        """Stop the running session."""
        if not named_session(daemon, session).open:
            raise UserError("That session is not running. See: hyperdaq session list")
        return daemon.stop_session((request or StopRequest()).author)

    @router.post("/sessions/{session}/subjects", **OPERATOR)
    def add_subject(session: str, request: SubjectRequest) -> SubjectReply:
        """Add a subject to the running session, or revise the details of one in any session."""
        return entries_and_setup.add_or_revise_subject(daemon, named_session(daemon, session), request)

    @router.post("/sessions/{session}/entries", **OPERATOR)
    async def log_entry(session: str, request: EntryRequest, http: Request) -> EntryView:
        """Add, correct or withdraw a log entry. It is on disk before the answer."""
        with acting_as(await with_password(http, request.password)):
            return await run_in_threadpool(
                lambda: entries_and_setup.log_entry(daemon, named_session(daemon, session), request)
            )

    @router.post("/sessions/{session}/changes", **OPERATOR)
    def change(session: str, request: ChangeRequest) -> EntryView:
        """Put a subject's device, species or limits right, or the protocol. Answers with its log entry."""
        return entries_and_setup.change_setup(daemon, named_session(daemon, session), request)

    @router.post("/sessions/{session}/reopen", **OPERATOR)
    def reopen(session: str, request: ReasonRequest) -> ReopenReply:
        """Take up the last session again, with a gap."""
        with daemon.database.reading() as connection:
            last = recorded_sessions(connection)[-1:] if session == "last" else []  # an import may be newer
        return daemon.reopen_session(last[0] if last else named_session(daemon, session), request)

    @router.post("/sessions/current/clock", **OPERATOR)
    def accept_clock(request: StopRequest | None = None) -> ClockStepReply:
        """Move the running session's clock on to the computer's, with a gap."""
        return daemon.accept_clock((request or StopRequest()).author)

    @router.post("/alerts/test", **OPERATOR)
    def test_alarm(request: AckRequest) -> AlarmTestReply:
        """Send a test alarm down every path. Each answers true, why it failed, or null if it is not set up."""
        sounded = daemon.board.sound_event(TEST, f"This is a test, sent by {request.by}. Nothing is wrong.")
        return {"id": sounded.id, "paths": daemon.notifications.delivery_outcomes(sounded)}

    @router.post("/alerts/{alert}/ack", **OPERATOR)
    def acknowledge(alert: str, request: AckRequest) -> AcknowledgeReply:
        """Acknowledge one alert, by name."""
        first = daemon.board.acknowledge(alert, request.by)
        return {**daemon.board.view(), "acknowledged_by": first}

    @router.post("/silence", **OPERATOR_EVEN_LOCKED)
    def silence(request: SilenceRequest) -> AlertBoardView:
        """Silence what is sounding, for ten minutes at most."""
        daemon.board.silence(request.seconds, request.by)
        return daemon.board.view()

    @router.post("/calibrations", **OPERATOR)
    def take_calibration(request: CalibrationRequest) -> CalibrationReply:
        """Calibrate a channel against what it reads now."""
        with daemon.operating:
            return calibrate(daemon.database, daemon.rack, daemon.recorder, request, daemon.clock.now_ns())

    return router
