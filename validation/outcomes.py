"""`study outcomes` and `study onset` against R on published data, and on made-up cohorts whose truth is known."""

import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from daq.records.outcomes import CaseDefinition
from daq.study.cohort import Tables, no_sessions
from daq.study.exposures import exposures_of
from daq.study.onset import SWEEPS
from daq.study.outcomes import analysed, outcomes
from daq.study.warning_scores import area_under_curve, chance_p, recommend
from validation.figures import Figure

COHORTS, WATCH_MIN, LEVELS = 200, 120, SWEEPS["vagal_elevation"]
DESIGNS = {"one dive each": (1, False), "1 to 4 dives each": (4, False), "1 to 4 dives, crossing groups": (4, True)}


def of_sheet(path: Path, *doses: str) -> Tables:
    cohort = no_sessions()
    return outcomes(cohort, exposures_of(cohort, CaseDefinition(), path, None), doses)


def against_r() -> Iterator[Figure]:
    if not shutil.which("Rscript"):
        sys.exit("This check needs R. On Debian: apt install r-cran-survival r-cran-mass r-cran-proc")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), folder], check=True)
        for path in sorted(Path(folder).glob("*.csv")):
            found, lines = (
                of_sheet(path, "dose"),
                path.with_suffix(".txt").read_text().replace("NA", "nan").splitlines(),
            )
            tests, table = found["tests"].groupby("test").first(), found["outcomes"]
            curve = found["survival"][found["survival"]["group"] == table["group"][0]]
            ours = {name: curve[name] for name in ("at_risk", "free", "free_low", "free_high")} | {
                "log_rank": tests.loc["log-rank", "statistic"],
                "fisher": tests.loc["Fisher's exact", "p"],
                "incidence": found["incidence"].loc[0, ["incidence_low", "incidence_high"]],
                "logistic": tests.loc["logistic regression", ["estimate", "ci_low", "ci_high", "p"]],
                "auc": area_under_curve(
                    table["dose"].to_numpy(), (table["status"] == "case").to_numpy(), table["subject"].to_numpy()
                ).value,
            }
            errors = {}
            for name, *numbers in map(str.split, lines):
                theirs, own = np.array(numbers, float), np.array(ours[name], float).reshape(-1)
                errors[name] = np.nan_to_num(np.abs(own / np.where(theirs, theirs, np.nan) - 1)).max()
                errors[name] += np.isnan(own[np.isfinite(theirs) & (theirs < 1)]).any()
            worst = max(errors, key=errors.get)
            yield Figure(
                f"{path.stem}: greatest relative difference from R, in {len(errors)} results",
                errors[worst],
                at_most=1e-6,
                note=worst,
            )


def no_effect(seed: int, most_dives: int, crossing: bool, animals: int = 16) -> pd.DataFrame:
    """Animals differ much in how easily they fall sick and how easily they alarm. Nothing else matters."""
    chance, rows = np.random.default_rng(seed), []
    for animal in range(animals):
        frailty, excitability, weight_kg = *chance.normal(0, 1.2, 2), chance.normal(20, 3)
        for _ in range(chance.integers(1, most_dives + 1)):
            onset_min, fired_min = (
                10 + chance.exponential(120 * np.exp(frailty)),
                6 + chance.exponential(40 * np.exp(excitability)),
            )
            end_min = min(WATCH_MIN, chance.exponential(900))
            status = "case" if onset_min <= end_min else "well" if end_min == WATCH_MIN else "censored"
            group = chance.integers(2) if crossing else animal % 2
            seen_min = min(end_min, onset_min + 10)
            rows.append(
                (
                    f"a{animal}",
                    "ab"[group],
                    status,
                    min(onset_min, end_min),
                    weight_kg,
                    fired_min if fired_min <= seen_min else np.inf,
                    seen_min,
                )
            )
    table = pd.DataFrame(
        rows, columns=["subject", "group", "status", "followed_min", "weight_kg", "fired_min", "seen_min"]
    )
    return table.assign(onset_min=table["followed_min"].where(table["status"] == "case"))


def p_values(table: pd.DataFrame) -> dict[str, float]:
    tests = analysed(table, ["weight_kg"])["tests"]
    arrays = (table[each].to_numpy() for each in ("fired_min", "seen_min", "followed_min"))
    by_chance = chance_p(*arrays, (table["status"] == "case").to_numpy(), table["subject"].to_numpy())
    return dict(zip(("incidence", "log-rank", "logistic"), tests["p"], strict=True)) | {"p_chance": by_chance}


def planted(seed: int, threshold: float | None, each: int = 12):
    """The sick reach RMSSD ratios about a fifth above that threshold, and the well stay as far below."""
    chance, is_case = np.random.default_rng(seed), np.arange(2 * each) < each
    ratios = (threshold or 1.8) * np.exp(chance.normal(np.where(is_case, 0.2, -0.2) * bool(threshold), 0.13))
    return recommend(LEVELS, ratios[:, None] > LEVELS, is_case, np.arange(2 * each))


def run(data: Path) -> Iterator[Figure]:
    yield from against_r()
    for design, options in DESIGNS.items():
        found = defaultdict(list)
        for seed in range(COHORTS):
            for name, p in p_values(no_effect(seed, *options)).items():
                found[name].append(p < 0.05)
        for name, hits in found.items():
            yield Figure(f"no effect, {design}: {name} under 0.05", 100 * np.mean(hits), "%", at_most=8)
    unfounded = [np.isfinite(planted(seed, None).threshold) for seed in range(COHORTS)]
    yield Figure("no effect: a threshold is recommended", 100 * np.mean(unfounded), "%", at_most=8)
    for threshold in (1.4, 1.8, 2.3):
        near = [abs(planted(seed, threshold).threshold / threshold - 1) <= 0.15 for seed in range(COHORTS)]
        yield Figure(f"planted at {threshold}: recommended within 15 %", 100 * np.mean(near), "%", at_least=90)
