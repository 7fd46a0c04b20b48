"""Channels, cuff readings and logged numbers reach the tables, the alarms and the statistics."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from daq.formats.writers.result_tables import table_rows, write_provenance, write_tables
from daq.pipeline.memory_source import MemorySource
from daq.records.history import History, Log
from daq.records.logged_values import measurements_due
from daq.records.rounds import next_round_s
from daq.sessions.offline_analysis import analyse
from schemas.channels import Block, Channel
from schemas.entries import Entry
from schemas.log_kinds import LogKind
from schemas.protocols import load_protocol
from schemas.runs import Run
from schemas.sessions import Session, Subject, SubjectDetails, Track
from schemas.species import load_species
from schemas.units import NS
from tests.support import rows, write_dive

END_S = 1500
BLOOD = LogKind.model_validate(
    {"label": "Blood", "role": "measurement", "per_subject": True, "fields": {"lactate": {"unit": "mmol/L"}}}
)
GENERIC = load_protocol(None)
PROTOCOL = GENERIC.model_copy(
    update={
        "vitals": {"EtCO2": (25, 60), "typo": (0, 1)},
        "log": GENERIC.log | {"blood": BLOOD},
        "measure_every_s": {"bubble_grade": 900},
        "observe_every_s": {"post": 600},
    }
)


def analysed(*logged, name="pig", group=""):
    """A pig with no ECG surfaces at 780 s. Its oximeter is silent from 400 to 800 s. Its EtCO₂ jumps at 1200 s."""
    second, fast_s = np.arange(END_S), np.arange(END_S * 100) / 100
    signals = {
        Channel("pressure", "pressure", "kPa", 1): np.interp(second, (330, 390, 720, 780), (101.3, 250, 250, 101.3)),
        Channel("sat", "spo2", "%", 1): np.where((second > 400) & (second < 800), 0, 97.0),
        Channel("EtCO₂", "other", "mmHg", 0.1): np.where(second[::10] < 1200, 40.0, 70),
        Channel("line", "arterial_pressure", "mmHg", 100): 100 + 20 * np.sin(4 * np.pi * fast_s),
    }
    tracks = tuple(Track(number, "rig", channel) for number, channel in enumerate(signals))
    subject = Subject(name, load_species("swine"), (1, 2, 3), SubjectDetails(group=group))
    session = Session("s", 0, PROTOCOL, (), tracks, (subject,))
    pieces = [(track, Block(0, track.channel.rate_hz, signals[track.channel])) for track in tracks]
    entries = [
        Entry(kind, time_s * NS, time_s * NS, name, values=values, number=number)
        for number, (kind, time_s, values) in enumerate(logged, 1)
    ]
    return analyse(MemorySource(session, pieces, entries), Run(PROTOCOL))


def records(results, name):
    table = table_rows(results)[name]
    return [dict(zip(table.columns, row, strict=True)) for row in table]


@pytest.fixture(scope="module")
def results():
    grades = [
        ("bubble_grade", time_s, {"spencer": grade}) for time_s, grade in ((840, 1), (960, 3), (1020, 2), (1400, 3))
    ]
    return analysed(*grades, ("blood", 100, {"lactate": 1.5}), ("blood", 200, {"lactate": 2.5}))


def test_with_no_ecg_each_channel_has_its_column_and_the_line_its_pulses(results):
    windows = records(results, "windows")
    assert {each["reason"] for each in windows} == {"no ECG or intervals are recorded"}
    assert {each["spo2_pct"] for each in windows} == {97, None}
    assert (windows[0]["etco2_mmhg"], windows[-1]["etco2_mmhg"], windows[0]["brs_sequences"]) == (40, 70, None)
    pressures = [windows[3][f"arterial_{each}_mmhg"] for each in ("systolic", "diastolic", "mean")]
    assert pressures == pytest.approx([120, 80, 100], abs=0.1)
    assert np.diff([each["time_s"] for each in records(results, "pulses")]) == pytest.approx(0.5, abs=0.011)


def test_a_channel_with_limits_has_an_alarm_and_a_watch_state(results):
    alerts = [(each.kind, each.raised_s, each.ended_s) for each in results.alerts if each.subject]
    assert [kind for kind, *_ in alerts] == ["not_watched", "etco2_mmhg_limit"]
    assert [each.state for each in results.watch if each.alarm == "spo2"] == ["watching", "blind", "watching"]
    assert {each.alarm for each in results.watch if each.state == "watching"} == {
        "spo2",
        "arterial_pressure",
        "etco2_mmhg",
    }
    assert any("'typo'" in note for note in results.notes)


def test_logged_numbers_fall_into_segments_and_a_dive_has_its_highest_grade(results):
    assert [(each["name"], each["value"], each["unit"]) for each in records(results, "measurements")][1:3] == [
        ("lactate", 2.5, "mmol/L"),
        ("spencer", 1, ""),
    ]
    found = [(each["name"], each["logged_lactate_mmol_l"], each["spencer"]) for each in records(results, "segments")]
    assert found == [("baseline", 2, None), ("bottom", None, None), ("post", None, 3), ("post", None, None)]
    [dive] = records(results, "exposure")
    assert (dive["highest_spencer"], dive["highest_spencer_min"], dive["highest_eftedal_brubakk"]) == (
        3,
        pytest.approx(3, abs=0.1),
        None,
    )


def test_a_grade_answers_its_own_reminder_but_is_no_round_and_no_sign(results):
    history, bare = results.history("pig"), History(Log(results.session, []), "pig", END_S, results.stages)
    assert [each.due_s for each in measurements_due(history)] == [1400 + 900]
    assert (next_round_s(history), history.signs, history.concerns) == (next_round_s(bare), [], [])


def test_a_study_tests_grades_by_rank_and_takes_a_session_s_own_columns(results, tmp_path, cli):
    for number in range(10):
        name, grade = f"pig{number}", 0 if number < 5 else 3
        subject = replace(results.session.subjects[0], id=name, details=SubjectDetails(group="ab"[number // 5]))
        own = replace(
            results,
            session=replace(results.session, subjects=(subject,)),
            segments=[
                replace(
                    each,
                    subject=name,
                    indices=each.indices | {"spencer": grade} if "spencer" in each.indices else each.indices,
                )
                for each in results.segments
            ],
            entries=[
                replace(each, subject=name, values={"spencer": grade} if "spencer" in each.values else each.values)
                for each in results.entries
            ],
            exposure={name: results.exposure["pig"]},
            beats={name: results.beats["pig"]},
            windows=[],
            pulses=[],
        )
        (folder := tmp_path / "cohort" / name).mkdir(parents=True)
        write_tables(table_rows(own), folder)
        write_provenance(own, folder)
    cli("study", "compare", "cohort", "--index", "spencer", "--index", "etco2_mmhg", "--out", "out")
    made = [
        (each["within"], each["test"], float(each["p"]) < 0.01)
        for each in rows("out/tests.csv")
        if each["index"] == "spencer" and each["p"]
    ]
    assert made == [("post", "Mann-Whitney", True), ("highest of the dive", "Mann-Whitney", True)]
    assert {
        each["mean"] for each in rows("out/summary.csv") if (each["index"], each["stage"]) == ("etco2_mmhg", "baseline")
    } == {"40"}


def test_a_log_sheet_gives_a_grade_by_its_word(cli):
    Path("log.csv").write_text("time (s),kind,spencer\n350,bubble_grade,II\n400,bubble_grade,3\n")
    cli("analyze", *write_dive(), "log.csv", "--out", "out", "--no-report")
    assert [(each["name"], each["value"]) for each in rows("out/measurements.csv")] == [
        ("spencer", "2"),
        ("spencer", "3"),
    ]
