"""A chamber and two hearts that do as they are told, recorded by the real daemon on a simulated clock.

The hearts give intervals and no waveform, so that minutes pass in milliseconds.
"""

import base64
import io
import time
from contextlib import ExitStack
from dataclasses import dataclass, field
from math import pi, sin
from pathlib import Path
from random import Random
from typing import Any
from unittest.mock import patch

import numpy as np
from PIL import Image, ImageOps

from daq.live.daemon import entries_and_setup
from daq.live.daemon.demo_clock import DeviceClock, SettledClock
from daq.live.daemon.health_checks import HealthChecks
from daq.live.daemon.service import Daemon
from daq.live.daemon.store_guard import StoreGuard
from daq.pipeline.results import Results
from daq.sessions.photo_entries import add_photo
from daq.sessions.run_results import stored_results
from daq.store.daemon_lock import StoreLock
from daq.store.sessions import SessionListing, find_session
from daq.store.stored_source import StoredSource
from daq.web.app import make_app
from daq.web.background_jobs import BackgroundJobs
from daq.web.client import address_of
from daq.web.http_server import WebServer, claim_port
from drivers import Batch, Channel, Driver, Settings
from schemas.api_requests import (
    ChangeRequest,
    EntryRequest,
    GroupsRequest,
    PhotoRequest,
    ReasonRequest,
    StartRequest,
    SubjectRequest,
)
from schemas.config import Config, WebConfig
from schemas.units import NS
from validation.daemon_process import PATIENCE_S
from validation.webhook_receiver import WebhookReceiver

SURFACE_KPA, BOTTOM_KPA, RAMP_S = 101.3, 285.5, 120
RESTING_BPM = 110
HEARTS = {"red": "A", "spare": "A", "blue": "B"}
"""By device. The red one is an oximeter too."""


@dataclass
class ScriptedHeart:
    bpm: float = RESTING_BPM
    vagal: float = 1
    spo2: float = 98


