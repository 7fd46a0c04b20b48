"""The pressure and the gas exposure, thinned for the console's profile."""

import threading

import numpy as np

from daq.analysis.signal_types import Trace
from daq.pipeline.gas_exposure import exposures, read_pressure
from daq.pipeline.read_signals import read_trace
from schemas.api_replies.signals import ExposureProfile, PressureProfile
from schemas.sessions import Source

PROFILE_POINTS = 500
SETTLED_S = 10
"""Newer samples may still be on their way to the store."""
CACHED_SESSIONS = 4


def profile_view(source: Source, start_s: float, end_s: float, corners_s: list[float]) -> PressureProfile:
    """The pressure at some hundreds of moments and at each corner, which is quick however long the session."""
    view: PressureProfile = {"time_s": [], "pressure_kpa": []}
    for track in source.session.tracks_of("pressure")[:1]:
        step_s = max((end_s - start_s) / PROFILE_POINTS, 2)
        reach_s = max(2 / track.channel.rate_hz, 2) if track.channel.rate_hz else 60
        whole = read_trace(source, track, start_s, end_s) if step_s <= reach_s * 2 else None
        for time_s in sorted(
            [*np.arange(start_s, end_s, step_s).tolist(), *(at for at in corners_s if start_s <= at < end_s)]
        ):
            trace = whole or read_trace(source, track, time_s, time_s + reach_s)
            at = int(np.searchsorted(trace.time_s, time_s))
            near = at < len(trace.time_s) and trace.time_s[at] < time_s + reach_s
            if near or time_s + reach_s < end_s:
                view["time_s"].append(round(float(trace.time_s[at]) if near else time_s, 2))
                view["pressure_kpa"].append(round(float(trace.values[at]), 2) if near else None)
    return view


class ExposureCache:
    """Keeps the pressure of the last few sessions, since each figure depends on all of it."""

    def __init__(self) -> None:
        self._lock, self._read = threading.Lock(), dict[str, tuple[float, Trace]]()

    def _pressure(self, source: Source) -> Trace:
        with self._lock:
            from_s, old = self._read.pop(source.session.id, (0.0, Trace(np.empty(0), np.empty(0))))
            until_s = max(float(int(source.end_s()) - SETTLED_S), from_s)
            new = read_pressure(source, from_s, until_s)
            whole = Trace(np.append(old.time_s, new.time_s), np.append(old.values, new.values))
            self._read = dict([*self._read.items(), (source.session.id, (until_s, whole))][-CACHED_SESSIONS:])
        return whole

    def profile(self, source: Source) -> ExposureProfile:
        found = list(exposures(source, self._pressure(source)).values())
        kpa = np.max([each.kpa for each in found], axis=0) if found else np.empty(0)
        firsts = np.arange(0, len(kpa), len(kpa) // PROFILE_POINTS + 1)
        peaks = np.maximum.reduceat(kpa, firsts).round(1).tolist() if found else []
        return {
            "time_s": firsts.tolist(),
            "supersaturation_kpa": [each if np.isfinite(each) else None for each in peaks],
            "gases": sorted({each.gases for each in found}),
            "unknown_gases": sorted(
                {part for each in found for part in each.gases.split("; ") if "no known gas" in part}
            ),
        }
