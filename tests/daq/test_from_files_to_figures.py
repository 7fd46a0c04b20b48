"""One's own segments, arrays, a folder of files, and what a paper needs."""

import hashlib
import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import daq
from schemas import UserError
from tests.support import intervals_ms, rows, write_dive

pytestmark = pytest.mark.slow

RR_MS = intervals_ms(700).round(1)
SVG_TEXT = "{http://www.w3.org/2000/svg}text"


def write_intervals(name="rr.txt", rr_ms=RR_MS):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(name, rr_ms, "%.1f")
    return name


def segments_of(sheet, *files, **options):
    Path("spans.csv").write_text(sheet)
    return daq.analyze(files or write_intervals(), segments="spans.csv", **options)["segments"]


def test_named_spans_may_repeat_and_each_gives_what_its_length_allows():
    found = segments_of("name,start_s,end_s\nup,0,20\ndown,20,90\nup,100,220\nall,0,690\nlate,680,900\ngone,800,900\n")
    found = found.set_index(["name", "part"])
    given = found[["rmssd_ms", "hf_ms2", "lf_ms2", "pdm_para", "vlf_ms2"]].notna().sum(axis=1)
    assert given.to_dict() == {
        ("up", 1): 1,
        ("down", 1): 2,
        ("up", 2): 4,
        ("all", 1): 5,
        ("late", 1): 1,
        ("gone", 1): 0,
    }
    inside_ms = RR_MS[RR_MS.cumsum() < 20_000]
    assert found["rmssd_ms"]["up", 1] == pytest.approx(np.sqrt(np.mean(np.diff(inside_ms) ** 2)))
    assert "too short for LF" in found["note"]["down", 1]
    assert "cut to the recording" in found["note"]["late", 1]
    assert found["reason"]["gone", 1] == "outside the recording"


@given(st.floats(0, 400), st.floats(0.1, 130))
def test_a_span_of_any_length_gives_finite_numbers_or_a_reason(start_s, length_s):
    rr_ms = RR_MS[slice(*RR_MS.cumsum().searchsorted((1000 * start_s, 1000 * (start_s + length_s) + 2500)))]
    with pytest.warns(UserWarning, match="not given") if rr_ms.sum() < 100_000 else np.errstate():
        found = daq.hrv(rr_ms)
    assert not np.isinf(list(found.values())).any()
    assert np.isfinite(found["rmssd_ms"]) == (len(rr_ms) > 9) or len(rr_ms) == 9


@pytest.mark.parametrize(
    "sheet",
    [
        "Segment;Start (min);End (min)\nrest;0,5;3\n",
        "name,start,end\nrest,0:00:30,0:03:00\n",
        "\ufeffsubject,name,start_s,end_s\r\nRR,rest,30,180\r\n",
    ],
)
def test_a_table_of_segments_is_read_as_people_write_it(sheet):
    assert segments_of(sheet)[["name", "start_s", "end_s"]].to_numpy().tolist() == [["rest", 30, 180]]


def test_clock_times_are_placed_by_the_recordings_own_clock():
    stamps = pd.Timestamp("2026-03-01 23:58:00") + pd.to_timedelta(RR_MS.cumsum(), unit="ms")
    pd.DataFrame({"time": stamps, "RR (ms)": RR_MS}).to_csv("rr.csv", index=False)
    found = segments_of("name,start,end\nmidnight,23:59:00,00:02:00\n", "rr.csv")
    assert found[["start_s", "end_s"]].to_numpy()[0] == pytest.approx([60, 240], abs=1)


@pytest.mark.parametrize(
    ("sheet", "words"),
    [
        ("name,start_s,end_s\na,50,40\n", "does not end after it starts"),
        ("name,start_s\na,50\n", "lacks a name, a start or an end"),
        ("a,b\n1,2\n", "no table of segments"),
        ("subject,name,start_s,end_s\npig,a,0,200\n", "no subject 'pig'"),
    ],
)
def test_a_bad_table_of_segments_is_explained(sheet, words):
    with pytest.raises(UserError, match=words):
        segments_of(sheet)


