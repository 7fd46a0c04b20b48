"""Cuff readings against the reference in each recording's name."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import daq
from validation.figures import Figure


def run(data: Path) -> Iterator[Figure]:
    paths = sorted((data / "cuff").glob("rec*.csv"))
    found = np.array([daq.analyze(path)["bp"].loc[0, ["systolic_mmhg", "diastolic_mmhg"]] for path in paths], float)
    errors = found - np.array([re.search(r"(\d+)-(\d+)", path.stem).groups() for path in paths], float)
    for name, error in zip(("systolic", "diastolic"), errors.T, strict=True):
        yield Figure(f"{name}: mean error of {len(paths)} deflations", error.mean(), "mmHg", at_least=-5, at_most=5)
        yield Figure("  standard deviation", error.std(ddof=1), "mmHg", at_most=8)
    held = daq.analyze(data / "cuff" / "calibration_hold.csv")["bp"]
    yield Figure(
        "readings from the calibration hold", held.systolic_mmhg.count(), at_most=0, note="; ".join(set(held.reason))
    )
