"""Looks the daemon over a few times a second: technical alarms, steps of the wall clock, and the watchdog."""

import time
from collections.abc import Iterator

import structlog

from daq.daemon import disk
from daq.daemon.service import Daemon
from daq.daemon.systemd import notify
from daq.monitor.analysis import LiveAnalysis
from daq.monitor.board import Trouble
from daq.pipeline.chamber import latest_stages
from schemas.sessions import Track
from schemas.units import NS, SUBJECT_KINDS

CLOCK_STEP_S = 2
WAL_BYTES = 128 * 2**20
LEAST_FREE_BYTES = 100 * 2**20
STALLED_S = 15
STAGE_DELAY_S = 75
"""How long after leaving the surface the stages are sure to show it."""

log = structlog.get_logger()


class Health:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._offset_ns = _wall_offset_ns()
        self._rounds, self._moved = -1, time.monotonic()
        self._silent_since_ns: dict[str, int] = {}

    def check(self) -> None:
        self._watch_clock()
        if (rounds := self._daemon.recorder.rounds) != self._rounds:
            self._rounds, self._moved = rounds, time.monotonic()
            notify("WATCHDOG=1")
        analysis = self._daemon.analysis
        troubles = dict([*self._store(), *self._links(), *(self._session(analysis) if analysis else ())])
        if analysis is self._daemon.analysis:
            self._daemon.board.show_troubles(troubles)

    def _watch_clock(self) -> None:
        offset_ns, last_ns = _wall_offset_ns(), self._offset_ns
        self._offset_ns = offset_ns
        if abs(step_s := (offset_ns - last_ns) / NS) > CLOCK_STEP_S:
            log.warning("wall clock stepped", step_s=step_s)
            text = f"The computer's clock stepped by {step_s:+.1f} s. Recorded times did not."
            self._daemon.recorder.note("clock_step", text=text, data={"step_s": step_s})
            self._daemon.scheduler.wake_now()

    def _store(self) -> Iterator[tuple[str, Trouble]]:
        recorder, config = self._daemon.recorder, self._daemon.config
        hours, free = (disk.hours_left(config.local_path, self._daemon.rack.tracks), disk.free_bytes(config.local_path))
        if recorder.failure:
            held = f"{recorder.buffered_bytes / 2**20:.1f} of {recorder.buffer_bytes / 2**20:g} MB are buffered"
            fate = (
                "New samples are being lost"
                if recorder.buffered_bytes > recorder.buffer_bytes
                else "Nothing is lost yet"
            )
            yield (
                "store",
                Trouble("store_unwritable", f"The disk is full or failing; {held}. {fate}. {recorder.failure}"),
            )
        elif time.monotonic() - self._moved > STALLED_S:
            yield "store", Trouble("store_unwritable", "The recorder is stuck in a write. Check the disk.")
        if hours < config.store.low_disk_hours or free < LEAST_FREE_BYTES:
            yield "disk", Trouble("disk_low", f"The disk has room for {hours:.1f} more hours. Free some.")
        if (size := disk.wal_bytes(config.local_path)) > WAL_BYTES:
            detail = f"The write-ahead log is {size // 2**20} MB. Close any other program that has the store open."
            yield "wal", Trouble("store_pinned", detail)

    def _links(self) -> Iterator[tuple[str, Trouble]]:
        if (forwarder := self._daemon.forwarder) and forwarder.failure:
            yield ("postgres", Trouble("postgres_unreachable", f"Recording goes on locally. {forwarder.failure}"))
        if (webhook := self._daemon.webhook) and webhook.failure:
            yield ("webhook", Trouble("webhook_failing", f"Alarms do not reach the webhook ({webhook.failure})."))

    def _session(self, analysis: LiveAnalysis) -> Iterator[tuple[str, Trouble]]:
        for lane, why in analysis.overdue().items():
            detail = f"Analysis overdue for {lane or 'the chamber'}: {why}. Its alarms cannot sound; recording goes on."
            yield f"analysis/{lane}", Trouble("analysis_overdue", detail, lane)
        session, now_ns = analysis.source.session, self._daemon.clock.now_ns()
        owners = {number: subject.id for subject in session.subjects for number in subject.tracks}
        problems: dict[str, tuple[str, Track]] = {}
        for (device, column), tape in self._daemon.recorder.tapes.items():
            track = tape.track
            if track.number in owners or track.channel.kind not in SUBJECT_KINDS:
                gone = f"its channel {track.channel.name} is no longer in the configuration. Restore it."
                if problem := (gone if column < 0 else self._daemon.rack.runners[device].problem(now_ns)):
                    problems.setdefault(device, (problem, track))
        self._silent_since_ns = {device: self._silent_since_ns.get(device, now_ns) for device in problems}
        for device, (problem, track) in problems.items():
            if track.channel.kind != "ecg" or not self._is_meant_to_be_off(analysis, device, now_ns):
                yield (f"device/{device}", Trouble("device_lost", f"{device}: {problem}", owners.get(track.number, "")))

    def _is_meant_to_be_off(self, analysis: LiveAnalysis, device: str, now_ns: int) -> bool:
        if analysis.source.session.protocol.ecg_at_depth:
            return False
        stages = latest_stages(analysis.sink)
        submerged = bool(stages) and stages[-1].kind not in ("baseline", "post")
        return submerged or now_ns - self._silent_since_ns[device] < STAGE_DELAY_S * NS


def _wall_offset_ns() -> int:
    return time.time_ns() - time.monotonic_ns()
