"""Tables as people save them read like the clean file, or get a message that names the cause."""

import json
import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import daq
from daq.formats.read_options import ReadOptions
from daq.sessions.offline_analysis import load
from schemas import UserError
from schemas.channels import Block, join_blocks
from schemas.protocols import load_protocol
from tests.support import intervals_ms, rows, write_dive, write_table

TIME_S = np.arange(720) / 360
VALUES = np.round(np.sin(TIME_S * 9), 3)
CLEAN = "time (s),ECG (mV)\n" + "".join(f"{time_s:.6f},{value}\n" for time_s, value in zip(TIME_S, VALUES, strict=True))
MIDNIGHT = datetime.fromisoformat("2026-02-13T23:59:59")


def read(*files, **options):
    """By channel name: the times and values."""
    loaded = load([Path(each) for each in files], ReadOptions(**options), load_protocol(None), None)
    pieces = list(loaded.pieces())
    found = {
        track: join_blocks(piece for owner, piece in pieces if owner == track and isinstance(piece, Block))
        for track in loaded.session.tracks
    }
    return {
        track.channel.name: np.hstack([(block.times_s(loaded.session.start_ns), block.values()) for block in blocks])
        for track, blocks in found.items()
    }


def with_times(header, spell):
    return f"{header},ECG (mV)\n" + "".join(
        f"{spell(time_s)},{value}\n" for time_s, value in zip(TIME_S.tolist(), VALUES, strict=True)
    )


def clocked(form):
    return lambda time_s: (MIDNIGHT + timedelta(seconds=time_s)).strftime(form)


SAVED = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "windows-1252": ("Größe des Tieres\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "  "),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"([^,\n]+)", r'"\1"', CLEAN).replace(".", ","),
    "upper case and square brackets": CLEAN.upper().replace("(", "[").replace(")", "]"),
    "units as suffixes": CLEAN.replace("time (s),ECG (mV)", "time_s,ecg_mv"),
    "units on a row of their own": CLEAN.replace("time (s),ECG (mV)", "time,ECG\ns,mV"),
    "a title and a preamble": "Dive 3, pig 7\nRate,360\n\n" + CLEAN,
    "empty rows and a trailing column": CLEAN.replace("\n", ",\n").replace("\n0.5000", "\n,,\n\n0.5000"),
    "times rounded to 1 ms": with_times("time (s)", "{:.3f}".format),
    "times rounded to 10 ms": with_times("time (s)", "{:.2f}".format),
    "milliseconds": with_times("time (ms)", lambda time_s: round(1000 * time_s, 2)),
    "Unix time": with_times("timestamp", lambda time_s: f"{1_770_000_000 + time_s:.4f}"),
    "clock times through midnight": with_times("time", clocked("%H:%M:%S.%f")),
    "ISO dates": with_times("time", clocked("%Y-%m-%dT%H:%M:%S.%fZ")),
    "American dates": with_times("time", clocked("%m/%d/%Y %I:%M:%S.%f %p")),
    "a column of dates": with_times("date,time", clocked("%d.%m.%Y,%H:%M:%S.%f")),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_saved_any_ordinary_way_reads_the_same(way):
    Path("a.csv").write_bytes(SAVED[way] if isinstance(SAVED[way], bytes) else SAVED[way].encode())
    ((time_s, values),) = read("a.csv").values()
    assert time_s == pytest.approx(TIME_S, abs=1e-6)
    assert values == pytest.approx(VALUES)


def test_a_workbook_reads_the_same():
    book = openpyxl.Workbook()
    for row in (["A title"], [], ["Time (s)", "ECG (µV)"], *zip(TIME_S, 1000 * VALUES, strict=True)):
        book.active.append(row)
    book.save("a.xlsx")
    assert read("a.xlsx")["ECG"] == pytest.approx(np.array([TIME_S, VALUES]))


def test_empty_cells_and_skipped_times_are_gaps_and_a_sparse_column_has_its_own_rate():
    lines = [
        f"{t:.6f},{'' if 100 <= at < 110 else 1},{'' if at % 180 else 101}"
        for at, t in enumerate(TIME_S)
        if not 400 <= at < 436
    ]
    Path("a.csv").write_text("\n".join(["time (s),ECG (mV),pressure (kPa abs)", *lines, ""]))
    assert daq.analyze("a.csv")["gaps"][["start_s", "end_s"]].to_numpy() == pytest.approx(
        np.array([[100, 110], [400, 436]]) / 360, abs=1e-3
    )
    assert read("a.csv")["pressure"][0] == pytest.approx([0, 0.5, 1, 1.5])


@pytest.mark.parametrize(
    ("heading", "values", "options", "kpa"),
    [
        ("pressure (bar gauge)", (0, 1), {}, 201.325),
        ("pressure (psig)", (0, 10), {}, 170.273),
        ("pressure (kPa)", (0, 100), {}, 201.325),  # no absolute pressure is 0
        ("pressure (kPa)", (101, 200), {"pressure": "absolute"}, 200),
        ("pressure (ATA)", (1, 2), {}, 202.65),
        ("depth (fsw)", (0, 33), {}, 202.65),
        ("depth (msw)", (0, 10), {}, 201.325),
        ("depth (m)", (0, 10), {}, 201.843),
        (
            "volts",
            (1, 2),
            {"channel": {"volts": {"kind": "pressure", "unit": "bar gauge", "scale": 2, "offset": -2}}},
            301.325,
        ),
    ],
)
def test_pressure_becomes_absolute_kpa(heading, values, options, kpa):
    write_table("a.csv", f"time (s),{heading}", (0, 1), values)
    (found,) = read("a.csv", **options).values()
    assert found[1, -1] == pytest.approx(kpa, abs=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "812\n790\n1004\n",
        "0.812\r\n0.790\r\n1.004",
        "0,812\n0,790\n1,004\n",
        "RR\n812\n\n790\n1004\n",
        "My run\n812\n790\n1004\n",
        "RR (s);\n0,812;\n0,79;\n1,004;\n",
    ],
)
def test_a_list_of_intervals_has_its_first_beat_at_zero(text):
    Path("a.txt").write_text(text)
    assert daq.analyze("a.txt")["beats"]["time_s"].tolist() == [0, 0.812, 1.602, 2.606]


