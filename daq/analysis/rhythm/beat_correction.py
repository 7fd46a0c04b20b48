"""Ectopic, missed and false beats, by thresholds that follow the subject's own variability.

After Lipponen and Tarvainen (2019). A premature beat is known by its pattern, short then long, and
not by its size alone, so that strong sinus arrhythmia is left as it is. The sinus node can slow within one beat, but
it speeds up over several. So an abrupt slowing that then decays is a vagal burst, and is kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daq.analysis.array_tools import Mask, after, around, bridged, differences, median, places, quantile, runs
from daq.analysis.log_marks import LogMark
from daq.analysis.rhythm import frequent_ectopy, run_endings
from daq.analysis.signal_types import Beats, FoundBeats, Label
from schemas.channels import Floats
from schemas.settings.intervals import IntervalSettings

FEWEST_INTERVALS = 8
MEDIAN_REACH = 5
MOST_MISSED = 3
MOST_ABRUPT = 0.6
"""A change by this share of the interval is abrupt in any subject."""
FREQUENT_SHARE = 0.65
"""Of the least prematurity: enough for a single beat, where early beats are frequent and stand apart."""
LONGEST_RUN = 30
"""More early beats in a row than this are a change of rhythm, which the sinus check judges."""
HAND_REACH = 0.4
"""A mark made by hand means a beat within this share of the usual interval."""


@dataclass(frozen=True, eq=False)
class _Rhythm:
    rr_ms: Floats
    """With no NaN, and with frequent pauses bridged."""
    known: Mask
    paused: Mask
    locked: Mask
    usual_ms: Floats
    abrupt_ms: Floats
    has_frequent_ectopy: bool


def correct_beats(
    found: FoundBeats, settings: IntervalSettings, by_hand: Sequence[LogMark] = (), *, seen: bool = False
) -> Beats:
    """With `seen`, the beats come from a waveform, so one that splits an interval is ectopic and not false."""
    if not by_hand and _is_calm(found, settings):
        normal = np.zeros(len(found), np.uint8)
        return Beats(found.time_s, found.rr_ms, normal, found.rr_ms, normal.astype(bool))
    found, struck = _edit(found, by_hand)
    kept = _without(found, struck)
    if not settings.correct or np.isfinite(kept.rr_ms).sum() < FEWEST_INTERVALS:
        label = np.where(kept.misshapen & settings.correct, Label.ECTOPIC.value, Label.NORMAL.value).astype(np.uint8)
        nn_ms = np.full(len(kept), np.nan) if settings.correct else kept.rr_ms
        sinus = Beats(kept.time_s, kept.rr_ms, label, nn_ms, np.zeros(len(kept), bool))
        return _with_extras(sinus, found.take(struck), np.ones(struck.sum(), bool))
    rhythm = _rhythm(kept, settings)
    extra = struck.copy()
    extra[~struck] = _extra_beats(rhythm)
    if (extra != struck).any():
        kept = _without(found, extra)
        rhythm = _rhythm(kept, settings)
    # A real beat between two others delays the next, so that interval and the one after it are not the sinus node's.
    delayed = after(extra & ~struck & seen)[~extra]
    return _with_extras(
        _repair(kept, rhythm, settings, delayed, seen=seen), found.take(extra), struck[extra] | (not seen)
    )


def _is_calm(found: FoundBeats, settings: IntervalSettings) -> bool:
    """Too even for any rule below to apply, as most minutes are. It only saves their time."""
    rr_ms = found.rr_ms
    if len(rr_ms) < FEWEST_INTERVALS or not rr_ms.max() < frequent_ectopy.PAUSE * rr_ms.min() or found.misshapen.any():
        return False
    steps = rr_ms[1:] / rr_ms[:-1]
    no_dip = steps.min() > 1 - FREQUENT_SHARE * settings.least_prematurity
    if not no_dip or np.count_nonzero(steps > 1 + frequent_ectopy.LOCKED_SWING) > frequent_ectopy.LOCKED_CYCLES:
        return False
    return not run_endings.ended_runs(rr_ms, settings.least_prematurity).any()


def _rhythm(found: FoundBeats, settings: IntervalSettings) -> _Rhythm:
    known = np.isfinite(found.rr_ms)
    rr_ms = bridged(found.rr_ms, known)
    paused = frequent_ectopy.pauses(rr_ms, known & ~found.misshapen, found.clear, settings.threshold)
    rr_ms = bridged(rr_ms, ~paused)
    usual_ms = quantile(around(rr_ms, MEDIAN_REACH), 0.5)
    plain = known & ~paused
    pairs = plain[1:] & plain[:-1]
    change, frequent = frequent_ectopy.change_between_early_beats(
        differences(rr_ms) / usual_ms[1:], pairs if pairs.any() else ~pairs, settings.threshold, settings.least_change
    )
    share = min(max(settings.threshold * change, settings.least_change), MOST_ABRUPT)
    return _Rhythm(
        rr_ms, known, paused, frequent_ectopy.locked_beats(rr_ms) & known, usual_ms, share * usual_ms, frequent
    )


def _extra_beats(rhythm: _Rhythm) -> Mask:
    """Beats that split one usual interval in two."""
    rr_ms, usual_ms = rhythm.rr_ms, rhythm.usual_ms[:-1]
    if not (short := np.minimum(rr_ms[:-1], rr_ms[1:]) < 0.6 * usual_ms).any():
        return np.zeros(len(rr_ms), bool)
    misfit = np.abs(rr_ms[:-1] + rr_ms[1:] - usual_ms) / usual_ms
    allowed = (rhythm.abrupt_ms[:-1] / usual_ms).clip(0.15, 0.3)
    free = rhythm.known & ~rhythm.paused & ~rhythm.locked & ~_in_fast_runs(rr_ms, rhythm.usual_ms)
    misfit[~(short & (misfit < allowed) & free[:-1] & free[1:])] = np.inf
    padded = np.concatenate(([np.inf], misfit, [np.inf, np.inf]))
    return (padded[1:-1] < padded[:-2]) & (padded[1:-1] <= padded[2:])


def _in_fast_runs(rr_ms: Floats, usual_ms: Floats) -> Mask:
    """Four or more short intervals of one length are a tachycardia. False beats do not fall so evenly."""
    short, inside = rr_ms < 0.7 * usual_ms, np.zeros(len(rr_ms), bool)
    for start, stop in runs(short[1:] & short[:-1] & (np.abs(differences(rr_ms)) < 0.12 * rr_ms[1:])):
        inside[start : stop + 1] = stop - start >= 3
    return inside


def _early_beats(rhythm: _Rhythm, settings: IntervalSettings, *, seen: bool) -> Mask:
    """Single ones, and runs that begin and end abruptly."""
    rr_ms, usual_ms, abrupt_ms = rhythm.rr_ms, rhythm.usual_ms, rhythm.abrupt_ms
    # The shorter of the two before: a return from a long interval to the earlier rate is not early.
    before_ms = np.concatenate((rr_ms[:1], rr_ms[:-1]))
    sinus_ms = np.minimum(before_ms, np.maximum(np.concatenate((rr_ms[:1], before_ms[:-1])), usual_ms))
    limit_ms = sinus_ms - np.maximum(settings.least_prematurity * sinus_ms, 0.6 * abrupt_ms)
    dips = (sinus_ms - rr_ms > FREQUENT_SHARE * settings.least_prematurity * sinus_ms) & ~rhythm.paused
    early = dips & (before_ms - rr_ms > 0.7 * abrupt_ms) & (differences(rr_ms, after=0) > abrupt_ms)
    if not (seen or rhythm.has_frequent_ectopy) and early.any():
        # Where the next interval makes up for it and the rate goes on, the two together tell when the beat was due.
        next_ms, later_ms = (rr_ms.take(np.arange(len(rr_ms)) + ahead, mode="clip") for ahead in (1, 2))
        due_ms = (rr_ms + next_ms) / 2
        early &= np.abs(2 * due_ms / (before_ms + later_ms) - 1) < frequent_ectopy.TWICE
        early &= rr_ms < (1 - settings.least_prematurity) * due_ms
    for first in places((rr_ms < limit_ms) & (before_ms - rr_ms > 0.7 * abrupt_ms) & rhythm.known & ~rhythm.paused):
        run_ms = rr_ms[first : first + LONGEST_RUN + 1]
        if (
            len(back := places(run_ms >= limit_ms[first]))
            and run_ms[back[0]] - run_ms[back[0] - 1] > 0.7 * abrupt_ms[first]
        ):
            early[first : first + back[0]] = True
    return early & rhythm.known


def _lone_long(rhythm: _Rhythm, calm: Mask, settings: IntervalSettings) -> Mask:
    """Intervals far too long, one or a few in a row, after which the rate is at once what it was."""
    rr_ms, usual_ms = rhythm.rr_ms, rhythm.usual_ms
    long = rr_ms > frequent_ectopy.PAUSE * usual_ms
    if long.any():
        spread = (np.abs(rr_ms - usual_ms) / usual_ms)[calm if calm.any() else rhythm.known]
        long &= rr_ms / usual_ms - 1 > max(settings.threshold * median(spread), 2 * quantile(spread, 0.9))
        for start, end in runs(long):
            beside_ms = max(rr_ms[start - 1] if start else 0, rr_ms[end] if end < len(rr_ms) else 0)
            long[start:end] = min(rr_ms[start], rr_ms[end - 1]) > frequent_ectopy.PAUSE * beside_ms
    return long


def _round_missed_beats(rhythm: _Rhythm, clear: Mask, settings: IntervalSettings) -> Mask:
    """A slowing that holds an interval of just twice the usual one, where a beat can hide, is the sensor's."""
    times, found = rhythm.rr_ms / rhythm.usual_ms, np.zeros(len(clear), bool)
    doubled = (np.abs(times / 2 - 1) < frequent_ectopy.TWICE) & (rhythm.abrupt_ms < MOST_ABRUPT * rhythm.usual_ms)
    if (doubled := doubled & rhythm.known & ~clear).any():
        for start, end in runs(times > 1 + settings.least_prematurity):
            found[start:end] = doubled[start:end].any()
    return found & rhythm.known


