"""Baroreflex gain by the sequence method (Bertinieri and others, 1985)."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from daq.analysis.signal_types import Beats
from schemas.channels import Floats
from schemas.results import Pulse
from schemas.settings.baroreflex import BaroreflexSettings

FEWEST_PAIRS = 3
LEAST_CORRELATION = 0.85


def paired(beats: Beats, pulses: Sequence[Pulse]) -> tuple[Floats, Floats]:
    """For each interval, the systolic value inside it and its length. NaN unless it is normal, with one good pulse."""
    beats = beats.real()
    rr_ms, time_s = np.where(beats.repaired, np.nan, beats.nn_ms), np.array([each.time_s for each in pulses])
    systolic = np.array([*(each.systolic_mmhg for each in pulses), None], float)
    first, end = (
        time_s.searchsorted(beats.time_s - np.nan_to_num(beats.rr_ms) / 1000),
        time_s.searchsorted(beats.time_s),
    )
    return np.where(end - first == 1, systolic[first], np.nan), rr_ms


def sequence_slopes(systolic_mmhg: Floats, rr_ms: Floats, settings: BaroreflexSettings) -> list[float]:
    """In ms for each mmHg, of every run in which both rise together or fall together."""
    if lag := settings.lag_beats:
        systolic_mmhg, rr_ms = systolic_mmhg[:-lag], rr_ms[lag:]
    # Rounded, so that a step of just the least size counts on every machine.
    pressure, interval = np.diff(systolic_mmhg).round(6), np.diff(rr_ms).round(6)
    moves = (
        (np.abs(pressure) >= settings.step_mmhg) & (np.abs(interval) >= settings.step_ms) & (pressure * interval > 0)
    )
    slopes, first = [], 0
    for way, steps in groupby(np.where(moves, np.sign(pressure), 0).tolist()):
        end = first + len(list(steps))
        if way and end - first + 1 >= FEWEST_PAIRS:
            x, y = (each[first : end + 1] - each[first : end + 1].mean() for each in (systolic_mmhg, rr_ms))
            if (x * y).sum() >= LEAST_CORRELATION * np.sqrt((x * x).sum() * (y * y).sum()):
                slopes.append(float((x * y).sum() / (x * x).sum()))
        first = end
    return slopes
