"""Pulses and baroreflex gain against the beats and peaks that the recordings' authors found."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import linregress

import daq
from validation.figures import Figure

ENOUGH_SEQUENCES = 15


def reference_slopes(beats_s: np.ndarray, peaks: pd.DataFrame) -> list[float]:
    """The sequence method, written out plainly and apart from hyperdaq's."""
    pairs = []
    for start_s, end_s in pairwise(beats_s):
        inside = peaks.systolic_mmhg[peaks.time_s.between(start_s, end_s)]
        pairs.append((inside.max(), 1000 * (end_s - start_s)))
    slopes = []
    for way in (1, -1):
        run = pairs[:1]
        for pair in [*pairs[1:], (np.nan, np.nan)]:
            if way * (pair[0] - run[-1][0]) >= 1 and way * (pair[1] - run[-1][1]) >= 5:
                run.append(pair)
                continue
            if len(run) >= 3 and (line := linregress(*np.array(run).T)).rvalue >= 0.85:
                slopes.append(line.slope)
            run = [pair]
    return slopes


def run(data: Path) -> Iterator[Figure]:
    errors_mmhg, errors_pct = [], []
    for path in sorted((data / "arterial").glob("*.hea")):
        found, peaks = daq.analyze(path), pd.read_csv(path.with_name(f"{path.stem}_systolic.csv"))
        slopes = reference_slopes(pd.read_csv(path.with_name(f"{path.stem}_beats.csv")).time_s.to_numpy(), peaks)
        whole, left_out = found["segments"].iloc[0], found["pulses"].reason.value_counts().drop("", errors="ignore")
        errors_mmhg.append(whole.arterial_systolic_mmhg - peaks.systolic_mmhg.mean())
        yield Figure(
            f"{path.stem}: error of the mean systolic value",
            errors_mmhg[-1],
            "mmHg",
            note=f"left out: {left_out.to_dict()}",
        )
        if len(slopes) >= ENOUGH_SEQUENCES:
            errors_pct.append(100 * (whole.brs_ms_per_mmhg / np.mean(slopes) - 1))
            yield Figure(
                "  error of the gain",
                errors_pct[-1],
                "%",
                note=f"{whole.brs_sequences:g} sequences, against {len(slopes)}",
            )
    yield Figure(
        f"within 2 mmHg, of {len(errors_mmhg)} records", 100 * np.mean(np.abs(errors_mmhg) <= 2), "%", at_least=90
    )
    yield Figure(
        f"gain within 25 %, of {len(errors_pct)} records", 100 * np.mean(np.abs(errors_pct) <= 25), "%", at_least=75
    )
