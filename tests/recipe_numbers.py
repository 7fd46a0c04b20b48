"""What each recipe in docs/studies.md must find: the effects that its scenarios plant."""

from pytest import approx  # noqa: PT013

from tests.support import rows


def means(folder, index, group="divers"):
    """By stage."""
    own = (row for row in rows(f"{folder}/summary.csv") if (row["index"], row["group"]) == (index, group))
    return {row["stage"]: float(row["mean"]) for row in own}


def rmssd_rise(drive, before_bpm, after_bpm):
    """A swing of the heart rate moves the interval by the square of its length."""
    return drive * (before_bpm / after_bpm) ** 2


def saturation():
    minutes = {(row["group"], row["event"]): float(row["minutes"]) for row in rows("swine-onset/onsets.csv")}
    assert 5 < minutes["sick", "vagal_elevation"] < 25
    assert minutes["sick", "cutis_marmorata"] == approx(38, abs=1.1)
    assert ("well", "vagal_elevation") not in minutes
    sick, well = (means("swine-stages", "pdm_para", group) for group in ("sick", "well"))
    assert sick["surface"] / sick["bottom"] > 1.2 * well["surface"] / well["bottom"]
    t_mv = means("swine-stages", "t_mv", "sick")
    assert t_mv["after-cardiopulmonary"] / t_mv["baseline"] == approx(1.77 / 1.08, rel=0.15)


def scuba():
    for group, folder, drive in (("33 ft", "diver01", 1.3), ("99 ft", "diver02", 1.6)):
        rmssd_ms = means("scuba-depths", "rmssd_ms", group)
        assert rmssd_ms["bottom"] / rmssd_ms["baseline"] == approx(rmssd_rise(drive, 84, 72), rel=0.3)
        (third,) = (row for row in rows(f"scuba/{folder}/segments.csv") if row["name"] == "bottom-3")
        for index in ("rmssd_ms", "pdm_para"):
            assert means("scuba-depths", index, group)["bottom"] == approx(float(third[index]))


def five_stop():
    tests = {(row["index"], row["comparison"]): row for row in rows("five-stages/tests.csv")}
    deepest = tests["rmssd_ms", "5 − 1D"]
    assert (deepest["n"], deepest["scale"], deepest["correction"]) == ("8", "relative change", "bonferroni")
    rise = rmssd_rise(1.25 / 0.9, 74, 66)
    assert float(deepest["estimate"]) == approx((rise - 1) / (rise + 1), abs=0.04)
    assert float(deepest["p_corrected"]) == approx(10 * float(deepest["p"]), rel=0.01)  # five stages make ten pairs
    assert float(deepest["p_corrected"]) < 0.05
    models = rows("five-classes/models.csv")
    assert [row["subjects"] for row in models] == ["8"] * 20  # five sets of stages, by four classifiers
    assert sum(float(row["nested_accuracy"]) - float(row["chance"]) for row in models) / 20 > 0.3


def working_dive():
    rate, fast = means("work-stages", "hr_bpm"), means("work-stages", "wv_hf_bpm2")
    assert rate["deepest"] / rate["baseline"] == approx(104 / 76, rel=0.1)
    assert fast["deepest"] < fast["baseline"]


def blood_pressure():
    for index, rise_mmhg in (("systolic_mmhg", 135 - 120), ("diastolic_mmhg", 86 - 78)):
        found = means("cuff-agreement", index)
        assert found["30msw"] - found["baseline"] == approx(rise_mmhg, abs=4)
    agreement = rows("cuff-agreement/bp_agreement.csv")
    assert [(row["pairs"], float(row["bias_mmhg"])) for row in agreement] == [("6", approx(0, abs=4))] * 2


RECIPES = {
    "saturation": (1, saturation),
    "scuba": (1, scuba),
    "five-stop": (8, five_stop),
    "working-dive": (1, working_dive),
    "blood-pressure": (2, blood_pressure),
}
"""By study: how many subjects of each group are simulated, and the check."""
