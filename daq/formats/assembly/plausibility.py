"""Checks a reading against what hearts and chambers can do."""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise

import numpy as np

from daq.analysis.chamber.stages.spike_filter import FASTEST_KPA_PER_S, LOWEST_SURFACE_KPA, despiked
from daq.analysis.signal_types import Trace
from daq.formats.assembly.track_blocks import AlignedSignal
from daq.formats.file_contents import Signal
from daq.formats.option_names import YOUR_RATE, named, named_channel
from daq.formats.refusals import TIME_UNITS, Code, NeedsOptionError, Note
from daq.formats.signal_shapes import beat_apart, beat_spacing, first_values, is_too_fast, spikes
from schemas.species import Species

DIVE_KPA = 50
"""A smaller change of pressure says nothing of the time's unit."""
FASTEST_KPA_PER_MIN = 1200
"""A breath-hold diver on a sled."""
SLOWEST_KPA_PER_MIN = 3
SHORTEST_DIVE_S = 300
LONGEST_DIVE_S = 2 * 86_400
FASTEST_ECG_HZ, UNHEARD_OF_HZ = 5500, 50_000
FASTEST_BPM = 1500
SPARSE_S = 30


def signal_warnings(part: AlignedSignal) -> Iterator[str]:
    """Warnings. A reading that cannot be is an error."""
    where, assumed = f"{part.aligned.path}: '{part.signal.name}'", part.aligned.recording.assumes_seconds
    if part.interpretation.remark:
        yield part.interpretation.remark
    if part.interpretation.kind == "ecg" and part.signal.rate_hz > FASTEST_ECG_HZ:
        _check_beats(where, part.signal)
    if part.interpretation.kind == "ecg" and assumed and part.signal.rate_hz > FASTEST_ECG_HZ:
        yield (
            f"{where} has {part.signal.rate_hz:g} samples a second. "
            f"If its times are minutes, give {named('time-unit', 'min')}."
        )
    if part.interpretation.kind == "pressure" and part.signal.rate_hz <= 20:
        blocks = list(part.signal.blocks())
        time_s = np.concatenate([[], *(block.times_s(0) for block in blocks)])
        kpa = np.concatenate([[], *(block.values() for block in blocks)]) * part.interpretation.gain
        if (false := spikes(time_s, kpa)).any():
            yield f"{where} has {false.sum()} impossible spikes, from {time_s[false][0]:g} s on. They are left out."
        yield from _outlier_warnings(where, time_s[~false], kpa[~false] + part.interpretation.shift)
        yield from _dropout_warnings(where, time_s[~false], kpa[~false] + part.interpretation.shift)
        yield from _descent_rate_warnings(where, time_s[~false], kpa[~false], assumed=assumed)


def _check_beats(where: str, signal: Signal) -> None:
    block = next(signal.blocks(), None)
    spacing = beat_spacing(block.values()) if block else None
    if (spacing and 60 * signal.rate_hz / spacing > FASTEST_BPM) or (not spacing and signal.rate_hz > UNHEARD_OF_HZ):
        raise NeedsOptionError(
            f"{where} would have {signal.rate_hz:.0f} samples a second, and no heart beats in it at that rate.",
            "Give the true rate with --rate HZ, or the unit of the times with --time-unit.",
            {"rate": [YOUR_RATE], "time-unit": TIME_UNITS},
        )


def _outlier_warnings(where: str, time_s: np.ndarray, kpa: np.ndarray) -> Iterator[str]:
    """In a sparse table, what the stages take for a false sample may be a brief descent or a slip of the pen."""
    if len(kpa) > 2 and np.median(np.diff(time_s)) >= SPARSE_S:
        kept_s = despiked(Trace(time_s, kpa), final=True).time_s
        if len(dropped_s := np.setdiff1d(time_s[kpa >= LOWEST_SURFACE_KPA], kept_s)):
            yield (
                f"{where} at {', '.join(f'{each:g}' for each in dropped_s[:5])} s lies far from its neighbours, and "
                "makes no stage. If it is real, add a row on the way there and one on the way back."
            )


def _dropout_warnings(where: str, time_s: np.ndarray, kpa: np.ndarray) -> Iterator[str]:
    """A logger that writes 0 for a lost depth seems to leap to the surface and back."""
    steps_kpa = np.diff(kpa)
    leaps = np.flatnonzero(np.abs(steps_kpa) > np.maximum(DIVE_KPA, FASTEST_KPA_PER_S * np.diff(time_s)))
    for up, down in pairwise(leaps):
        if steps_kpa[up] < 0 < steps_kpa[down] and down - up > 2 and kpa[up + 1] >= LOWEST_SURFACE_KPA:
            yield (
                f"{where} falls by {-steps_kpa[up]:.0f} kPa in one step at {time_s[up + 1]:g} s, and leaps back at "
                f"{time_s[down + 1]:g} s. That is taken as an ascent. If the sensor dropped out, empty those cells."
            )
            return


