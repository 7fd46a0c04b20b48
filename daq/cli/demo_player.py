"""Plays a simulated dive through the real daemon."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from daq.live.daemon.demo_clock import DeviceClock, SettledClock
from daq.pipeline.chamber_lane import latest_stages
from daq.sessions.log_entries import add_entry
from daq.store.sessions import SessionListing
from daq.store.stored_source import StoredSource
from daq.web.startup import RunningDaemon, serving
from drivers.simulation_contract import SimulatedDive
from schemas.api_requests import EntryRequest, StartRequest, SubjectRequest
from schemas.config import Config
from schemas.display_text import alert_text
from schemas.results import Alert
from schemas.sessions import SessionDetails
from schemas.units import NS
from schemas.wall_clock import WallClock, wall_clock

TICK_S = 0.2
LONGEST_TICK_S = 15
"""In simulated time."""
BEFORE_S, AFTER_S = 40, 75
"""At the default pace, the real time up to surfacing and after it."""
AHEAD_S = 45
"""How far the data may run ahead of the analysis."""
AUTHOR = "demo"


class Demo:
    def __init__(self, running: RunningDaemon, plan: SimulatedDive, clocks: tuple[SettledClock, DeviceClock]) -> None:
        self.running, self._plan = running, plan
        self._settled, self._devices = clocks
        self._printed: set[object] = set()

    def play(self, speed: float | None, stopping: threading.Event, say: Callable[[str], None]) -> str:
        """To the end of the scenario, or until `stopping`. Returns the id of the session, which stays open."""
        daemon, plan = self.running.daemon, self._plan
        self.finish()  # an earlier demo may have been cut off
        for alert in daemon.board.view()["alerts"]:
            if alert["session"]:
                daemon.board.acknowledge(alert["id"], AUTHOR)
        subjects = [SubjectRequest(**vars(each)) for each in plan.subjects]
        details = SessionDetails(study="Simulated dive", operators=(AUTHOR,), gas="air")
        session_id = daemon.start_session(
            StartRequest(protocol=plan.protocol, subjects=tuple(subjects), details=details, author=AUTHOR)
        )["id"]
        clock = wall_clock(StoredSource(daemon.database, session_id).session, plan.duration_s)
        daemon.rack.start()
        self._devices.wind(0)
        entries, now_s, due = list(plan.entries), 0.0, time.monotonic()
        while now_s < plan.duration_s and not stopping.is_set():
            pace = speed or self._pace(now_s)
            step_s = min(pace * TICK_S, LONGEST_TICK_S, plan.duration_s - now_s)
            now_s += step_s
            self.wind(step_s, stopping)
            while entries and entries[0].time_s <= now_s:
                entry = entries.pop(0)
                request = EntryRequest(
                    kind=entry.kind,
                    author=AUTHOR,
                    subject=entry.subject,
                    text=entry.text,
                    values=entry.values,
                    time=entry.time_s,
                )
                add_entry(
                    daemon.database, SessionListing(session_id, own=True, open=True), request, daemon.clock.now_ns()
                )
                say(f"{clock.brief(entry.time_s)}  logged   {entry.subject} {entry.kind} {entry.text}".rstrip())
            for line in self._new_lines(clock):
                say(line)
            due = max(due + step_s / pace, time.monotonic() - 1)
            stopping.wait(max(due - time.monotonic(), 0))
        return session_id

    def linger(self, stopping: threading.Event) -> None:
        """Go on at the surface in real time, so that the console can be tried."""
        while not stopping.wait(TICK_S):
            self.wind(TICK_S, stopping)

    def finish(self) -> None:
        if self.running.daemon.session:
            self.running.daemon.stop_session(AUTHOR)

    def _pace(self, now_s: float) -> float:
        plan = self._plan
        before = now_s < plan.surfacing_s
        return max(plan.surfacing_s / BEFORE_S if before else (plan.duration_s - plan.surfacing_s) / AFTER_S, 1)

    def wind(self, seconds: float, stopping: threading.Event) -> None:
        """Let that much simulated time pass, and the analysis keep up."""
        daemon = self.running.daemon
        self._devices.wind(seconds)
        self._settled.settled_ns = self._devices.now_ns()
        daemon.recorder.flush()
        daemon.wake()
        while (analysis := daemon.analysis) and max(analysis.lags_s().values()) > AHEAD_S and not analysis.overdue():
            if stopping.wait(0.005):
                break
            daemon.wake()
        self.running.check()

    def _new_lines(self, clock: WallClock) -> Iterator[str]:
        daemon = self.running.daemon
        stages = latest_stages(analysis.sink) if (analysis := daemon.analysis) else []
        for number, stage in enumerate(stages):
            if (number, stage.kind) not in self._printed:
                self._printed.add((number, stage.kind))
                name = stage.kind if stage.name == stage.kind else f"{stage.kind} ({stage.name})"
                yield f"{clock.brief(stage.start_s)}  stage    {name}"
        for alert in daemon.board.view()["alerts"]:
            if alert["id"] not in self._printed:
                self._printed.add(alert["id"])
                yield alert_text(
                    Alert(alert["subject"], alert["kind"], alert["level"], alert["raised_s"], alert["detail"]), clock
                )


@contextmanager
def demo(plan: SimulatedDive, folder: Path, port: int, *, tls: bool = False) -> Iterator[Demo]:
    store = {"url": str(folder.absolute() / "hyperdaq.db"), "low_disk_hours": 1}
    config = Config.model_validate(
        {
            "store": store,
            "web": {"port": port, "tls": tls, "pressure_unit": "fsw", "unheard_s": 0},
            "devices": plan.devices,
        }
    )
    start_ns = time.time_ns() // NS * NS
    clocks = SettledClock(start_ns, start_ns), DeviceClock(start_ns, len(plan.devices))
    with serving(config, clocks) as running:
        try:
            yield Demo(running, plan, clocks)
        finally:
            for runner in running.daemon.rack.runners.values():
                runner.stop()
            clocks[1].release()
