"""Complexes that differ from the usual one only because the heart has turned in the chest.

Breathing and posture turn its axis a little. That can reshape a small lead, which lies across the axis, and hardly
touches a large one, which lies along it. A ventricular beat takes another path: it changes a large lead, or is early.
"""

import numpy as np

from daq.analysis.array_tools import Array, Mask, around, differences, quantile
from daq.analysis.ecg.detection import qrs_template
from daq.analysis.ecg.detection.filters import Bands

LARGE = 0.5
"""A lead is large if its usual complex is at least this share of the largest."""
SAME_SHAPE, SAME_SIZE = 0.97, 1.3
"""An unchanged complex correlates this well with the usual one, and is within this factor of its size."""
OF_LAST, OF_USUAL = 0.87, 0.8
"""A beat is on time if its interval is over these shares of the one before, and of the median nearby."""
NEARBY = 5


def turned(bands: Bands, at: Array, misshapen: Mask, template: Array) -> tuple[Mask, Array]:
    """The `misshapen` complexes that are on time and unchanged in the large leads, and their positions by those."""
    found = np.zeros(len(at), bool)
    if len(at) <= NEARBY + 1 or not misshapen.any():
        return found, at[found]
    size = np.linalg.norm(template, axis=1) * bands.unit
    large = size >= LARGE * size.max()
    if not size[~large].any():
        return found, at[found]
    scale = np.outer(bands.unit[large] / size.max(), np.ones(len(at)))
    fit = qrs_template.match(bands.wave[large], at, scale, template[large])
    apart = differences(at)
    found[1:] = apart > OF_USUAL * quantile(around(apart, NEARBY), 0.5)
    found[2:] &= apart[1:] > OF_LAST * apart[:-1]
    found &= misshapen & (fit.likeness > SAME_SHAPE) & (fit.size > 1 / SAME_SIZE) & (fit.size < SAME_SIZE)
    return found, fit.at[found]
