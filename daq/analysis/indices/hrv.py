"""Classical indices of the normal-to-normal intervals."""

import numpy as np

from daq.analysis.signals import Beats, Label
from schemas.channels import Floats
from schemas.results import Indices

ROUNDING_MS = 1e-6
"""A difference of exactly 50 ms must not pass for more through rounding."""


def measured(beats: Beats) -> Floats:
    """The sinus rhythm's intervals in order, with NaN for each that was not measured."""
    between = (beats.label == Label.REMOVED) | (np.isnan(beats.nn_ms) & np.isfinite(beats.rr_ms) & ~beats.repaired)
    return np.where(beats.repaired, np.nan, beats.nn_ms)[~between]


def time_domain(nn_ms: Floats) -> Indices:
    """No difference is taken across a NaN."""
    change_ms = np.diff(nn_ms)
    change_ms, nn_ms = change_ms[np.isfinite(change_ms)], nn_ms[np.isfinite(nn_ms)]
    low, middle, high = np.interp(np.array([0.25, 0.5, 0.75]) * (len(nn_ms) - 1), range(len(nn_ms)), np.sort(nn_ms))
    return {
        "hr_bpm": float(60_000 / nn_ms.mean()),
        "hr_var_bpm2": float((60_000 / nn_ms).var(ddof=1)),
        "median_nn_ms": float(middle),
        "iqr_nn_ms": float(high - low),
        "sdnn_ms": float(nn_ms.std(ddof=1)),
        "rmssd_ms": float(np.sqrt(np.mean(change_ms**2))),
        "pnn50_pct": float(100 * np.mean(np.abs(change_ms) > 50 + ROUNDING_MS)),
    }


def approximate_entropy(nn_ms: Floats, m: int, r: float) -> float:
    """Pincus (1991), with self-matches, and a tolerance of `r` standard deviations."""
    tolerance = r * nn_ms.std(ddof=1)
    # Comparing ranks gives the same matches as comparing values, in a quarter of the memory.
    ordered = np.sort(nn_ms)
    rank = np.searchsorted(ordered, nn_ms).astype(np.uint16)
    low = np.searchsorted(ordered, nn_ms - tolerance).astype(np.uint16)
    width = (np.searchsorted(ordered, nn_ms + tolerance, "right") - low).astype(np.uint16)
    near = (rank - low[:, None]) < width[:, None]
    alike, phi = near, []
    for length in range(1, m + 2):
        if length >= m:
            phi.append(np.log(np.bitwise_count(np.packbits(alike, axis=1)).sum(axis=1) / len(alike)).mean())
        if length <= m:
            alike = alike[:-1, :-1] & near[length:, length:]
    return float(abs(phi[0] - phi[1]))


def rsa_hz(nn_ms: Floats) -> float:
    """The median frequency of the changes from beat to beat, which is where breathing drives them, if it does."""
    nn_ms = nn_ms[np.isfinite(nn_ms)]
    power = np.cumsum(np.abs(np.fft.rfft(np.diff(nn_ms))) ** 2)
    return float(np.searchsorted(power, power[-1] / 2) * 1000 / nn_ms[1:].sum())
