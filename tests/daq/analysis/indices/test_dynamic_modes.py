import numpy as np
import pandas as pd
import pytest

import daq
from daq.analysis.pdm.innovation import innovation
from daq.store.result_rows import stored_settings
from schemas import UserError
from schemas.settings import AnalysisSettings
from tests.support import intervals_ms
from validation import dynamic_modes
from validation.recordings import analyse_intervals

RR_MS = intervals_ms(200)


@pytest.mark.parametrize("seed", range(3))
def test_with_its_true_input_a_known_system_is_recovered(seed):
    assert dynamic_modes.recovered(seed).min() > 0.99


def test_a_real_quadratic_kernel_is_found_and_a_linear_system_has_none():
    x, y, _ = dynamic_modes.two_mode_system(0)
    found = daq.pdm(input=x, output=y, rate_hz=1, settings={"pdm": {"surrogates": 19}})
    assert (found.quadratic_p, found.quadratic_gain > 0.9, found.cosine < 0.1) == (0.05, True, True)
    assert sum(dynamic_modes.p_of_linear_system(seed) <= 0.05 for seed in range(40)) <= 5


def test_a_linear_modes_area_is_what_the_formula_gives():
    """y = 4 x has the eigenvalues ±2, and modes that are √2 · 1/√2 of an impulse, whose spectrum is flat."""
    x = np.random.default_rng(0).normal(size=3000)
    settings = {"pdm": {"alpha": 1e-9}}
    found = daq.pdm(input=x, output=4 * (x - x.mean()) / x.std(), rate_hz=1, settings=settings)
    assert np.abs(found.eigenvalues[:3]) == pytest.approx([2, 2, 0], abs=1e-3)
    assert (found.symp, found.para) == pytest.approx((0.15 - 0.04, 0.4 - 0.15), rel=1e-3)


def test_the_search_finds_a_late_term_that_varies_in_time():
    noise = np.random.default_rng(0).normal(size=900)
    y = noise.copy()
    for at in range(7, len(y)):
        y[at] += 0.8 * (2 * at / len(y) - 1) * y[at - 7]
    assert np.corrcoef(innovation(y, 10, 3, search=True), noise[10:])[0, 1] > 0.98 > np.corrcoef(y, noise)[0, 1]


@pytest.mark.parametrize("given", [list, np.array, pd.Series, pd.DataFrame])
def test_arrays_give_what_a_segment_does(given):
    found, (segment,) = daq.pdm(given(RR_MS)), analyse_intervals(RR_MS).segments
    names = ("symp", "para", "ratio", "share", "cosine", "quadratic_gain")
    assert [getattr(found, name) for name in names] == pytest.approx([segment.indices[f"pdm_{name}"] for name in names])
    assert found.modes.shape == (2, len(found.lag_s))
    assert found.spectra.shape == (2, len(found.frequency_hz))
    assert found.frequency_hz[found.spectra.argmax(axis=1)].min() > 0.03


def test_the_surrogate_test_is_seeded_and_only_on_request():
    def p(**settings):
        return analyse_intervals(RR_MS, settings={"pdm": settings}).segments[0].indices.get("pdm_quadratic_p")

    assert p() is None
    assert 0 < p(surrogates=19, seed=1) == daq.pdm(RR_MS, settings={"pdm": {"surrogates": 19, "seed": 1}}).quadratic_p


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"rr_ms": RR_MS / 1000}, "looks like seconds"),
        ({"rr_ms": RR_MS[:40]}, "shorter than 100 s"),
        ({"rr_ms": [800.0] * 300}, "no variability"),
        ({"rr_ms": [*RR_MS, np.nan]}, "no number at position"),
        ({"rr_ms": "rr.txt"}, "use daq.analyze"),
        ({"input": RR_MS, "output": RR_MS}, "all of input, output and rate_hz"),
        ({"input": RR_MS, "output": RR_MS[1:], "rate_hz": 1}, "one time grid"),
        ({"input": RR_MS[:50], "output": RR_MS[:50], "rate_hz": 1}, "needs 180 samples"),
    ],
)
def test_bad_input_is_explained(arguments, words):
    with pytest.raises(UserError, match=words):
        daq.pdm(**arguments)


def test_a_run_of_an_earlier_release_keeps_its_reading_and_its_one_grade():
    today = AnalysisSettings().model_dump(mode="json")
    earlier = today | {"alarms": {"rise_rmssd": 1.6}}
    assert (stored_settings(today).pdm.reading, stored_settings(today).alarms.vagal_grades) == ("published", 2)
    assert (stored_settings(earlier).pdm.reading, stored_settings(earlier).alarms.vagal_grades) == ("second_order", 1)
