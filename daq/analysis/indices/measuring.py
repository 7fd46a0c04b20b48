"""The indices of one window or segment that need only its beats, or the reason that it has none."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from daq.analysis.indices import hrv
from daq.analysis.indices.pdm import Modes, find_modes
from daq.analysis.rhythm import gate
from daq.analysis.rhythm.arrhythmia import IRREGULAR as IRREGULAR
from daq.analysis.rhythm.arrhythmia import Pattern
from daq.analysis.rhythm.heart_rate import heart_rate_series, heart_rate_spectrum
from daq.analysis.signals import BadSpan, Beats, Label
from schemas.results import Indices
from schemas.settings import AnalysisSettings
from schemas.species import Species

SHORTEST_S = 100
"""Four cycles of a human's slowest LF, and room for a two-minute task that lost its edges."""
FEWEST_BEATS = 30
MOST_LOST_PCT = 25
"""With more of a span lost to the signal, what is left is not trusted to name a rhythm."""
NOISY = "signal noisy"
NOISY_PCT = 3
"""With more of it lost to noise, wrong beats in the rest are put down to noise too."""
FALSE_SHARE = 0.25
"""A heart makes no false beats, so the sensor is at fault where over this share of the corrected ones are."""
FEWEST_FALSE = 0.03
"""Of all beats. Fewer are found by chance in any arrhythmia."""
STILL_MS = 0.01
"""Less variability than this is a signal generator's or a pacemaker's."""


@dataclass(frozen=True)
class Measured:
    indices: Indices
    reason: str = ""
    """Why the span is unusable; empty if it is usable."""
    curves: dict[str, list[float]] = field(default_factory=dict)


def measure_span(
    beats: Beats,
    bad: Sequence[BadSpan],
    span_s: tuple[float, float],
    species: Species,
    settings: AnalysisSettings,
    *,
    curves: bool = False,
) -> Measured:
    start_s, end_s = span_s
    beats, limits = beats.between(start_s, end_s), settings.intervals
    nn_ms = hrv.measured(beats)
    good_pct = min(float(np.nansum(beats.nn_ms)) / 10 / (end_s - start_s), 100)
    corrected_pct = 100 * float(np.mean(beats.label != Label.NORMAL)) if len(beats) else 0.0
    dropped = gate.dropped_beats(beats)
    indices = {"good_pct": good_pct, "corrected_pct": corrected_pct, "dropped_beats": float(dropped)}
    if end_s - start_s < SHORTEST_S:
        return Measured(indices, f"shorter than {SHORTEST_S} s")
    fault, lost_pct = _main_fault(bad, start_s, end_s)
    too_little = f"{fault}: good beats cover {int(good_pct)} %"
    if len(beats) < FEWEST_BEATS or (good_pct < limits.least_good_pct and lost_pct > MOST_LOST_PCT):
        return Measured(indices, too_little)
    if pattern := gate.find_pattern(beats, dropped, limits.most_corrected_pct):
        if _noise_behind(pattern, beats, noisy=fault == NOISY and lost_pct > NOISY_PCT):
            return Measured(indices, f"{NOISY}: too many beats are false, missed or misshapen")
        if pattern is Pattern.DISORDER:  # with no pace to keep, no beat is due and none can be dropped
            del indices["dropped_beats"]
        return Measured(indices, pattern.reason)
    if good_pct < limits.least_good_pct or np.isfinite(np.diff(nn_ms)).sum() < FEWEST_BEATS:
        return Measured(indices, too_little)

    indices |= hrv.time_domain(nn_ms)
    if indices["sdnn_ms"] < STILL_MS:
        return Measured(indices, "no variability: the heart rate is constant")
    indices["apen"] = hrv.approximate_entropy(nn_ms[np.isfinite(nn_ms)], limits.apen_m, limits.apen_r)
    indices["rsa_hz"] = hrv.rsa_hz(nn_ms)
    series = heart_rate_series(beats, start_s, end_s, species, limits)
    spectrum = heart_rate_spectrum(series, 60_000 / indices["hr_bpm"], species, limits.welch_points)
    lf, hf = spectrum.power(species.lf_hz), spectrum.power(species.hf_hz)
    modes = find_modes(series, species, settings.pdm)
    indices |= {"lf_bpm2": lf, "hf_bpm2": hf, "lf_hf": lf / hf} | modes.indices
    return Measured(indices, curves=_curves(modes) if curves else {})


def _noise_behind(pattern: Pattern, beats: Beats, noisy: bool) -> bool:
    """Noise adds beats, hides them and spoils their shapes, but to no repeating pattern."""
    false = np.count_nonzero(beats.label == Label.REMOVED)
    if false > max(FALSE_SHARE * np.count_nonzero(beats.label), FEWEST_FALSE * len(beats)):
        return True
    return noisy and pattern in (Pattern.PREMATURE, Pattern.MISSED, Pattern.DISORDER)


def _main_fault(bad: Sequence[BadSpan], start_s: float, end_s: float) -> tuple[str, float]:
    """The commonest fault of the signal, and the percentage of the span that all of them take."""
    lost_s: Counter[str] = Counter()
    for span in bad:
        lost_s[span.reason] += max(round(min(span.end_s, end_s) - max(span.start_s, start_s)), 0)
    worst = (+lost_s).most_common(1)
    return f"signal {worst[0][0]}" if worst else "too few good beats", 100 * lost_s.total() / (end_s - start_s)


def _curves(modes: Modes) -> dict[str, list[float]]:
    curves = {
        "symp_mode": modes.sympathetic,
        "para_mode": modes.parasympathetic,
        "frequency_hz": modes.spectra[0].frequency_hz[::4],
        "symp_power": modes.spectra[0].density[::4],
        "para_power": modes.spectra[1].density[::4],
    }
    return {name: [float(f"{value:.5g}") for value in values] for name, values in curves.items()}