def _repair(found: FoundBeats, rhythm: _Rhythm, settings: IntervalSettings, delayed: Mask, *, seen: bool) -> Beats:
    rr_ms, usual_ms, abrupt_ms = rhythm.rr_ms, rhythm.usual_ms, rhythm.abrupt_ms
    ectopic = _early_beats(rhythm, settings, seen=seen) | rhythm.locked | found.misshapen
    ectopic |= run_endings.ended_runs(found.rr_ms, settings.least_prematurity)
    spoiled = ectopic | after(ectopic) | rhythm.paused | delayed | after(delayed)
    stray = _lone_long(rhythm, rhythm.known & ~spoiled, settings)
    stray |= _round_missed_beats(rhythm, found.clear, settings)
    spoiled |= stray
    good = rhythm.known & ~spoiled
    nn_ms = np.where(rhythm.known, bridged(rr_ms, good), np.nan) if good.any() else rr_ms * np.nan
    # Only where a beat can hide is one made up. A long interval there that fits no whole number is a gap.
    nn_ms[spoiled & ~found.clear & frequent_ectopy.lacks_a_beat(found.rr_ms, nn_ms, ectopic)] = np.nan
    label = np.where(ectopic, Label.ECTOPIC.value, Label.NORMAL.value).astype(np.uint8)
    beats = Beats(found.time_s, found.rr_ms, label, nn_ms, spoiled & rhythm.known)
    if not (unseen := (stray | rhythm.paused) & ~found.clear & ~after(ectopic)).any():
        return beats
    parts = np.rint(found.rr_ms / usual_ms)
    missed = unseen & (parts >= 2) & (parts <= MOST_MISSED + 1)
    missed &= np.abs(found.rr_ms / np.maximum(parts, 1) - usual_ms) < np.maximum(abrupt_ms, 0.15 * usual_ms)
    return _insert(beats, np.where(missed, parts, 1).astype(np.intp))


