"""Intervals of made-up rhythms, in ms, for any heart rate. Each is as crude as its docstring says."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from schemas.channels import Floats

ECG_HZ = 200


def sinus(
    count: int, bpm: float, seed: int, depth: float = 0.025, beats_a_breath: float = 4.5, uneven: float = 0.08
) -> Floats:
    """Breathing swings the interval by `depth`, at a pace that varies by `uneven`, over slow waves and some grain."""
    rng = np.random.default_rng(seed)

    def drift(beats: float) -> Floats:
        wave = gaussian_filter1d(rng.normal(size=count), beats)
        return np.asarray(wave / wave.std())

    phase = 2 * np.pi * np.cumsum(1 + uneven * drift(2.5)) / beats_a_breath
    breathing = np.cos(phase) * (1 + 0.2 * drift(8)) + 0.2 * rng.normal(size=count)
    return np.asarray(60_000 / bpm * (1 + depth * breathing + 0.015 * drift(3)))


def with_early_beats(rr_ms: Floats, at: np.ndarray, early_ms: float, made_good: float = 1) -> Floats:
    """The next interval makes good that share of the time: all after a ventricular beat, less after an atrial one."""
    at, rr_ms = at[at < len(rr_ms) - 1], rr_ms.copy()
    rr_ms[at] -= early_ms
    rr_ms[at + 1] += made_good * early_ms
    return rr_ms


def with_dropped_beats(rr_ms: Floats, at: np.ndarray) -> Floats:
    return np.diff(np.delete(np.cumsum(rr_ms), at), prepend=0)


def wenckebach(rr_ms: Floats, every: int) -> Floats:
    """Conduction slows by less and less, towards a quarter of the interval, and then fails."""
    place = np.arange(len(rr_ms)) % every
    time_ms = np.cumsum(rr_ms) + 0.25 * rr_ms.mean() * (1 - 0.5**place)
    return np.diff(time_ms[place < every - 1], prepend=0)


def fibrillation(count: int, bpm: float, seed: int, spread: float) -> Floats:
    """Skewed, nearly independent intervals with that coefficient of variation."""
    draws = np.random.default_rng(seed).normal(size=count + 1)
    return np.asarray(60_000 / bpm * np.exp(spread * (draws[1:] + 0.1 * draws[:-1])))


def flutter(count: int, bpm: float, seed: int, change: float) -> Floats:
    """Every second to fourth atrial wave is conducted. `change` is the chance that a beat draws a new ratio."""
    rng = np.random.default_rng(seed)
    ratio = rng.integers(2, 5, count)[np.cumsum(rng.random(count) < change) % count]
    return np.asarray(20_000 / bpm * ratio * rng.normal(1, 0.02, count))


def with_runs(rr_ms: Floats, times: float, length: int, every: int) -> Floats:
    """Runs in which the interval is so many times as long: 2 for 2:1 block, about 0.6 for an atrial tachycardia."""
    return np.where(np.arange(len(rr_ms)) % every >= every - length, times * rr_ms, rr_ms)


def ecg(rr_ms: Floats) -> Floats:
    """One clean lead in mV, with the same narrow complex and T wave for every beat."""
    beat_s = np.cumsum(rr_ms) / 1000
    time_s = np.arange(0, beat_s[-1] + 0.3, 1 / ECG_HZ)
    mv = np.random.default_rng(0).normal(0, 0.008, len(time_s))
    near = np.rint(beat_s[:, None] * ECG_HZ).astype(int) + np.arange(-ECG_HZ // 20, ECG_HZ // 4)
    after_s = near / ECG_HZ - beat_s[:, None]
    for at_s, height_mv, width_s in ((0, 1.0, 0.012), (0.03, -0.25, 0.01), (0.17, 0.15, 0.035)):
        np.add.at(mv, near, height_mv * np.exp(-(((after_s - at_s) / width_s) ** 2)))
    return mv[None]
