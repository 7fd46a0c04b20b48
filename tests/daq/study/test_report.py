import re
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from daq.report import cohort_plots
from daq.report.significance import marked_pairs
from tests.support import rows

pytestmark = pytest.mark.slow


def text_of(path):
    return " ".join(unescape(Path(path).read_text(encoding="utf-8")).split())


def figures(folder):
    return {each.stem: text_of(each) for each in Path(folder, "figures").iterdir()}


def test_marks_follow_the_corrected_p_whichever_way_a_pair_is_named():
    found = {"all": 0.001, "b − a": 0.05, "c − a": 0.01, "b − c": 0.009, "d − a": np.nan}
    tests = pd.DataFrame(
        {"index": "x", "within": "g", "comparison": list(found), "p": 0, "p_corrected": found.values()}
    )
    assert marked_pairs(tests, "x", "g", "abcd") == {("a", "c"): "*", ("b", "c"): "**"}
    assert marked_pairs(tests, "x", "other", "abcd") == marked_pairs(tests, "y", "g", "abcd") == {}


def test_a_planted_change_is_marked_in_its_own_cell_and_untested_rows_are_folded(cli):
    table = [
        (f"{group}{n}", group, name, 40 + n + (name == "post") * (20 * (group == "<i>") + n - 2.5))
        for group in ("<i>", "sham")
        for n in range(6)
        for name in ("baseline", "post", "late")[: 2 + (n == 0)]
    ]
    pd.DataFrame(table, columns=["subject", "group", "name", "rmssd_ms"]).to_csv("table.csv", index=False)
    cli("study", "compare", "table.csv", "--out", "out")
    page, drawn = text_of("out/report.html"), figures("out")
    assert re.findall(r'<td class="n">([^<]*\(\d\).*?)</td>', page) == [
        *("42.5 ± 1.87 (6)", "62.5 ± 3.74 (6) <b>**</b><br><small>†† sham</small>", "40.0 (1)"),
        *("42.5 ± 1.87 (6)", "42.5 ± 3.74 (6)<br><small>†† <i></small>", "40.0 (1)"),
    ]
    assert "<i>" not in Path("out/report.html").read_text(encoding="utf-8")
    assert set(drawn) == {"rmssd_ms", "rmssd_ms-stages"}
    assert drawn["rmssd_ms-stages"].count(">**<") == 1
    before, folded = page.split("<details>")
    assert ("late − baseline" in before, folded.count("late − baseline")) == (False, 2)
    assert not re.search("SIMULATED|The segments were|as measured", page + "".join(drawn.values()))


def test_the_band_of_a_spectrum_is_the_standard_error_over_subjects():
    table = [("post", hz, who, power, power) for hz in (0, 1) for who, power in (("a", 1), ("a", 3), ("b", 6))]
    modes = pd.DataFrame(table, columns=["name", "frequency_hz", "subject", "symp_power", "para_power"])
    axes = cohort_plots.spectra(modes, ["baseline", "post"], "all", "").axes[0]
    assert list(axes.lines[0].get_ydata()) == [4, 4]
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1].round(9)) == {2, 6}


def test_a_simulated_cohort_is_described_as_it_was_and_only_with_what_was_asked_for(cli, simulate):
    simulate("saturation", 1, "cohort")
    cli("study", "compare", "cohort", "--out", "modes", "--index", "pdm_para")
    page, drawn = text_of("modes/report.html"), figures("modes")
    assert all("SIMULATED" in each for each in (page, *drawn.values()))
    spectra = [text for name, text in drawn.items() if name.startswith("mode-spectra")]
    assert len(spectra) == 2
    for each in (*spectra, re.findall("<figcaption>(.*?)<", page)[-1]):
        assert "nearly one curve" in each
        assert "no evidence of two separate branches" in each
    assert "Laguerre" in page

    cli("study", "compare", "cohort", "--out", "plain", "--index", "rmssd_ms", "--group-by", "none")
    page = text_of("plain/report.html")
    assert rows("plain/dropouts.csv") == []
    assert set(figures("plain")) == {"rmssd_ms", "rmssd_ms-stages"}
    assert re.search(r"had 2 dives: .*bottom at 28[56] kPa for 35 min; decompression to 10[12] kPa in 2 min", page)
    assert "surface, up to 6 spans of 5 min from the start of the post stage, until the first sign" in page
    assert "The indices were: RMSSD (ms). The recordings" in page
    assert not re.search("PDM |Laguerre|entropy|Welch|QTc is|Breathing came", page)
