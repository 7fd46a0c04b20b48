"""Looks the daemon over a few times a second. Each probe fails alone, and its failure is an alarm."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator

import structlog

from daq.live.daemon import disk_space, outages
from daq.live.daemon.service import Daemon
from daq.live.daemon.systemd import notify
from daq.live.monitor.live_analysis import LiveAnalysis
from daq.live.monitor.standby_alarms import StandbyAlarms
from daq.pipeline.chamber_lane import latest_stages
from daq.records.technical_alerts import (
    ANALYSIS_OVERDUE,
    CLOCK_OFFSET,
    DEVICE_LOST,
    DEVICE_TROUBLE,
    DISK_LOW,
    PROBE_FAILED,
    RECORDING_INTERRUPTED,
    STORE_DELETED,
    STORE_PINNED,
    STORE_UNREADABLE,
    STORE_UNWRITABLE,
    TechnicalFault,
)
from daq.store.database import StoreError
from daq.store.forwarding import newest_ids
from schemas.display_text import span_text
from schemas.runs import CHAMBER
from schemas.sessions import Track
from schemas.units import NS, SUBJECT_KINDS

CLOCK_STEP_S = 2
OFFSET_S, OFFSET_FOR_S = 5, 8
WAL_BYTES = 128 * 2**20
LEAST_FREE_BYTES = 100 * 2**20
STALLED_S = 20
READ_EVERY_S = 2
STAGE_DELAY_S = 75
"""How long after leaving the surface the stages are sure to show it."""

TechnicalFaults = Iterable[tuple[str, TechnicalFault]]

log = structlog.get_logger()


class HealthChecks:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._wall_ns = _wall_offset_ns()
        self._began = self._moved = self._agreed = self._read = time.monotonic()
        self._rounds, self._unreadable = -1, ""
        self._silent_since_ns: dict[str, int] = {}
        self._found: dict[str, dict[str, TechnicalFault]] = {}
        self._newest: dict[str, int] = {}
        self._logged = "", 0
        self._standby = StandbyAlarms(daemon.recorder, daemon.board)

    def check(self) -> None:
        daemon, analysis = self._daemon, self._daemon.analysis
        if (rounds := daemon.recorder.rounds) != self._rounds:
            self._rounds, self._moved = rounds, time.monotonic()
            notify("WATCHDOG=1")
        probes: dict[str, Callable[[], TechnicalFaults]] = {
            "the clock": self._clock,
            "the store's files": lambda: daemon.store.faults(writable=not daemon.recorder.failure),
            "writing": self._writing,
            "reading": self._reading,
            "the disk": self._disk,
            "Postgres": self._postgres,
            "the listeners": lambda: daemon.notifications.faults(in_session=bool(analysis)),
            "the unanswered alarms": self._escalate,
            "the outage": self._outage,
            "the devices": lambda: self._devices(analysis) if analysis else (),
            "the analysis": lambda: self._analysis(analysis) if analysis else (),
            "the standby alarms": lambda: self._stand_by(analysis) if analysis else (),
        }
        faults = {key: each for name, probe in probes.items() for key, each in self._probe(name, probe).items()}
        daemon.board.show_faults(analysis.source.session.id if analysis else "", faults)
        waiting = [
            each for each in daemon.board.view()["alerts"] if each["level"] == "technical" and not each["acknowledged"]
        ]
        if all(each["kind"] == "heartbeat_failing" for each in waiting):
            daemon.notifications.beat()

    def _probe(self, name: str, probe: Callable[[], TechnicalFaults]) -> dict[str, TechnicalFault]:
        """One that fails has not shown that what it last found is over."""
        try:
            self._found[name] = dict(probe())
        except Exception as error:
            if f"probe/{name}" not in self._found.setdefault(name, {}):
                log.exception("probe failed", probe=name)
            detail = f"The check of {name} has failed ({error!r:.200}), so its alarms cannot sound. Recording goes on."
            self._found[name][f"probe/{name}"] = TechnicalFault(PROBE_FAILED.name, detail)
        return self._found[name]

    def _clock(self) -> TechnicalFaults:
        daemon, wall_ns, last_ns = self._daemon, _wall_offset_ns(), self._wall_ns
        self._wall_ns = wall_ns
        if abs(step_s := (wall_ns - last_ns) / NS) > CLOCK_STEP_S:
            log.warning("wall clock stepped", step_s=step_s)
            text = f"The computer's clock stepped by {step_s:+.1f} s. Recorded times did not."
            daemon.recorder.note("clock_step", text=text, data={"step_s": step_s})
            daemon.note_anchor()
            daemon.scheduler.wake_now()
        if abs(offset_s := daemon.clock.offset_ns() / NS) <= OFFSET_S:
            self._agreed = time.monotonic()
        elif not daemon.analysis:
            daemon.follow_wall_if_idle()
        elif time.monotonic() - self._agreed > OFFSET_FOR_S:
            cure = (
                "If the computer's is right, run: hyperdaq session clock" if offset_s > 0 else "Check the computer's."
            )
            detail = (
                f"The computer's clock is {span_text(abs(offset_s))} {'ahead of' if offset_s > 0 else 'behind'} the "
                f"session's. The recording keeps its own, and converts the times that you type. {cure}"
            )
            yield "clock", TechnicalFault(CLOCK_OFFSET.name, detail)

    def _writing(self) -> TechnicalFaults:
        recorder = self._daemon.recorder
        if recorder.failure:
            held = f"{recorder.buffered_bytes / 2**20:.1f} of {recorder.buffer_bytes / 2**20:g} MB are buffered"
            fate = "New samples are being LOST" if recorder.overflowing else "Nothing is lost yet"
            detail = f"The disk is full or failing, or the store locked; {held}. {fate}. {recorder.failure}"
            yield "store", TechnicalFault(STORE_UNWRITABLE.name, detail, grade=int(recorder.overflowing))
        elif time.monotonic() - self._moved > STALLED_S:
            yield "store", TechnicalFault(STORE_UNWRITABLE.name, "The recorder is stuck in a write. Check the disk.")

    def _reading(self) -> TechnicalFaults:
        if time.monotonic() - self._read > READ_EVERY_S:
            self._read, self._unreadable = time.monotonic(), ""
            try:
                self._check_growth(newest_ids(self._daemon.database))
                if analysis := self._daemon.analysis:
                    analysis.sink.cursor(CHAMBER)
                    now = analysis.source.log_now()
                    if (logged := (analysis.source.session.id, len(now.entries))) != self._logged:
                        self._daemon.follow_concerns(analysis.source.session.id)
                        self._logged = logged
                    # Made by a command that went straight to the store, or not taken up while that was full.
                    if now.session.changes != analysis.source.session.changes or self._daemon.run_is_outdated:
                        threading.Thread(target=self._daemon.follow_log, daemon=True).start()
            except StoreError as error:
                self._unreadable = str(error)
        if self._unreadable:
            yield "read", TechnicalFault(STORE_UNREADABLE.name, self._unreadable)

    def _check_growth(self, newest: dict[str, int]) -> None:
        """Rows are only ever added, so fewer of them mean that the file was overwritten where it lies."""
        if shrunk := [table for table, last in self._newest.items() if newest[table] < last]:
            detail = f"The store was overwritten by an older copy, and has LOST its newest {', '.join(shrunk)}."
            self._daemon.board.sound_event(STORE_DELETED, f"{detail} Recording goes on. Check the log entries.")
        self._newest = newest

    def _disk(self) -> TechnicalFaults:
        path, low_hours = self._daemon.store.path, self._daemon.config.store.low_disk_hours
        hours, free = disk_space.hours_left(path, self._daemon.rack.channels), disk_space.free_bytes(path)
        if hours < low_hours or free < LEAST_FREE_BYTES:
            detail = f"The disk has room for {hours:.1f} more hours. Free some."
            yield "disk", TechnicalFault(DISK_LOW.name, detail, grade=int(hours < 1))
        if (size := disk_space.wal_bytes(path)) > WAL_BYTES:
            detail = f"The write-ahead log is {size // 2**20} MB. Close any other program that has the store open."
            yield "wal", TechnicalFault(STORE_PINNED.name, detail)

    def _postgres(self) -> TechnicalFaults:
        problems = self._daemon.forwarder.problems() if self._daemon.forwarder else {}
        return [(kind, TechnicalFault(kind, detail)) for kind, detail in problems.items()]

    def _escalate(self) -> TechnicalFaults:
        self._daemon.notifications.escalate()
        return ()

    def _outage(self) -> TechnicalFaults:
        if outage := self._daemon.outage:
            now_kpa = outages.pressure_now_kpa(self._daemon.rack)
            if now_kpa or outage.before_kpa is None or time.monotonic() - self._began > outages.WAIT_S:
                self._daemon.outage = None
                self._daemon.board.sound_event(RECORDING_INTERRUPTED, outage.detail(now_kpa))
        return ()

    def _analysis(self, analysis: LiveAnalysis) -> TechnicalFaults:
        for lane, why in analysis.overdue().items():
            mute = "Only its heart-rate and no-beat alarms can sound" if lane else "Its alarms cannot sound"
            detail = f"Analysis overdue for {lane or 'the chamber'}: {why}. {mute}; recording goes on."
            yield f"analysis/{lane}", TechnicalFault(ANALYSIS_OVERDUE.name, detail, lane)

    def _stand_by(self, analysis: LiveAnalysis) -> TechnicalFaults:
        self._standby.check(analysis, analysis.source.session.seconds(self._daemon.clock.now_ns()))
        return ()

    def _devices(self, analysis: LiveAnalysis) -> Iterator[tuple[str, TechnicalFault]]:
        session, now_ns = analysis.source.session, self._daemon.clock.now_ns()
        owners = {number: subject.id for subject in session.subjects for number in subject.tracks}
        problems: dict[str, tuple[str, Track]] = {}
        for (device, column), buffer in self._daemon.recorder.buffers.items():
            track = buffer.track
            if track.number in owners or track.channel.kind not in SUBJECT_KINDS:
                gone = f"its channel {track.channel.name} is no longer in the configuration. Restore it."
                if problem := (gone if column < 0 else self._daemon.rack.runners[device].problem()):
                    problems.setdefault(device, (problem, track))
                if column >= 0 and (trouble := self._daemon.rack.runners[device].driver.trouble):
                    detail, subject = f"{device}: {trouble}", owners.get(track.number, "")
                    yield f"trouble/{device}", TechnicalFault(DEVICE_TROUBLE.name, detail, subject)
        self._silent_since_ns = {device: self._silent_since_ns.get(device, now_ns) for device in problems}
        for device, (problem, track) in problems.items():
            if track.channel.kind not in ("ecg", "rr") or not self._is_meant_to_be_off(analysis, device, now_ns):
                yield (
                    f"device/{device}",
                    TechnicalFault(DEVICE_LOST.name, f"{device}: {problem}", owners.get(track.number, "")),
                )

    def _is_meant_to_be_off(self, analysis: LiveAnalysis, device: str, now_ns: int) -> bool:
        if analysis.source.session.protocol.ecg_at_depth:
            return False
        try:
            stages = latest_stages(analysis.sink)
        except StoreError:
            return False
        submerged = bool(stages) and stages[-1].kind not in ("baseline", "post")
        return submerged or now_ns - self._silent_since_ns[device] < STAGE_DELAY_S * NS


def _wall_offset_ns() -> int:
    return time.time_ns() - time.monotonic_ns()
