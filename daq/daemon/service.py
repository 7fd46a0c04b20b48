"""The daemon: its parts, and the life of a session."""

import threading
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import structlog
from threadpoolctl import threadpool_limits

from daq.acquire.rack import Rack
from daq.acquire.recorder import Recorder
from daq.acquire.tape import Tape
from daq.daemon import disk
from daq.daemon.calibrating import note_calibration, restore_calibrations
from daq.daemon.forwarder import Forwarder
from daq.daemon.planning import plan_session
from daq.monitor.analysis import LiveAnalysis
from daq.monitor.board import Board, Posted
from daq.monitor.scheduler import Scheduler
from daq.monitor.webhook import Webhook
from daq.pipeline.collecting import limits
from daq.store import samples
from daq.store.database import Database
from daq.store.runs import create_run, list_runs, read_alerts
from daq.store.sessions import create_session, list_sessions, load_session
from drivers import Clock
from schemas.config import Config
from schemas.errors import UserError
from schemas.requests import StartRequest
from schemas.runs import Run
from schemas.sessions import Session

CONCLUDE_S = 20
"""How long stopping a session waits for its last results."""

log = structlog.get_logger()


def open_session(database: Database) -> Session | None:
    with database.reading() as connection:
        found = [each.id for each in list_sessions(connection) if each.open and each.own]
        return load_session(connection, found[-1]) if found else None


