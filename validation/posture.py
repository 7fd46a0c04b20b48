"""Tilts and stands: which way each index moves from lying to upright, in each person's median."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from daq.api.array_input import beats_of, interval_source
from schemas.channels import Floats
from schemas.settings import AnalysisSettings
from schemas.species import load_species
from validation.figures import Figure
from validation.recordings import on_each

RISES = {"pdm_symp": True, "pdm_para": False, "lf_hf": True, "rmssd_ms": False, "hr_bpm": True}
"""Upright, sympathetic drive rises and vagal drive falls."""
LEAST_PEOPLE = 8
"""Of ten. Chance gives as many one time in 18."""
SEEN = "12726"
"""The person of `tilt/`, who was in view when the constants were set."""


def upright_ratios(spans_path: Path) -> Floats:
    """Upright over the supine span before, by manoeuvre and index. NaN where either span is unusable."""
    table = spans_path.with_name(spans_path.name.replace("_spans", ""))
    time_s, rr_ms = np.loadtxt(table, delimiter=",", skiprows=1).T
    with spans_path.open(encoding="utf-8") as file:
        spans = list(csv.DictReader(file))
    if [span["name"] for span in spans] != ["supine", "upright"] * (len(spans) // 2):
        raise SystemExit(f"{spans_path} must have a supine span before each upright one.")
    beats = beats_of(interval_source(rr_ms, load_species("human")), AnalysisSettings())
    # The analysis counts time by the intervals alone, and the spans go by the table's clock.
    spans_s = np.interp(
        [(float(span["start_s"]), float(span["end_s"])) for span in spans], time_s, rr_ms.cumsum() / 1000
    )
    measured = beats.measure([(start_s, end_s) for start_s, end_s in spans_s.tolist()], segment=True)
    values = np.array([[np.nan if each.reason else each.indices[name] for name in RISES] for each in measured])
    return np.asarray(values[1::2] / values[::2])


def run(data: Path) -> Iterator[Figure]:
    paths = sorted((data / "posture").glob("*_spans.csv"))
    if not paths:
        raise SystemExit(f"{data / 'posture'} holds no spans. docs/validation.md says where to get them.")
    by_person = on_each(upright_ratios, paths)
    pooled, medians = np.vstack(by_person), np.array([np.nanmedian(each, axis=0) for each in by_person])
    usable, unseen = np.isfinite(pooled[:, 0]), np.array([not path.name.startswith(SEEN) for path in paths])
    yield Figure("tilts and stands with both spans usable", usable.sum(), note=f"of {len(pooled)}")
    for at, (name, rises) in enumerate(RISES.items()):
        people, moves = (ratios > 1 if rises else ratios < 1 for ratios in (medians[:, at], pooled[usable, at]))
        note = (
            f"of {len(paths)}; {people[unseen].sum()} of {unseen.sum()} unseen; "
            f"{moves.sum()} of {len(moves)} manoeuvres; median ratio {np.median(medians[:, at]):.2f}"
        )
        title = f"people whose {name} {'rises' if rises else 'falls'} upright"
        yield Figure(title, people.sum(), at_least=LEAST_PEOPLE if name.startswith("pdm") else None, note=note)
