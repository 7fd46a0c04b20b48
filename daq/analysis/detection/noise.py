"""Stretches in which what was taken for beats is noise.

A complex is believed if it is like the usual one, like a neighbour, as in a ventricular run, or far
above the floor. A stretch is noisy where, over a few seconds, too few are.
"""

import numpy as np

from daq.analysis.arrays import Array, Mask, runs

ALIKE = (0.72, 0.9)
AKIN = (0.8, 0.97)
CLEAR = (5.0, 10.0)
"""For likeness, kinship and height over the floor: the values that noise reaches, and that it does not."""
SIZE = 1.6
"""A complex like the usual one is also within this factor of its size."""
BELIEF = 2.0
"""A complex that is believed outweighs this many that are not."""
SWITCH = 2.0
"""The cost of entering noise, and of leaving it."""


def belief(likeness: Array, size: Array, kinship: Array, over_floor: Array) -> tuple[Array, Mask]:
    """Each complex's belief, from 0 to 1, and whether it is plainly the usual one."""
    alike = np.interp(likeness, ALIKE, (0, 1)) * (size > 1 / SIZE) * (size < SIZE)
    akin, clear = np.interp(kinship, AKIN, (0, 1)), np.interp(over_floor, CLEAR, (0, 1))
    return np.maximum(alike, np.maximum(akin, clear)), alike >= 1


def noisy_runs(believed: Array, plain: Mask, silent_after: Array) -> Array:
    """Runs of complexes to drop. `silent_after` is the doubt that each one's following pause adds."""
    scores = (1 - (1 + BELIEF) * believed + silent_after).tolist()
    if sum(score for score in scores if score > 0) < SWITCH:
        return np.empty((0, 2), int)
    clean, noise, came_from_noise = 0.0, -SWITCH / 2, []
    for score in scores:
        came_from_noise.append((noise - SWITCH > clean, noise >= clean - SWITCH))
        clean, noise = max(clean, noise - SWITCH), max(noise, clean - SWITCH) + score
    noisy, state = np.zeros(len(scores), bool), noise - SWITCH / 2 > clean
    for index in range(len(scores) - 1, -1, -1):
        noisy[index], state = state, came_from_noise[index][state]
    # The step into and out of noise can look as clear as any ectopic beat.
    for start, end in runs(noisy | ~plain):
        inside = start + np.flatnonzero(noisy[start:end])
        if len(inside):
            noisy[max(inside[0] - 1, start) : min(inside[-1] + 2, end)] = True
    return runs(noisy)
