"""The tests, chosen as the papers choose them. Every value passed in is one subject's."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from schemas.channels import Floats
from schemas.errors import require

FEWEST = 5
ALPHA = 0.05
NAN = float("nan")


@dataclass(frozen=True)
class HypothesisTest:
    n: str
    test: str
    why: str
    p: float = NAN
    statistic: float = NAN
    estimate: float = NAN
    """The mean difference for a t test, and the Hodges-Lehmann one for a rank test."""
    ci_low: float = NAN
    ci_high: float = NAN
    effect: float = NAN
    effect_name: str = ""


def _untestable(n: str, *samples: Floats, ranks: bool = False) -> HypothesisTest | None:
    """Grades may well be the same all through one group, and still differ from another's."""
    if min(map(len, samples)) < FEWEST:
        return HypothesisTest(n, "none", f"too few subjects: a test needs {FEWEST}")
    if not any(np.ptp(each) > 1e-12 * np.abs(each).max() for each in ([np.concatenate(samples)] if ranks else samples)):
        return HypothesisTest(n, "none", "the values do not vary")
    return None


def normality(*samples: Floats, ranks: bool = False) -> tuple[bool, str]:
    if ranks:
        return False, "grades are ranks"
    p = min(stats.shapiro(each).pvalue if np.ptp(each) > 1e-12 * np.abs(each).max() else 0.0 for each in samples)
    return bool(p >= ALPHA), f"{'normal' if p >= ALPHA else 'not normal'} (Shapiro-Wilk p = {p:.2g})"


def _hodges_lehmann(estimates: Floats, sd: float) -> tuple[float, float, float]:
    """`sd` is that of the rank statistic with no effect."""
    ordered, cut = (np.sort(estimates), max(int(len(estimates) / 2 - stats.norm.isf(ALPHA / 2) * sd + 0.5) - 1, 0))
    return float(np.median(ordered)), float(ordered[cut]), float(ordered[-1 - cut])


def paired(differences: Floats, *, ranks: bool = False) -> HypothesisTest:
    d = differences[np.isfinite(differences)]
    if unfit := _untestable(n := str(len(d)), d, *[np.zeros(len(d))] * ranks, ranks=ranks):
        return unfit
    normal, why = normality(d, ranks=ranks)
    if normal:
        found = stats.ttest_1samp(d, 0)
        low, high = found.confidence_interval(1 - ALPHA)
        return HypothesisTest(
            n,
            "paired t",
            why,
            found.pvalue,
            found.statistic,
            d.mean(),
            low,
            high,
            d.mean() / d.std(ddof=1),
            "Cohen's dz",
        )
    found, size, moved = stats.wilcoxon(d), len(d), d[d != 0]
    if (least := 2.0 ** (1 - len(moved))) > ALPHA / 10:
        why += f"; so few subjects can give no p under {least:.2g}"
    walsh = ((d[:, None] + d) / 2)[np.triu_indices(size)]
    places = stats.rankdata(np.abs(moved))
    shift = _hodges_lehmann(walsh, np.sqrt(size * (size + 1) * (2 * size + 1) / 24))
    return HypothesisTest(
        n,
        "Wilcoxon",
        why,
        found.pvalue,
        found.statistic,
        *shift,
        np.sign(moved) @ places / places.sum(),
        "rank-biserial r",
    )


def two_groups(first: Floats, second: Floats, *, ranks: bool = False) -> HypothesisTest:
    """Of `second` less `first`."""
    a, b = len(first), len(second)
    if unfit := _untestable(n := f"{a} + {b}", first, second, ranks=ranks):
        return unfit
    normal, why = normality(first, second, ranks=ranks)
    if normal:
        found, difference = stats.ttest_ind(second, first, equal_var=False), second.mean() - first.mean()
        pooled = np.sqrt(((a - 1) * first.var(ddof=1) + (b - 1) * second.var(ddof=1)) / (a + b - 2))
        g = difference / pooled * (1 - 3 / (4 * (a + b) - 9))
        low, high = found.confidence_interval(1 - ALPHA)
        return HypothesisTest(n, "Welch's t", why, found.pvalue, found.statistic, difference, low, high, g, "Hedges' g")
    found = stats.mannwhitneyu(second, first)
    shift = _hodges_lehmann((second[:, None] - first).ravel(), np.sqrt(a * b * (a + b + 1) / 12))
    return HypothesisTest(
        n,
        "Mann-Whitney",
        why,
        found.pvalue,
        found.statistic,
        *shift,
        2 * found.statistic / (a * b) - 1,
        "rank-biserial r",
    )


def several_groups(groups: Sequence[Floats], *, ranks: bool = False) -> HypothesisTest:
    if unfit := _untestable(n := " + ".join(str(len(each)) for each in groups), *groups, ranks=ranks):
        return unfit
    (normal, why), total, k = normality(*groups, ranks=ranks), sum(map(len, groups)), len(groups)
    if normal:
        f, p = stats.f_oneway(*groups)
        return HypothesisTest(
            n, "one-way ANOVA", why, p, f, effect=f * (k - 1) / (f * (k - 1) + total - k), effect_name="η²"
        )
    h, p = stats.kruskal(*groups)
    return HypothesisTest(n, "Kruskal-Wallis", why, p, h, effect=h / (total - 1), effect_name="ε²")


