"""The numbers needed, against R: `fisher.test` on every table, `power.t.test` and `binom.test`."""

import json

import pytest

from daq.study.numbers_needed import fisher_power

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("first", "second", "target", "needed", "power"),
    [
        (0.8, 0.2, 0.8, 12, 0.81152762),
        (0.3, 0.7, 0.8, 29, 0.81427798),
        (0.6, 0.1, 0.9, 20, 0.90847116),
        (0.5, 0.3, 0.8, 102, 0.80614791),
    ],
)
def test_rates(cli, first, second, target, needed, power):
    plan = json.loads(cli("study", "plan", "--rates", first, second, "--power", target, "--json"))
    assert (plan["per_group"], plan["power"]) == (needed, pytest.approx(power, abs=1e-7))
    assert all(fisher_power(n, first, second) < target for n in range(1, needed))


@pytest.mark.parametrize(
    ("given", "needed"),
    [
        ("--difference 3 --sd 10", 176),
        ("--difference -10 --sd 10", 17),
        ("--difference 25 --sd 10", 4),
        ("--difference 3 --sd 10 --paired", 90),
        ("--sensitivity 0.8 --width 0.3", 32),
        ("--sensitivity 0.9 --width 0.2 --incidence 0.7", 60),
    ],
)
def test_an_index_and_a_warning(cli, given, needed):
    assert json.loads(cli("study", "plan", *given.split(), "--json"))["per_group"] == needed


def test_the_paragraph_allows_for_losses(cli):
    assert "30 subjects, 15 in each group" in cli("study", "plan", "--rates", 0.8, 0.2, "--losses", 0.2)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("--rates 0.5 0.5", "equal"),
        ("--rates 80 20", "give 0.8"),
        ("--rates nan 0.2", "share"),
        ("--rates 0.8 0.2 --power 80", "give 0.8"),
        ("--rates 0.5 0.501", "more than 2000"),
        ("--rates 0.8 0.2 --sd 1", "one of these"),
        ("--difference 1 --sd 0", "above 0"),
    ],
)
def test_refusals(cli, given, words):
    assert words in cli("study", "plan", *given.split(), status=2)
