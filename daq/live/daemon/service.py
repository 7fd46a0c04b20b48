"""The daemon: its parts, and the life of a session."""

import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from math import inf
from typing import cast

import structlog

from daq.live.acquire.device_rack import DeviceRack
from daq.live.acquire.recorder import Recorder
from daq.live.acquire.session_clock import ClockAnchor, SessionClock
from daq.live.acquire.track_buffer import TrackBuffer
from daq.live.daemon import disk_space
from daq.live.daemon.calibration_steps import note_calibration, restore_calibrations
from daq.live.daemon.outages import Outage, newcomers, outage_of
from daq.live.daemon.postgres_forwarder import Forwarder
from daq.live.daemon.session_backups import SessionBackups
from daq.live.daemon.session_plan import plan_session
from daq.live.daemon.store_guard import StoreGuard
from daq.live.monitor.alert_board import AlertBoard
from daq.live.monitor.live_analysis import LiveAnalysis
from daq.live.monitor.notifications import Notifications
from daq.live.monitor.scheduler import Scheduler
from daq.pipeline.collect_results import limits
from daq.pipeline.one_thread import one_thread
from daq.records.technical_alerts import STORE_DELETED
from daq.sessions.log_entries import enter
from daq.sessions.stale_runs import staleness, successor
from daq.store.database import StoreError
from daq.store.journal import write_journal
from daq.store.runs import StoredSink, create_run, list_runs
from daq.store.samples import end_ns
from daq.store.sessions import SessionListing, create_session, load_session, recorded_sessions
from daq.store.stored_source import StoredSource
from drivers import Clock
from drivers.clock import SteadyClock
from schemas.api_replies.sessions import ClockStepReply, ReopenReply, StartReply, StopReply, subject_setup
from schemas.api_requests import ReasonRequest, StartRequest
from schemas.channels import NOT_CONFIGURED
from schemas.config import Config
from schemas.entries import Entry
from schemas.errors import UserError
from schemas.journal import JournalLine
from schemas.people import done_by
from schemas.runs import METHODS, Run, lane_names
from schemas.sessions import Session
from schemas.setup_changes import SessionReopened
from schemas.units import NS

CONCLUDE_S = 20
"""How long stopping a session waits for its last results."""
REMEMBERED_S = 86_400
"""For this long after a session has stopped, it can be reopened, and a restart finishes its analysis."""
NEWS_S = 3600
LONGEST_LEAP_S = 7 * 86_400

log = structlog.get_logger()


