"""Vital signs are known by name, and every measurement goes to its own subject."""

from pathlib import Path

import numpy as np
import pytest

import daq
from daq.cli.app import run
from daq.formats.interpretation.inspect_report import inspect_file
from daq.formats.read_options import ReadOptions
from daq.sessions.offline_analysis import load
from schemas.protocols import load_protocol
from tests.support import leads_of, simulation, write_table

RATE_HZ, LENGTH_S = 125, 30
TIME_S = np.arange(RATE_HZ * LENGTH_S) / RATE_HZ
ECG_MV = leads_of(simulation(), LENGTH_S, RATE_HZ)[0]
ABP_MMHG = simulation().arterial_mmhg(0, 0, len(TIME_S), RATE_HZ)


def table(name, columns):
    values = (np.broadcast_to(each, TIME_S.shape) for each in columns.values())
    return write_table(name, ",".join(["time (s)", *columns]), TIME_S, *values)


def channels(path):
    return inspect_file(path, ReadOptions())["recordings"][0]["channels"]


def worn(*files, **options):
    """Each subject's channels, and the notes."""
    loaded = load(files, ReadOptions(**options), load_protocol(None), None)
    names = [track.channel.name for track in loaded.session.tracks]
    found = {each.id: [names[number] for number in each.tracks] for each in loaded.session.subjects}
    return found, " ".join(line.text for line in loaded.journal if line.kind == "warning")


@pytest.mark.parametrize(
    ("kind", "unit", "names"),
    [
        ("arterial_pressure", "mmHg", "ABP,ART1,BP,IBP,AoP,arterial pressure,Femoral Pressure,BloodPressure,pressure"),
        ("arterial_pressure", "mm Hg", "finger pressure,reBAP,Finapres,MAP,ABPMean,mean arterial pressure"),
        ("other", "mmHg", "PAP,pulmonary artery pressure,CVP,LV pressure,airway pressure,NIBP,ABPSys,ABP Dias,ART S"),
        ("other", "mmHg", "systolic BP,DBP,pulse pressure,arterial pO2,PaCO2,EtCO2"),
        ("spo2", "%", "SpO2,SpO₂,SaO2,oxygen saturation,O2 sat"),
        ("other", "%", "SvO2,SpO2 quality,venous oxygen saturation"),
        ("body_temperature", "°F", "rectal temperature,Core Temp,oesophageal temperature,Tcore,Tb,T_rectal"),
        ("other", "°F", "skin temperature"),
        ("other", "V", "ABP,SpO2"),
    ],
)
def test_the_usual_names(kind, unit, names):
    found = {name: channels(table("a.csv", {f"{name} ({unit})": 98}))[0]["kind"] for name in names.split(",")}
    assert found == dict.fromkeys(found, kind)


@pytest.mark.parametrize(("name", "given", "kept"), [("Tb", 98.6, 37), ("Tb", 38, 38), ("SpO2", 97, 97)])
def test_an_obvious_unit_is_taken_with_a_remark(name, given, kept):
    path = table("a.csv", {name: given})
    assert channels(path)[0]["max"] == pytest.approx(kept)
    assert "has no unit, and is taken in" in worn(path)[1]


def test_a_vital_sign_in_volts_is_not_taken_in_silence():
    assert "not taken as a vital sign" in worn(table("a.csv", {"ECG (mV)": ECG_MV, "ABP (V)": 1}))[1]


def test_a_mean_gives_way_to_the_wave():
    path = table("a.csv", {"MAP (mmHg)": 90, "ABP (mmHg)": ABP_MMHG})
    assert [each["kind"] for each in channels(path)] == ["other", "arterial_pressure"]


def test_a_lone_column_of_saturations_is_no_list_of_intervals():
    path = write_table("a.csv", "SpO2 (%)", 96 + np.arange(100) % 3)
    assert channels(path)[0]["kind"] == "spo2"


def test_one_vital_sign_is_enough():
    pulses = daq.analyze(table("a.csv", {"ABP (kPa)": ABP_MMHG / 7.50062}))["pulses"]
    assert pulses.systolic_mmhg.mean() == pytest.approx(120, abs=3)
    assert daq.analyze(table("b.csv", {"SpO2 (%)": 97}))["segments"].spo2_pct.iloc[0] == pytest.approx(97)


def test_what_is_no_measurement_is_nobodys():
    columns = {"II (mV)": ECG_MV, "V1 (mV)": ECG_MV, "ECG2 (mV)": ECG_MV, "Marker": 0, "Sample Index": TIME_S}
    path = table("a.csv", columns | {"Channel 7": 1, "tank pressure (bar)": 200, "PAP (mmHg)": 15})
    assert worn(path, ecg=["II"])[0] == {"a": ["II", "PAP"]}


def test_a_file_beside_the_only_subject_is_that_subjects_unless_it_is_the_chambers():
    files = table("a.csv", {"ECG (mV)": ECG_MV}), table("b.csv", {"EtCO2 (mmHg)": 40})
    chamber = table("c.csv", {"depth (m)": 0, "flow (l/min)": 3, "SpO2 (%)": 97})
    assert worn(*files, chamber) == ({"a": ["ECG", "EtCO2", "SpO2"]}, "")


def test_among_several_subjects_a_name_tells_or_a_note_asks():
    hearts = [table(f"pig{number}.csv", {"ECG (mV)": ECG_MV}) for number in (1, 2)]
    others = table("m.csv", {"PAP pig2 (mmHg)": 15, "SpO2 (%)": 97}), table("pig1_gas.csv", {"EtCO2 (mmHg)": 40})
    found, notes = worn(*hearts, *others)
    assert found == {"pig1": ["ECG", "EtCO2"], "pig2": ["ECG", "PAP pig2"]}
    assert "--channel 'm/SpO2:subject=pig1'" in notes
    found, notes = worn(*hearts, *others, channel={"m/SpO2": {"subject": "pig1"}})
    assert "SpO2" in found["pig1"]
    assert "whose" not in notes


def test_one_animals_file_is_not_given_to_another():
    found, notes = worn(table("pig1.csv", {"ECG (mV)": ECG_MV}), table("pig2.csv", {"ABP (mmHg)": ABP_MMHG}))
    assert found == {"pig1": ["ECG"]}
    assert "say whose" in notes


def test_two_arterial_lines_at_once_are_two_subjects():
    files = [table(f"{name}.csv", {"ABP (mmHg)": ABP_MMHG, "SpO2 (%)": 97}) for name in "ab"]
    assert worn(*files)[0] == {"a": ["ABP", "SpO2"], "b": ["ABP", "SpO2"]}


@pytest.mark.parametrize(("form", "suffix"), [("csv", "csv"), ("edf", "edf"), ("wfdb", "hea")])
def test_an_export_keeps_the_kinds(form, suffix):
    kinds = {"x": "arterial_pressure", "y": "spo2", "z": "body_temperature"}
    table("a.csv", {"x (mmHg)": ABP_MMHG, "y (%)": 97, "z (°C)": 38})
    told = [f"--channel={name}:kind={kind}" for name, kind in kinds.items()]
    assert not run(["import", "a.csv", "--store", "a.db", *told])
    assert not run(["export", "last", "--store", "a.db", "--format", form, "--out", "out"])
    files = Path("out").rglob(f"*.{suffix}" if form != "csv" else "a*.csv")
    assert {each["kind"] for path in files for each in channels(path)} == set(kinds.values())
