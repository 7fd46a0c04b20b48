"""Small array tools that the parts of the analysis share."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

Array = NDArray[Any]
Mask = NDArray[np.bool_]
TINY = 1e-12
"""Keeps a ratio finite. Leads are scaled to a range of 1 before anything is divided."""


def runs(mask: Mask) -> Array:
    """The start and the end (exclusive) of each run of true values, one row a run."""
    padded = np.concatenate(([False], mask, [False]))
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def quantile(values: Array, share: float) -> Array:
    """The nearest-rank quantile along the last axis. On short rows it is many times faster than numpy's."""
    return np.sort(values)[..., int(share * values.shape[-1])]


def windows(values: Array, width: int) -> Array:
    """A view of every run of `width` values along the last axis."""
    shape = (*values.shape[:-1], values.shape[-1] - width + 1, width)
    return as_strided(values, shape, (*values.strides, values.strides[-1]), writeable=False)


def around(values: Array, reach: int) -> Array:
    """Each value with `reach` neighbours on both sides, on a new last axis. The ends are mirrored."""
    last = values.shape[-1] - 1
    index = np.abs(np.arange(-reach, last + reach + 1))
    return windows(values[..., np.maximum(last - np.abs(last - index), 0)], 2 * reach + 1)


def vertex(left: Array, middle: Array, right: Array) -> Array:
    """Where the parabola through three neighbouring values peaks, in samples from the middle one."""
    return np.clip(0.5 * (right - left) / np.maximum(2 * middle - left - right, TINY), -1, 1)


def median(values: Array) -> Array:
    """Along the last axis; several times faster than NumPy's on short rows."""
    ordered = np.sort(values)
    count = values.shape[-1]
    middle: Array = (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
    return middle


def bridged(values: Array, good: Mask) -> Array:
    """`values` with a straight line across everything that is not `good`. At least one must be."""
    if good.all():
        return values
    known = np.flatnonzero(good)
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))
