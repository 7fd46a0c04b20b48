"""The indices of one window or segment that need only its beats, or the reason that it has none."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from daq.analysis import hrv
from daq.analysis.arrhythmia import IRREGULAR as IRREGULAR
from daq.analysis.heart_rate import heart_rate_series, heart_rate_spectrum
from daq.analysis.pdm import Modes, find_modes
from daq.analysis.signals import BadSpan, Beats, Label
from schemas.results import Indices
from schemas.settings import AnalysisSettings
from schemas.species import Species

SHORTEST_S = 100
"""Four cycles of a human's slowest LF, and room for a two-minute task that lost its edges."""
FEWEST_BEATS = 30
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
    indices = {"good_pct": good_pct, "corrected_pct": corrected_pct}
    if end_s - start_s < SHORTEST_S:
        return Measured(indices, f"shorter than {SHORTEST_S} s")
    if corrected_pct > limits.most_corrected_pct and len(beats) >= FEWEST_BEATS:
        return Measured(indices, f"{IRREGULAR}: {corrected_pct:.0f} % of beats ectopic, missed or false")
    if good_pct < limits.least_good_pct or np.isfinite(np.diff(nn_ms)).sum() < FEWEST_BEATS:
        return Measured(indices, f"{_main_fault(bad, start_s, end_s)}: good beats cover {int(good_pct)} %")
    if hrv.is_chaotic(nn_ms):
        return Measured(indices, f"{IRREGULAR}: large changes from beat to beat that follow no breathing")

    indices |= hrv.time_domain(nn_ms)
    if indices["sdnn_ms"] < STILL_MS:
        return Measured(indices, "no variability: the heart rate is constant")
    indices["apen"] = hrv.approximate_entropy(nn_ms[np.isfinite(nn_ms)], limits.apen_m, limits.apen_r)
    series = heart_rate_series(beats, start_s, end_s, species, limits)
    spectrum = heart_rate_spectrum(series, 60_000 / indices["hr_bpm"], species, limits.welch_points)
    lf, hf = spectrum.power(species.lf_hz), spectrum.power(species.hf_hz)
    modes = find_modes(series, species, settings.pdm)
    indices |= {"lf_bpm2": lf, "hf_bpm2": hf, "lf_hf": lf / hf} | modes.indices
    return Measured(indices, curves=_curves(modes) if curves else {})


def _main_fault(bad: Sequence[BadSpan], start_s: float, end_s: float) -> str:
    lost_s: Counter[str] = Counter()
    for span in bad:
        lost_s[span.reason] += max(round(min(span.end_s, end_s) - max(span.start_s, start_s)), 0)
    worst = (+lost_s).most_common(1)
    return f"signal {worst[0][0]}" if worst else "too few good beats"


def _curves(modes: Modes) -> dict[str, list[float]]:
    curves = {
        "symp_mode": modes.sympathetic,
        "para_mode": modes.parasympathetic,
        "frequency_hz": modes.spectra[0].frequency_hz[::4],
        "symp_power": modes.spectra[0].density[::4],
        "para_power": modes.spectra[1].density[::4],
    }
    return {name: [float(f"{value:.5g}") for value in values] for name, values in curves.items()}