def _descent_rate_warnings(where: str, time_s: np.ndarray, kpa: np.ndarray, *, assumed: bool) -> Iterator[str]:
    if len(kpa) < 2 or np.ptp(kpa) < DIVE_KPA:
        return
    # The time that the first descent takes from a fifth of the way to four fifths.
    share = (kpa - kpa[0]) / max(kpa.max() - kpa[0], DIVE_KPA)
    low, high = int(np.argmax(share > 0.2)), int(np.argmax(share > 0.8))
    taken_s = time_s[high] - time_s[max(low - 1, 0)]
    rate = 60 * (kpa[high] - kpa[max(low - 1, 0)]) / taken_s if high and taken_s > 1e-3 else None
    too_fast = rate is not None and rate > FASTEST_KPA_PER_MIN
    is_step = high == low and len(kpa) > 50  # as a test signal or a sensor's dropout makes
    if assumed and ((too_fast and not is_step) or (np.ptp(time_s) < SHORTEST_DIVE_S and len(kpa) < 50)):
        raise NeedsOptionError(
            f"{where}: the time has no unit, and in seconds no dive is so quick.",
            "Give --time-unit min, or --time-unit s.",
            {"time-unit": ["min", "s"]},
        )
    if assumed and np.ptp(time_s) > LONGEST_DIVE_S and (rate is None or rate < SLOWEST_KPA_PER_MIN / 10):
        raise NeedsOptionError(
            f"{where}: the time has no unit, and in seconds the dive lasts {np.ptp(time_s) / 86_400:.0f} days.",
            "Give --time-unit ms, or --time-unit s.",
            {"time-unit": ["ms", "s"]},
        )
    if not assumed and np.ptp(time_s) > LONGEST_DIVE_S and rate is not None and rate < SLOWEST_KPA_PER_MIN / 100:
        yield f"{where}: the dive lasts {np.ptp(time_s) / 86_400:.0f} days. Check the time's unit."
    elif assumed and (len(kpa) < 50 or np.ptp(time_s) < SHORTEST_DIVE_S or (rate and rate < SLOWEST_KPA_PER_MIN)):
        yield f"{where}: the time has no unit, and is taken as seconds. For minutes or ms, give {named('time-unit')}."
    elif too_fast and not is_step:
        text = f"{where} rises by {rate:.0f} kPa a minute, which is implausible. Check its unit, and the time's."
        yield Note(text, Code.IMPLAUSIBLE)


def subject_warnings(name: str, species: Species, parts: Sequence[AlignedSignal]) -> Iterator[str]:
    for part in (part for part in parts if part.interpretation.kind == "rr"):
        usual_ms = float(np.median(first_values(part.signal)))
        if is_too_fast(usual_ms, species):
            yield (
                f"{part.aligned.path}: intervals of {usual_ms:.0f} ms are too short for a {species.name}. "
                f"If they are heart rates in bpm, the results are wrong. Else give {named('species')}."
            )
    for one, other in combinations([part for part in parts if part.interpretation.kind == "ecg"][:12], 2):
        if one.aligned is other.aligned and beat_apart(one.signal, other.signal):
            yield (
                f"{one.aligned.path}: '{one.signal.name}' and '{other.signal.name}' do not beat together, yet both are "
                f"taken as {name}'s. For two subjects, give {named_channel(f'{other.signal.name}:subject=ID')}."
            )
            break
    for one, other in combinations([part for part in parts if part.interpretation.kind == "rr"], 2):
        if one.overlaps(other):
            yield (
                f"{name} has two lists of intervals at once, '{one.signal.name}' of {one.aligned.path} and "
                f"'{other.signal.name}' of {other.aligned.path}, and only one is used. For two subjects, give "
                f"{named_channel(f'{other.aligned.path.name}/{other.signal.name}:subject=ID')}."
            )
            break


def second_pressure_warnings(parts: Sequence[AlignedSignal]) -> Iterator[str]:
    """A session has one chamber."""
    found = sorted(
        (part for part in parts if part.interpretation.kind == "pressure"), key=lambda part: part.aligned.span_ns[0]
    )
    if others := [part for part in found[1:] if part.overlaps(found[0])]:
        first = found[0]
        one, other = (
            f"'{each.signal.name}' of {each.signal.subject or each.aligned.path}" for each in (first, others[0])
        )
        yield (
            f"The stages follow {one}; {other} serves only where that is missing. To follow another, give "
            f"{named_channel(f'{first.aligned.path.name}/{first.signal.name}:kind=other')}. "
            "Analyse different dives apart."
        )
