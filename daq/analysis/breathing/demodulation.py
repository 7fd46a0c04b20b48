"""Breathing as the frequency modulation of the ECG at the heart rate (Dash et al. 2010)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daq.analysis.arrays import median
from daq.analysis.breathing.series import Series, grid_hz, pace
from daq.analysis.signals import Strip
from schemas.channels import Floats
from schemas.settings.breathing import BreathingSettings
from schemas.species import Species

BASEBAND_POINTS_PER_BEAT = 8
PIECE_SAMPLES = 128
"""Of the Welch spectrum: 32 s for a human."""
LEAST_PROMINENCE = 2.5
"""How far a peak must stand above the median of the band. White noise reaches about 1.8 in five minutes."""


def frequency_modulation(strip: Strip, beat_s: Floats) -> Floats:
    """Each lead's instantaneous frequency round the heart rate, less that rate, in Hz at each beat."""
    carrier_hz = 1 / float(median(np.diff(beat_s)))
    count = len(strip.time_s)
    present = np.isfinite(strip.values)
    ecg = np.where(present, strip.values, 0)
    ecg -= present * (ecg.sum(axis=1) / np.maximum(present.sum(axis=1), 1))[:, None]
    # Taking the bins round the carrier both shifts them to zero and low-passes them.
    centre = round(carrier_hz * count / strip.rate_hz)
    offsets = np.arange(-(centre // 2), centre // 2 + 1)
    size = BASEBAND_POINTS_PER_BEAT * centre
    baseband = np.zeros((len(ecg), size), complex)
    taper = np.sin(np.pi / 2 * np.clip(5 - 10 * np.abs(offsets) / centre, 0, 1)) ** 2
    baseband[:, offsets] = np.fft.rfft(ecg).take(centre + offsets, axis=1, mode="clip") * taper
    envelope = np.fft.ifft(baseband)
    step_s = count / strip.rate_hz / size
    turn_hz = np.angle(envelope[:, 1:] * envelope[:, :-1].conj()) / (2 * np.pi * step_s)
    time_s = strip.time_s[0] + (np.arange(size - 1) + 0.5) * step_s
    return np.array([np.interp(beat_s, time_s, lead) for lead in turn_hz])


def peak_hz(series: Series, species: Species, settings: BreathingSettings) -> float | None:
    """The highest spectral peak of the modulation in the band, on the lead where it stands out most."""
    pieces = sliding_window_view(series.values, PIECE_SAMPLES, axis=1)[:, :: PIECE_SAMPLES // 2]
    size = 8 * PIECE_SAMPLES
    power = (np.abs(np.fft.rfft(pieces * np.hanning(PIECE_SAMPLES), size)) ** 2).mean(axis=1)
    frequency_hz = np.fft.rfftfreq(size, 1 / grid_hz(species))[1:-1]
    low_hz, high_hz = (edge_hz * pace(species) for edge_hz in settings.demodulation_hz)
    band = (frequency_hz >= low_hz) & (frequency_hz <= min(high_hz, series.top_hz))
    if not band.any():
        return None
    inner = power[:, 1:-1]
    peaks = np.where((inner > power[:, :-2]) & (inner > power[:, 2:]), inner, 0)[:, band]
    prominence = peaks / (median(inner[:, band])[:, None] + np.finfo(float).tiny)
    if prominence.max() < LEAST_PROMINENCE:
        return None
    return float(frequency_hz[band][prominence.max(axis=0).argmax()])
