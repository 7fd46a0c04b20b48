"""Mixed models with the subject as a random intercept, for subjects of whom only some are measured again."""

import warnings
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy import stats

from daq.analysis.array_tools import Array
from daq.study import statistics
from daq.study.statistics import ALPHA, FEWEST, HypothesisTest
from schemas.channels import Floats
from schemas.errors import require


@dataclass(frozen=True, eq=False)
class _MixedModelFit:
    """statsmodels' own z tests are too liberal for a few subjects, so only its variances are used."""

    effects: Floats
    plain: Floats
    """The effects' covariance if the two variances were known."""
    adjusted: Floats
    """Kenward and Roger's, which allows for their being estimated."""
    gradients: Floats
    """Of `plain`, by each variance."""
    variance_covariance: Floats
    """The covariance of the two variances."""

    def freedom(self, contrast: Floats) -> float:
        """Satterthwaite's."""
        gradient = self.gradients @ contrast @ contrast
        return max(
            1.0, float(2 * (contrast @ self.plain @ contrast) ** 2 / (gradient @ self.variance_covariance @ gradient))
        )

    def t_test(self, contrast: Floats, n: str, why: str) -> HypothesisTest:
        estimate, error = float(contrast @ self.effects), float(np.sqrt(contrast @ self.adjusted @ contrast))
        freedom, t = self.freedom(contrast), estimate / error
        half, p = stats.t.isf(ALPHA / 2, freedom) * error, 2 * stats.t.sf(abs(t), freedom)
        why = f"{why}; t with {freedom:.1f} degrees of freedom"
        return HypothesisTest(n, "mixed model", why, p, t, estimate, estimate - half, estimate + half)

    def f_test(self, contrasts: Floats, n: str, why: str) -> HypothesisTest:
        """On the fewest degrees of freedom of any independent contrast, which errs on the safe side."""
        variances, axes = np.linalg.eigh(contrasts @ self.adjusted @ contrasts.T)
        apart = axes.T @ contrasts
        f, freedom = float(np.mean((apart @ self.effects) ** 2 / variances)), min(map(self.freedom, apart))
        why = f"{why}; F with {len(apart)} and {freedom:.1f} degrees of freedom"
        return HypothesisTest(n, "mixed model", why, stats.f.sf(f, len(apart), freedom), f)


def _fit(y: Floats, x: Floats, subject: Array) -> _MixedModelFit | None:
    """None where the fixed effects leave no variation."""
    if (scale := (y - x @ np.linalg.lstsq(x, y, rcond=None)[0]).std()) <= 1e-10 * np.abs(y).max():
        return None
    model = require("statsmodels.regression.mixed_linear_model", extra="study").MixedLM(y / scale, x, subject)
    with warnings.catch_warnings():
        # It warns when the subjects' variance is nil, which is a proper estimate. Powell's method reaches it.
        warnings.simplefilter("ignore")
        try:
            found = model.fit(method="powell")
        except np.linalg.LinAlgError:
            return None
    parts = np.array([subject[:, None] == subject, np.eye(len(y))], float)
    variances = scale**2 * np.array([np.asarray(found.cov_re)[0, 0], max(found.scale, 1e-6)])
    inverse = np.linalg.inv(np.tensordot(variances, parts, 1))
    plain = np.asarray(np.linalg.inv(x.T @ inverse @ x), np.float64)
    weights = inverse @ x @ plain
    residual = inverse - weights @ x.T @ inverse
    variance_covariance = np.linalg.inv(np.einsum("iab,jba->ij", residual @ parts, residual @ parts) / 2)
    bias = sum(
        variance_covariance[i, j] * weights.T @ parts[i] @ residual @ parts[j] @ weights
        for i, j in product((0, 1), (0, 1))
    )
    return _MixedModelFit(weights.T @ y, plain, plain + 2 * bias, weights.T @ parts @ weights, variance_covariance)


def overlapping(table: Floats, *, ranks: bool = False) -> tuple[HypothesisTest, dict[tuple[int, int], HypothesisTest]]:
    """From one row a subject and one column a group: the test of all groups, and of each later less each earlier."""
    counts = np.isfinite(table).sum(axis=0)
    kept = np.flatnonzero(counts >= FEWEST).tolist()
    few = HypothesisTest(" + ".join(map(str, counts)), "none", f"too few subjects: a test needs {FEWEST}")
    pairs = {(i, j): replace(few, n=f"{counts[i]} + {counts[j]}") for i, j in combinations(range(len(counts)), 2)}
    if len(kept) < 2:
        return few, pairs
    table, unit = table[:, kept], np.eye(len(kept))
    subject, group = np.nonzero(np.isfinite(table))
    y = table[subject, group]
    normal, why = statistics.normality(y - np.nanmean(table, axis=0)[group], ranks=ranks)
    why = (
        f"{(np.bincount(subject) > 1).sum()} subjects measured more than once; {why}{'' if normal else ', so on ranks'}"
    )
    fit = _fit(y, unit[group], subject)
    tested = fit if normal else _fit(stats.rankdata(y), unit[group], subject)
    if fit is None or tested is None:
        flat = "the values do not vary"
        return replace(few, why=flat), {pair: replace(each, why=flat) for pair, each in pairs.items()}
    for a, b in combinations(range(len(kept)), 2):
        contrast, pair = unit[b] - unit[a], (kept[a], kept[b])
        pairs[pair] = tested.t_test(contrast, pairs[pair].n, why)
        if not normal:  # a difference of ranks has no unit
            pairs[pair] = replace(pairs[pair], estimate=float(contrast @ fit.effects), ci_low=np.nan, ci_high=np.nan)
    return tested.f_test(unit[1:] - unit[0], " + ".join(map(str, counts[kept])), why), pairs


def slope(x: Floats, y: Floats, subjects: pd.Index) -> HypothesisTest:
    subject, names = pd.factorize(subjects)
    n = f"{len(y)} of {len(names)} subjects"
    if (fit := _fit(y, np.column_stack([np.ones(len(x)), (x - x.mean()) / x.std()]), subject)) is None:
        return HypothesisTest(n, "none", "the values do not vary about the line")
    return fit.t_test(np.array([0, 1 / x.std()]), n, "subjects recur")
