"""Each paper's comparison on a made-up cohort with that paper's own group sizes and holes."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from daq.study.compare import compare
from validation.cohorts import cohort_of

pytestmark = pytest.mark.slow


def cohort(means, subjects, lacking=None, index="rmssd_ms"):
    rng = np.random.default_rng(1)
    own = rng.normal(0, 4, subjects)
    rows = [
        (f"s{n}", stage, mean + own[n] + rng.normal())
        for n in range(subjects)
        for stage, mean in means.items()
        if n not in (lacking or {}).get(stage, ())
    ]
    return pd.DataFrame(rows, columns=["subject", "name", index])


def results(table, correction="holm", *, relative=False, all_pairs=True):
    made = cohort_of(table)
    tests = compare(
        made, table.columns[2:3].tolist(), None, relative=relative, correction=correction, all_pairs=all_pairs
    )
    return tests["tests"].set_index("comparison"), made.notes


def test_nine_pigs_with_two_baselines_lost_and_six_sick_all_count_where_they_can():
    means = {"baseline": 20, "bottom": 20, "surface": 30, "lungs": 35}
    table = cohort(means, 9, {"baseline": (0, 1), "lungs": (2, 3, 4)})
    found, notes = results(table, "lsd")
    wide = table.pivot(index="subject", columns="name", values="rmssd_ms")
    assert found["n"][["bottom − baseline", "surface − bottom", "lungs − surface"]].tolist() == ["7", "9", "6"]
    assert found["p"]["surface − bottom"] == pytest.approx(stats.ttest_rel(wide["surface"], wide["bottom"]).pvalue)
    assert (found["test"]["all"], found["p"]["all"] < 0.001) == ("mixed model", True)  # only four have every stage
    assert "Holm's correction replaces lsd" in notes[0]
    assert notes[1].startswith("2 of 9 in 'all' have no baseline")


def test_a_stage_that_too_few_have_is_named_in_the_overall_test_and_its_pairs_have_rows():
    means = {"baseline": 20, "bottom": 20, "surface": 30, "lungs": 35}
    found, _ = results(cohort(means, 9, {"baseline": (0, 1), "lungs": (2, 3, 4)}), relative=True)
    assert "without lungs" in found["why"]["all"]
    assert found["test"][[f"lungs − {stage}" for stage in list(means)[:3]]].tolist() == ["none"] * 3


def test_an_unmarked_baseline_is_found_though_the_first_rows_lack_it_and_is_named():
    found, notes = results(cohort({"pre": 20, "bottom": 25}, 9, {"pre": (0, 1)}))
    assert (found.index.tolist(), notes[0][:17]) == (["bottom − pre"], "'pre' comes first")


def test_a_group_of_three_leaves_the_overall_test_to_the_others():
    table = cohort({"baseline": 20, "bottom": 25}, 21)
    table["group"] = (table["subject"].str[1:].astype(int) // 6).map("g{}".format)
    found = results(table)[0].query("within == 'baseline'")
    groups = [own["rmssd_ms"] for _, own in table.query("name == 'baseline' and group != 'g3'").groupby("group")]
    assert (found["p"]["all"], len(found)) == (pytest.approx(stats.f_oneway(*groups).pvalue), 7)
    assert "without g3" in found["why"]["all"]


def test_stages_are_still_compared_with_each_other_where_the_baseline_is_mostly_lost():
    found, _ = results(cohort({"baseline": 20, "bottom": 20, "surface": 30}, 8, {"baseline": range(1, 6)}))
    assert found["n"].to_dict() == {"surface − bottom": "8", "bottom − baseline": "3", "surface − baseline": "3"}


def test_28_subjects_at_five_stops_have_bonferronis_correction_and_a_named_scale():
    table = cohort({"1D": 40, "3D": 44, "5": 50, "3A": 48, "1A": 46}, 28)
    found, _ = results(table, "bonferroni", relative=True)
    pairs = found.drop("all")
    assert pairs["p_corrected"].tolist() == pytest.approx(np.minimum(10 * pairs["p"], 1).tolist())
    assert set(found["scale"]) == {"relative change"}


def test_six_of_fifteen_working_divers_remain_and_the_others_are_named():
    table = cohort({"baseline": 20, "immersion": 25}, 15, index="wv_hf_bpm2")
    table["wv_valid"] = (table["subject"].str[1:].astype(int) < 6).astype(int)
    table.loc[1, "wv_hf_bpm2"] = 200  # which makes the changes far from normal, as in the paper
    found, notes = results(table)
    (row,) = found.itertuples()
    assert (row.n, row.test, row.p_corrected) == ("6", "Wilcoxon", 2 / 2**6)
    assert "no p under 0.031" in row.why
    assert notes[-1].endswith(", ".join(f"s{n}" for n in range(6, 15)) + ".")
