"""One session in many layouts, spellings and zones gives the same tables, or a refusal that names the cause."""

import random
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import daq
from schemas import UserError
from tests.daq.formats.test_signal_tables import read
from validation import fuzz, sample_files

STARTS = [
    datetime(2026, *day, tzinfo=UTC) for day in ((10, 25, 0, 50), (3, 29, 0, 50), (6, 13, 21, 50), (11, 1, 5, 50))
]
"""Through the clocks' changes in Madrid and New York, and a midnight."""
TIMES = {
    "Time": lambda at: at.strftime("%Y-%m-%d %H:%M:%S"),
    "Zeit": lambda at: at.strftime("%d.%m.%Y %H:%M:%S"),
    "Date time": lambda at: at.strftime("%d %b %Y %I:%M:%S %p"),
    "datetime": lambda at: at.isoformat(),
    "Timestamp": lambda at: round(at.timestamp()),
    "unix time": lambda at: round(at.timestamp()) * 1000,
    "time stamp": lambda at: round(at.timestamp()) * 10**9,
}
DEPTHS = {"Depth (msw)": 1, "msw": 1, "Druck [bar g]": 0.1, "pressure_kpa_gauge": 10, "Pressure (bar(g))": 0.1}


@settings(max_examples=30)
@given(
    st.sampled_from(STARTS),
    st.sampled_from(["UTC", "Europe/Madrid", "America/New_York"]),
    st.lists(st.sampled_from(list(TIMES)), min_size=2, max_size=2),
    st.sampled_from(list(DEPTHS)),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["Anaesthesia", "anesthesia"]),
)
def test_one_session_reads_the_same_however_it_is_written(start, zone, times, depth, separator, encoding, kind):
    def write(name, heading, column, rows):
        lines = [(TIMES[heading]((start + timedelta(seconds=s)).astimezone(ZoneInfo(zone))), cell) for s, cell in rows]
        text = "".join(f"{when}{separator}{cell}\n" for when, cell in [(heading, column), *lines])
        Path(name).write_text(text, encoding)

    write("dive.csv", times[0], depth, [(s, round(m * DEPTHS[depth], 4)) for s, m in sample_files.DIVE])
    write("log.csv", times[1], "Event", [(300, kind), (900, "note")])
    Path("rr.txt").write_bytes(sample_files.INTERVALS["list.txt"])
    with pytest.warns(UserWarning, match="rr.txt has no clock time"):
        tables = daq.analyze(["dive.csv", "log.csv", "rr.txt"], timezone=zone)
    bottom = tables["stages"].query("kind == 'bottom'")[["start_s", "end_s", "pressure_kpa"]].to_numpy()
    assert bottom == pytest.approx(np.array([[180, 1020, 281.325]]), abs=1)
    assert tables["events"][["time_s", "kind"]].to_numpy().tolist() == [[300, "anaesthesia"], [900, "note"]]


@pytest.mark.parametrize("name", [*sample_files.HEARTS, *sample_files.INTERVALS, *sample_files.DIVES])
def test_each_format_gives_the_same_heart_or_dive(name):
    Path(name).write_bytes(sample_files.SPECIMENS[name])
    (found,) = read(name).values()
    if name in sample_files.HEARTS:
        expected = [np.arange(400) / sample_files.RATE_HZ, sample_files.ECG_MV]
    elif name in sample_files.INTERVALS:
        expected = [np.array(sample_files.BEAT_MS[1:]) / 1000, sample_files.RR_MS]
    else:
        time_s, depth_m = np.array(sample_files.DIVE).T
        found, expected = found[:, (found[0] >= 0) & (found[0] <= 1200)], [time_s, 101.325 + 10.0518 * depth_m]
    assert found == pytest.approx(np.array(expected), abs=1e-3)


@pytest.mark.linux
def test_damaged_files_are_read_or_refused(tmp_path):
    assert not list(filter(None, islice(fuzz.failures(random.Random(1), tmp_path), 200)))


def test_matlab_and_tdms_as_their_libraries_write_them():
    from nptdms import ChannelObject, TdmsWriter
    from scipy.io import savemat

    savemat("a.mat", {"lead": sample_files.ECG_MV, "Fs": 100})
    with TdmsWriter("a.tdms") as out:
        out.write_segment([ChannelObject("g", "lead", np.array(sample_files.ECG_MV), {"wf_increment": 0.01})])
    for name in ("a.mat", "a.tdms"):
        assert read(name, ecg=["lead"])["lead"] == pytest.approx(np.array([np.arange(400) / 100, sample_files.ECG_MV]))
    savemat("b.mat", {"lead": sample_files.ECG_MV})
    with pytest.raises(UserError, match=r"\(lead\). With --rate HZ"):
        read("b.mat")


ECG_LIST = "".join(f"{0.6 + mv}\n" for mv in 3 * sample_files.ECG_MV)
CLOCKED = sample_files.DIVES["clocked.csv"].decode()


