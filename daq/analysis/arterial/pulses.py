"""Finds the pulses of an arterial pressure wave, with no ECG, and says which are not the artery's."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from daq.analysis.array_tools import runs
from daq.analysis.signal_types import Trace
from schemas.channels import Floats
from schemas.results import Pulse
from schemas.species import Species

SMOOTHING, VALUE_SMOOTHING = 1 / 40, 1 / 100
"""Of a resting beat: to find pulses and faults, and to take a peak's value without its noise."""
SMALLEST_MMHG = 2.0
DICROTIC = 0.35
"""A wave with less than this share of the height of the greatest nearby is part of that pulse."""
FLAT_BEATS, FLAT_MMHG = 0.45, 1.0
"""For that share of a beat, no living pulse stays within this range, except late in diastole."""
ZERO_MMHG, FLUSH_MMHG, ABOVE_SYSTOLE_MMHG = 10, 250, 60
LONGEST_STEP_S = 8
DAMPED, SHRUNK, DAMPED_PULSES = 0.12, 0.4, 3
"""A pulse pressure under that share of the mean pressure, or that of the usual one, in so many pulses in a row."""
HOLE_SAMPLES = 2.5


class _Usual(NamedTuple):
    """Of the pulses of one stretch of signal."""

    beat: float
    """In samples."""
    systolic_mmhg: float
    height_mmhg: float


class _Fault(NamedTuple):
    first: int
    last: int
    reason: str


def find_pulses(trace: Trace, rate_hz: float, species: Species, start_s: float, end_s: float) -> list[Pulse]:
    """Those that peak in that span. A fault that hides all pulses gives one row, with its reason."""
    known = np.isfinite(trace.values)
    time_s, values = trace.time_s[known], trace.values[known]
    holes = np.flatnonzero(np.diff(time_s) * rate_hz > HOLE_SAMPLES) + 1
    found = (
        pulse
        for piece in map(Trace, np.split(time_s, holes), np.split(values, holes))
        if len(piece.values) > rate_hz * 60 / species.resting_bpm
        for pulse in _pulses(piece, rate_hz, species, start_s)
    )
    return sorted((each for each in found if start_s <= each.time_s < end_s), key=lambda each: each.time_s)


