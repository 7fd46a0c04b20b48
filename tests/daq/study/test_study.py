from pathlib import Path

import pandas as pd
import pytest

from daq.study.classify import FEATURES, classify
from daq.study.compare import compare
from tests.support import rows, write_dive
from validation.cohorts import cohort_of, no_effect

pytestmark = pytest.mark.slow


def test_with_no_effect_about_one_test_in_twenty_is_significant_and_nested_accuracy_is_chance():
    p = pd.concat(
        [compare(no_effect(seed), FEATURES, None, relative=False, correction="holm")["tests"]["p"] for seed in range(3)]
    )
    assert (p < 0.05).sum() / p.count() == pytest.approx(0.05, abs=0.025)
    models = pd.concat([classify(no_effect(seed), ("a,b",), None, 0)["models"] for seed in range(3)])
    assert models["nested_accuracy"].mean() == pytest.approx(0.5, abs=0.07)
    assert models["paper_accuracy"].mean() > 0.58


def test_a_real_difference_is_classified_and_the_subject_who_goes_the_other_way_is_atypical():
    segments = no_effect(0)["segments"].drop(columns="session")
    segments["resp_hz"] += 6 * (segments["name"] == segments["subject"].map(lambda name: "a" if name == "s3" else "b"))
    found = classify(cohort_of(segments), ("a,b",), None, 4)
    assert found["models"]["p"].tolist() == [0.2] * 4
    assert found["atypical"]["subject"][found["atypical"]["atypical"] == 1].tolist() == ["s3"]
    assert found["atypical_by_classes"].query("atypical == 1")[["classes", "subject"]].to_numpy().tolist() == [
        ["a,b", "s3"]
    ]
    assert found["selection"].groupby("classifier")["added"].agg(set).tolist() == [set(FEATURES)] * 4


def test_the_subject_is_the_unit_and_dropouts_are_named():
    table = [
        (f"s{n}", name, 40 + n + (name == "post") * (5 + n % 3), n > 0 or name != "post")
        for n in range(7)
        for name in ("baseline", "post")
    ]
    segments = (
        pd.DataFrame(table * 6, columns=["subject", "name", "rmssd_ms", "usable"])
        .astype({"usable": int})
        .assign(reason="signal noisy")
    )
    found = compare(cohort_of(segments), (), None, relative=False, correction="holm")
    assert found["tests"][["comparison", "n", "estimate"]].to_numpy().tolist() == [["post − baseline", "6", 6]]
    assert found["dropouts"].to_numpy().tolist() == [["all", "s0", "post", "signal noisy"]]


def test_the_same_divers_in_two_groups_are_compared_as_pairs():
    table = [
        (f"s{n}", depth, name, 40 + n + (name == "bottom") * (depth + n**2 * depth / 100))
        for n in range(6)
        for depth in (10, 30)
        for name in ("baseline", "bottom")
    ]
    tests = compare(
        cohort_of(pd.DataFrame(table, columns=["subject", "group", "name", "rmssd_ms"])),
        (),
        None,
        relative=False,
        correction="holm",
    )["tests"]
    assert tests[tests["within"] == "bottom"][["comparison", "n", "test"]].to_numpy().tolist() == [
        ["30 − 10", "6", "paired t"]
    ]


def test_stored_sessions_with_too_few_subjects_get_a_message_and_no_p(cli):
    for name in ("<b>ann", "bo"):
        cli("import", *write_dive(), "--subject", name)
    cli("study", "compare", "--out", "out", "--index", "rmssd_ms")
    assert [(row["n"], row["p"], row["why"][:16]) for row in rows("out/tests.csv")] == [("2", "", "too few subjects")]
    assert "classifying needs 8" in cli("study", "classify", "--out", "out", "--classes", "bottom,bottom", status=2)
    assert "<b>ann" not in Path("out/report.html").read_text(encoding="utf-8")


