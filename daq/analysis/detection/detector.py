"""One strip of ECG to beats, step by step."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from daq.analysis.arrays import TINY, Array, Mask, runs
from daq.analysis.detection import noise, rhythm, shapes
from daq.analysis.detection.bands import PER_QRS, split
from daq.analysis.detection.faults import GOOD, REASONS, Leads, mend
from daq.analysis.detection.peaks import find_peaks
from daq.analysis.detection.pulse_rate import apparent_bpm
from daq.analysis.signals import BadSpan, Detection, FoundBeats, Strip
from schemas.settings.beats import BeatSettings
from schemas.species import Species

FEWEST_QRS_SAMPLES = 6
TALL = 0.5
"""Peaks over this share of the usual height vote for the usual complex."""
NOISY_FLOOR = 0.1
"""A stretch without beats is noisy, not flat, over this floor."""


@dataclass(frozen=True, eq=False)
class _Complexes:
    time_s: Array
    misshapen: Mask
    noisy: Mask
    floor: Array
    """Two rows: times, and the noise there as a share of the complexes."""
    lead_weights: Array


def detect_beats(strip: Strip, species: Species, settings: BeatSettings) -> Detection:
    """The beats and bad spans of a whole strip. The result depends on nothing but the arguments."""
    rate_hz = strip.rate_hz
    leads = mend(
        strip.values, round(60 / species.resting_bpm * rate_hz), round(60 / species.heart_rate_bpm[0] * rate_hz)
    )
    fault = leads.faults.max(axis=0) * leads.faults.all(axis=0)
    bad = [
        BadSpan(float(strip.time_s[start]), float(strip.time_s[end - 1] + 1 / rate_hz), REASONS[fault[start]])
        for start, end in runs(fault != GOOD)
    ]
    if fault.all():
        return Detection(FoundBeats.empty(), tuple(bad), np.zeros(len(strip.values)))
    found = _complexes(strip, leads, species, settings)
    kept, reach_s = ~found.noisy, species.qrs_ms / 2000
    for span in bad:  # a complex cut by a fault cannot be timed
        kept &= (found.time_s < span.start_s - reach_s) | (found.time_s > span.end_s + reach_s)
    time_s = found.time_s[kept]
    bad = sorted([*bad, *_beatless(strip, time_s, found, bad, species)], key=lambda span: span.start_s)
    rr_ms = np.diff(time_s, prepend=np.nan) * 1000
    for span in bad:
        rr_ms[(time_s > span.start_s) & (time_s - rr_ms / 1000 < span.end_s)] = np.nan
    bpm = apparent_bpm(leads.values[found.lead_weights.argmax()], rate_hz)
    beats = FoundBeats(time_s, rr_ms, found.misshapen[kept], np.isfinite(rr_ms))
    return Detection(beats, tuple(bad), found.lead_weights, bpm)


def _complexes(strip: Strip, leads: Leads, species: Species, settings: BeatSettings) -> _Complexes:
    count, (slowest_bpm, fastest_bpm) = len(strip.time_s), species.heart_rate_bpm
    bands = split(leads.values, strip.rate_hz, max(species.qrs_ms / 1000, FEWEST_QRS_SAMPLES / strip.rate_hz), settings)
    per_s = strip.rate_hz / bands.step
    times_s = (60 / fastest_bpm, 60 / species.resting_bpm, 60 / slowest_bpm, species.qt_ms / 1000)
    pace = rhythm.Pace(PER_QRS, *(time_s * per_s for time_s in times_s))
    sample = np.rint(bands.in_strip(np.arange(bands.envelope.shape[1]))).astype(int)
    good = (leads.faults.take(sample, axis=1, mode="clip") == GOOD) & (sample >= 0) & (sample < count)
    peaks = find_peaks(bands, good, pace.longest)
    if not (tall := peaks.height > TALL).any():
        return _Complexes(np.empty(0), np.empty(0, bool), np.empty(0, bool), np.zeros((2, 1)), peaks.lead_weights)
    template = shapes.commonest(
        bands.wave, peaks.at[tall], peaks.scale[:, tall], (peaks.sharpness / peaks.height)[tall]
    )
    fit = shapes.match(bands.wave, peaks.at, peaks.scale, template)
    chosen = rhythm.choose(peaks, fit, pace, settings.least_height)
    misshapen = fit.likeness[chosen] < settings.least_likeness
    at = np.where(misshapen, peaks.at[chosen], fit.at[chosen])

    kinship = shapes.kinship(bands.wave, at, peaks.scale[:, chosen])
    over_floor = peaks.height[chosen] / (peaks.floor[chosen] + TINY)
    beat = round(times_s[1] * strip.rate_hz)
    restless = noise.unrest(leads.values, sample[at.astype(int)], peaks.share[:, chosen], beat)
    believed, plain = noise.belief(fit.likeness[chosen], fit.size[chosen], kinship, over_floor, restless)
    covered = np.diff(at, prepend=0) / pace.resting / 2 + np.diff(at, append=len(sample)) / pace.resting / 2
    noisy = noise.in_noise(believed, plain, covered)
    noisy = noise.with_edges(noisy, at / pace.longest, len(sample) / pace.longest, fit.likeness[chosen], over_floor)

    def seconds(position: Array) -> Array:
        return np.asarray(np.interp(bands.in_strip(position), np.arange(count), strip.time_s))

    at = at + shapes.landmark(template[np.argmax(peaks.lead_weights > 0.2)])
    return _Complexes(seconds(at), misshapen, noisy, np.array([seconds(peaks.at), peaks.floor]), peaks.lead_weights)


def _beatless(
    strip: Strip, beat_s: Array, found: _Complexes, faults: list[BadSpan], species: Species
) -> Iterator[BadSpan]:
    """Between beats and faults: the stretches that held noise, and those too long for an interval."""
    reach_s = species.qrs_ms / 1000
    starts_s = np.sort([strip.time_s[0], *(beat_s + reach_s), *(span.end_s for span in faults)])
    ends_s = np.sort([*(beat_s - reach_s), *(span.start_s for span in faults), strip.time_s[-1] + 1 / strip.rate_hz])
    dropped = np.diff(np.searchsorted(found.time_s[found.noisy], (starts_s, ends_s)), axis=0)[0] > 0
    for at in np.flatnonzero(dropped | (ends_s - starts_s > species.longest_interval_s)):
        floor = found.floor[1, slice(*np.searchsorted(found.floor[0], (starts_s[at], ends_s[at])))]
        reason = "noisy" if dropped[at] or floor.max(initial=0) > NOISY_FLOOR else "flat"
        yield BadSpan(float(starts_s[at]), float(ends_s[at]), reason)
