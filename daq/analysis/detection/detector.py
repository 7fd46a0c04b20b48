"""One strip of ECG to beats, step by step."""

import numpy as np

from daq.analysis.detection import rhythm, shapes
from daq.analysis.detection.bands import PER_QRS, split
from daq.analysis.detection.faults import GOOD, REASONS, mend
from daq.analysis.detection.peaks import find_peaks
from daq.analysis.arrays import runs
from daq.analysis.signals import BadSpan, Detection, FoundBeats, Strip
from schemas.settings.beats import BeatSettings
from schemas.species import Species

FEWEST_QRS_SAMPLES = 6
DBG = {}


def detect_beats(strip: Strip, species: Species, settings: BeatSettings) -> Detection:
    """The beats and bad spans of a whole strip. The result depends on nothing but the arguments."""
    rate_hz, count = strip.rate_hz, len(strip.time_s)
    slowest_bpm, fastest_bpm = species.heart_rate_bpm
    leads = mend(strip.values, round(60 / species.resting_bpm * rate_hz), round(60 / slowest_bpm * rate_hz))
    fault = leads.faults.max(axis=0) * leads.faults.all(axis=0)
    bad = [
        BadSpan(float(strip.time_s[a]), float(strip.time_s[b - 1] + 1 / rate_hz), REASONS[fault[a]])
        for a, b in runs(fault != GOOD)
    ]
    nothing = Detection(FoundBeats.empty(), tuple(bad), np.zeros(len(strip.values)))
    if fault.all():
        return nothing
    qrs_s = max(species.qrs_ms / 1000, FEWEST_QRS_SAMPLES / rate_hz)
    bands = split(leads.values, rate_hz, qrs_s, settings)
    per_s = rate_hz / bands.step
    pace = rhythm.Pace(
        PER_QRS,
        60 / fastest_bpm * per_s,
        60 / species.resting_bpm * per_s,
        60 / slowest_bpm * per_s,
        species.qt_ms / 1000 * per_s,
    )
    sample = np.rint(bands.in_strip(np.arange(bands.envelope.shape[1]))).astype(int)
    good = (leads.faults.take(sample, axis=1, mode="clip") == GOOD) & (sample >= 0) & (sample < count)
    peaks = find_peaks(bands, good, pace.longest)
    tall = peaks.height > 0.5
    if not tall.any():
        return nothing
    template = shapes.commonest(
        bands.wave, peaks.at[tall], peaks.scale[:, tall], (peaks.sharpness / peaks.height)[tall]
    )
    fit = shapes.match(bands.wave, peaks.at, peaks.scale, template)
    odds = rhythm.evidence(peaks, fit, settings.least_height)
    usual = rhythm.usual_interval(peaks.at, peaks.at[odds > 2], pace)
    chosen = rhythm.choose(peaks, odds, usual, pace)
    misshapen = fit.likeness[chosen] < settings.least_likeness
    at = np.where(misshapen, peaks.at[chosen], fit.at[chosen]) + shapes.landmark(template[0])
    time_s = np.interp(bands.in_strip(at), np.arange(count), strip.time_s)
    DBG.update(
        t=strip.time_s[0] + bands.in_strip(peaks.at) / rate_hz,
        peaks=peaks,
        fit=fit,
        odds=odds,
        usual=usual / per_s,
    )
    rr_ms = np.diff(time_s, prepend=np.nan) * 1000
    for span in bad:
        rr_ms[(time_s > span.start_s) & (time_s - rr_ms / 1000 < span.end_s)] = np.nan
    return Detection(FoundBeats(time_s, rr_ms, misshapen), tuple(bad), np.ones(len(strip.values)))
