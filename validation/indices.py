"""The classical indices against NeuroKit2, and what is known of the PDM indices."""

import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import wfdb
from scipy.stats import spearmanr

from daq.analysis import hrv
from daq.analysis.span_indices import measure_span
from drivers.mock.scenario import Physiology, Scenario
from drivers.mock.simulation import Simulation
from schemas.settings import AnalysisSettings
from schemas.species import load_species
from validation.figures import Figure
from validation.recordings import SUBJECT, analyse_intervals, index_of, on_each, read_beats

PEER_NAMES = {
    "sdnn_ms": "SDNN",
    "rmssd_ms": "RMSSD",
    "median_nn_ms": "MedianNN",
    "iqr_nn_ms": "IQRNN",
    "pnn50_pct": "pNN50",
}
REPEATED = ("pdm_para", "pdm_symp", "hf_bpm2", "rmssd_ms")


def against_neurokit(data: Path) -> Iterator[Figure]:
    import neurokit2

    ratios: dict[str, list[float]] = {name: [] for name in (*PEER_NAMES, "apen")}
    for path in sorted((data / "rr_24h").glob("*.txt")):
        rr_ms = np.loadtxt(path)[1000:1350] * 1000
        ours = hrv.time_domain(rr_ms) | {"apen": hrv.approximate_entropy(rr_ms, 2, 0.15)}
        with warnings.catch_warnings(action="ignore"):
            table = neurokit2.hrv_time({"RRI": rr_ms, "RRI_Time": np.cumsum(rr_ms) / 1000})
        theirs = {name: table[f"HRV_{peer}"][0] for name, peer in PEER_NAMES.items()}
        theirs["apen"] = neurokit2.entropy_approximate(rr_ms, dimension=2, tolerance=0.15 * rr_ms.std(ddof=1))[0]
        theirs["pnn50_pct"] *= len(rr_ms) / (len(rr_ms) - 1)  # it divides by the intervals, not the differences
        for name, found in ratios.items():
            found.append(abs(ours[name] - theirs[name]) / (theirs[name] or 1))
    yield from (
        Figure(f"{name} against NeuroKit2: largest relative difference", max(found), at_most=1e-9)
        for name, found in ratios.items()
    )


def _repeatability(path: Path) -> list[float]:
    rr_ms = np.loadtxt(path)[1:] * 1000
    results, published = (
        analyse_intervals(rr_ms),
        analyse_intervals(rr_ms, settings={"pdm": {"reading": "published"}}),
    )
    series = [index_of(results, name)[::5] for name in REPEATED] + [index_of(published, "pdm_para")[::5]]
    return [spearmanr(each[:-1], each[1:], nan_policy="omit").statistic for each in series]


def tilt(data: Path) -> Iterator[Figure]:
    record = next((data / "tilt").glob("*.wqrs")).with_suffix("")
    beat_s, events = read_beats(record, "wqrs")[0], wfdb.rdann(str(record), "anI")
    beats = analyse_intervals(np.diff(beat_s) * 1000).beats[SUBJECT]
    moves = [
        (at / events.fs - beat_s[0], note.lower()) for at, note in zip(events.sample, events.aux_note, strict=True)
    ]
    moves = [
        (0, "conclude supine"),
        *((at, note) for at, note in moves if any(word in note for word in ("tilt", "stand", "supine"))),
    ]
    supine = None
    for (start_s, note), (end_s, _) in pairwise(moves):
        measured = measure_span(beats, (), (start_s, end_s), load_species("human"), AnalysisSettings())
        if "initiate" in note or end_s - start_s <= 150:
            continue
        if "down" in note or "supine" in note:
            supine = measured.indices.get("pdm_para", np.nan)
        else:
            ratio = measured.indices.get("pdm_para", np.nan) / supine
            yield Figure(
                f"tilt, upright from {start_s:.0f} s: pdm_para over the supine span before",
                ratio,
                at_most=1,
                note=measured.reason,
            )


def simulated_indices(species: str, **drives: float) -> np.ndarray:
    """The mean `pdm_para` and `pdm_symp` of two simulated hours."""
    beat_s = Simulation(Scenario(subject=Physiology(species=species, **drives)), 1).beats(0, 0, 7200).time_s
    results = analyse_intervals(np.diff(beat_s) * 1000, species)
    return np.array([index_of(results, name).mean() for name in ("pdm_para", "pdm_symp")])


def run(data: Path) -> Iterator[Figure]:
    yield from against_neurokit(data)
    medians = np.median(on_each(_repeatability, sorted((data / "rr_24h").glob("*.txt"))), axis=0)
    for name, value in zip((*REPEATED, "published pdm_para"), medians, strict=True):
        yield Figure(
            f"{name}: rank correlation with the next window", value, at_least=0.45 if name.startswith("pdm") else None
        )
    yield from tilt(data)
    for species in ("human", "swine"):
        usual = simulated_indices(species)
        for at, drive in enumerate(("vagal", "sympathetic")):
            ratios = simulated_indices(species, **{drive: 2}) / usual
            yield Figure(
                f"simulated {species}, {drive} drive doubled: its index",
                ratios[at],
                "times",
                at_least=1.8,
                note=f"the other {ratios[1 - at]:.2f}",
            )