def test_an_impossibly_long_interval_is_a_gap_that_keeps_its_length():
    np.savetxt("a.txt", [800] * 20 + [20_000] + [800] * 20)
    tables = daq.analyze("a.txt")
    assert tables["gaps"][["start_s", "end_s"]].to_numpy().tolist() == [[16, 36]]
    assert (tables["beats"]["time_s"].max(), tables["beats"]["rr_ms"].max()) == (52, 800)


def test_polars_stamps_show_where_beats_are_missing():
    seconds = [at for at in range(60) if not 20 <= at < 30]
    Path("a.txt").write_text(
        "Phone timestamp;RR-interval [ms]\n" + "".join(f"13:51:{at:02}.{at % 7}00;1000\n" for at in seconds)
    )
    ((start_s, end_s),) = daq.analyze("a.txt")["gaps"][["start_s", "end_s"]].to_numpy()
    assert (start_s, end_s) == pytest.approx((20, 30), abs=0.3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("Dear diary\nno numbers here\n", "no table of numbers"),
        ("time (s),pressure (kPa)\n0,101\n1,150\n", "--pressure gauge"),
        ("time (s),pressure (furlongs)\n0,1\n1,2\n", "unknown unit 'furlongs'"),
        ("time (s),pressure (bar abs)\n0,0\n1,0.1\n", "no chamber or dive has"),
        ("ECG (mV)\n1\n2\n", "--rate"),
        ("time,ECG (mV)\n0,1\n1,2\n2,1\n", "--time-unit ms"),
        ("time (s),x,y\n0,1,2\n1,2,3\n", "--ecg NAME"),
        (CLEAN.replace("0.500000,", "0.500000,oops"), "line 182: 'oops"),
        (CLEAN.replace("0.500000,", "0.1,"), "line 182: the time goes backwards"),
        (CLEAN.replace("0.500000,", ","), "line 182 has no time"),
        (CLEAN.replace(".", ","), "more cells than the header"),
        (CLEAN.replace("0.000000,", "#DIV/0!,"), "line 2: '#DIV/0!'"),
        ("time,depth (m)\n46095.41,1\n46095.42,2\n", "spreadsheet's date"),
        ("812\n1,004\n790\n", "--decimal"),
        ("812\n1.004\n790\n", "thousands"),
        ("0.1\n-0.2\n0.3\n", "negative"),
        ("time,depth (m)\n00:10,1\n00:20,2\n", "hours or minutes"),
    ],
)
def test_an_ambiguous_or_broken_table_is_refused_with_its_cause(text, words):
    Path("a.csv").write_text(text)
    with pytest.raises(UserError, match=words):
        daq.analyze("a.csv", out="out")
    assert not Path("out").exists()


def test_inspect_reports_what_is_ambiguous_and_still_succeeds(cli):
    Path("a.csv").write_text("time (s),pressure (kPa),RR (s)\n0.8,101,0.8\n1.7,150,0.9\n")
    found = json.loads(cli("inspect", "a.csv", "--json"))
    assert {each["name"]: (each["kind"], each["unit"], each["max"]) for each in found["recordings"][0]["channels"]} == {
        "RR": ("rr", "ms", 900),
        "pressure": ("other", "kPa", 150),
    }
    assert "gauge or absolute" in found["warnings"][0]


def test_files_are_aligned_by_their_clocks_with_a_zone_and_an_offset():
    Path("a.csv").write_text("time,depth (m)\n2026-06-01T10:00:00Z,1\n2026-06-01T10:10:00Z,2\n")
    Path("b.csv").write_text("time,temperature (°F)\n2026-06-01 12:01:00,212\n2026-06-01 12:02:00,32\n")
    assert read("a.csv", "b.csv", timezone="Europe/Madrid", offset={"b.csv": -10})["temperature"] == pytest.approx(
        np.array([[50, 110], [100, 0]])
    )
    with pytest.warns(UserWarning, match=r"does not overlap|no time zone") as caught:
        daq.analyze(["a.csv", "b.csv"])
    assert "1:41:00 apart" in str(caught[-1].message)