class Daemon:
    def __init__(self, config: Config, store: StoreGuard, simulated: tuple[Clock, Clock] | None = None) -> None:
        """`simulated` are clocks for the daemon and for its devices, in place of the real one."""
        daemon_clock, device_clock = simulated or [SteadyClock()] * 2
        self.config, self.store, self.database = config, store, store.database
        self.clock = SessionClock(daemon_clock, real=not simulated)
        self.recorder = Recorder(self.database, self.clock, config.store.buffer_mb * 2**20)
        self.rack = DeviceRack(config.devices, device_clock, self.recorder, self._connected)
        self.forwarder = Forwarder(self.database, config.server_url) if config.server_url else None
        self.board = AlertBoard(self.database, self.recorder, self.clock)
        self.notifications = Notifications(config, self.board, self.clock)
        self.board.announce, self.board.follow_up = self.notifications.announce, self.notifications.follow_up
        self._backups = SessionBackups(config, self.database, self.board)
        store.rescued = lambda detail: self.board.sound_event(STORE_DELETED, detail)
        self.outage: Outage | None = None
        """One that has yet to be announced."""
        self.scheduler = Scheduler(self.wake)
        self.analysis: LiveAnalysis | None = None
        """Of the open session."""
        self.run_is_outdated = False
        """The live run should have been replaced, but the store could not be written."""
        self.operating = threading.RLock()
        self._reading_log = threading.Lock()
        self._concluding: list[LiveAnalysis] = []
        self._exits = ExitStack()

    @property
    def session(self) -> Session | None:
        return analysis.source.session if (analysis := self.analysis) else None

    def start(self) -> None:
        """Resume the open session, if there is one, and start everything but the devices."""
        self._exits.enter_context(one_thread())
        restore_calibrations(self.database, self.rack)
        with self.database.reading() as connection:
            recorded = recorded_sessions(connection)
        self.board.restore()
        self._exits.callback(self._release_alert_ids)
        self.recorder.flush()  # the reserve of alert ids
        for listed in reversed(recorded):
            source = StoredSource(self.database, listed.id)
            if listed.open:
                self._resume(source)
            elif source.session.seconds(self.clock.now_ns()) - source.end_s() < REMEMBERED_S:
                self._recall(source)
                self.follow_concerns(listed.id)
            else:
                break
        for part in (self.forwarder, self.recorder):
            if part:
                part.thread.start()
                self._exits.callback(part.stop)
        self.notifications.start()
        self._exits.callback(self.notifications.stop)
        self._backups.start()
        self._exits.callback(self._backups.stop)
        self.scheduler.start()
        self._exits.callback(self.scheduler.stop)

    def stop(self) -> None:
        """Flush everything, and leave the session open."""
        self.rack.stop()
        self.board.end_lulls()
        with self.operating:
            if not (self.recorder.end("paused", {}) if self.analysis else self.recorder.flush()):
                disk_space.keep_reserve(self.store.path)  # which gives it up, on a full disk
                if not self.recorder.flush():
                    log.error("buffered samples are lost", megabytes=self.recorder.buffered_bytes / 2**20)
        self._exits.close()

    def _release_alert_ids(self) -> None:
        """This also writes the webhook's last receipts."""
        for analysis in filter(None, (self.analysis, *self._concluding)):
            analysis.retire()
        self.board.ids.release()
        self.recorder.flush()

    def wake(self) -> None:
        for analysis in list(self._concluding):
            if analysis.finished or analysis.retired:
                with suppress(ValueError):  # another thread was first
                    self._concluding.remove(analysis)
            elif not (analysis.concluding or self.recorder.holds(analysis.source.session.id)):
                with suppress(StoreError):
                    analysis.conclude()
        for analysis in filter(None, (self.analysis, *self._concluding)):
            analysis.wake()

    def is_caught_up(self) -> bool:
        return not self._concluding and (self.analysis is None or self.analysis.is_caught_up)

    def start_session(self, request: StartRequest) -> StartReply:
        with self.operating:
            if running := self.session:
                raise UserError(f"Session {running.id[:8]} is running. Stop it first: hyperdaq session stop")
            self.recorder.flush()
            with self.database.reading() as connection:
                session, enrolment = plan_session(connection, request, self.rack, self.config.with_devices())
            run = Run(session.protocol, self.config.analysis, live=True)
            self.clock.follow_wall()
            session = replace(session, start_ns=self.clock.now_ns())  # last, so that no sample slips by
            with (
                self.recorder.beginning(
                    session.id, self._buffers(session, [(session.start_ns, None)] * len(session.tracks))
                ),
                self.database.writing() as connection,
            ):
                create_session(connection, session)
                create_run(connection, session.id, run)
                for entry in enrolment.entries(session.start_ns, session.start_ns, request.author):
                    enter(connection, session, entry)
                session = load_session(connection, session.id)
            self.board.turn_to(session)
            self.recorder.note("started", data=done_by(request.author))
            self.note_anchor()
            self.notifications.expect()
            for name, identity in list(self.rack.identities.items()):
                self.recorder.note("connected", name, identity)
            for track, data in restore_calibrations(self.database, self.rack).items():
                note_calibration(self.recorder, track, data)
            self.analysis = self._analyse(StoredSource(self.database, session.id), run)
        hours = disk_space.hours_left(self.store.path, [track.channel for track in session.tracks])
        log.info("session started", session=session.id, protocol=session.protocol.name, disk_hours=round(hours))
        return {
            "id": session.id,
            "subjects": [subject_setup(session, each) for each in session.subjects],
            "disk_hours": hours,
            "notes": [*enrolment.notes, *limits(session), *self.notifications.notes()],
        }

    def stop_session(self, author: str) -> StopReply:
        with self.operating:
            with suppress(StoreError):
                self.follow_log()
            if not (analysis := self.analysis):
                raise UserError("No session is running. Start one: hyperdaq session start")
            rates_hz = {name: runner.fit.rate_hz for name, runner in self.rack.runners.items()}
            self.board.end_lulls()
            stored = self.recorder.end("stopped", {"fitted_hz": rates_hz, **done_by(author)})
            self.analysis = None
            self.board.turn_to(None)
            self._concluding.append(analysis)
        deadline = time.monotonic() + CONCLUDE_S
        while stored and not analysis.finished and time.monotonic() < deadline:
            self.wake()
            time.sleep(0.02)
        if not self.store.secure():
            stored = False
        self._backups.make(stored=stored)
        log.info("session stopped", session=analysis.source.session.id, stored=stored)
        waiting = [each for each in self.board.view()["alerts"] if each["session"] and not each["acknowledged"]]
        return {"id": analysis.source.session.id, "stored": stored, "alerts": waiting}

    def reopen_session(self, listed: SessionListing, request: ReasonRequest) -> ReopenReply:
        """Take the last session up again, with a gap."""
        with self.operating:
            if running := self.session:
                raise UserError(f"Session {running.id[:8]} is running. Stop it first: hyperdaq session stop")
            self.recorder.flush()
            with self.database.writing(listed.id) as connection:
                last, now_ns = next(reversed(recorded_sessions(connection)), None), self.clock.now_ns()
                session = load_session(connection, listed.id)
                end_s = session.seconds(end_ns(connection, session))
                if not last or last.id != listed.id or session.seconds(now_ns) - end_s > REMEMBERED_S:
                    raise UserError("Only the last recorded session can be reopened, within a day. Start a new one.")
                change = SessionReopened()
                entry = Entry(change.kind, now_ns, now_ns, author=request.author, reason=request.reason, change=change)
                enter(connection, session, entry)
                write_journal(connection, last.id, [JournalLine(now_ns, "reopened", data=done_by(request.author))])
            for analysis in self._concluding:
                if analysis.source.session.id == last.id:
                    analysis.retire()
            self._resume(StoredSource(self.database, last.id), "the session was stopped")
        return {"id": last.id, "gap_s": session.seconds(now_ns) - end_s}

    def follow_log(self) -> None:
        """Take up a change of the set-up, with a new live run if it reaches into the past."""
        with self.operating:
            if analysis := self.analysis:
                source = StoredSource(self.database, analysis.source.session.id)
                if (run := self._live_run(source, recording=True)).id == analysis.run.id:
                    analysis.reload(source)
                else:
                    analysis.retire()
                    self.analysis = self._analyse(source, run)

    def follow_concerns(self, session_id: str) -> None:
        """Of a session that has stopped, only what has just happened is news."""
        with self._reading_log:
            source = StoredSource(self.database, session_id)
            session, since_s = source.session, -inf
            if not session.live:
                return
            if not (self.session and self.session.id == session_id):
                self.board.recall(session)
                since_s = session.seconds(self.clock.now_ns()) - NEWS_S
            self.board.follow_concerns(source.folded_log, since_s)

    def accept_clock(self, author: str) -> ClockStepReply:
        """Move the running session's clock on to the computer's."""
        with self.operating:
            step_s = self.clock.offset_ns() / NS
            if not (self.session and 1 <= step_s <= LONGEST_LEAP_S):
                raise UserError(
                    f"The computer's clock is {step_s:+.0f} s from the session's, which can only move on, by a week at "
                    "most. Put the computer's clock right, or go on: the next session starts from it."
                )
            self.recorder.leap("the session's clock was moved on to the computer's")
            self.recorder.note(
                "clock_step",
                text=f"The session's clock was moved on by {step_s:.0f} s.",
                data={"step_s": 0, **done_by(author)},
            )
            self.note_anchor()
        return {"step_s": step_s}

    def follow_wall_if_idle(self) -> None:
        if self.operating.acquire(blocking=False):
            if not self.analysis:
                self.clock.follow_wall()
            self.operating.release()

    def note_anchor(self) -> None:
        self.recorder.note("anchored", data=dict(self.clock.anchor()))

    def _resume(self, source: StoredSource, cause: str = "the daemon was not running") -> None:
        session, journal, run = source.session, source.journal(), self._live_run(source, recording=True)
        last_ns = session.nanoseconds(source.end_s())
        anchors = [cast(ClockAnchor, line.data) for line in journal if line.kind == "anchored"]
        known = self.clock.resume(last_ns, anchors[-1] if anchors else None)
        outage = outage_of(source, last_ns, self.clock.now_ns(), known, cause)
        devices, tracks = newcomers(session, self.rack)
        reached: list[tuple[int, str | None]] = [(source.reached_ns(track), outage.reason) for track in session.tracks]
        reached += [(session.start_ns, NOT_CONFIGURED)] * len(tracks)
        if tracks:
            self.recorder.declare(session.id, devices, tracks)
            self.recorder.flush()
        with self.recorder.beginning(
            session.id, self._buffers(replace(session, tracks=(*session.tracks, *tracks)), reached)
        ):
            self.board.recall(session)
            silences_ns = [line.data["until_ns"] for line in journal if line.kind == "silenced"]
            self.board.turn_to(session, *silences_ns[-1:])
            self.analysis = self._analyse(StoredSource(self.database, session.id), run)
        marks = [line.kind for line in journal if line.kind in ("paused", "reopened", "resumed")]
        interrupted = marks[-1:] not in (["paused"], ["reopened"])
        self.recorder.note(
            "resumed", text="after a crash or power cut" if interrupted else "", data={"interrupted": interrupted}
        )
        self.note_anchor()
        self.rack.identities |= {line.key: line.text for line in journal if line.kind == "connected"}
        self.notifications.expect()
        self.outage = outage if outage.is_news else None
        log.info("session resumed", session=session.id, interrupted=interrupted)

    def _recall(self, source: StoredSource) -> None:
        """A session that has stopped may have alarms that nobody has been told of, or that are yet to be found."""
        self.board.recall(source.session)
        run = self._live_run(source, recording=False)
        if run.inputs.methods == METHODS and not staleness(source, run).entries:
            self._concluding.append(self._analyse(source.frozen(), run))

    def _live_run(self, source: StoredSource, *, recording: bool) -> Run:
        """The newest, or a new one in its place if that has work to do and cannot go on as it is."""
        with self.database.reading() as connection:
            run = [each for each in list_runs(connection, source.session.id) if each.live][-1]
        sink, stale = StoredSink(self.database, run), staleness(source, run)
        cursors = [sink.cursor(lane) for lane in lane_names(source.session)]
        if not recording and all(cursor.finished for cursor in cursors):
            return run
        reopened = any(isinstance(each.change, SessionReopened) for each in source.log[run.inputs.entries :])
        upgraded = run.inputs.methods != METHODS
        self.run_is_outdated = False
        if not (stale.entries or reopened or upgraded):
            return run
        new = successor(source, run, stale)
        if upgraded:  # the old run's settings were the old release's defaults, but for those in the configuration
            new = replace(new, settings=self.config.analysis)
        try:
            with self.database.writing() as connection:
                create_run(connection, source.session.id, new)
                if upgraded:
                    why = f"hyperdaq {run.version} had begun the analysis, by other methods than {new.version}'s"
                    write_journal(
                        connection, source.session.id, [JournalLine(self.clock.now_ns(), "reanalysed", text=why)]
                    )
        except StoreError:
            self.run_is_outdated = recording
            return run
        return new

    def _buffers(self, session: Session, reached: list[tuple[int, str | None]]) -> dict[tuple[str, int], TrackBuffer]:
        """`reached` is where each track stands, and the reason of the gap that follows.

        A track whose channel has left the configuration gets only gaps, under a column that no device has.
        """
        buffers = {}
        for track, (reached_ns, reason) in zip(session.tracks, reached, strict=True):
            runner = self.rack.runners.get(track.device)
            channels = [replace(each, scale=1, offset=0) for each in runner.channels] if runner else []
            wanted = replace(track.channel, scale=1, offset=0)
            column = channels.index(wanted) if wanted in channels else -1 - track.number
            buffers[track.device, column] = TrackBuffer(track, reached_ns, reason)
        return buffers

    def _analyse(self, source: StoredSource, run: Run) -> LiveAnalysis:
        analysis = LiveAnalysis(source, run, self.clock.now_ns, self.board.follow)
        analysis.publish_all()
        return analysis

    def _connected(self, name: str, identity: str) -> None:
        log.info("device connected", device=name, identity=identity)
        self.recorder.note("connected", name, identity)