def test_equal_segments_and_logged_ones(cli):
    assert daq.analyze(write_intervals(), every=200)["segments"]["end_s"].tolist() == [200, 400, 600]
    assert segments_of("name,start_s,end_s\na,10,140\n", every=60)["start_s"].tolist() == [10, 70]
    assert "cuts 0 segments" in cli("analyze", "rr.txt", "--every", 900, "--out", "out", status=2)
    Path("log.csv").write_text(
        "time (s),end (s),kind,text\n0,200,note,supine\n210,400,segment,upright\n300,310,sleep,\n"
    )
    found = daq.analyze(["rr.txt", "log.csv"])["segments"]
    assert found[["name", "excluded"]].to_numpy().tolist() == [["supine", ""], ["upright", "sleep"]]


def test_own_segments_leave_the_alarms_references_alone():
    files = write_dive()
    plain, cut = daq.analyze(files), daq.analyze(files, every=100)
    assert cut["watch"].equals(plain["watch"])
    assert cut["segments"]["stage"].tolist()[::2] == ["baseline", "bottom"]
    assert cut["segments"]["qrs_ms"].notna().all()


@pytest.mark.parametrize("given", [list, np.array, pd.Series, pd.DataFrame])
def test_hrv_agrees_with_analyze(given):
    rr_ms = RR_MS[RR_MS.cumsum() < 295_000]
    (segment,) = daq.analyze(write_intervals(rr_ms=rr_ms))["segments"].to_dict("records")
    found = daq.hrv(given(rr_ms))
    assert found == pytest.approx({name: segment[name] for name in found}, rel=1e-6, nan_ok=True)


def test_find_beats_agrees_with_analyze_and_feeds_hrv():
    path = write_dive(130)[0]
    table = pd.read_csv(path)
    beats = daq.find_beats(table[["ECG (mV)"]], 125)
    pd.testing.assert_frame_equal(
        beats.drop(columns="subject"), daq.analyze(path)["beats"].drop(columns="subject"), atol=2e-3
    )
    assert daq.hrv(beats["rr_ms"])["hr_bpm"] == pytest.approx(60_000 / beats["rr_ms"].mean())
    with pytest.raises(UserError, match="one column for each lead"):
        daq.find_beats(table.to_numpy().T, 125)


@pytest.mark.parametrize("given", [list, np.array, pd.Series, lambda rr_ms: pd.DataFrame({"rr": rr_ms})])
def test_analyze_points_an_array_to_the_functions_for_it(given):
    with pytest.raises(UserError, match=r"daq\.hrv"):
        daq.analyze(given(RR_MS))


def test_a_batch_goes_past_a_bad_file_skips_what_is_done_and_feeds_a_study(cli):
    for pig in range(6):
        for task, gain in (("rest", 1), ("run", 0.5)):
            rr_ms = RR_MS[40 * pig :][:160]
            write_intervals(f"in/pig{pig}_{task}.txt", rr_ms.mean() + gain * (rr_ms - rr_ms.mean()))
    Path("in/pig9_rest.txt").write_text("no numbers")
    Path("in/notes.txt").write_text("x")
    command = ("batch", "in", "--pattern", "pig{subject}_{name}", "--out", "out")
    assert "12 sessions analysed, 0 done already, 2 failed" in cli(*command)
    assert [row["session"] for row in rows("out/failures.csv")] == ["notes", "pig9_rest"]
    first = Path("out/segments.csv").read_bytes()
    assert "0 sessions analysed, 12 done already" in cli(*command)
    assert Path("out/segments.csv").read_bytes() == first
    write_intervals("in/pig9_rest.txt", RR_MS[:160])
    Path("in/pig0_run.txt").unlink()
    assert "1 sessions analysed, 11 done already" in cli(*command)
    assert "12 sessions analysed" in cli(*command, "--set", "intervals.detrend=smoothness_priors")
    for source in ("out", "out/segments.csv"):
        cli("study", "compare", source, "--index", "rmssd_ms", "--out", "study")
        rest, run = rows("study/summary.csv")
        assert (rest["stage"], rest["n"], run["n"]) == ("rest", "7", "5")
        assert float(run["mean"]) == pytest.approx(float(rest["mean"]) / 2, rel=0.1)
        assert "smoothness priors" in Path("study/report.html").read_text().partition("<h2>Methods")[2]
        assert json.loads(Path("study/provenance.json").read_text())["inputs"]


