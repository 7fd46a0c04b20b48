"""Whether the beats of a span are a sinus rhythm, and if not, which pattern they make."""

import numpy as np

from daq.analysis.array_tools import Array, differences, places, runs, windows
from daq.analysis.rhythm.arrhythmia_names import Pattern
from daq.analysis.rhythm.fibrillation import CHANGES, is_disordered
from daq.analysis.rhythm.frequent_ectopy import lacks_a_beat
from daq.analysis.signal_types import Beats, Label
from schemas.channels import Floats
from schemas.species import Species

FEWEST_CYCLES = 2
"""Between three early beats, which is where bigeminy and trigeminy begin."""
PATTERN_ALLOWANCE = 1.5
"""The share of beats that may lie in bigeminy or trigeminy, over the share that may be corrected."""

SWITCH = 1.45
"""The ratio of two lasting rates, between which one switch is an arrhythmia."""
HELD_BEATS, HELD_MS = 6, 4000
"""How long each must last. A mouse holds a burst of vagal slowing for many beats, but not for seconds."""
BRIEF_SWITCH, BRIEF_BEATS, BRIEF_SHARE = 1.3, 3, 0.015
"""Smaller and briefer ones are an arrhythmia when they follow this share of the beats."""
STEADY = 0.25
"""The range of the beats on either side, as a share of the step between the sides."""
MOST_UNSTEADY = 0.15
"""And as a share of their own length."""


def dropped_beats(beats: Beats) -> int:
    """The beats that the pauses of a clean ECG lack. Correction leaves no other such pause with an estimate."""
    if not beats.repaired.any():
        return 0
    beats = beats.real()
    paused = beats.repaired & lacks_a_beat(beats.rr_ms, beats.nn_ms, beats.labelled(Label.ECTOPIC))
    return int((np.rint(beats.rr_ms[paused] / beats.nn_ms[paused]) - 1).sum())


def find_pattern(beats: Beats, dropped: int, most_pct: float, species: Species) -> Pattern | None:
    """None for a sinus rhythm, with up to `most_pct` of its beats corrected or dropped."""
    pattern = _corrected_pattern(beats, dropped, most_pct)
    # Correction finds early beats and pauses in fibrillation too, so disorder is the better name.
    if pattern not in (Pattern.BIGEMINY, Pattern.TRIGEMINY, Pattern.MISSED) and is_disordered(
        beats.rr_ms, species.resting_bpm
    ):
        # Unless the beats that were not corrected are calm, as between frequent early beats.
        left_ms = beats.measured_ms()
        changes = np.abs(differences(left_ms)) / left_ms[1:]
        is_calm = np.isfinite(changes).sum() > len(beats) / 2 and np.nanquantile(changes, 0.75) < CHANGES[0]
        return pattern if pattern and is_calm else Pattern.DISORDER
    may_switch = pattern is None or (pattern is Pattern.PREMATURE and _mostly_in_runs(beats))
    return Pattern.SWITCHING if may_switch and _switches_rate(beats.rr_ms) else pattern


def _mostly_in_runs(beats: Beats) -> bool:
    """Whether most ectopic beats lie in runs that last long enough to be a rate of their own."""
    lengths = differences(runs(beats.labelled(Label.ECTOPIC)))
    return bool(2 * lengths[lengths >= HELD_BEATS].sum() > lengths.sum())


def _corrected_pattern(beats: Beats, dropped: int, most_pct: float) -> Pattern | None:
    counts = np.bincount(beats.label, minlength=len(Label)).tolist()
    most = most_pct / 100 * len(beats)
    too_many = len(beats) - counts[Label.NORMAL] + dropped > most
    if too_many and max(dropped, counts[Label.INSERTED]) > counts[Label.ECTOPIC]:
        return Pattern.DROPPED if dropped >= counts[Label.INSERTED] else Pattern.MISSED
    if counts[Label.ECTOPIC] > FEWEST_CYCLES:
        spacing = differences(places(beats.labelled(Label.ECTOPIC)))
        pairs, triples = (_cycles(spacing, every) for every in (2, 3))
        if 2 * pairs + 3 * triples > PATTERN_ALLOWANCE * most:
            if 2 * max(pairs, triples) < len(spacing):
                return Pattern.PREMATURE
            return Pattern.BIGEMINY if pairs > triples else Pattern.TRIGEMINY
    return Pattern.PREMATURE if too_many else None


def _cycles(spacing: Array, every: int) -> int:
    lengths = differences(runs(spacing == every))
    return int((lengths[lengths >= FEWEST_CYCLES] + 1).sum())


def _switches_rate(rr_ms: Floats) -> bool:
    """One steady rate gives way to another at once. The sinus node takes some beats, or does not hold still."""
    rr_ms = rr_ms[np.isfinite(rr_ms)]
    ratio = rr_ms[1:] / rr_ms[:-1]
    jumps = places(np.maximum(ratio, 1 / ratio) > BRIEF_SWITCH)
    if not len(jumps):
        return False
    if _switches(rr_ms, jumps, SWITCH, max(HELD_BEATS, round(HELD_MS / rr_ms.mean()))):
        return True
    most = max(BRIEF_SHARE * len(rr_ms), BRIEF_BEATS)
    return len(jumps) > most and _switches(rr_ms, jumps, BRIEF_SWITCH, BRIEF_BEATS) > most


def _switches(rr_ms: Floats, jumps: Array, least: float, held: int) -> int:
    """One interval at the jump may belong to neither side, as the pause after a tachycardia does."""
    at = np.union1d(jumps, jumps + 1)
    at = at[(at >= held) & (at < len(rr_ms) - held)]
    if not len(at):
        return 0
    sides = windows(rr_ms, held)[np.array([at - held, at + 1])]
    low, high = sides.min(axis=2), sides.max(axis=2)
    slow, fast = low.max(axis=0), high.min(axis=0)
    slack = STEADY * (slow - fast)
    gradual = (rr_ms[at] > fast + slack) & (rr_ms[at] < slow - slack)
    steady = ((high - low) < np.minimum(slack, MOST_UNSTEADY * high)).all(axis=0)
    at = at[(slow > least * fast) & steady & ~gradual]
    return int((np.diff(at, prepend=-2) > 1).sum())