def _residuals(table: Floats) -> Floats:
    return np.asarray(table - table.mean(axis=0) - table.mean(axis=1, keepdims=True) + table.mean())


def repeated(table: Floats, *, ranks: bool = False) -> HypothesisTest:
    """One row a subject. Those who lack a column are left out."""
    table = table[np.isfinite(table).all(axis=1)]
    size, k = table.shape
    if unfit := _untestable(str(size), *(table - table[:, :1]).T, ranks=ranks):
        return unfit
    normal, why = normality(_residuals(table).ravel(), ranks=ranks)
    if not normal:
        chi2, p = stats.friedmanchisquare(*table.T)
        return HypothesisTest(
            str(size), "Friedman", why, p, chi2, effect=chi2 / (size * (k - 1)), effect_name="Kendall's W"
        )
    long = pd.DataFrame(
        {"value": table.ravel(), "subject": np.repeat(range(size), k), "stage": np.tile(range(k), size)}
    )
    f = (
        require("statsmodels.stats.anova", extra="study")
        .AnovaRM(long, "value", "subject", ["stage"])
        .fit()
        .anova_table.iloc[0, 0]
    )
    spread = np.cov(_residuals(table).T)
    freedom = np.trace(spread) ** 2 / (spread**2).sum()  # Greenhouse and Geisser's ε, times k − 1
    p = stats.f.sf(f, freedom, freedom * (size - 1))
    return HypothesisTest(
        str(size),
        "repeated-measures ANOVA",
        f"{why}; Greenhouse-Geisser",
        p,
        f,
        effect=f / (f + size - 1),
        effect_name="partial η²",
    )


def pooled_pairs(
    groups: Sequence[Floats], method: str, *, within: bool = False
) -> dict[tuple[int, int], HypothesisTest]:
    """Each later less each earlier after an ANOVA, on its error term: by Student-Newman-Keuls, or else Fisher's LSD."""
    k, means = len(groups), np.array([each.mean() for each in groups])
    residuals = (
        _residuals(np.column_stack(groups)) if within else np.concatenate([each - each.mean() for each in groups])
    )
    freedom = (len(groups[0]) - 1) * (k - 1) if within else len(residuals) - k
    error, rank = (residuals**2).sum() / freedom, means.argsort().argsort()
    lsd, why = {}, f"on the ANOVA's pooled error, with {freedom} degrees of freedom"
    for i, j in combinations(range(k), 2):
        estimate, spread = means[j] - means[i], np.sqrt(error * (1 / len(groups[i]) + 1 / len(groups[j])))
        t, half = estimate / spread, stats.t.isf(ALPHA / 2, freedom) * spread
        n = str(len(groups[i])) if within else f"{len(groups[i])} + {len(groups[j])}"
        lsd[i, j] = HypothesisTest(
            n, "Fisher's LSD", why, 2 * stats.t.sf(abs(t), freedom), t, estimate, estimate - half, estimate + half
        )
    if method != "snk":
        return lsd
    spans, q = (
        {pair: sorted(rank[list(pair)]) for pair in lsd},
        {pair: np.sqrt(2) * abs(each.statistic) for pair, each in lsd.items()},
    )
    p = {
        pair: float(stats.studentized_range.sf(q[pair], high - low + 1, freedom)) for pair, (low, high) in spans.items()
    }
    # No pair differs inside a range whose ends do not. A stepwise test has no interval.
    return {
        pair: HypothesisTest(
            lsd[pair].n,
            "Student-Newman-Keuls",
            why,
            max(p[other] for other, (a, b) in spans.items() if a <= low and high <= b),
            q[pair],
            lsd[pair].estimate,
        )
        for pair, (low, high) in spans.items()
    }


def dunn(groups: Sequence[Floats]) -> dict[tuple[int, int], float]:
    table = require("scikit_posthocs", extra="study").posthoc_dunn([each.tolist() for each in groups]).to_numpy()
    return {(i, j): float(table[i, j]) for i, j in combinations(range(len(groups)), 2)}


def corrected(p: Sequence[float], method: str) -> Floats:
    """By `holm`, `bonferroni` or `fdr_bh`. Tests that were not made do not count.

    statsmodels collects all garbage at each call, which made it most of a study's time.
    """
    values = np.array(p, float)
    made = values.argsort()[: np.isfinite(values).sum()]
    if method == "fdr_bh":
        values[made] = stats.false_discovery_control(values[made])
    else:
        factors = np.arange(len(made), 0, -1) if method == "holm" else len(made)
        values[made] = np.minimum(np.maximum.accumulate(values[made] * factors), 1)
    return values
