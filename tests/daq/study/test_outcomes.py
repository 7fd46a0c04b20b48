"""Who counts as a case, and whether the statistics of outcomes and warnings are honest."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from daq.records.history import History, Log
from daq.records.outcomes import CaseDefinition, outcome_of
from daq.study.compare import compare
from daq.study.dose_response import logistic
from daq.study.warning_scores import chance_p, recommend
from schemas.entries import Entry
from schemas.errors import UserError
from schemas.protocols import load_protocol
from schemas.results import Stage
from schemas.sessions import Session, Subject
from schemas.species import load_species
from schemas.units import NS
from tests.support import rows
from validation.cohorts import cohort_of
from validation.outcomes import LEVELS, no_effect, of_sheet, p_values, planted

pytestmark = pytest.mark.slow

SWINE, UP_S = load_protocol("swine-saturation"), 4000
SHEET, WORST = next((name, dict.fromkeys(kind.fields, 3)) for name, kind in SWINE.log.items() if kind.endpoint_total)


def outcome(*logged, recorded_min=120, again_min=None, subjects=("pig",), **definition):
    """Each entry is its kind, its minute after surfacing, and perhaps its subject."""
    edges = [
        ("baseline", 1, 0),
        ("compression", 1, 1000),
        ("bottom", 1, 1100),
        ("decompression", 1, 3700),
        ("post", 1, UP_S),
    ]
    edges += [("compression", 2, UP_S + 60 * again_min)] if again_min else []
    stages = [
        Stage(dive, kind, kind, start_s, end_s, None)
        for (kind, dive, start_s), end_s in zip(edges, [*(each[2] for each in edges[1:]), None], strict=True)
    ]
    entries = [
        Entry(
            kind,
            (UP_S + 60 * minute) * NS,
            0,
            *(whose or ["pig"]),
            values=WORST if kind == SHEET else {},
            number=number,
        )
        for number, (kind, minute, *whose) in enumerate(logged, 1)
    ]
    session = Session("s", 0, SWINE, (), (), tuple(Subject(each, load_species("swine"), ()) for each in subjects))
    found = outcome_of(
        History(Log(session, entries), "pig", stages=stages), 1, CaseDefinition(**definition), UP_S + 60 * recorded_min
    )
    return found.status, found.followed_s / 60


@pytest.mark.parametrize("kind", ["cutis_marmorata", "death", "humane_endpoint", SHEET, "recompression"])
def test_a_sign_a_death_an_endpoint_a_score_or_a_treatment_makes_a_case(kind):
    assert outcome((kind, 40), ("euthanasia", 50), recorded_min=3) == ("case", 40)
    assert outcome((kind, 121), recorded_min=130) == ("well", 120)
    assert outcome((kind, -60))[0] != "case"
    assert outcome((kind, -2))[0] == "case"


def test_not_seen_is_not_well():
    assert outcome(recorded_min=119.5) == outcome(("observation", 125), recorded_min=-30) == ("well", 120)
    assert outcome(recorded_min=6) == outcome(("sign_off", 500), ("note", 200, ""), recorded_min=6) == ("censored", 6)
    assert outcome(recorded_min=-30) == outcome(("death", -30)) == outcome(("humane_endpoint", -30)) == ("censored", 0)
    assert outcome(("euthanasia", 30)) == outcome(again_min=30) == ("censored", 30)
    assert outcome(("note", 1440), recorded_min=6) == ("censored", 6)
    assert outcome(("euthanasia", 120)) == ("well", 120)


def test_the_lab_says_what_a_case_is():
    logged = ("cutis_marmorata", 20), ("death", 70)
    assert outcome(*logged, kinds=("death",)) == ("case", 70)
    assert outcome(*logged, kinds=("neurological",)) == ("censored", 70)
    assert outcome(*logged, kinds=("death",), within_s=3600) == ("well", 60)


def test_a_pig_that_goes_down_with_a_sick_one_is_censored():
    pair = {"subjects": ("pig", "other"), "again_min": 30}
    assert (
        outcome(("recompression", 31, ""), **pair)
        == outcome(("recompression", 29, "other"), **pair)
        == ("censored", 30)
    )
    assert outcome(("recompression", 33), **pair) == ("case", 33)


def test_the_leukaemia_trial_gives_the_published_statistics(cli):
    """Freireich and others (1963), in weeks: the log-rank chi-square is 16.79, and 44.8 % on 6-MP are free at 23."""
    treated = "6 6 6 7 10 13 16 22 23 6+ 9+ 10+ 11+ 17+ 19+ 20+ 25+ 32+ 32+ 34+ 35+"
    control = "1 1 2 2 3 4 4 5 5 8 8 8 8 11 11 12 12 15 17 22 23"
    lines = [
        f"{group}{number};{group};{f'no;;{time[:-1]}' if '+' in time else f'yes;{time};'}\n"
        for group, times in (("control", control), ("6-MP", treated))
        for number, time in enumerate(times.split())
    ]
    Path("trial.csv").write_text("Pig;Group;DCS;Onset (min);Followed (min)\n" + "".join(lines))
    cli("study", "outcomes", "trial.csv", "--out", "out")
    fisher, log_rank = rows("out/tests.csv")
    assert (fisher["test"], float(fisher["p"]), float(fisher["estimate"])) == (
        "Fisher's exact",
        pytest.approx(5.316e-5, rel=1e-3),
        pytest.approx(-12 / 21),
    )
    assert (log_rank["test"], float(log_rank["statistic"])) == ("log-rank", pytest.approx(16.79, abs=0.01))
    [at_23] = (each for each in rows("out/survival.csv") if (each["group"], each["minutes"]) == ("6-MP", "23"))
    assert [float(at_23[each]) for each in ("at_risk", "free", "free_low", "free_high")] == pytest.approx(
        [6, 0.448, 0.188, 0.680], abs=1e-3
    )
    assert Path("out/figures/kaplan-meier.svg").exists()


@pytest.mark.parametrize(
    ("row", "said"), [("a,maybe,", "not 'maybe'"), ("a,well,30", "is no case"), ("a,case,-3", "under 0")]
)
def test_a_sheet_s_mistake_is_named_with_its_row(row, said):
    Path("sheet.csv").write_text(f"subject,status,onset_min\nb,well,\n{row}\n")
    with pytest.raises(UserError, match=f"row 3.*{said}"):
        of_sheet(Path("sheet.csv"))


def test_under_complete_separation_there_is_no_odds_ratio():
    found, _ = logistic(np.arange(10.0), np.arange(10) > 4, np.arange(10))
    assert ("complete separation" in found.why, np.isnan([found.p, found.estimate]).all()) == (True, True)


def test_many_dives_of_two_animals_prove_nothing():
    table = pd.DataFrame(
        {"subject": [*"a" * 10, *"b" * 10], "group": [*"x" * 10, *"y" * 10], "status": ["case"] * 10 + ["well"] * 10}
    )
    table = table.assign(
        followed_min=[30] * 10 + [120] * 10,
        onset_min=np.nan,
        weight_kg=20,
        fired_min=[8] * 10 + [np.inf] * 10,
        seen_min=120,
    )
    assert min(p for p in p_values(table).values() if p == p) > 0.4


def test_with_no_effect_few_tests_are_significant():
    p = pd.DataFrame([p_values(no_effect(seed, 4, crossing=bool(seed % 2))) for seed in range(20)])
    assert ((p < 0.05).sum().max() <= 3, p.count().min() >= 15) == (True, True)


def test_a_marker_that_fires_in_everyone_is_chance_and_one_that_fires_in_the_sick_alone_is_not():
    is_case, animals, watched_s = np.arange(12) < 6, np.arange(12), np.full(12, 7200.0)
    followed_s = np.where(is_case, 1800 + 200 * animals, 7200.0)
    assert chance_p(np.full(12, 330.0), watched_s, followed_s, is_case, animals) == 1
    assert chance_p(np.where(is_case, 330, np.inf), watched_s, followed_s, is_case, animals) < 0.005


def test_a_planted_threshold_is_found_and_too_few_animals_get_none():
    assert [planted(1, each).threshold for each in (1.4, 2.3)] == pytest.approx([1.4, 2.3], abs=0.15)
    assert np.isnan([planted(1, None).threshold, planted(1, 1.8, each=5).threshold]).all()
    assert "6 of each are needed" in planted(1, 1.8, each=5).why


def test_an_animal_has_no_say_in_the_threshold_that_scores_it():
    ratios = np.array([1.55, *[2.5] * 6, *[1.45] * 7])
    found = recommend(LEVELS, ratios[:, None] > LEVELS, np.arange(14) < 7, np.arange(14))
    assert (found.threshold, found.area.value, found.sensitivity.value) == (1.5, 1, 6 / 7)


def test_a_change_is_taken_within_each_dive():
    table = [
        (f"s{pig}", day, *each)
        for pig in range(5)
        for day, stages in enumerate(((("baseline", 40), ("post", 90 + pig)), (("baseline", 80),)))
        for each in stages
    ]
    found = compare(
        cohort_of(pd.DataFrame(table, columns=["subject", "day", "name", "rmssd_ms"])),
        (),
        None,
        relative=False,
        correction="holm",
    )
    assert found["values"].query("stage == 'post'")["change"].tolist() == [50, 51, 52, 53, 54]
    assert found["tests"]["estimate"].tolist() == [52]


@pytest.mark.parametrize(("correction", "name"), [("lsd", "Fisher's LSD"), ("snk", "Student-Newman-Keuls")])
def test_a_pooled_row_s_test_interval_and_p_belong_together(correction, name):
    chance = np.random.default_rng(3)
    table = [
        (f"s{pig}", stage, 40 + 2 * at + chance.normal(0, 2))
        for pig in range(8)
        for at, stage in enumerate(("baseline", "a", "b"))
    ]
    tests = compare(
        cohort_of(pd.DataFrame(table, columns=["subject", "name", "rmssd_ms"])),
        (),
        None,
        relative=False,
        correction=correction,
        all_pairs=True,
    )["tests"][1:]
    assert (set(tests["test"]), (tests["p_corrected"] >= tests["p"]).all()) == ({name}, True)
    assert ((tests["ci_low"] > 0) == ((tests["p"] < 0.05) & (correction == "lsd"))).all()
