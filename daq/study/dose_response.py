"""Logistic regression of sickness on a dose, such as the supersaturation or the weight."""

import warnings
from dataclasses import replace

import numpy as np
from scipy import stats

from daq.analysis.array_tools import Array, Mask
from daq.study.shares import has_repeats
from daq.study.statistics import ALPHA, FEWEST, NAN, HypothesisTest
from schemas.channels import Floats
from schemas.errors import require


def logistic(dose: Floats, is_case: Mask, animals: Array) -> tuple[HypothesisTest, float]:
    """Its estimate is the odds ratio a unit, and its effect the dose that makes half sick. Also the intercept."""
    none = HypothesisTest(f"{is_case.sum()} cases of {len(dose)}", "none", "")
    if len(set(animals)) < FEWEST or is_case.all() or not is_case.any() or not np.ptp(dose):
        return replace(none, why=f"it needs {FEWEST} animals, cases and well ones among them, and different doses"), NAN
    if _is_separated(dose, is_case):
        return replace(
            none, why="complete separation: the dose alone parts the cases from the well, so there is no odds ratio"
        ), NAN
    (intercept, slope), error = _fit(dose, is_case)
    spread, why = stats.norm(), "Wald's test"
    if has_repeats(animals):
        rests = [animals != each for each in dict.fromkeys(animals)]
        if any(_is_separated(dose[each], is_case[each]) for each in rests):
            return replace(
                none, why="without one of the animals there is complete separation, so there is no odds ratio"
            ), NAN
        slopes = np.array([_fit(dose[each], is_case[each])[0][1] for each in rests])
        error, spread = max(error, float(np.sqrt((len(rests) - 1) * slopes.var()))), stats.t(len(rests) - 1)
        why = "animals dived more than once, so its error is from leaving out each in turn"
    odds = np.exp(np.clip(slope + np.array([0, -1, 1]) * spread.isf(ALPHA / 2) * error, -700, 700))
    p, half = 2 * spread.sf(abs(slope / error)), -intercept / slope if slope else NAN
    half = half if dose.min() <= half <= dose.max() else NAN
    return HypothesisTest(
        none.n, "logistic regression", why, p, slope / error, odds[0], odds[1], odds[2], half, "dose for 50 %"
    ), intercept


def _is_separated(dose: Floats, is_case: Mask) -> bool:
    sick, well = dose[is_case], dose[~is_case]
    return not (len(sick) and len(well)) or bool(sick.min() >= well.max() or well.min() >= sick.max())


def _fit(dose: Floats, is_case: Mask) -> tuple[tuple[float, float], float]:
    """The intercept and the slope, and the slope's standard error."""
    mean, sd = dose.mean(), dose.std()
    model = require("statsmodels.discrete.discrete_model", extra="study").Logit(
        is_case.astype(float), np.column_stack([np.ones(len(dose)), (dose - mean) / sd])
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a steep curve, whose wide interval says the same
        found = model.fit(disp=False, maxiter=200)
    return (found.params[0] - found.params[1] * mean / sd, found.params[1] / sd), float(found.bse[1] / sd)