def _insert(beats: Beats, parts: np.ndarray) -> Beats:
    """Divide each interval into that many equal parts."""
    rows = np.repeat(np.arange(len(beats)), parts)
    to_go = parts.cumsum()[rows] - 1 - np.arange(len(rows))
    rr_ms = (beats.rr_ms / parts)[rows]
    made_up = to_go > 0
    time_s = np.where(made_up, beats.time_s[rows] - to_go * rr_ms / 1000, beats.time_s[rows])
    label = np.where(made_up, Label.INSERTED, beats.label[rows]).astype(np.uint8)
    return Beats(time_s, rr_ms, label, np.where(parts[rows] > 1, rr_ms, beats.nn_ms[rows]), beats.repaired[rows])


def _without(found: FoundBeats, dropped: Mask) -> FoundBeats:
    if not dropped.any():
        return found
    rr_ms = np.append(found.rr_ms, 0.0)
    for index in places(dropped):
        rr_ms[index + 1] += rr_ms[index]
    return replace(found, rr_ms=rr_ms[:-1]).take(~dropped)


def _with_extras(sinus: Beats, extras: FoundBeats, false: Mask) -> Beats:
    """Put back the beats that are no part of the sinus rhythm, each with its label."""
    if not len(extras):
        return sinus
    label = np.where(false, Label.REMOVED, Label.ECTOPIC).astype(np.uint8)
    rr_ms = np.where(false, np.nan, extras.rr_ms)
    rest = Beats(extras.time_s, rr_ms, label, np.full(len(extras), np.nan), np.zeros(len(extras), bool))
    beats = Beats.join([sinus, rest])
    beats = beats.take(np.argsort(beats.time_s, kind="stable"))
    for index in beats.time_s.searchsorted(extras.time_s[~false]):
        if index + 1 < len(beats):
            beats.rr_ms[index + 1] -= beats.rr_ms[index]
    return beats


def _edit(found: FoundBeats, by_hand: Sequence[LogMark]) -> tuple[FoundBeats, Mask]:
    """The beats with those added by hand, and which were removed by hand."""
    if not by_hand or len(found) < 2:
        return found, np.zeros(len(found), bool)
    reach_s = HAND_REACH * float(median(differences(found.time_s)))
    for mark in by_hand:
        if mark.role == "add_beat" and np.abs(found.time_s - mark.time_s).min() > reach_s / 2:
            at = int(found.time_s.searchsorted(mark.time_s))
            time_s, rr_ms = np.insert(found.time_s, at, mark.time_s), np.insert(found.rr_ms, at, np.nan)
            if 0 < at < len(found) and np.isfinite(found.rr_ms[at]):
                rr_ms[at : at + 2] = differences(time_s[at - 1 : at + 2]) * 1000
            found = FoundBeats(time_s, rr_ms, np.insert(found.misshapen, at, False), np.insert(found.clear, at, False))
    struck = np.zeros(len(found), bool)
    for mark in by_hand:
        distance_s = np.abs(found.time_s - mark.time_s)
        if mark.role == "remove_beat" and distance_s.min() <= reach_s:
            struck[distance_s.argmin()] = True
    return found, struck