def test_onset_times_the_alarm_and_sweeps_its_threshold(cli, simulate):
    simulate("saturation", 1, "cohort")
    said = cli("study", "onset", "cohort", "--out", "out")
    minutes = {row["event"]: float(row["minutes"]) for row in rows("out/onsets.csv") if row["group"] == "sick"}
    assert (
        minutes["RMSSD marker"] < minutes["vagal_elevation"] < minutes["cutis_marmorata"] == pytest.approx(38, abs=1.1)
    )
    swept = {row["threshold"]: row for row in rows("out/thresholds.csv") if row["alarm"] == "vagal_rise"}
    assert (swept["1.6"]["sensitivity"], swept["1.6"]["false_alarms"], swept["3"]["sensitivity"]) == ("1", "0", "0")
    assert float(swept["1.6"]["median_lead_min"]) == pytest.approx(minutes["cutis_marmorata"] - minutes["vagal_rise"])
    (lead,) = (row for row in rows("out/leads.csv") if (row["event"], row["sign"]) == ("vagal_rise", "cutis_marmorata"))
    assert (float(lead["estimate"]), lead["p"]) == (pytest.approx(float(swept["1.6"]["median_lead_min"])), "")
    assert "6 of each are needed" in said
    assert "SIMULATED" in Path("out/report.html").read_text(encoding="utf-8")
    assert sorted(row["status"] for row in rows("out/watched.csv")) == ["case", "well"]
    cli("study", "onset", "cohort", "--out", "strict", "--set", "alarms.rise_rmssd=9")
    assert not [row for row in rows("strict/onsets.csv") if row["event"].startswith("vagal")]
    [sick] = (row["subject"] for row in rows("out/watched.csv") if row["status"] == "case")
    Path("video.csv").write_text(f"subject,status,onset_min\n{sick},case,4\n")
    cli("study", "onset", "cohort", "--out", "early", "--outcomes", "video.csv")
    assert {(row["cases_warned"], row["cases_missed"]) for row in rows("early/warnings.csv")} == {("0", "1")}
    provenance = min(Path("cohort").glob("*/provenance.json"))
    provenance.write_text(provenance.read_text().replace('"vagal_grades": 2', '"vagal_grades": 1'))
    assert "one grade" in cli("study", "onset", "cohort", "--out", "out", status=2)


def test_cuff_readings_are_compared_with_logged_references(cli, simulate):
    simulate("blood-pressure", 2, "cohort")
    cli("study", "compare", "cohort", "--out", "out", "--index", "hr_bpm")
    assert [(row["pairs"], abs(float(row["bias_mmhg"])) < 4) for row in rows("out/bp_agreement.csv")] == [
        ("6", True)
    ] * 2


def test_a_study_refuses_to_mix_readings(cli):
    files = write_dive()
    for reading in ("split", "regularised"):
        cli("analyze", *files, "--no-report", "--out", f"cohort/{reading}", "--set", f"pdm.reading={reading}")
    assert "mix PDM readings" in cli("study", "compare", "cohort", "--out", "out", status=2)


def test_every_session_of_an_animal_counts_and_a_short_or_empty_one_is_censored(cli):
    ecg, chamber = write_dive()
    Path("early.csv").write_text("".join(ecg.read_text().splitlines(keepends=True)[:15_000]))
    Path("log.csv").write_text("time (s),subject,kind\n400,pig,death\n")
    for name, files in (("dead", [ecg, "log.csv"]), ("short", [ecg]), ("empty", ["early.csv"])):
        subject = "lost" if name == "empty" else "pig"
        cli("analyze", *files, chamber, "--subject", subject, "--no-report", "--out", f"cohort/{name}")
    cli("study", "outcomes", "cohort", "--out", "out")
    found = [(row["subject"], row["status"], round(float(row["followed_min"]))) for row in rows("out/outcomes.csv")]
    assert found == [("pig", "case", 1), ("lost", "censored", 0), ("pig", "censored", 2)]
    assert [(row["enrolled"], row["no_usable_data"], row["analysed"]) for row in rows("out/animals.csv")] == [
        ("2", "1", "1")
    ]
    assert "cutis_marmorata" in cli("study", "outcomes", "cohort", "--out", "out", "--case", "cutis", status=2)


def test_a_study_s_name_is_a_source_and_a_name_s_case_makes_no_second_animal_or_group(cli):
    cli("study", "create", "oxygen", "saline", "treated")
    for name, study, group in (("pig7", "oxygen", "saline"), ("PIG7", "oxygen", "Saline"), ("pig8", "other", "x")):
        cli("import", *write_dive(), "--subject", name, "--study", study)
        setting = "subject", "set", name, f"group={group}", "--session", "last"
        assert study == "other" or "by hand" in cli(*setting, status=2)
        cli(*setting, "--sure")
    cli("study", "outcomes", "oxygen", "--out", "out")
    assert [(row["group"], row["animals"], row["exposures"]) for row in rows("out/incidence.csv")] == [
        ("saline", "1", "2")
    ]
