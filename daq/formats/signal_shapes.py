"""What a signal's values show of it, whatever it is called."""

from typing import Literal

import numpy as np

from daq.analysis.array_tools import Mask
from daq.formats.file_contents import Signal
from schemas.channels import Floats
from schemas.species import Species
from schemas.units import KPA_PER

CORNERS = 60
"""A table with fewer rows, half a minute or more apart, lists a profile's corners, and has no gaps."""
JUDGED_S = 60
CLOSEST_QRS = 15
"""In samples. Nearer steep edges belong to one complex."""
ARTERIAL_KPA = (2.5, 35)
PULSE_HZ = (0.5, 12)
SHORTEST_PULSE, SLOWEST_BREATH, PULSE_SAMPLES = 12, 30, 5000
"""In samples: of a pulse, of a breath in a list of intervals, and of a piece that is judged at once."""
_HARMONICS = ((0.5, 1.5), (1.5, 5.5), (5.5, 25))
SPIKE_KPA, SPIKE_KPA_PER_S = 50, 10
"""No diver or chamber goes this far, this fast, and straight back."""


def first_values(signal: Signal) -> Floats:
    block = next(signal.blocks(), None)
    return block.cut(0, min(len(block), round(JUDGED_S * signal.rate_hz) or 1000)).values() if block else np.empty(0)


def beat_spacing(values: Floats) -> float | None:
    """In samples, if the values look like an ECG: steep edges that last several samples, and recur evenly.

    In a list of intervals, an ectopic beat's edge reverses at once.
    """
    slope = np.diff(values)
    if len(slope) < 300 or not (power := np.mean(slope**2)):
        return None
    if np.mean(slope**4) < 6 * power**2 or np.mean(slope[1:] * slope[:-1]) < 0:
        return None
    steep = np.flatnonzero(np.abs(slope) > 0.5 * np.quantile(np.abs(slope), 0.995))
    apart = np.diff(steep[np.diff(steep, prepend=-len(slope)) > CLOSEST_QRS])
    apart = apart[apart > np.quantile(apart, 0.75) / 4] if len(apart) else apart
    is_even = len(apart) >= 4 and np.mean(np.abs(apart / np.median(apart) - 1) < 0.25) > 0.7
    return float(np.median(apart)) if is_even else None


def is_pulse_wave(values: Floats) -> bool:
    """As of arterial pressure or a pulse oximeter: it repeats, in a round shape that is no plain sine.

    An ECG has more power in high harmonics, unless it is paced. Intervals repeat within a few values, or hardly at all.
    """
    pieces = np.array_split(values, max(len(values) // PULSE_SAMPLES, 1))
    return bool(np.mean([_is_round_and_periodic(each) for each in pieces[:8]]) > 0.5)


def _is_round_and_periodic(values: Floats) -> bool:
    if len(values) < 10 * SLOWEST_BREATH or not np.ptp(values):
        return False
    power = np.abs(np.fft.rfft((values - values.mean()) * np.hanning(len(values)))) ** 2
    bins = np.arange(len(power))
    likeness = np.fft.irfft(power * np.minimum(bins / 12, 1) ** 4)[: len(values) // 4]  # less the slow wander
    dipped = int(np.argmax(likeness < 0))
    if not dipped or likeness[dipped:].max() < 0.4 * likeness[0]:
        return False
    near = dipped + int(np.argmax(likeness[dipped:] > 0.8 * likeness[dipped:].max()))
    period = near + int(likeness[near : near + near // 3 + 1].argmax())
    first, low, high = (
        power[(bins * period > a * len(values)) & (bins * period <= b * len(values))].sum() for a, b in _HARMONICS
    )
    least = 0.04 if period >= SLOWEST_BREATH else 0.15 if likeness[period] > 0.55 * likeness[0] else np.inf
    return bool(period >= SHORTEST_PULSE and low > least * first and high < 0.04 * (first + low))


def waveform_of(values: Floats) -> Literal["ecg", "pulse"] | None:
    return "pulse" if is_pulse_wave(values) else "ecg" if beat_spacing(values) else None


def is_too_fast(rr_ms: float, species: Species) -> bool:
    """Whether a usual interval is too short for the species, as heart rates in bpm would be."""
    return 60_000 / rr_ms > 1.3 * species.heart_rate_bpm[1]


def is_arterial(signal: Signal, unit: str) -> bool:
    """It stays where blood pressure does, and either pulses or is in mmHg."""
    kpa = first_values(signal) * KPA_PER.get(unit, 0) if unit in ("mmhg", "kpa") else np.empty(0)
    if not len(kpa) or not ARTERIAL_KPA[0] < np.median(kpa) < ARTERIAL_KPA[1]:
        return False
    if unit == "mmhg" or len(kpa) < 100 or signal.rate_hz < 10:
        return unit == "mmhg" and bool(np.quantile(kpa, 0.05) > ARTERIAL_KPA[0])
    power, hz = np.abs(np.fft.rfft(kpa - kpa.mean())) ** 2, np.fft.rfftfreq(len(kpa), 1 / signal.rate_hz)
    peak_hz = hz[power.argmax()]
    return bool(PULSE_HZ[0] < peak_hz < PULSE_HZ[1] and power[np.abs(hz / peak_hz - 1) < 0.2].sum() > 0.3 * power.sum())


def spikes(time_s: Floats, kpa: Floats) -> Mask:
    """The lone samples that lie far from both neighbours, which agree."""
    found = np.zeros(len(kpa), bool)
    into, out, steps_s = kpa[1:-1] - kpa[:-2], kpa[1:-1] - kpa[2:], np.diff(time_s)
    far = np.minimum(np.abs(into), np.abs(out))
    reach = np.maximum(SPIKE_KPA, SPIKE_KPA_PER_S * np.maximum(steps_s[1:], steps_s[:-1]))
    found[1:-1] = (far > reach) & (np.abs(into - out) < far / 2)
    return found


def beat_apart(one: Signal, other: Signal) -> bool:
    """Whether two ECGs at one rate both have sharp complexes, at different times."""
    slopes = [np.diff(first_values(each)) ** 2 for each in (one, other)]
    width = max(round(one.rate_hz / 10), 1)
    if one.rate_hz != other.rate_hz or len(slopes[0]) != len(slopes[1]) or len(slopes[0]) < 100 * width:
        return False
    energies = [total[width:] - total[:-width] for total in map(np.cumsum, slopes)]
    sharp = all(np.quantile(each, 0.93) > 8 * np.median(each) > 0 for each in energies)
    return sharp and bool(np.corrcoef(energies[0], energies[1])[0, 1] < 0.2)
