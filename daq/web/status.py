"""The status: what the API says about the daemon, its devices and the running session."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TypeVar

from daq.analysis.alarms.autonomic import RULES
from daq.analysis.array_tools import median
from daq.live.acquire.device_runner import DeviceRunner
from daq.live.daemon import disk_space
from daq.live.daemon.service import Daemon
from daq.live.monitor.live_analysis import LiveAnalysis
from daq.pipeline.alarm_coverage import watch_spans, watched_s
from daq.pipeline.collect_results import limits
from daq.pipeline.result_sink import Sink
from daq.records.history import History
from daq.sessions.session_state import Live, histories, session_state
from daq.web.live_view import LiveView
from schemas.api_replies.sessions import stage_view, subject_setup
from schemas.api_replies.status import (
    AlarmWatchStatus,
    ChannelStatus,
    DeviceStatus,
    Health,
    SessionStatus,
    Status,
    SubjectStatus,
)
from schemas.api_replies.subject_state import SessionState
from schemas.results import surface_kpa
from schemas.runs import CHAMBER, lane_names, version
from schemas.units import ATMOSPHERE_KPA, DEPTH_UNITS, NS, kpa_per
from schemas.wall_clock import wall_clock

T = TypeVar("T")


def health(daemon: Daemon) -> Health:
    faults = [alert["kind"] for alert in daemon.board.view()["alerts"] if alert["level"] == "technical"]
    return {"status": "degraded" if faults else "ok", "troubles": faults, "pid": os.getpid(), "version": version()}


def status(daemon: Daemon, view: LiveView) -> Status:
    """The alerts and the devices come from memory. What needs the store is left out when that cannot be read."""
    analysis, unit = daemon.analysis, daemon.config.web.pressure_unit
    return {
        **health(daemon),
        **daemon.board.view(),
        "devices": _devices(daemon),
        "clock_offset_s": daemon.clock.offset_ns() / NS,
        "disk_hours": _read_or(0.0, lambda: disk_space.hours_left(daemon.store.path, daemon.rack.channels)),
        "backlog_rows": _read_or(None, daemon.forwarder.backlog) if daemon.forwarder else None,
        "pressure_unit": {"name": unit, "kpa": kpa_per(unit), "from_surface": unit.lower() in DEPTH_UNITS},
        "session": _session_in_one_snapshot(daemon, analysis, view.of(analysis)) if analysis else None,
    }


def _read_or(default: T, read: Callable[[], T]) -> T:
    try:
        return read()
    except Exception:  # noqa: BLE001 - a health check raises the alarm; the status must still be served
        return default


def _devices(daemon: Daemon) -> list[DeviceStatus]:
    devices = [_device(runner) for runner in daemon.rack.runners.values()]
    channels = [channel for device in devices for channel in device["channels"]]
    pressures = (each["value"] for each in channels if each["kind"] == "pressure" and each["value"] is not None)
    kpa = next(pressures, ATMOSPHERE_KPA)
    for channel in channels:
        if channel["kind"] == "co2" and channel["value"] is not None:
            channel["surface_equivalent"] = channel["value"] * kpa / ATMOSPHERE_KPA
    return devices


def _device(runner: DeviceRunner) -> DeviceStatus:
    channels: list[ChannelStatus] = []
    for column, (channel, calibration) in enumerate(zip(runner.channels, runner.calibrations, strict=True)):
        values = runner.recent(column, max(round(channel.rate_hz), 1))
        value = float(median(values)) * calibration.gain + calibration.shift if len(values) else None
        channels.append({"name": channel.name, "kind": channel.kind, "unit": channel.unit, "value": value})
    return {
        "name": runner.name,
        "identity": runner.identity,
        "problem": runner.problem(),
        "samples": runner.samples,
        "damaged_frames": runner.driver.damaged_frames,
        "fitted_hz": runner.fit.rate_hz,
        "channels": channels,
    }


def _session_in_one_snapshot(daemon: Daemon, analysis: LiveAnalysis, live: Live) -> SessionStatus:
    with ExitStack() as stack:
        _read_or(None, lambda: stack.enter_context(daemon.database.snapshot()))
        return _session(analysis, live)


def _session(analysis: LiveAnalysis, live: Live) -> SessionStatus:
    session, overdue = analysis.source.session, analysis.overdue()
    told, state = _read_or(None, lambda: _as_stored(analysis, live)) or _from_memory(analysis, live)
    stages = list(told[CHAMBER].stages)
    subjects: list[SubjectStatus] = [
        {
            **subject_setup(session, each),
            "limits_bpm": each.limits_at(live.now_s),
            "observation_due_s": state.subjects[each.id].observation_due_s,
            "watch": _read_or(
                dict[str, AlarmWatchStatus](),
                partial(_watch, analysis.sink, each.id, live.now_s, told[each.id].death_s, each.id in overdue),
            ),
            "tile": state.subjects[each.id],
        }
        for each in told[CHAMBER].session.subjects
    ]
    return {
        "id": session.id,
        "protocol": session.protocol.name,
        "run_id": str(analysis.run.id),
        "elapsed_s": live.now_s,
        "clock": wall_clock(session, live.now_s).view(),
        "stage": stage_view(stages[-1]) if stages else None,
        "surface_kpa": surface_kpa(stages),
        "subjects": subjects,
        "analysis_lag_s": max(analysis.lags_s().values()),
        "revision": f"{analysis.steps}/{len(told[CHAMBER].log.entries)}/{hash(repr(session.subjects))}",
        "treatment": state.treatment,
        "notes": list(limits(session)),
    }


def _as_stored(analysis: LiveAnalysis, live: Live) -> tuple[dict[str, History], SessionState]:
    told = histories(analysis.source, analysis, live)
    return told, session_state(told, analysis, live)


def _from_memory(analysis: LiveAnalysis, live: Live) -> tuple[dict[str, History], SessionState]:
    """The alerts still show, and no tile is green."""
    source = analysis.source
    log, lanes = source.folded_log, lane_names(source.session)
    told = {name: History(log, name, live.now_s, sounded=live.sounded) for name in lanes}
    return told, session_state(told, None, replace(live, blind=dict.fromkeys(lanes, "the store cannot be read")))


def _watch(sink: Sink, subject: str, now_s: float, death_s: float | None, overdue: bool) -> dict[str, AlarmWatchStatus]:
    spans = watch_spans(sink, subject, now_s, death_s)
    by_alarm: dict[str, AlarmWatchStatus] = {}
    for alarm, last in {span.alarm: span for span in spans}.items():
        state, reason = last.state, last.reason
        if overdue and alarm in RULES:
            state, reason = "blind", "the analysis is overdue"
        covered_s, due_s = watched_s(spans, alarm)
        by_alarm[alarm] = {
            "state": state,
            "reason": reason,
            "since_s": last.start_s,
            "watched_s": covered_s,
            "due_s": due_s,
        }
    return by_alarm
