"""The marks that tables and figures take from a comparison's tests."""

from collections.abc import Sequence
from itertools import permutations

import pandas as pd

from daq.study.statistics import ALPHA

STRONG = 0.01
KEY = f"* corrected p < {ALPHA}, ** corrected p < {STRONG}"
Marks = dict[tuple[str, str], str]


def marked_pairs(tests: pd.DataFrame, index: str, within: str, names: Sequence[str], sign: str = "*") -> Marks:
    """The pairs of `names` that differ, each in the order of `names`, with the sign once or twice."""
    own = tests[(tests["index"] == index) & (tests["within"] == within) & (tests["p_corrected"] < ALPHA)]
    found = dict(zip(own["comparison"], own["p_corrected"], strict=True))
    return {
        (names[min(i, j)], names[max(i, j)]): sign * (2 if found[name] < STRONG else 1)
        for i, j in permutations(range(len(names)), 2)
        if (name := f"{names[j]} − {names[i]}") in found
    }