def _pulses(trace: Trace, rate_hz: float, species: Species, start_s: float) -> Iterator[Pulse]:
    raw, resting = trace.values, rate_hz * 60 / species.resting_bpm
    wave = uniform_filter1d(raw, int(resting * SMOOTHING) | 1, mode="nearest")
    fine = uniform_filter1d(raw, int(resting * VALUE_SMOOTHING) | 1, mode="nearest")
    peaks, heights = _peaks(wave, rate_hz, species)
    usual = None
    if len(peaks) > 2:
        usual = _Usual(float(np.median(np.diff(peaks))), float(np.median(wave[peaks])), float(np.median(heights)))
    beat = usual.beat if usual else resting
    faults = [*_flat_stretches(raw, wave, beat, rate_hz, usual), *_flushes(wave, usual)]
    # The notch can lie lower than the foot, so the foot is sought only in the later half.
    froms = np.maximum(peaks - np.diff(peaks, prepend=peaks[:1] - round(beat)) // 2, peaks - round(beat)).clip(0)
    feet = [
        first + int(wave[first : peak + 1].argmin()) for first, peak in zip(froms.tolist(), peaks.tolist(), strict=True)
    ]
    quantum, told = np.diff(np.unique(raw)).min(initial=np.inf), set()
    least_mmhg = np.maximum(DAMPED * (wave[peaks] + 2 * wave[feet]) / 3, SHRUNK * usual.height_mmhg if usual else 0)
    is_small = wave[peaks] - wave[feet] < least_mmhg
    damped = {at for first, end in runs(is_small) if end - first >= DAMPED_PULSES for at in range(first, end)}
    for at, (foot, peak, next_foot) in enumerate(zip(feet, peaks.tolist(), feet[1:], strict=False)):
        top, low, mean = float(fine[foot:next_foot].max()), float(wave[foot]), float(raw[foot:next_foot].mean())
        touched = [each for each in faults if each.first - 0.15 * beat < next_foot and foot < each.last + 0.7 * beat]
        reason = (
            "zeroing" if mean < ZERO_MMHG else "flush" if low > FLUSH_MMHG else touched[0].reason if touched else ""
        )
        if not reason and _is_clipped(raw[foot:next_foot], beat, quantum):
            reason = "clipped"
        elif not reason and at in damped:
            reason = "damped"
        if foot > 0 and (time_s := round(float(trace.time_s[peak]), 4)) >= start_s:
            told.update(touched)
            yield (
                Pulse(time_s, reason=reason) if reason else Pulse(time_s, round(top, 2), round(low, 2), round(mean, 2))
            )
    for fault in (each for each in faults if each not in told and trace.time_s[each.last] >= start_s):
        yield Pulse(round(max(float(trace.time_s[fault.first]), start_s), 4), reason=fault.reason)


def _peaks(wave: Floats, rate_hz: float, species: Species) -> tuple[np.ndarray, Floats]:
    """Where each pulse peaks, and how far it rises."""
    from scipy.signal import find_peaks  # slow to load, and most sessions have no arterial line

    apart = max(rate_hz * 60 / (1.3 * species.heart_rate_bpm[1]), 1)
    # Flat tops wider than the search would warn, and are no pulses.
    reach = round(species.longest_interval_s * rate_hz)
    peaks, found = find_peaks(
        wave, distance=apart, prominence=SMALLEST_MMHG, wlen=2 * reach + 1, plateau_size=(1, reach)
    )
    if not len(peaks):
        return peaks, np.empty(0)
    heights, placed = found["prominences"], np.zeros(len(wave))
    placed[peaks] = heights
    nearby = maximum_filter1d(placed, round(1.5 * rate_hz * 60 / species.resting_bpm))[peaks]
    usual = np.median(nearby)
    kept = heights >= DICROTIC * nearby.clip(usual / 2, 1.2 * usual)
    if kept.sum() > 2:
        _add_weak_pulses(peaks, heights, kept)
    return peaks[kept], heights[kept]


def _add_weak_pulses(peaks: np.ndarray, heights: Floats, kept: np.ndarray) -> None:
    """Where a pulse is missing, a small wave is one, as of an early beat, unless it comes when dicrotic waves do."""
    beat = np.median(np.diff(peaks[kept]))
    notch_delays = np.diff(peaks)[kept[:-1] & ~kept[1:]]
    soonest = max(0.55 * beat, 1.3 * np.median(notch_delays) if len(notch_delays) > kept.sum() / 3 else 0)
    for at in (each for each in np.argsort(-heights, kind="stable").tolist() if not kept[each]):
        before, after = peaks[:at][kept[:at]], peaks[at:][kept[at:]]
        if len(before) and len(after) and after[0] - before[-1] > 1.5 * beat:
            kept[at] = peaks[at] - before[-1] >= soonest and after[0] - peaks[at] >= 0.5 * beat


def _flat_stretches(raw: Floats, wave: Floats, beat: float, rate_hz: float, usual: _Usual | None) -> Iterator[_Fault]:
    width = max(round(FLAT_BEATS * beat), 3)
    noise_mmhg = float(np.median(np.abs(raw - wave)))
    is_flat = maximum_filter1d(wave, width) - minimum_filter1d(wave, width) < max(FLAT_MMHG, 3 * noise_mmhg)
    for first, end in runs(is_flat):
        level, length = float(np.median(wave[first:end])), end - first + width
        if level < ZERO_MMHG:
            reason = "zeroing"
        elif level > (min(FLUSH_MMHG, usual.systolic_mmhg + ABOVE_SYSTOLE_MMHG / 2) if usual else FLUSH_MMHG):
            reason = "flush"
        elif not usual or length > LONGEST_STEP_S * rate_hz:
            reason = "no pulse"
        elif level > usual.systolic_mmhg - FLAT_MMHG and length < beat:
            reason = "clipped"
        elif level > usual.systolic_mmhg - 0.85 * usual.height_mmhg or length > 1.5 * beat:
            reason = "calibration step" if _begins_abruptly(wave, first, end, width) else ""
        else:
            reason = ""
        if reason:
            yield _Fault(max(first - width // 2, 0), min(end + width // 2, len(wave) - 1), reason)


def _begins_abruptly(wave: Floats, first: int, end: int, width: int) -> bool:
    """A finger cuff jumps to a step or from it, and holds it for most of a beat. A slow diastole only levels out."""
    before = wave[max(first - width, 0) : first + 1]
    return end - first > width / 2 or bool(np.ptp(before) > 8 * FLAT_MMHG)


def _flushes(wave: Floats, usual: _Usual | None) -> Iterator[_Fault]:
    if usual:
        for first, end in runs(wave > usual.systolic_mmhg + max(ABOVE_SYSTOLE_MMHG, 1.2 * usual.height_mmhg)):
            if end - first > usual.beat or wave[first:end].max() > FLUSH_MMHG:  # in a true surge it goes on pulsing
                yield _Fault(first, end - 1, "flush")


def _is_clipped(pulse: Floats, beat: float, quantum_mmhg: float) -> bool:
    """Its top is level, and the wave meets it steeply. A round top looks level too, where the steps are coarse."""
    top = np.flatnonzero(pulse >= pulse.max() - 0.02)
    first, length = int(top[0]), int(top[-1] - top[0] + 1)
    if len(top) < max(3, 0.04 * beat, 0.9 * length):
        return False
    return bool(pulse.max() - pulse[max(first - length // 2 - 1, 0)] > max(1.5, 4.5 * quantum_mmhg))