def test_files_that_run_at_once_are_different_subjects():
    for name in ("ann.txt", "bo.txt"):
        np.savetxt(name, intervals_ms(60))
    assert daq.analyze(["ann.txt", "bo.txt"])["subjects"]["subject"].tolist() == ["ann", "bo"]


def test_one_id_in_two_groups_of_a_table_is_not_taken_for_one_animal():
    def write(second):
        lines = [f"{name},{rr_ms:.0f}" for name in ("air,1", second) for rr_ms in intervals_ms(60)]
        Path("all.csv").write_text("\n".join(["group,animal,RR (ms)", *lines]))
        return "all.csv"

    with pytest.raises(UserError, match=r"'1' in both 'air' and 'nitrox'.*its own id"):
        daq.analyze(write("nitrox,1"))
    subjects = daq.analyze(write("nitrox,2"))["subjects"]
    assert subjects[["subject", "group"]].to_numpy().tolist() == [["1", "air"], ["2", "nitrox"]]


def test_a_lone_row_of_a_sparse_profile_is_named_when_it_is_left_out_and_the_cure_works():
    def write(*descent):
        corners = [(0, 0), (720, 0), *descent, (840, 0), (1200, 0), (1320, 300), (2520, 300), (2880, 0), (3600, 0)]
        return write_table("hand.csv", "time (s),pressure (kPa gauge)", *np.transpose(corners))

    with pytest.warns(UserWarning, match="at 780 s lies far from"):
        assert daq.analyze(write((780, 100)))["stages"]["dive"].max() == 1
    assert daq.analyze(write((750, 50), (780, 100), (810, 50)))["stages"]["dive"].max() == 2


def test_zeros_for_a_lost_depth_are_noted_and_empty_cells_cure_them():
    def write(lost):
        depth_m = np.interp(np.arange(1800), [300, 400, 1300, 1500], [0, 18, 18, 0]).round(1)
        lines = (f"{at},{lost if 800 <= at < 860 else each}" for at, each in enumerate(depth_m))
        Path("dive.csv").write_text("\n".join(["time (s),depth (m)", *lines]))
        return "dive.csv"

    with pytest.warns(UserWarning, match="falls by 181 kPa in one step at 800 s, and leaps back at 860 s"):
        daq.analyze(write(0))
    assert daq.analyze(write(""))["stages"]["dive"].max() == 1


def test_a_log_and_a_subject_list_are_read_from_sheets_and_text_stays_text(cli):
    note = "=1+1 <b>mottled</b> größer"
    Path("log.csv").write_text(
        f"Protocol log\n\nTime (min);Animal;Event;Grade;Comment\n1,5;PIG7;Cutis marmorata;2;{note}\n", encoding="cp1252"
    )
    Path("pigs.csv").write_text("ID,Species,Weight (lb),Group,Litter\npig7,Swine,100,sick,b\n")
    cli("analyze", write_dive(100)[0], "log.csv", "pigs.csv", "--out", "out")
    ((event,), (subject,)) = rows("out/events.csv"), rows("out/subjects.csv")
    assert [event[key] for key in ("subject", "time_s", "kind", "text", "values")] == [
        "pig7",
        "90",
        "cutis_marmorata",
        f"'{note}",
        '{"grade": 2}',
    ]
    assert [subject[key] for key in ("species", "weight_kg", "group", "fields")] == [
        "swine",
        "45.35924",
        "sick",
        '{"litter": "b"}',
    ]
    assert Path("out/events.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert "=1+1 &lt;b&gt;mottled&lt;/b&gt; größer" in Path("out/report.html").read_text(encoding="utf-8")
    assert daq.analyze(["ecg.csv", "out/events.csv"])["events"]["text"].tolist() == [note]


@pytest.mark.parametrize("seed", range(20))
def test_a_profile_of_corners_keeps_its_own_times(seed):
    times_s = np.cumsum([0, *60 * np.random.default_rng(seed).choice([1, 2, 11, 20, 26], 5)])
    times_s = times_s if seed else np.array([0, 660, 720, 2280, 2400, 3600])
    lines = (f"{time_s},{kpa}\n" for time_s, kpa in zip(times_s, (101, 101, 400, 400, 101, 101), strict=True))
    Path("p.csv").write_text("time (s),pressure (kPa abs)\n" + "".join(lines))
    assert set(times_s.tolist()) <= set(read("p.csv")["pressure"][0].round(3).tolist())


def test_a_log_sheet_with_no_zone_is_on_the_clock_that_the_recording_states(cli):
    lines = [f"2026-03-02T09:{minute:02}:00+02:00,101.3" for minute in range(30)]
    Path("dive.csv").write_text("\n".join(["time,pressure (kPa abs)", *lines]))
    Path("log.csv").write_text("time,kind,text\n09:12,note,door closed\n")
    cli("analyze", "dive.csv", "log.csv", "--out", "out", "--no-report")
    assert [row["time_s"] for row in rows("out/events.csv")] == ["720"]
