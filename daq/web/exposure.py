"""The gas exposure, thinned for the console's profile."""

import threading
from typing import Any

import numpy as np

from daq.analysis.signals import Trace
from daq.pipeline.exposure import exposures, read_pressure
from daq.web.traces import PROFILE_POINTS
from schemas.sessions import Source, recorded_s

SETTLED_S = 10
"""Newer samples may still be on their way to the store."""
KEPT = 4


class ExposureView:
    """Keeps the pressure of the last few sessions, since each figure depends on all of it."""

    def __init__(self) -> None:
        self._lock, self._read = threading.Lock(), dict[str, tuple[float, Trace]]()

    def _pressure(self, source: Source) -> Trace:
        with self._lock:
            from_s, old = self._read.pop(source.session.id, (0.0, Trace(np.empty(0), np.empty(0))))
            until_s = max(float(int(recorded_s(source)) - SETTLED_S), from_s)
            new = read_pressure(source, from_s, until_s)
            whole = Trace(np.append(old.time_s, new.time_s), np.append(old.values, new.values))
            self._read = dict([*self._read.items(), (source.session.id, (until_s, whole))][-KEPT:])
        return whole

    def of(self, source: Source) -> dict[str, Any]:
        found = list(exposures(source, self._pressure(source)).values())
        kpa = np.max([each.kpa for each in found], axis=0) if found else np.empty(0)
        firsts = np.arange(0, len(kpa), len(kpa) // PROFILE_POINTS + 1)
        peaks = np.maximum.reduceat(kpa, firsts).round(1).tolist() if found else []
        return {
            "time_s": firsts.tolist(),
            "supersaturation_kpa": [each if np.isfinite(each) else None for each in peaks],
            "gases": sorted({each.gases for each in found}),
        }
