"""What lies among the recordings of a batch, or below the segments of a sheet, and is neither."""

from pathlib import Path

import numpy as np
import pytest

from daq.formats.detection.file_format import is_prose
from daq.formats.read_options import ReadOptions
from tests.support import intervals_ms, rows

RR_MS = intervals_ms(330)


def write_session(folder):
    Path(folder).mkdir(parents=True)
    np.savetxt(f"{folder}/rr.txt", RR_MS, "%.1f")


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("README", "# ECG study\n\nRecorded at 500 Hz, in 2024.\n1. Shave\n2. Attach the leads\n", True),
        ("notes.txt", "", True),
        ("remarks.txt", "The pig was calm, and slept.\nLead 2 came off once.\n", True),
        ("notes.txt", "time,text\n10,door closed\n", False),
        ("notes.txt", 'time,text\n10,"door closed\n20,at the bottom\n', False),
        ("notes.txt", "8x2\n", False),
        ("rr.txt", "", False),
        ("rr.txt", "RR (ms)\n", False),
        ("ecg.txt", "Exported by the logger\n0.1\n0.2\nx\n0.3\n", False),
        ("ecg.txt", "Interval=\t0.001 s\nChannelTitle=\tthe first lead\n", False),
        ("ecg.csv", "The export has failed.\n", False),
    ],
)
def test_prose_is_told_from_damaged_recordings_and_logs(name, content, expected):
    Path(name).write_text(content)
    assert is_prose(Path(name), ReadOptions()) is expected


def test_a_batch_leaves_out_prose_and_a_strict_one_exits_with_1_if_a_session_fails(cli):
    write_session("in/a")
    for path in ("in/README.md", "in/a/notes.txt"):
        Path(path).write_text("The strap was loose at first.\n")
    command = ("batch", "in", "--out", "out", "--jobs", 1)
    assert "1 sessions analysed, 0 done already, 0 failed" in cli(*command, "--strict")
    write_session("in/b")
    Path("in/b/ecg.txt").write_text("time,ECG\n")
    cli(*command)
    cli(*command, "--strict", status=1)
    assert [each["session"] for each in rows("out/failures.csv")] == ["b"]


@pytest.mark.parametrize("last", ["Total,0,300", "TOTAL:,,300", "Mean,50,150\nMax,200,300"])
def test_a_summary_row_is_no_segment(cli, last):
    write_session("a")
    Path("spans.csv").write_text(f"name,start_s,end_s\ntotal rest,0,100\nmax,100,300\n{last}\n")
    cli("analyze", "a/rr.txt", "--segments", "spans.csv", "--no-report", "--out", "out")
    assert [each["name"] for each in rows("out/segments.csv")] == ["total rest", "max"]
