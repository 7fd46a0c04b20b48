"""How each change from baseline goes with a dive's exposure, or with a number that describes the subject."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from daq.study import mixed_models, statistics
from daq.study.cohort import NOT_FIELDS, Cohort
from daq.study.statistics import ALPHA, FEWEST, HypothesisTest
from schemas.errors import UserError, suggest

EXPOSURES = ("peak_supersaturation_kpa", "supersaturation_kpa_min", "highest_spencer", "highest_eftedal_brubakk")


def covariates(cohort: Cohort, values: pd.DataFrame, names: Sequence[str], baseline: str) -> pd.DataFrame:
    """Over all groups together, since it is between depths and gases that exposure differs."""
    rows = []
    for name in dict.fromkeys(names):
        known = values[values["stage"] != baseline].join(_covariate(cohort, name), on=["group", "subject"])
        for index, own in known.groupby("index", sort=False):
            results = {
                stage: _trend(each.dropna(subset=["change", "covariate"]))
                for stage, each in own.groupby("stage", sort=False)
            }
            adjusted = statistics.corrected([each.p for each in results.values()], "holm")
            rows += [
                {"covariate": name, "index": index, "stage": stage, **vars(result), "p_corrected": p}
                for (stage, result), p in zip(results.items(), adjusted, strict=True)
            ]
    return pd.DataFrame(
        rows, columns=["covariate", "index", "stage", *HypothesisTest.__dataclass_fields__, "p_corrected"]
    )


def described(cohort: Cohort) -> Callable[[str, str, int], dict[str, Any]]:
    """Given a session, a subject and a dive, it gives that subject's fields and that dive's exposure."""
    subjects = {
        (row["session"], row["subject"]): row | json.loads(row["fields"] or "{}")
        for row in cohort["subjects"].to_dict("records")
    }
    dives = {(row["session"], row["subject"], row["dive"]): row for row in cohort["exposure"].to_dict("records")}

    def about(session: str, subject: str, dive: int) -> dict[str, Any]:
        fields = {name: value for name, value in subjects.get((session, subject), {}).items() if name not in NOT_FIELDS}
        return fields | {
            name: value for name, value in dives.get((session, subject, dive), {}).items() if name in EXPOSURES
        }

    return about


def numbers_in(rows: Sequence[dict[str, Any]], name: str) -> pd.Series:
    cells = pd.Series([str(row.get(name, "")).replace(",", ".") for row in rows], dtype=object)
    return pd.to_numeric(cells, errors="coerce").replace([np.inf, -np.inf], np.nan)


def _covariate(cohort: Cohort, name: str) -> pd.Series:
    """By group and subject, averaged over sessions as the indices are."""
    about, who_rows = described(cohort), cohort["segments"][["session", "group", "subject"]].drop_duplicates()
    rows = [
        about(row.session, row.subject, cohort.dives.get((row.session, row.subject), 0))
        for row in who_rows.itertuples()
    ]
    if name not in (known := {field for row in rows for field in row} | set(EXPOSURES)):
        raise UserError(f"'{name}' is no exposure or subject's field. {suggest(name, known)}")
    numbers = numbers_in(rows, name)
    if numbers.isna().all():
        cure = "Analyse the sessions again, to get exposure.csv." if name in EXPOSURES else "Give a numeric field."
        raise UserError(f"No subject has a number for '{name}'. {cure}")
    who = pd.MultiIndex.from_frame(who_rows[["group", "subject"]])
    found = numbers.set_axis(who).groupby(level=[0, 1]).mean().rename("covariate")
    if lacking := sorted({subject for _, subject in found.index[found.isna()]}):
        cohort.notes.append(f"These have no number for {name}, and are left out of its tests: {', '.join(lacking)}.")
    return found


def _trend(rows: pd.DataFrame) -> HypothesisTest:
    """The estimate is the change for each unit of the covariate."""
    x, y, n = rows["covariate"].to_numpy(float), rows["change"].to_numpy(float), str(len(rows))
    if rows["subject"].nunique() < FEWEST:
        return HypothesisTest(n, "none", f"too few subjects: a test needs {FEWEST}")
    if any(np.ptp(each) <= 1e-12 * np.abs(each).max() for each in (x, y)):
        return HypothesisTest(n, "none", "the change or the covariate does not vary")
    if rows["subject"].duplicated().any():
        return mixed_models.slope(x, y, pd.Index(rows["subject"]))
    line = stats.linregress(x, y)
    normal, why = statistics.normality(y - line.slope * x)
    if normal:
        half = stats.t.isf(ALPHA / 2, len(x) - 2) * line.stderr
        t, ends = line.slope / line.stderr, (line.slope - half, line.slope + half)
        return HypothesisTest(
            n, "linear regression", why, line.pvalue, t, line.slope, *ends, line.rvalue, "Pearson's r"
        )
    # Kendall's p is exact for a few subjects, where Spearman's is not.
    (tau, p), (slope, _, low, high) = stats.kendalltau(x, y), stats.theilslopes(y, x)
    return HypothesisTest(n, "Kendall, Theil-Sen slope", why, p, tau, slope, low, high, tau, "Kendall's τ")
