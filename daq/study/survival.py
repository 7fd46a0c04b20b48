"""Time to onset: Kaplan and Meier's curves, and the log-rank test."""

import numpy as np
import pandas as pd
from scipy import stats

from daq.study.shares import has_repeats, shuffled_p
from daq.study.statistics import ALPHA, HypothesisTest
from schemas.errors import require

CURVE = ["minutes", "at_risk", "cases", "censored", "free", "free_low", "free_high"]


def kaplan_meier(exposures: pd.DataFrame) -> pd.DataFrame:
    """The share still free of sickness, with Greenwood's interval on the log-log scale. Repeated dives get none."""
    is_case = exposures["status"] == "case"
    curve = is_case.groupby(exposures["followed_min"].rename("minutes")).agg(cases="sum", ended="size")
    at_risk = len(exposures) - curve["ended"].cumsum() + curve["ended"]
    free = (1 - curve["cases"] / at_risk).cumprod()
    with np.errstate(divide="ignore", invalid="ignore"):
        error = np.sqrt((curve["cases"] / (at_risk * (at_risk - curve["cases"]))).cumsum()) / np.log(free)
    factor = np.exp(stats.norm.isf(ALPHA / 2) * error).where(
        free.between(0, 1, "neither") & (not has_repeats(exposures["subject"].to_numpy()))
    )
    bounds = {
        "free_low": (free ** (1 / factor)).where(factor.notna()),
        "free_high": (free**factor).where(factor.notna()),
    }
    return curve.assign(at_risk=at_risk, censored=curve["ended"] - curve["cases"], free=free, **bounds).reset_index()[
        CURVE
    ]


def log_rank(exposures: pd.DataFrame) -> HypothesisTest:
    minutes, groups, animals = (exposures[each].to_numpy() for each in ("followed_min", "group", "subject"))
    is_case = (exposures["status"] == "case").to_numpy()
    n = " + ".join(map(str, exposures.groupby("group", sort=False).size()))
    untestable = HypothesisTest(n, "none", "no case came while every group had a subject at risk")
    if not is_case.any() or exposures.groupby("group")["followed_min"].max().min() < minutes[is_case].min():
        return untestable
    if has_repeats(animals):
        at_risk = (minutes >= minutes[:, None]).sum(axis=1)
        expected = (minutes[:, None] >= minutes) @ (is_case / at_risk)
        why = "animals dived more than once, so they are shuffled whole"
        return HypothesisTest(n, "log-rank, by permutation", why, shuffled_p(is_case - expected, groups, animals))
    try:
        chi2, _ = require("statsmodels.duration.survfunc", extra="study").survdiff(
            minutes, is_case.astype(int), pd.factorize(groups)[0]
        )
    except np.linalg.LinAlgError:
        return untestable
    return HypothesisTest(
        n, "log-rank", "time to onset, with the censored", stats.chi2.sf(chi2, len(set(groups)) - 1), chi2
    )