class Daemon:
    def __init__(self, config: Config, database: Database, clock: Clock, device_clock: Clock | None = None) -> None:
        self.config, self.database, self.clock = config, database, clock
        self.recorder = Recorder(database, clock, config.store.buffer_mb * 2**20)
        self.rack = Rack(config.devices, device_clock or clock, self.recorder, self._connected)
        self.webhook = Webhook(config.webhook.url, partial(self.recorder.note, "delivered")) if config.webhook else None
        self.forwarder = Forwarder(database, config.server_url) if config.server_url else None
        self.board = Board(self.recorder, clock, self._announce)
        self.scheduler = Scheduler(self.wake)
        self.analysis: LiveAnalysis | None = None
        """Of the open session."""
        self.operating = threading.RLock()
        self._concluding: list[LiveAnalysis] = []
        self._exits = ExitStack()

    @property
    def session(self) -> Session | None:
        return analysis.source.session if (analysis := self.analysis) else None

    def start(self) -> None:
        """Resume the open session, if there is one, and start everything but the devices."""
        self._exits.enter_context(threadpool_limits(1))
        restore_calibrations(self.database, self.rack)
        if session := open_session(self.database):
            self._resume(session)
        for part in (self.forwarder, self.webhook, self.recorder):
            if part:
                part.thread.start()
                self._exits.callback(part.stop)
        self.scheduler.start()
        self._exits.callback(self.scheduler.stop)

    def stop(self) -> None:
        """Flush everything, and leave the session open."""
        self.rack.stop()
        with self.operating:
            if not (self.recorder.end("paused", {}) if self.analysis else self.recorder.flush()):
                log.error("buffered samples are lost", megabytes=self.recorder.buffered_bytes / 2**20)
        self._exits.close()

    def wake(self) -> None:
        for analysis in list(self._concluding):
            if analysis.finished:
                self._concluding.remove(analysis)
        for analysis in filter(None, (self.analysis, *self._concluding)):
            analysis.wake()

    def start_session(self, request: StartRequest) -> dict[str, Any]:
        with self.operating:
            if running := self.session:
                raise UserError(f"Session {running.id[:8]} is running. Stop it first: hyperdaq session stop")
            self.recorder.flush()
            session = plan_session(request, self.rack, self.config.folder)
            run = Run(session.protocol, self.config.analysis, live=True)
            session = replace(session, start_ns=self.clock.now_ns())  # last, so that no sample slips by
            with (
                self.recorder.beginning(
                    session.id, self._tapes(session, [session.start_ns] * len(session.tracks), None)
                ),
                self.board.opening(session),
                self.database.writing() as connection,
            ):
                create_session(connection, session)
                create_run(connection, session.id, run)
            for name, identity in list(self.rack.identities.items()):
                self.recorder.note("connected", name, identity)
            for track, data in restore_calibrations(self.database, self.rack).items():
                note_calibration(self.recorder, track, data)
            self._analyse(session, run)
        hours = disk.hours_left(self.config.local_path, session.tracks)
        log.info("session started", session=session.id, protocol=session.protocol.name, disk_hours=round(hours))
        return {"id": session.id, "disk_hours": hours, "notes": list(limits(session))}

    def stop_session(self) -> dict[str, Any]:
        with self.operating:
            if not (analysis := self.analysis):
                raise UserError("No session is running. Start one: hyperdaq session start")
            rates_hz = {name: runner.fit.rate_hz for name, runner in self.rack.runners.items()}
            stored = self.recorder.end("stopped", {"fitted_hz": rates_hz})
            self.analysis = None
            self.board.open(None)
            if stored:  # otherwise an export analyses the rest, once the buffer has been written
                analysis.conclude()
                self._concluding.append(analysis)
        deadline = time.monotonic() + CONCLUDE_S
        while stored and not analysis.finished and time.monotonic() < deadline:
            analysis.wake()
            time.sleep(0.02)
        log.info("session stopped", session=analysis.source.session.id, stored=stored)
        return {"id": analysis.source.session.id, "stored": stored}

    def _resume(self, session: Session) -> None:
        with self.database.reading() as connection:
            run = next(run for run in list_runs(connection, session.id) if run.live)
            alerts = read_alerts(connection, run.id)
            reached_ns = [samples.reached_ns(connection, session, track) for track in session.tracks]
        with self.recorder.beginning(session.id, self._tapes(session, reached_ns, "the daemon was not running")):
            journal = self._analyse(session, run).source.journal()
        marks = [line.kind for line in journal if line.kind in ("paused", "resumed")]
        interrupted = marks[-1:] != ["paused"]
        self.recorder.note(
            "resumed", text="after a crash or power cut" * interrupted, data={"interrupted": interrupted}
        )
        self.rack.identities |= {line.key: line.text for line in journal if line.kind == "connected"}
        self.board.open(session, journal, alerts)
        log.info("session resumed", session=session.id, interrupted=interrupted)

    def _tapes(self, session: Session, reached_ns: list[int], reason: str | None) -> dict[tuple[str, int], Tape]:
        """A track whose channel has left the configuration gets only gaps, under a column that no device has."""
        tapes = {}
        for track, reached in zip(session.tracks, reached_ns, strict=True):
            runner = self.rack.runners.get(track.device)
            channels = [replace(each, scale=1, offset=0) for each in runner.channels] if runner else []
            wanted = replace(track.channel, scale=1, offset=0)
            column = channels.index(wanted) if wanted in channels else -1 - track.number
            tapes[track.device, column] = Tape(track, reached, reason)
        return tapes

    def _analyse(self, session: Session, run: Run) -> LiveAnalysis:
        def advanced() -> None:
            with self.database.reading() as connection:
                alerts = read_alerts(connection, run.id)
            self.board.show_results(session.id, alerts)

        self.analysis = LiveAnalysis(self.database, session.id, run, self.clock.now_ns, advanced)
        return self.analysis

    def _connected(self, name: str, identity: str) -> None:
        log.info("device connected", device=name, identity=identity)
        self.recorder.note("connected", name, identity)

    def _announce(self, posted: Posted) -> None:
        if self.webhook and posted.alert.kind != "webhook_failing":
            alert, session = posted.alert, self.session
            text = f"{alert.subject or 'Chamber'}: {alert.detail}"
            self.webhook.send(
                posted.key, {"id": posted.id, "session": session and session.id, **vars(alert), "text": text}
            )
