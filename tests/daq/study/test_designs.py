"""Several dives, groups that overlap, dives of unequal length and covariates, on made-up tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from daq.records.outcomes import CaseDefinition
from daq.study import mixed_models
from daq.study.cohort import load_cohort, stage_values
from daq.study.compare import compare
from daq.study.composite_stage import with_substitutes
from daq.study.exposures import exposures_of
from daq.study.statistics import corrected
from schemas.errors import UserError
from tests.support import rows
from validation.cohorts import cohort_of

pytestmark = pytest.mark.slow

COLUMNS = ["subject", "group", "name", "rmssd_ms"]


def write_folder(subject, holds_s, log=(), rise=10.0):
    """Dive n is at depth from 10,000 n s, and raises RMSSD from 40 by n times `rise`."""
    stages, segments = [(1, "baseline", "baseline", 0, 10_000, 101)], [(subject, 1, "baseline", 40)]
    for dive, hold_s in enumerate(holds_s, 1):
        up_s = 10_000 * dive + hold_s
        stages += [
            (dive, "bottom", "bottom", 10_000 * dive, up_s, 300),
            (dive, "post", "post", up_s, 10_000 * (dive + 1), 101),
        ]
        segments.append((subject, dive, "bottom", 40 + rise * dive))
    tables = {
        "stages": (stages, "dive name kind start_s end_s pressure_kpa"),
        "segments": (segments, "subject dive name rmssd_ms"),
        "subjects": ([(subject,)], "subject"),
        "events": ([(subject, *each, 1) for each in log], "subject time_s kind role in_force"),
        "exposure": ([(subject, 1, 5), (subject, 2, rise)], "subject dive peak_supersaturation_kpa"),
    }
    (folder := Path("cohort", subject)).mkdir(parents=True)
    for name, (cells, columns) in tables.items():
        pd.DataFrame(cells, columns=columns.split()).to_csv(folder / f"{name}.csv", index=False)


@pytest.mark.parametrize(
    ("holds_s", "log", "asked", "dive"),
    [
        ((60, 1800), (), None, 2),
        ((1800, 1900), (), None, 1),
        ((1800, 8000), [(13_000, "rash", "sign")], None, 1),
        ((60, 1800, 8000), [(30_100, "recompression", "note")], None, 2),
        ((60, 1800), (), 1, 1),
    ],
)
def test_one_dive_is_analysed_against_the_first_baseline(holds_s, log, asked, dive):
    write_folder("a", holds_s, log)
    cohort = load_cohort(["cohort"], "", "group", dive=asked)
    assert stage_values(cohort, None)[0]["rmssd_ms"].tolist() == [40, 40 + 10 * dive]
    exposures = exposures_of(cohort, CaseDefinition(), None, asked)
    assert [each.dive for each in exposures.each] == ([1, 2] if holds_s == (1800, 1900) else [dive])
    assert exposures.each[0].surfaced_s == 10_000 * dive + holds_s[dive - 1]
    assert len(exposures.each) + len(exposures.left_out) == len(holds_s)
    assert cohort.notes[0].startswith(f"Dive {dive} ")
    with pytest.raises(UserError, match="No subject has a dive 7"):
        load_cohort(["cohort"], "", "group", dive=7)


def test_a_plain_table_gives_the_first_dive_with_the_most_stages():
    dives = [(1, "baseline"), (1, "post"), (2, "bottom"), (2, "post"), (3, "bottom"), (3, "post")]
    cohort = cohort_of(pd.DataFrame(dives, columns=["dive", "name"]).assign(subject="a", rmssd_ms=range(6)))
    assert cohort["segments"]["rmssd_ms"].tolist() == [0, 2, 3]


@pytest.mark.parametrize("correction", ["snk", "lsd"])
def test_a_relative_change_common_to_all_stages_is_found(correction):
    rng, levels = np.random.default_rng(1), {"baseline": 40, "a": 80, "b": 80, "c": 80}
    table = [(f"s{n}", "g", name, level * rng.normal(1, 0.05)) for n in range(26) for name, level in levels.items()]
    cohort = cohort_of(pd.DataFrame(table, columns=COLUMNS))
    tests = compare(cohort, (), None, relative=True, correction=correction, all_pairs=True)["tests"]
    assert tests["correction"].tolist()[1:] == [correction] * 6
    assert tests["comparison"][tests["p_corrected"] < 0.001].tolist() == ["all", *(f"{x} − baseline" for x in "abc")]


def test_groups_that_share_two_divers_are_compared_on_everyone():
    rng = np.random.default_rng(0)
    table = [
        (f"s{n}", gas, name, 40 + (name == "bottom") * rng.normal(rise, 2))
        for gas, divers, rise in (("air", range(13), 5), ("nitrox", range(11, 25), 15))
        for n in divers
        for name in ("baseline", "bottom")
    ]
    tests = compare(cohort_of(pd.DataFrame(table, columns=COLUMNS)), (), None, relative=False, correction="holm")
    (found,) = tests["tests"].query("within == 'bottom'").itertuples()
    assert (found.n, found.test, found.p < 0.01) == ("13 + 14", "mixed model", True)
    assert found.estimate == pytest.approx(10, abs=2)


def test_the_mixed_model_is_the_paired_t_test_where_all_are_in_both_groups():
    rng = np.random.default_rng(2)
    table = rng.normal(size=(8, 1)) * 2 + rng.normal(size=(8, 2)) + [0, 1]
    omnibus, pairs = mixed_models.overlapping(table)
    assert [omnibus.p, pairs[0, 1].p] == pytest.approx([stats.ttest_rel(*table.T).pvalue] * 2, rel=0.01)


def test_a_stage_is_made_of_the_first_segment_that_exists_or_of_the_groups_own():
    lengths = {"99": 3, "150": 3, "200": 2}
    table = [(ft, ft, f"bottom-{n}" if n else "baseline", n) for ft, count in lengths.items() for n in range(count + 1)]
    cohort = cohort_of(pd.DataFrame(table, columns=COLUMNS))
    found = with_substitutes(cohort, ["bottom=bottom-3,bottom-2", "bottom@150=bottom-2"])["segments"]
    assert found["rmssd_ms"][found["name"] == "bottom"].tolist() == [3, 2, 2]
    with pytest.raises(UserError, match="No group is named"):
        with_substitutes(cohort, ["bottom@15=bottom-2"])


def test_the_change_is_set_against_the_analysed_dives_exposure(cli):
    for n in range(7):
        write_folder(f"s{n}", (60, 1800), rise=10.0 + n)
    Path("cohort/s0/exposure.csv").unlink()
    cli("study", "compare", "cohort", "--covariate", "peak_supersaturation_kpa", "--out", "out")
    assert [(row["n"], float(row["estimate"])) for row in rows("out/covariates.csv")] == [("6", pytest.approx(2))]
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "left out of its tests: s0" in page
    assert "Covariate" in page


def test_a_subjects_field_is_a_covariate_also_where_subjects_recur():
    rng = np.random.default_rng(0)
    table = [
        (f"s{n}", group, name, 40 + (name == "bottom") * rng.normal(5 * n), 60 + 10 * n)
        for n in range(8)
        for group in "ab"
        for name in ("baseline", "bottom")
    ]
    cohort = cohort_of(pd.DataFrame(table, columns=[*COLUMNS, "weight_kg"]))
    found = compare(cohort, (), None, relative=False, correction="holm", against=["weight_kg"])["covariates"]
    assert found[["test", "estimate"]].to_numpy().tolist() == [["mixed model", pytest.approx(0.5, abs=0.05)]]


@pytest.mark.parametrize("method", ["holm", "bonferroni", "fdr_bh"])
def test_corrections_equal_statsmodels_and_pass_over_tests_not_made(method):
    p = np.random.default_rng(0).random(12).round(1) ** 3
    found = corrected([np.nan, *p], method)
    assert np.isnan([found[0], *corrected([np.nan], method), *corrected([], method)]).all()
    assert found[1:] == pytest.approx(multipletests(p, method=method)[1])


def test_a_dive_after_an_endpoint_is_no_exposure_though_nobody_logged_a_recompression():
    write_folder("a", (1800, 8000), [(13_000, "humane_endpoint", "note")])
    exposures = exposures_of(
        load_cohort(["cohort", str(Path("cohort").absolute())], "", "group"), CaseDefinition(), None, None
    )
    assert [(each.dive, each.outcome.status, each.outcome.followed_s) for each in exposures.each] == [(1, "case", 1200)]
    assert exposures.left_out["dive"].tolist() == [2]
