"""The chamber's lane: stages, and the alarms on its air and its rates."""

from bisect import bisect_right

import numpy as np

from daq.analysis.alarms.treatment import is_logged_treatment
from daq.analysis.chamber.limits import air_conditions, rate_conditions
from daq.analysis.chamber.pressure_sensor_faults import STALE_S, follow_sensor, pressure_fault
from daq.analysis.chamber.stages import name_stages, track_stages
from daq.analysis.chamber.stages.spike_filter import LOWEST_SURFACE_KPA
from daq.analysis.signal_types import Trace
from daq.analysis.time_grid import STEP_S, decision_s
from daq.analysis.unusable_reasons import Reason
from daq.pipeline.lane import Lane
from daq.pipeline.read_signals import read_trace, second_means
from daq.pipeline.result_sink import Sink, records
from schemas.channels import NOT_CONFIGURED
from schemas.protocols import Profile
from schemas.results import PressureDoubt, Stage, Stages
from schemas.runs import CHAMBER, Run
from schemas.sessions import Source
from schemas.units import ATMOSPHERE_KPA, ENVIRONMENT_KINDS, NS, Kind

FRESH_S = 120
"""A pressure older than this does not scale the CO₂ reading."""


def latest_stages(sink: Sink) -> list[Stage]:
    return [stage for known in records(sink, [CHAMBER], Stages) for stage in known.stages]


class ChamberView:
    """What the chamber's lane knew at each step, for the subjects' lanes."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._stages: list[tuple[int, list[Stage]]] = [(-1, [])]
        self._pressure_faults: list[tuple[int, str]] = [(-1, "")]

    def refresh(self) -> None:
        stages = self._sink.rows(CHAMBER, Stages, self._stages[-1][0] + 1)
        faults = self._sink.rows(CHAMBER, PressureDoubt, self._pressure_faults[-1][0] + 1)
        self._stages += [(row.step, row.record.stages) for row in stages if row.record]
        self._pressure_faults += [(row.step, row.record.reason) for row in faults if row.record]

    def stages(self, step: int) -> list[Stage]:
        return self._stages[bisect_right(self._stages, step, key=lambda each: each[0]) - 1][1]

    def pressure_fault(self, step: int) -> str:
        return self._pressure_faults[bisect_right(self._pressure_faults, step, key=lambda each: each[0]) - 1][1]


class ChamberLane(Lane):
    def __init__(self, source: Source, run: Run, sink: Sink) -> None:
        self._sensors = source.session.tracks_of("pressure")
        self._air = {kind: source.session.tracks_of(kind) for kind in ENVIRONMENT_KINDS}
        tracks = self._sensors + [track for tracks in self._air.values() for track in tracks]
        super().__init__(CHAMBER, tracks, source, run, sink)
        self._stages = latest_stages(sink)
        self._pressure = Trace(np.empty(0), np.empty(0))
        for step in range(int(self.state.stages.needs_s // STEP_S), 0 if self.cursor.finished else self.cursor.step):
            self._read_pressure(step)

    def _take(self, step: int, *, final: bool) -> None:
        protocol, settings, now_s = self.session.protocol, self.settings.stages, self.now_s(step)
        self._read_pressure(step)
        self.state.stages = track_stages(self.state.stages, self._pressure, settings, final=final)
        stages = name_stages(self.state.stages, self.marks(step), protocol.profile, settings, now_s if final else None)
        if stages != self._stages:
            self._stages = stages
            self.emit("", step, Stages(stages))

        if now_s > decision_s(step - 1):  # the last steps may lie past the data
            if self._sensors:
                self._judge_sensor(step)
            with self.guarded("the chamber's limits"):
                self._judge_chamber(step)

    def _give_up(self, step: int, reason: Reason) -> None:
        self._note_pressure_fault(step, f"the pressure's {reason.text}")

    def _note_pressure_fault(self, step: int, reason: str) -> None:
        if reason != self.state.pressure_fault:
            self.state.pressure_fault = reason
            self.emit("", step, PressureDoubt(reason))

    def _plan(self, step: int) -> Profile:
        """A treatment is not held to the study's rates and holds."""
        return Profile() if is_logged_treatment(self._stages, self.marks(step)) else self.session.protocol.profile

    def _judge_sensor(self, step: int) -> None:
        now_s, stages, profile = self.now_s(step), self._stages, self._plan(step)
        afloat = not stages or stages[-1].kind in ("baseline", "post")
        sensor = follow_sensor(self.state.pressure_sensor, self._pressure, self._silent_since_s(step), afloat, now_s)
        self.state.pressure_sensor = sensor
        surface_kpa = self.state.stages.surface_kpa or ATMOSPHERE_KPA
        self._note_pressure_fault(
            step, pressure_fault(sensor, self._pressure, surface_kpa, stages, self.marks(step), profile, now_s)
        )

    def _silent_since_s(self, step: int) -> float | None:
        """When the last possible sample came, if every sensor has failed. A sparse table has not, between its rows."""
        last_s = float(self._pressure.time_s[-1]) if len(self._pressure.time_s) else 0.0
        if last_s >= decision_s(step) - STEP_S:
            return None
        now_ns = self.session.nanoseconds(self.now_s(step))
        since_ns = self.session.nanoseconds(max(last_s + 1, self.now_s(step) - STALE_S))
        silent = (
            self.source.reached_ns(each) < now_ns
            or any(gap.reason != NOT_CONFIGURED for gap in self.source.gaps(each, now_ns - NS, now_ns))
            or self.source.blocks(each, since_ns, now_ns)  # so they are all impossible
            for each in self._sensors
        )
        return last_s if all(silent) else None

    def _judge_chamber(self, step: int) -> None:
        protocol, stages, now_s = self.session.protocol, self._stages, self.now_s(step)
        since_s = decision_s(step) - STEP_S
        readings: dict[Kind, list[Trace]] = {
            kind: [read_trace(self.samples, track, since_s, now_s) for track in tracks]
            for kind, tracks in self._air.items()
            if kind in protocol.environment
        }
        recent = self._pressure.time_s >= since_s - FRESH_S
        pressure_kpa = float(np.median(self._pressure.values[recent][-STEP_S:])) if readings and recent.any() else None
        conditions = list(air_conditions(readings, pressure_kpa, protocol))
        if recent.any():
            conditions += rate_conditions(self._pressure, stages, self._plan(step))
        unseen = [f"{kind}_limit" for kind, traces in readings.items() if not any(len(each.values) for each in traces)]
        self.follow(conditions, step, unseen)

    def _read_pressure(self, step: int) -> None:
        """Add the step's mean for each second, from the first sensor that has any that a chamber could hold."""
        time_s, kpa = self._pressure.time_s, self._pressure.values
        for track in self._sensors:
            trace = read_trace(self.samples, track, decision_s(step) - STEP_S, self.now_s(step))
            if not (possible := trace.values >= LOWEST_SURFACE_KPA).all():
                trace = Trace(trace.time_s[possible], trace.values[possible])
            if len(trace.time_s):
                means = second_means(trace)
                time_s, kpa = np.concatenate((time_s, means.time_s)), np.concatenate((kpa, means.values))
                break
        first = np.searchsorted(time_s, self.state.stages.needs_s)
        self._pressure = Trace(time_s[first:], kpa[first:])
