"""Who was sick, and whether the groups or the dose made a difference."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from daq.study import shares, survival
from daq.study.cohort import Cohort, Tables
from daq.study.covariates import described, numbers_in
from daq.study.dose_response import logistic
from daq.study.exposures import Exposures
from daq.study.statistics import HypothesisTest, corrected
from schemas.errors import UserError, suggest

USUAL_DOSES = ("peak_supersaturation_kpa", "weight_kg")
LEAST_SPREAD = 0.05
"""One of those is tried unasked if its range is this share of its mean: else it differs only by noise."""
TESTS = ["comparison", *HypothesisTest.__dataclass_fields__, "p_corrected"]


def outcomes(cohort: Cohort, exposures: Exposures, doses: Sequence[str] = ()) -> Tables:
    table = exposures.table()
    if table.empty:
        raise UserError(
            "No subject has a dive to tell the outcome of. Give sessions, result folders or a sheet of outcomes."
        )
    for name, values in _doses(cohort, exposures, doses).items():
        table[name] = values
    found = analysed(table, list(table.columns[len(exposures.table().columns) :]))
    if untimed := table["subject"][table["followed_min"].isna()].tolist():
        cure = "Give each case its onset_min, and the others followed_min or --within."
        cohort.notes.append(
            f"There are no curves or log-rank test, since these have no time: {', '.join(untimed[:8])}. {cure}"
        )
    return {"outcomes": table, **found, **exposures.flow()}


def analysed(table: pd.DataFrame, doses: Sequence[str] = ()) -> Tables:
    """`table` has a row for each exposure, as outcomes.csv has."""
    known = table[table["status"] != "censored"]
    timed = table[(table["followed_min"] > 0) | ((table["status"] == "case") & (table["followed_min"] == 0))]
    if table["followed_min"].isna().any():  # curves of the others alone would mislead
        timed = timed[:0]
    curves = [survival.kaplan_meier(own).assign(group=group) for group, own in timed.groupby("group", sort=False)]
    tests = [*_by_pairs(known, _incidence_test), *_overall(timed), *_by_pairs(timed, survival.log_rank)]
    fits = []
    for name in doses:
        own = known.dropna(subset=name)
        result, intercept = logistic(
            own[name].to_numpy(float), (own["status"] == "case").to_numpy(), own["subject"].to_numpy()
        )
        tests.append({"comparison": f"on {name}", **vars(result), "p_corrected": result.p})
        fits.append({"dose": name, "intercept": intercept, "slope": np.log(result.estimate), "dose_50": result.effect})
    return {
        "incidence": pd.DataFrame([_incidence(group, own) for group, own in table.groupby("group", sort=False)]),
        "tests": pd.DataFrame(tests, columns=TESTS),
        "survival": pd.concat(curves or [pd.DataFrame()]).reindex(columns=["group", *survival.CURVE]),
        "dose_response": pd.DataFrame(fits, columns=["dose", "intercept", "slope", "dose_50"]),
    }


def _incidence(group: str, own: pd.DataFrame) -> dict[str, Any]:
    known, onsets_min = own[own["status"] != "censored"], own["onset_min"].dropna()
    found = shares.share((known["status"] == "case").to_numpy(), known["subject"].to_numpy())
    return {
        "group": group,
        "animals": own["subject"].nunique(),
        "exposures": len(own),
        **{
            name: int((own["status"] == status).sum())
            for name, status in (("cases", "case"), ("well", "well"), ("censored", "censored"))
        },
        "incidence": found.value,
        "incidence_low": found.low,
        "incidence_high": found.high,
        "median_onset_min": onsets_min.median() if len(onsets_min) else np.nan,
    }


def _incidence_test(known: pd.DataFrame) -> HypothesisTest:
    is_case, groups, animals = (
        (known["status"] == "case").to_numpy(),
        known["group"].to_numpy(),
        known["subject"].to_numpy(),
    )
    is_second = groups != groups[0]
    if shares.has_repeats(animals):
        name, why = (
            "permutation, in place of Fisher's exact",
            "animals dived more than once, so they are shuffled whole",
        )
        p = shares.shuffled_p(is_case.astype(float), groups, animals)
    else:
        name, why = "Fisher's exact", "incidence, without the censored"
        p = stats.fisher_exact(
            [[(is_case & each).sum(), (~is_case & each).sum()] for each in (~is_second, is_second)]
        ).pvalue
    risk = shares.difference(is_case, is_second, animals)
    n = f"{(~is_second).sum()} + {is_second.sum()}"
    return HypothesisTest(
        n, name, f"{why}; the estimate is the risk difference", p, np.nan, risk.value, risk.low, risk.high
    )


def _overall(timed: pd.DataFrame) -> Iterator[dict[str, Any]]:
    if timed["group"].nunique() > 2:
        result = survival.log_rank(timed)
        yield {"comparison": "all", **vars(result), "p_corrected": result.p}


def _by_pairs(table: pd.DataFrame, test: Callable[[pd.DataFrame], HypothesisTest]) -> Iterator[dict[str, Any]]:
    """With Holm's correction."""
    groups = dict(list(table.groupby("group", sort=False)))
    results = {f"{b} − {a}": test(pd.concat([groups[a], groups[b]])) for a, b in combinations(groups, 2)}
    for (name, result), p in zip(
        results.items(), corrected([each.p for each in results.values()], "holm"), strict=True
    ):
        yield {"comparison": name, **vars(result), "p_corrected": p}


def _doses(cohort: Cohort, exposures: Exposures, asked: Sequence[str]) -> dict[str, pd.Series]:
    about = described(cohort)
    rows = [
        about(each.session, each.subject, each.dive) | (each.stated.cells if each.stated else {})
        for each in exposures.each
    ]
    found = {name: numbers_in(rows, name) for name in asked or USUAL_DOSES}
    for name in (each for each in asked if found[each].isna().all() or each in exposures.table()):
        known = {
            key for row in rows for key in row if key not in exposures.table() and numbers_in(rows, key).notna().any()
        }
        raise UserError(f"No exposure has a dose called '{name}'. {suggest(name, known)}")
    return {
        name: each for name, each in found.items() if asked or each.max() - each.min() > LEAST_SPREAD * abs(each.mean())
    }
