"""A subject's heart rate against its limits, and the loss of its beats."""

from collections.abc import Iterator, Sequence

import numpy as np

from daq.analysis.arrays import median
from daq.analysis.conditions import Condition
from daq.analysis.signals import BadSpan, Detection, FoundBeats
from schemas.settings.alarms import AlarmSettings
from schemas.species import Species

RATE_S = 20
"""The heart rate is the median over this long."""


def vital_conditions(
    beats: FoundBeats, bad: Sequence[BadSpan], span_s: tuple[float, float], species: Species, settings: AlarmSettings
) -> Iterator[Condition]:
    """Missing data raise nothing here: they are the recording's fault, and a technical alarm."""
    start_s, end_s = span_s
    rr_ms = beats.between(end_s - RATE_S, end_s).rr_ms
    rr_ms = rr_ms[np.isfinite(rr_ms)]
    if rr_ms.sum() > 1000 * RATE_S / 2:
        bpm, (low, high) = 60_000 / float(median(rr_ms)), species.alarm_bpm
        if not low <= bpm <= high:
            detail = f"The heart rate is {bpm:.0f} bpm; the limits for a {species.name} are {low:g} to {high:g}."
            yield Condition("heart_rate_low" if bpm < low else "heart_rate_high", "alarm", detail, end_s - RATE_S)
    edges_s = np.concatenate(([start_s], beats.between(start_s, end_s).time_s, [end_s]))
    for index in np.flatnonzero(np.diff(edges_s) >= settings.no_beats_s):
        since_s, until_s = float(edges_s[index]), float(edges_s[index + 1])
        lost_s = dict.fromkeys((span.reason for span in bad), 0.0)
        for span in bad:
            lost_s[span.reason] += max(min(span.end_s, until_s) - max(span.start_s, since_s), 0)
        if (length_s := until_s - since_s - lost_s.pop("missing", 0)) >= settings.no_beats_s:
            cause = max(lost_s, key=lambda reason: lost_s[reason], default="")
            signal = f"the signal is {cause}" if cause and lost_s[cause] > 0 else "the signal shows none"
            detail = f"No beat for {length_s:.0f} s: {signal}. Check the subject and the electrodes."
            yield Condition("no_beats", "alarm", detail, since_s)
            return


def preset_doubt(found: Detection, species: Species) -> str:
    """A warning, where the heart's rate is far outside the species' range."""
    low, high = species.heart_rate_bpm
    rr_ms = found.beats.rr_ms[np.isfinite(found.beats.rr_ms)]
    bpm = 60_000 / float(median(rr_ms)) if rr_ms.sum() > 1000 * RATE_S else None
    # A train slower than the beats found is only every second or third of them, as in bigeminy.
    bpm = max(bpm or 0, found.apparent_bpm or 0) or None
    if bpm is None or 0.8 * low <= bpm <= 1.1 * high:
        return ""
    return (
        f"The heart seems to beat at {bpm:.0f} bpm, far outside the {low:g} to {high:g} of a {species.name}. "
        "The species preset or the sampling rate may be wrong."
    )
