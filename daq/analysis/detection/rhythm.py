"""Which peaks are beats: the sequence that best joins each peak's own evidence with a plausible rhythm."""

from dataclasses import dataclass

import numpy as np

from daq.analysis.detection.peaks import Peaks
from daq.analysis.arrays import TINY, Array, around, quantile
from daq.analysis.detection.shapes import Match

LOOK_BACK = 8
"""Peaks that may lie between two beats before the interval counts as a pause."""
P = dict(
    nz=2.5,
    hw=4.0,
    cap=4.0,
    lw=3.0,
    l0=0.7,
    early=4.0,
    late=2.0,
    pause=2.5,
    tw=8.0,
    t0=0.7,
    pw=6.0,
    pl=3.2,
    fast=0.8,
)


@dataclass(frozen=True)
class Pace:
    """A species' times, in envelope samples."""

    qrs: float
    shortest: float
    resting: float
    longest: float
    qt: float


def evidence(peaks: Peaks, fit: Match, least_height: float) -> Array:
    """Roughly the log odds that each peak is a beat, whatever its neighbours are."""
    needed = np.hypot(least_height, P["nz"] * peaks.floor)
    tall = np.minimum(P["hw"] * np.log(np.minimum(peaks.height, 1.2) / needed), P["cap"])
    alike = np.clip((fit.likeness - P["l0"]) / (1 - P["l0"]), 0, 1)
    return tall + P["lw"] * alike**2


def usual_interval(at: Array, sure: Array, pace: Pace) -> Array:
    """At each peak, the running median of the intervals between sure beats."""
    if len(sure) < 3:
        return np.full(len(at), pace.resting)
    local = quantile(around(np.diff(sure), 5), 0.5)
    return np.clip(np.interp(at, sure[1:], local), pace.shortest, pace.longest)


def choose(peaks: Peaks, odds: Array, usual: Array, pace: Pace) -> Array:
    """The indices of the best sequence, by dynamic programming."""
    kept = np.flatnonzero(odds > -P["pause"] - 1)
    if not len(kept):
        return kept
    at, usual = peaks.at[kept], usual[kept, None]
    before = np.maximum(np.arange(len(at))[:, None] - np.arange(1, LOOK_BACK + 1), 0)
    gap = np.maximum(at[:, None] - at[before], TINY)
    ratio = np.log(gap / usual)
    cost = np.where(ratio < 0, P["early"] * ratio**2, np.minimum(P["late"] * (ratio / 0.69) ** 2, P["pause"]))
    sharp = np.log(peaks.sharpness[kept] + TINY)
    blunter = sharp[before] - sharp[:, None]
    qt = pace.qt * np.sqrt(usual / pace.resting)
    cost += P["tw"] * np.clip((1.15 - gap / qt) * 5, 0, 1) * np.clip(blunter - P["t0"], 0, 1)
    cost += P["pw"] * (gap < P["pl"] * pace.qrs) * np.clip(-blunter - P["t0"], 0, 1)
    cost[gap < 0.7 * pace.shortest] = np.inf
    return kept[_best_path(odds[kept].tolist(), cost.tolist())]


def _best_path(odds: list[float], costs: list[list[float]]) -> list[int]:
    totals: list[float] = []
    links: list[int] = []
    distant, distant_total = -1, 0.0
    for peak, row in enumerate(costs):
        if peak > LOOK_BACK and totals[peak - LOOK_BACK - 1] > distant_total:
            distant = peak - LOOK_BACK - 1
            distant_total = totals[distant]
        link, best = distant, distant_total - (P["pause"] if peak else 0)
        for earlier, cost in zip(range(peak - 1, -1, -1), row, strict=False):
            if totals[earlier] - cost > best:
                link, best = earlier, totals[earlier] - cost
        totals.append(best + odds[peak])
        links.append(link)
    path, peak = [], int(np.argmax(totals))
    while peak >= 0:
        path.append(peak)
        peak = links[peak]
    return path[::-1]