def test_a_subfolder_is_one_session(cli):
    for name in ("a", "b"):
        Path("in", name).mkdir(parents=True)
        for path in write_dive(140):
            path.rename(Path("in", name, path.name))
    cli("batch", "in", "--every", 60, "--out", "out")
    assert [row["session"] for row in rows("out/segments.csv")] == ["a", "a", "b", "b"]
    assert len(json.loads(Path("out/provenance.json").read_text())["inputs"]) == 4


def test_a_short_recordings_report_has_its_segment_and_no_dive_and_its_figures_are_svg_with_text():
    rr_ms = RR_MS[RR_MS.cumsum() < 301_000].copy()
    rr_ms[100:102] += (-300, 300)
    Path("spans.csv").write_text("name,start_s,end_s\n<b>$up/$,0,300\n")
    daq.analyze(write_intervals(rr_ms=rr_ms), segments="spans.csv", out="out")
    page = Path("out/report.html").read_text()
    assert [words for words in ("never due", "After surfacing", "<h2>Course", "<b>$up") if words in page] == []
    figures = list(Path("out/figures").iterdir())
    assert len(figures) == page.count("<img") == 3
    texts = " ".join(each.text or "" for path in figures for each in ElementTree.parse(path).iter(SVG_TEXT))
    for words in ("<b>$up/$, from", "ectopic, or after one", "Spectrum of the intervals", "Poincaré plot: SD1"):
        assert words in texts
    stated = json.loads(Path("out/provenance.json").read_text())
    assert stated["inputs"] == [
        {"file": name, "sha256": hashlib.sha256(Path(name).read_bytes()).hexdigest()}
        for name in ("rr.txt", "spans.csv")
    ]


def test_the_worked_example_runs():
    notebook = json.loads((Path(__file__).parents[2] / "examples/tilt_study.ipynb").read_text(encoding="utf-8"))
    exec("\n".join("".join(cell["source"]) for cell in notebook["cells"] if cell["cell_type"] == "code"), {})
    rmssd = rows("study/tests.csv")[0]
    assert (rmssd["comparison"], float(rmssd["estimate"]) < 0, float(rmssd["p"]) < 0.01) == (
        "upright − supine",
        True,
        True,
    )
    assert Path("study/figures/rmssd_ms.svg").is_file()


def test_default_segments_say_what_they_leave_out_and_old_figures_are_set_aside(cli):
    np.savetxt("rr.txt", intervals_ms(570))
    Path("out/figures").mkdir(parents=True)
    Path("out/figures/old.svg").write_text("<svg/>")
    cli("analyze", "rr.txt", "--out", "out")
    assert "The segments cover only the first 0:05:00 of the 0:09:" in Path("out/report.html").read_text(
        encoding="utf-8"
    )
    assert [path.parent.name for path in Path("out").rglob("old.svg")] == ["earlier"]
    cli("analyze", "rr.txt", "--out", "out", "--every", 280)
    assert "cover only" not in Path("out/report.html").read_text(encoding="utf-8")


def test_arrays_that_are_something_else_are_not_taken_silently():
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        daq.hrv(np.tile(60_000 / intervals_ms(300), 6))
    assert "heart rates in bpm" in str(caught[0].message)
    with pytest.raises(UserError, match="only rises"):
        daq.find_beats(np.column_stack((np.arange(999), np.zeros(999))), 250)


def test_the_reason_for_a_new_weight_is_kept(cli):
    np.savetxt("pig1.txt", intervals_ms(60))
    cli("import", "pig1.txt", "--species", "swine")
    cli("subject", "set", "pig1", "weight_kg=11", "--reason", "the scale was wrong", "--session", "last")
    assert "the scale was wrong" in cli("event", "list", "last", "--json")
