"""A simulated pig's known baroreflex gain, from its ECG and arterial line at the default settings."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import daq
from drivers.mock.scenario import Arterial, Physiology, Scenario
from drivers.mock.simulation import Simulation
from validation.figures import Figure

RATE_HZ, LENGTH_S = 500, 305
GAINS_MS_PER_MMHG = (2, 4, 8)
SEEDS = range(5)


def error_pct(gain: float, seed: int) -> float:
    pig = Scenario(subject=Physiology(species="swine"), arterial=Arterial(baroreflex_ms_per_mmhg=gain))
    simulation, count = Simulation(pig, seed), RATE_HZ * LENGTH_S
    columns = {
        "time (s)": np.arange(count) / RATE_HZ,
        "ECG (mV)": simulation.ecg_mv(0, 0, count, RATE_HZ)[:, 0],
        "ABP (mmHg)": simulation.arterial_mmhg(0, 0, count, RATE_HZ),
    }
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(columns).round(3).to_csv(f"{folder}/pig.csv", index=False)
        windows = daq.analyze(f"{folder}/pig.csv", species="swine")["windows"]
    return float(100 * (windows.brs_ms_per_mmhg.iloc[0] / gain - 1))


def run(data: Path) -> Iterator[Figure]:
    for gain in GAINS_MS_PER_MMHG:
        errors = np.array([error_pct(gain, seed) for seed in SEEDS])
        name, note = f"{gain} ms/mmHg: largest error of {len(SEEDS)} pigs", f"mean {errors.mean():+.1f} %"
        yield Figure(name, np.abs(errors).max(), "%", at_most=10, note=note)
