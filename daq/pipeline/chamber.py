"""The chamber's lane: stages, and the alarms on its air and its rates."""

from typing import Any

import numpy as np

from daq.analysis.chamber import air_conditions, rate_conditions
from daq.analysis.grid import STEP_S, decision_s
from daq.analysis.signals import Trace
from daq.analysis.stages import StageState, name_stages, track_stages
from daq.analysis.stages.tracking import Piece
from daq.pipeline.lane import Lane
from daq.pipeline.reading import read_trace
from daq.pipeline.sink import Sink
from schemas.results import Stage
from schemas.runs import CHAMBER, Row, Run
from schemas.sessions import Source
from schemas.units import ENVIRONMENT_KINDS, Kind

FRESH_S = 120
"""A pressure older than this does not scale the CO₂ reading."""


def stages_in(row: Row) -> list[Stage]:
    return [Stage(**stage) for stage in (row.data or {})["stages"]]


def latest_stages(sink: Sink) -> list[Stage]:
    return [stage for row in sink.rows(CHAMBER, "stages")[-1:] for stage in stages_in(row)]


class ChamberLane(Lane):
    def __init__(self, source: Source, run: Run, sink: Sink) -> None:
        self._sensors = source.session.tracks_of("pressure")
        self._air = {kind: source.session.tracks_of(kind) for kind in ENVIRONMENT_KINDS}
        tracks = self._sensors + [track for tracks in self._air.values() for track in tracks]
        super().__init__(CHAMBER, tracks, source, run, sink)
        self._stages = latest_stages(sink)
        self._tracking = _restored(self.state["tracking"]) if "tracking" in self.state else StageState()
        self._pressure = Trace(np.empty(0), np.empty(0))
        for step in range(int(self._tracking.needs_s // STEP_S), 0 if self.cursor.finished else self.cursor.step):
            self._read_pressure(step)

    def _take(self, step: int, *, final: bool) -> None:
        protocol, settings, now_s = self.session.protocol, self.settings.stages, self.now_s(step)
        self._read_pressure(step)
        self._tracking = track_stages(self._tracking, self._pressure, settings, final=final)
        self.state["tracking"] = _saved(self._tracking)
        stages = name_stages(self._tracking, self.marks(step), protocol.profile, settings, now_s if final else None)
        if stages != self._stages:
            self._stages = stages
            self.emit("stages", "", step, {"stages": [vars(stage) for stage in stages]})

        since_s = decision_s(step) - STEP_S
        readings: dict[Kind, list[Trace]] = {
            kind: [read_trace(self.source, track, since_s, now_s) for track in tracks]
            for kind, tracks in self._air.items()
            if kind in protocol.environment
        }
        recent = self._pressure.time_s >= since_s - FRESH_S
        pressure_kpa = float(np.median(self._pressure.values[recent][-STEP_S:])) if readings and recent.any() else None
        air = air_conditions(readings, pressure_kpa, protocol)
        self.raise_new(
            [*air, *(rate_conditions(self._pressure, stages, protocol.profile) if recent.any() else ())], step
        )

    def _read_pressure(self, step: int) -> None:
        """Add the step's mean for each second, from the first sensor that has any."""
        time_s, kpa = self._pressure.time_s, self._pressure.values
        for track in self._sensors:
            trace = read_trace(self.source, track, decision_s(step) - STEP_S, self.now_s(step))
            if len(trace.time_s):
                firsts = np.flatnonzero(np.diff(np.floor(trace.time_s), prepend=-1))
                counts = np.diff(firsts, append=len(trace.time_s))
                time_s = np.concatenate((time_s, np.add.reduceat(trace.time_s, firsts) / counts))
                kpa = np.concatenate((kpa, np.add.reduceat(trace.values, firsts) / counts))
                break
        first = np.searchsorted(time_s, self._tracking.needs_s)
        self._pressure = Trace(time_s[first:], kpa[first:])


def _saved(state: StageState) -> list[Any]:
    settled, recent = ([list(vars(piece).values()) for piece in part] for part in (state.settled, state.recent))
    return [state.surface_kpa, settled, recent, state.needs_s]


def _restored(saved: list[Any]) -> StageState:
    settled, recent = (tuple(Piece(*piece) for piece in part) for part in saved[1:3])
    return StageState(saved[0], settled, recent, saved[3])
