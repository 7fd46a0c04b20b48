"""`compare` and `classify` on the Glasgow tasks, and on cohorts with no effect."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import daq
from daq.study.classify import FEATURES, classify
from daq.study.cohort import Cohort, load_cohort
from daq.study.compare import compare
from validation.figures import Figure

STAGES = ("baseline", "a", "b", "c")


def cohort_of(segments: pd.DataFrame) -> Cohort:
    with tempfile.TemporaryDirectory() as folder:
        segments.to_csv(path := f"{folder}/segments.csv", index=False)
        return load_cohort([path], "", "group")


def no_effect(seed: int, subjects: int = 24) -> Cohort:
    """Subjects differ from each other, half of the indices are skewed, and neither stage nor group matters."""
    rng, rows = np.random.default_rng(seed), []
    for subject in range(subjects):
        values = rng.normal(size=len(FEATURES)) + rng.normal(size=(len(STAGES), len(FEATURES)))
        values = np.where(np.arange(len(FEATURES)) % 2, np.exp(values), values + 10)
        rows += [(f"s{subject}", f"g{subject % 3}", stage, *row) for stage, row in zip(STAGES, values, strict=True)]
    return cohort_of(pd.DataFrame(rows, columns=["subject", "group", "name", *FEATURES]))


def run(data: Path) -> Iterator[Figure]:
    paths = sorted((data / "tasks").glob("subject_*.txt"))
    segments = [daq.analyze(path)["segments"].assign(subject=path.stem[:10], name=path.stem[11:]) for path in paths]
    tasks = cohort_of(pd.concat(segments))
    yield Figure(f"tasks: usable segments of {len(paths)}", tasks["segments"]["usable"].sum())
    tests = compare(tasks, ("hr_bpm", "rmssd_ms", "pdm_para"), "sitting", relative=False, correction="holm")["tests"]
    for row in tests[tests["comparison"] != "all"].itertuples():
        yield Figure(
            f"  {row.index}, {row.comparison}",
            row.estimate,
            note=f"n {row.n}, {row.test}, corrected p {row.p_corrected:.2g}",
        )
    for row in classify(tasks, ("maths,jogging", "maths,walking"), "sitting", 99)["models"].itertuples():
        note = f"the paper's way {100 * row.paper_accuracy:.0f}; p {row.p:.2f}; n {row.subjects}"
        yield Figure(f"  {row.classes}, {row.classifier}: nested accuracy", 100 * row.nested_accuracy, "%", note=note)

    p = pd.concat(
        [
            compare(no_effect(seed), FEATURES, None, relative=False, correction="holm")["tests"]["p"]
            for seed in range(20)
        ]
    )
    yield Figure(
        f"no effect: significant among {p.count()} tests",
        100 * (p < 0.05).sum() / p.count(),
        "%",
        at_least=3.5,
        at_most=6.5,
    )
    models = pd.concat([classify(no_effect(seed), ("a,b",), None, 0)["models"] for seed in range(20)])
    note = f"the paper's way {100 * models['paper_accuracy'].mean():.0f}"
    yield Figure(
        "no effect: nested accuracy", 100 * models["nested_accuracy"].mean(), "%", at_least=46, at_most=54, note=note
    )
