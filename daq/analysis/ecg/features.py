"""The indices that need more than beat times: breathing, what allows for it, and the ECG's shape."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from daq.analysis.breathing import demodulation, projection, series, slopes, wigner
from daq.analysis.breathing.rate import Breathing, track
from daq.analysis.ecg.morphology import measure_shape
from daq.analysis.indices.measuring import FEWEST_BEATS
from daq.analysis.signals import Beats, Detection, Strip, Trace
from schemas.channels import Floats
from schemas.results import Indices
from schemas.settings.breathing import BreathingSettings
from schemas.species import Species

SHAPE = ("qrs_ms", "qt_ms", "qtc_ms", "st_mv", "t_mv")


@dataclass(frozen=True, eq=False)
class Features:
    """What is kept of one chunk's waveform."""

    beat_s: Floats
    modulation: Floats
    """What breathing does to each beat, one row a series."""
    shape: Indices


def chunk_features(strip: Strip, found: Detection, species: Species, settings: BreathingSettings) -> Features | None:
    beat_s = found.beats.time_s[~found.beats.misshapen]
    if len(beat_s) < 4:
        return None
    trusted = found.lead_weights > 0.2
    if settings.method == "slopes":
        modulation = slopes.slope_series(strip, beat_s, species, settings)
        trusted = np.repeat(trusted, slopes.SERIES_PER_LEAD)
    else:
        modulation = slopes.without_outliers(demodulation.frequency_modulation(strip, beat_s), settings.outlier_sd)
    shape = measure_shape(strip, found.beats, found.lead_weights, species, settings)
    return Features(beat_s, modulation * trusted[:, None], shape)


def shape_indices(chunks: Sequence[Features]) -> Indices:
    """The median over the chunks, where at least half of them gave the index."""
    values = {name: [chunk.shape[name] for chunk in chunks if name in chunk.shape] for name in SHAPE}
    return {name: median(found) for name, found in values.items() if found and 2 * len(found) >= len(chunks)}


def find_breathing(
    chunks: Sequence[Features], recorded: Trace | None, time_s: Floats, species: Species, settings: BreathingSettings
) -> Breathing | None:
    """From a breathing channel where it gives a rate, or else from the ECG."""
    if recorded is not None and (channel := series.from_channel(recorded, time_s)):
        found = track(channel, time_s, species, settings)
        if found is not None:
            return found
    if sum(len(chunk.beat_s) for chunk in chunks) < FEWEST_BEATS:
        return None
    beat_s = np.concatenate([chunk.beat_s for chunk in chunks])
    even = series.from_beats(beat_s, np.hstack([chunk.modulation for chunk in chunks]), time_s)
    if settings.method == "slopes":
        return track(even, time_s, species, settings)
    rate_hz = demodulation.peak_hz(even, species, settings)
    # The modulation of the heart rate cannot also be what the heart rate is projected on.
    return None if rate_hz is None else Breathing(time_s[:1], np.array([rate_hz]), None, even.known)


def breathing_indices(
    breathing: Breathing, beats: Beats, time_s: Floats, species: Species, settings: BreathingSettings, *, in_time: bool
) -> Indices:
    """With `in_time`, the Wigner-Ville indices too."""
    rate_hz = breathing.median_hz
    indices = {"resp_hz": rate_hz, "resp_outside_hf": float(not species.hf_hz[0] <= rate_hz <= species.hf_hz[1])}
    hrv = projection.variability(beats, time_s, species, settings)
    if breathing.signal is not None:
        indices |= projection.project(hrv, breathing.signal, species, settings)
    if in_time:
        found = wigner.distribution(hrv, time_s, species, settings)
        followed_hz = np.interp(found.time_s, breathing.time_s, breathing.rate_hz)
        indices |= wigner.band_indices(found, followed_hz, species, settings)
    return indices
