"""Against published worked examples and independent implementations."""

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from statsmodels.stats.multicomp import pairwise_tukeyhsd

from daq.study import classifiers, statistics

pytestmark = pytest.mark.slow

# Student (1908), Cushny and Peebles' hours of sleep gained; R's `sleep`.
DRUG_1 = np.array([0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0])
DRUG_2 = np.array([1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4])
# Dobson (1983), dried weights of plants; R's `PlantGrowth`.
PLANTS = np.array(
    [
        [4.17, 5.58, 5.18, 6.11, 4.50, 4.61, 5.17, 4.53, 5.33, 5.14],
        [4.81, 4.17, 4.41, 3.59, 5.87, 3.83, 6.03, 4.89, 4.32, 4.69],
        [6.31, 5.12, 5.54, 5.50, 5.37, 5.29, 4.92, 6.15, 5.80, 5.26],
    ]
)
# Hollander and Wolfe (1973), Hamilton depression scores at two visits.
VISITS = np.array(
    [[1.83, 0.50, 1.62, 2.48, 1.68, 1.88, 1.55, 3.06, 1.30], [0.878, 0.647, 0.598, 2.05, 1.06, 1.29, 1.06, 3.14, 1.29]]
)


@pytest.fixture
def normal(monkeypatch):
    """Forces the choice of test, as the textbooks' examples do."""
    return lambda verdict: monkeypatch.setattr(statistics, "normality", lambda *_, ranks: (verdict, ""))


def test_paired_t(normal):
    normal(True)
    found = statistics.paired(DRUG_2 - DRUG_1)
    assert (found.statistic, found.p, found.ci_low, found.ci_high) == pytest.approx(
        (4.0621, 0.002833, 0.7001, 2.4599), rel=1e-3
    )


def test_welchs_t():
    found = statistics.two_groups(DRUG_1, DRUG_2)
    assert (found.test, found.statistic, found.p, found.ci_high) == pytest.approx(
        ("Welch's t", 1.8608, 0.07939, 3.3655), abs=1e-4
    )


def test_wilcoxon(normal):
    normal(False)
    found = statistics.paired(VISITS[0] - VISITS[1])
    assert (found.p, found.estimate, found.ci_low, found.ci_high) == pytest.approx(
        (0.03906, 0.46, 0.01, 0.786), abs=1e-3
    )


def test_mann_whitney(normal):
    """Hollander and Wolfe's permeability of the chorioamnion."""
    normal(False)
    found = statistics.two_groups(
        np.array([1.15, 0.88, 0.90, 0.74, 1.21]), np.array([0.80, 0.83, 1.89, 1.04, 1.45, 1.38, 1.91, 1.64, 0.73, 1.46])
    )
    assert (found.statistic, found.p, found.estimate, found.ci_low, found.ci_high) == pytest.approx(
        (35, 0.2544, 0.305, -0.15, 0.76), abs=1e-3
    )


def test_one_way_anova_and_its_follow_ups():
    found = statistics.several_groups(PLANTS)
    assert (found.statistic, found.p) == pytest.approx((4.846, 0.01591), rel=1e-3)
    assert [each.p for each in statistics.pooled_pairs(PLANTS, "lsd").values()] == pytest.approx(
        [0.1944, 0.0877, 0.0045], abs=1e-4
    )
    # Student-Newman-Keuls is Tukey's test on the widest range, and the t test on neighbours.
    tukey = pairwise_tukeyhsd(PLANTS.ravel(), np.repeat([0, 1, 2], 10)).pvalues
    assert [each.p for each in statistics.pooled_pairs(PLANTS, "snk").values()] == pytest.approx(
        [0.1944, 0.0877, tukey[2]], abs=1e-4
    )


def test_kruskal_wallis_and_dunn(normal):
    normal(False)
    found = statistics.several_groups(PLANTS)
    assert (found.statistic, found.p) == pytest.approx((7.9882, 0.01842), rel=1e-3)
    assert list(statistics.dunn(PLANTS).values()) == pytest.approx([0.2637, 0.0912, 0.0050], abs=1e-4)


def test_repeated_measures(normal):
    """Winer's four drugs on five people, with Greenhouse and Geisser's ε of 0.6049."""
    scores = np.array([[30, 28, 16, 34], [14, 18, 10, 22], [24, 20, 18, 30], [38, 34, 20, 44], [26, 28, 14, 30.0]])
    normal(True)
    found = statistics.repeated(scores)
    assert (found.statistic, found.p) == pytest.approx((24.76, 0.00065), rel=0.01)
    normal(False)
    assert statistics.repeated(scores).statistic == pytest.approx(
        12 / (5 * 4 * 5) * (13**2 + 12**2 + 5**2 + 20**2) - 3 * 5 * 5
    )


def test_corrections_skip_tests_that_were_not_made():
    p = [0.01, np.nan, 0.04, 0.03]
    assert statistics.corrected(p, "holm") == pytest.approx([0.03, np.nan, 0.06, 0.06], nan_ok=True)
    assert statistics.corrected(p, "bonferroni") == pytest.approx([0.03, np.nan, 0.12, 0.09], nan_ok=True)


def test_the_choice_follows_normality_and_too_few_get_no_p():
    assert [statistics.paired(each).test for each in (DRUG_1, DRUG_2 - DRUG_1, DRUG_1[:4], np.ones(9))] == [
        "paired t",
        "Wilcoxon",
        "none",
        "none",
    ]
    assert np.isnan(statistics.paired(DRUG_1[:4]).p)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (classifiers.discriminant, LinearDiscriminantAnalysis(solver="lsqr")),
        (classifiers.neighbours, KNeighborsClassifier(10, metric="cosine")),
        (classifiers.support_vectors, SVC(gamma=1 / 4)),
    ],
)
def test_the_batched_classifiers_agree_with_scikit_learn(ours, theirs):
    rng = np.random.default_rng(0)
    y = rng.choice(3, 150, p=(0.5, 0.3, 0.2))
    x, train = rng.normal(size=(150, 4)) * (1, 5, 1, 0.1) + y[:, None] / 2, np.arange(150) % 3 != np.arange(3)[:, None]
    for found, rows in zip(ours(x, y, train), train, strict=True):
        assert (
            found[~rows].tolist()
            == make_pipeline(StandardScaler(), theirs).fit(x[rows], y[rows]).predict(x[~rows]).tolist()
        )
