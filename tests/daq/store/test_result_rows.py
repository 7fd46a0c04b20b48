"""Records come back as they were stored, and an older release's come back as today's."""

import json

import pytest

from daq.analysis.alarms.autonomic import drawn
from daq.analysis.rhythm.arrhythmia_names import Pattern
from daq.analysis.signal_types import BadSpan
from daq.store.result_rows import KINDS, decode, encode
from schemas.results import (
    Alert,
    CuffReading,
    LearntComplex,
    PressureDoubt,
    Pulse,
    Pulses,
    References,
    Segment,
    Stage,
    Stages,
    Watch,
    Window,
)
from schemas.settings.alarms import AlarmSettings

RECORDS = {
    Stages: Stages([Stage(1, "bottom", "bottom", 60, None, None)]),
    PressureDoubt: PressureDoubt("it is still"),
    Window: Window("pig", 0, 300, False, "in other words", {"good_pct": 3}, code="signal_flat"),
    Segment: Segment("pig", 0, 300, True, "", {}, "post", 1, 2, curves={"frequency_hz": [0.1]}),
    References: References("pig", 1, {"hr_bpm": 110}, {}, {}),
    Alert: Alert("pig", "no_beats", "alarm", 35, "None.", {"since_s": 5}),
    CuffReading: CuffReading("pig", 10, 120, 80, 93, 110, ""),
    Pulses: Pulses("pig", [Pulse(1, 120, 80, 95), Pulse(2, reason="flush")]),
    BadSpan: BadSpan(1, 2, "flat"),
    LearntComplex: LearntComplex(True, {"size": [1.5]}),
    Watch: Watch("pig", "no_beats", "not_due", "in other words", False, 35, code="end_of_life"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_record_comes_back_as_it_was(kind):
    assert decode(kind, json.loads(json.dumps(encode(RECORDS[kind])))) == RECORDS[kind]
    assert decode(kind, encode(None)) is None


@pytest.mark.parametrize(
    ("reason", "code"),
    [
        ("", ""),
        ("signal missing: good beats cover 33 %", "signal_missing"),
        ("analysis failed: ValueError", "analysis_failed"),
        ("something else", "other"),
        *((each.value.text, each.value.code) for each in Pattern),
    ],
)
def test_an_older_window_keeps_its_words_and_gets_their_code(reason, code):
    old = {"subject": "pig", "start_s": 0, "end_s": 300, "usable": not reason, "reason": reason, "indices": {}}
    assert decode(Window, old) == Window(**old, code=code)


@pytest.mark.parametrize(
    ("alarm", "reason", "code", "due"),
    [
        ("heart_rate", "euthanasia was logged", "end_of_life", True),
        ("vagal_elevation", "death was logged", "end_of_life", False),
        ("no_beats", "the protocol has no ECG until surfacing", "ecg_off", False),
        ("vagal_elevation", "there is no usable bottom reference", "no_reference", False),
        ("vagal_elevation", "there is no pressure to show a dive", "no_pressure", False),
        ("vagal_elevation", "the pressure was lost for long enough to hide a dive", "pressure_fault", False),
    ],
)
def test_an_older_watch_gets_its_code_and_whether_it_would_have_been_due(alarm, reason, code, due):
    old = {"subject": "pig", "alarm": alarm, "state": "not_due", "reason": reason, "due": False, "start_s": 0}
    assert decode(Watch, old) == Watch(**old | {"due": due}, code=code)


@pytest.mark.parametrize(("has_alarms", "stricter"), [(False, {"rmssd_ms"}), (True, {"pdm_para", "pdm_symp"})])
def test_older_references_are_drawn_by_their_own_rule(has_alarms, stricter):
    levels, kind = dict.fromkeys(("pdm_para", "pdm_symp", "rmssd_ms"), 2.0), "autonomic_depression"
    old = {
        "subject": "pig",
        "dive": 1,
        "baseline": levels,
        "bottom": {},
        "thresholds": {kind: dict.fromkeys(levels, 1)},
    }
    old |= {"alarms": {kind: {"levels": levels}}} if has_alarms else {}
    lines = drawn(decode(References, old), AlarmSettings(late_factor=2))[kind]
    assert lines == {name: {"reference": 2, "threshold": 1, "late": 0.5 if name in stricter else 1} for name in levels}