@dataclass
class ChamberState:
    now_ns: int = field(default_factory=lambda: time.time_ns() // NS * NS)
    hearts: dict[str, ScriptedHeart] = field(default_factory=lambda: {"A": ScriptedHeart(), "B": ScriptedHeart()})
    ramp: tuple[int, float, float] = (0, SURFACE_KPA, SURFACE_KPA)
    """The last one's start, and its two pressures."""

    def pressure_kpa(self, time_ns: int) -> float:
        start_ns, *ends_kpa = self.ramp
        return float(np.interp((time_ns - start_ns) / NS, (0, RAMP_S), ends_kpa))

    def go_to(self, kpa: float) -> None:
        self.ramp = (self.now_ns, self.pressure_kpa(self.now_ns), kpa)


def photo_bytes(form: str) -> bytes:
    """A made-up picture with a dark patch."""
    picture = Image.radial_gradient("L").resize((640, 480))
    ImageOps.colorize(picture, "#5b2a55", "#f0b9a8").save(file := io.BytesIO(), form)
    return file.getvalue()


class _Scripted(Driver[Settings]):
    def __init__(self, name: str, world: ChamberState, clock: DeviceClock) -> None:
        super().__init__(Settings(), clock)
        self._name, self._world, self._last_ns = name, world, clock.now_ns()
        self._chance = Random(name)

    def channels(self) -> list[Channel]:
        if self._name == "chamber":
            return [Channel("pressure", "pressure", "kPa", 0)]
        return [Channel("rr", "rr", "ms", 0), *([Channel("spo2", "spo2", "%", 0)] if self._name == "red" else [])]

    def open(self) -> str:
        return self._name

    def close(self) -> None:
        """There is nothing to release."""

    def read(self) -> list[Batch]:
        self.clock.sleep(1)
        batches = []
        while True:
            step_s, values = self._next()
            if (time_ns := self._last_ns + round(step_s * NS)) > self.clock.now_ns():
                return batches
            batches.append(Batch(np.array([values]).round(2), None, time_ns))
            self._last_ns = time_ns

    def _next(self) -> tuple[float, list[float]]:
        if self._name == "chamber":
            return 1, [self._world.pressure_kpa(self._last_ns + NS) + self._chance.gauss(0, 0.05)]
        heart, time_s = self._world.hearts[HEARTS[self._name]], (self._last_ns - self.clock.started_ns) / NS
        swing = 0.02 * sin(2 * pi * 0.35 * time_s) + 0.01 * sin(2 * pi * 0.09 * time_s) + self._chance.gauss(0, 0.004)
        rr_s = round(60 / heart.bpm * (1 + heart.vagal * swing), 4)
        return rr_s, [1000 * rr_s, heart.spo2][: len(self.channels())]


class ScriptedChamber:
    """What an operator can do to the daemon, and what the receiver of its webhook gets."""

    def __init__(self, folder: Path, world: ChamberState | None = None) -> None:
        self.world, self.receiver, self._folder = world or ChamberState(), WebhookReceiver(), folder
        self._running = ExitStack()
        self.boot()

    def __enter__(self) -> "ScriptedChamber":
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()
        self.receiver.__exit__()

    def boot(self) -> None:
        devices = {name: {"driver": "scripted"} for name in ("chamber", *HEARTS)}
        store = {"url": str(self._folder / "hyperdaq.db"), "low_disk_hours": 0.001}
        config = Config.model_validate({"store": store, "devices": devices, "webhook": self.receiver.table})
        now_ns, stack = self.world.now_ns, self._running
        self._settled, self._devices = SettledClock(now_ns, now_ns), DeviceClock(now_ns, len(devices))
        drivers = {name: _Scripted(name, self.world, self._devices) for name in devices}
        stack.enter_context(patch("daq.live.monitor.outbox.RETRY_S", (0.02, 0.1)))
        stack.enter_context(patch("daq.live.acquire.recorder.LONGEST_BLOCK_NS", 30 * NS))  # quicker to read
        stack.callback((lock := StoreLock(config.local_path)).release)
        stack.callback((guard := StoreGuard(config.local_path, lock)).close)
        with patch("daq.live.acquire.device_rack.make_drivers", return_value=drivers):
            self.daemon = Daemon(config, guard, (self._settled, self._devices))
        self.daemon.start()
        stack.callback(self.daemon.stop)
        self.health = HealthChecks(self.daemon)
        self.daemon.rack.start()
        stack.callback(self._devices.release)
        for runner in self.daemon.rack.runners.values():
            stack.callback(runner.stop)
        self._devices.wind(0)
        self.settle()

    def serve(self) -> str:
        """The console and the API too, until it is shut down. Gives their address."""
        web = WebConfig(port=0)
        listener = self._running.enter_context(claim_port(web))
        self._running.callback((background := BackgroundJobs(self.daemon.database, "kPa")).stop)
        (server := WebServer(make_app(self.daemon, background), listener)).start()
        self._running.callback(server.stop)
        return address_of(web, listener.getsockname()[1])

    def shut_down(self) -> None:
        self._running.close()

    def restart(self, down_s: int = 0) -> None:
        self.shut_down()
        self.world.now_ns += down_s * NS
        self.boot()

    def wait(self, seconds: int, *, settle: bool = True) -> None:
        for done_s in range(0, seconds, 30):
            self._devices.wind(min(seconds - done_s, 30))
            self.world.now_ns = self._settled.settled_ns = self._devices.now_ns()
            self.daemon.recorder.flush()
            if settle:
                self.settle()

    def settle(self) -> None:
        """Until the analysis has gone as far as the data allow."""
        daemon, deadline = self.daemon, time.monotonic() + PATIENCE_S
        daemon.recorder.flush()
        while not daemon.is_caught_up():
            assert time.monotonic() < deadline, "the analysis is stuck"
            daemon.wake()
            time.sleep(0.002)
        self.health.check()
        daemon.recorder.flush()

    def start(self, protocol: str = "swine-saturation", **weights_kg: float) -> str:
        subjects = [
            SubjectRequest.model_validate(
                {"id": name, "devices": [device], "details": {"weight_kg": weights_kg.get(name)}}
            )
            for name, device in (("pig1", "red"), ("pig2", "blue"))
        ]
        return str(self.daemon.start_session(StartRequest(protocol=protocol, subjects=tuple(subjects)))["id"])

    def stop(self) -> None:
        self.daemon.stop_session("Tech A")

    def reopen(self) -> None:
        self.daemon.reopen_session(self.last, ReasonRequest(author="Tech A", reason="stopped by mistake"))

    def change(self, **change: Any) -> dict[str, Any]:
        request = ChangeRequest(author="Tech A", reason="a mistake", **change)
        return entries_and_setup.change_setup(self.daemon, self.last, request)

    def log(self, kind: str, **entry: Any) -> dict[str, Any]:
        return entries_and_setup.log_entry(self.daemon, self.last, EntryRequest(kind=kind, author="Tech A", **entry))

    def photograph(self, content: bytes, **about: Any) -> dict[str, Any]:
        request = PhotoRequest(author="Tech A", content=base64.b64encode(content).decode(), **about)
        return add_photo(self.daemon.database, self.last, request, self.daemon.clock.now_ns())

    def groups(self, action: str, **request: Any) -> dict[str, Any]:
        asked = GroupsRequest(author="Tech A", action=action, **request)
        return entries_and_setup.change_groups(self.daemon, self.last, asked)

    def withdraw(self, number: int, **how: Any) -> dict[str, Any]:
        request = EntryRequest(author="Tech A", corrects=number, withdraws=True, reason="undone", **how)
        return entries_and_setup.log_entry(self.daemon, self.last, request)

    def revise(self, subject: str, **request: Any) -> dict[str, Any]:
        return entries_and_setup.add_or_revise_subject(
            self.daemon, self.last, SubjectRequest.model_validate({"id": subject, **request})
        )

    def dive(self) -> None:
        """The shortest that gives both references. It ends a minute after surfacing."""
        for seconds, kpa in ((450, BOTTOM_KPA), (RAMP_S + 510, SURFACE_KPA)):
            self.wait(seconds)
            self.world.go_to(kpa)
        self.wait(RAMP_S + 60)

    @property
    def last(self) -> SessionListing:
        with self.daemon.database.reading() as connection:
            return find_session(connection, "last")

    @property
    def source(self) -> StoredSource:
        return StoredSource(self.daemon.database, self.last.id)

    def results(self, run: int | None = None) -> Results:
        return stored_results(self.source, run)

    def alerts(self, *kinds: str) -> list[dict[str, Any]]:
        """As the status shows them."""
        return [each for each in self.daemon.board.view()["alerts"] if not kinds or each["kind"] in kinds]

    def pages(self, *kinds: str) -> list[dict[str, Any]]:
        """What the receiver has accepted, once nothing waits for it."""
        deadline, webhook = time.monotonic() + PATIENCE_S, self.daemon.notifications.webhook
        while self.receiver.accepts and webhook and not webhook.is_idle:
            assert time.monotonic() < deadline, "the webhook is stuck"
            time.sleep(0.002)
        return [body for body in self.receiver.posted if not kinds or body["kind"] in kinds]
