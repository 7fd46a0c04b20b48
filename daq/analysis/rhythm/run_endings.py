"""The abrupt end of a fast run that began gradually, which no early beat gives away.

An atrial or junctional focus can warm up, hold its pace and stop at once. The sinus rate from before is then back, and
stays. A vagal burst starts from the usual rate and decays to it, and a sinus node that was hurried does not hold still.
"""

from collections.abc import Iterator

import numpy as np

from daq.analysis.array_tools import Mask, differences, median, places, quantile
from schemas.channels import Floats

STEP = 1.15
"""The least ratio of two intervals that may end a run."""
HELD_BEATS, HELD_MS = 8, 4000
"""How long a rate must last on each side. A mouse holds a burst for many beats, but not for seconds."""
STEADY = 0.25
"""The range of a run's last intervals, as a share of the way from its pace to the sinus one."""
EARLIER = 3
"""The rate before a run is taken over this many times as long."""


def _lasting_steps(rr_ms: Floats) -> Iterator[tuple[int, int, float, float]]:
    """Each slowing that goes over halfway in one beat, and lasts: its place, the beats held, and the two paces."""
    for at in places(rr_ms[1:] > STEP * rr_ms[:-1]) + 1:
        held = max(HELD_BEATS, round(HELD_MS / float(rr_ms[at])))
        before_ms, after_ms = rr_ms[max(at - held, 0) : at], rr_ms[at + 1 : at + 1 + held]
        if len(after_ms) < held or not rr_ms[at] > before_ms[-HELD_BEATS // 2 :].max() < after_ms.min():
            continue
        fast_ms, slow_ms = float(median(before_ms[-HELD_BEATS // 2 :])), float(median(after_ms))
        decays = median(after_ms[held // 2 :]) < (fast_ms + median(after_ms[: held // 2])) / 2
        if not decays and min(rr_ms[at], quantile(after_ms, 0.25)) > (fast_ms + slow_ms) / 2:
            yield at, held, fast_ms, slow_ms


def ended_runs(rr_ms: Floats, least_prematurity: float) -> Mask:
    """The beats of steady runs that end so, from where each had come halfway to its pace."""
    inside = np.zeros(len(rr_ms), bool)
    for at, held, fast_ms, slow_ms in _lasting_steps(rr_ms):
        halfway_ms = (fast_ms + slow_ms) / 2
        slower = places(~(rr_ms[:at] < halfway_ms))
        is_early = max(fast_ms, rr_ms[at - 1]) < (1 - least_prematurity) * min(slow_ms, rr_ms[at])
        if not is_early or not len(slower) or at - (start := slower[-1] + 1) < held:
            continue
        is_steady = np.ptp(rr_ms[at - held : at]) < STEADY * (slow_ms - fast_ms)
        if is_steady and median(rr_ms[max(start - EARLIER * held, 0) : start]) > halfway_ms:
            # The focus may fire once more, late, before the sinus node's pause.
            inside[start : at + int(rr_ms[at + 1] > STEP * max(rr_ms[at], slow_ms))] = True
    return inside


def rmssd_gain(nn_ms: Floats) -> float:
    """The factor by which lasting slowings raise RMSSD. Intervals cannot show whether those ended an ectopic run."""
    if not (steps := [at - 1 for at, *_ in _lasting_steps(nn_ms)]):
        return 1.0
    squares = differences(nn_ms) ** 2
    rest = np.delete(squares, np.add.outer(steps, (0, 1)))
    return float(np.sqrt(np.nanmean(squares) / max(np.nanmean(rest), 1e-6)))