@pytest.mark.parametrize(
    ("text", "words", "cure", "length_s"),
    [
        (ECG_LIST, "sampled signal", {"rate": 100, "ecg": ["1"]}, 11.99),
        ("time,depth (m)\n0,0\n10,0\n12,18\n72,18\n74,0\n", "--time-unit min", {"time_unit": "min"}, 4440),
        ("time,depth (m)\n950,0\n955,0\n1000,18\n1055,18\n1100,0\n", "clock", {"time_unit": "hhmm"}, 4200),
        ("time,depth (m)\n46095.5,1\n46095.75,2\n", "spreadsheet's date", {"time_unit": "days"}, 21_600),
        ("n,ECG (mV)\n0,1\n4,2\n8,1\n", "--time-column", {"time_column": "n", "time_unit": "ms"}, 0.008),
        (
            "".join(f"{ms // 2}\n" for ms in sample_files.BEAT_MS[:13]),
            "--rate",
            {"rate": 500},
            sample_files.BEAT_MS[12] // 2 / 500,
        ),
    ],
)
def test_where_two_readings_stay_plausible_the_named_option_settles_it(text, words, cure, length_s):
    Path("a.csv").write_text(text)
    with pytest.raises(UserError, match=words):
        read("a.csv")
    ((time_s, _),) = read("a.csv", **cure).values()
    assert time_s[-1] == pytest.approx(length_s)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.csv", "Pulse\n70\n72\n", "heart rates"),
        (
            "a.csv",
            "time (s),RR (ms)\n" + "".join(f"{at / 4},{800 + at % 7}\n" for at in range(400)),
            "one row for each beat",
        ),
        ("a.csv", 'time (s),text\n1,"open\n2,next\n', "quotation mark"),
        ("a.csv", "subject,group\na,x\nA,y\n", "twice"),
        ("a.sdf", "[HEADER]\nSTARTTIME=1\n[CUSTOM1]\n800\n", "Firstbeat"),
        ("a.mat", "MATLAB 7.3 MAT-file", "-v7"),
        ("a.txt", "812\n790\n" * 9_000_000, "limit for a list of intervals is 64 MB"),
    ],
    ids=lambda each: each[:12],
)
def test_what_cannot_be_read_is_refused_by_its_cause(name, text, words):
    Path(name).write_text(text)
    Path("dive.csv").write_text(CLOCKED)
    with pytest.raises(UserError, match=words):
        read(name, "dive.csv")


def test_each_file_is_accounted_for_on_the_terminal_and_in_the_report(cli):
    pairs = "".join(f"{rr},{rr - 250},ok\n" for rr in sample_files.RR_MS)
    files = {
        "rr.csv": "RR ann (ms),RR bo (ms),flag\n" + pairs,
        "dive.csv": CLOCKED,
        "log.csv": sample_files.SHEETS["sheet-log.csv"].decode(),
        "list.csv": "animal,species\nann,Pigs\nbo,goat\ncy,rat\n",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    lines = cli("analyze", *files, "--out", "out").splitlines()[:4]
    assert lines == [
        "rr.csv: table, 0:00:32 long; intervals 'RR ann' of ann; intervals 'RR bo' of bo. Left out: column 'flag'.",
        "dive.csv: table, 0:20:30 long; pressure 'depth' at 0.0333333 Hz.",
        "log.csv: log, 2 log entries. Left out: its depths as a profile.",
        "list.csv: subjects, 3 subjects listed. Left out: cy, who has no signal.",
    ]
    assert lines[3] in Path("out/report.html").read_text(encoding="utf-8")


def test_blood_pressure_is_no_dive():
    pulses = "".join(f"{at / 50},{13 + 2 * np.sin(at / 5):.2f}\n" for at in range(1000))
    Path("a.csv").write_text("time (s),pressure (kPa)\n" + pulses)
    Path("rr.txt").write_bytes(sample_files.INTERVALS["list.txt"])
    with pytest.warns(UserWarning, match="arterial"):
        assert daq.analyze(["a.csv", "rr.txt"])["stages"].empty


def test_a_time_of_day_in_a_past_session_is_on_its_files_clock(cli):
    Path("dive.csv").write_text(CLOCKED)
    cli("import", "dive.csv", "--timezone", "Asia/Tokyo")
    assert "at 09:15:00" in cli("event", "add", "note", "--text", "x", "--at", "9:15 am", "--session", "last")
    assert "outside" in cli("event", "add", "note", "--text", "x", "--at", "21:15", "--session", "last", status=2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time (min),depth (m),pressure (bar g)\n0,0,0\n2,30,1\n9,0,0\n", "stages follow 'depth'"),
        ("time (min),depth (m)\n0,0\n2,30\n25,\n28,0\n", "as above"),
        (
            "beat,RR (ms)\n" + "".join(f"{at + 50 * (at > 20)},{rr}\n" for at, rr in enumerate(sample_files.RR_MS)),
            "skips",
        ),
    ],
)
def test_a_reading_that_may_not_be_what_was_meant_is_noted(text, words):
    Path("a.csv").write_text(text)
    with pytest.warns(UserWarning, match=words):
        daq.analyze("a.csv")
