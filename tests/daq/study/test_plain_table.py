from pathlib import Path

import pytest

from daq.study.plain_table import read_plain

pytestmark = pytest.mark.slow


def test_a_table_of_segments_is_read_as_people_write_it_and_each_liberty_is_noted():
    rows = ["a;Baseline;Air;0,03;no", "a;bottom;;0,04;", "b;baseline;air;0,05;NO", "c;baseline;air;0,06;moved"]
    Path("a.csv").write_text("\n".join(["Our study", "Participant;Stage;Group;RMSSD (s);Excluded", *rows]))
    notes = []
    found = read_plain(Path("a.csv"), notes.append)["segments"]
    assert found[["subject", "name", "group", "rmssd_ms", "excluded"]].to_numpy().tolist() == [
        ["a", "baseline", "air", 30, ""],
        ["a", "bottom", "air", 40, ""],
        ["b", "baseline", "air", 50, ""],
        ["c", "baseline", "air", 60, "moved"],
    ]
    assert [word in note for word, note in zip(("'Baseline'", "'Air'", "1 empty"), notes, strict=True)] == [True] * 3
