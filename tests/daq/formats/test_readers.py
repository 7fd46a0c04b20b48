"""Small files in each program's layout. validation/files.py reads real ones."""

import json
import struct
from datetime import datetime
from pathlib import Path

import numpy as np
import pyedflib
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import daq
from daq.formats.detection.file_format import read_file
from daq.formats.interpretation.inspect_report import inspect_file
from daq.formats.read_options import ReadOptions
from schemas import UserError
from schemas.bp_module import MMHG_PER_COUNT, ZERO_COUNT
from tests.support import simulation

WAVE = np.sin(np.arange(2500) / 20)
DIVES = {
    "a.ssrf": "<divelog><dives><trip><dive date='2014-4-1' time='10:00:00'><divecomputer><surface pressure='1.0 bar'/>"
    "<water salinity='1000 g/l'/><sample time='0:10 min' depth='1 m'/><sample time='61:00 min' depth='10.0 m'/>"
    "</divecomputer></dive></trip></dives></divelog>",
    "a.uddf": "<uddf xmlns='http://www.streit.cc/uddf/3.2/'><dive/><dive><datetime>2014-04-01T10:00:00</datetime>"
    "<surfacepressure>1E+05</surfacepressure><density>1000</density><waypoint><depth>1</depth><divetime>10</divetime></waypoint>"
    "<waypoint><depth>10</depth><divetime>3660</divetime></waypoint></dive></uddf>",
    "a.zxu": "FSH|^~<>{}|X|ZXU|\rZRH|^~<>{}|||FSWG|\rZDH|1|1|I|Q5S|20140401100000|\r"
    "ZDP{\r|0.000|0|\r|0.083|3|\r|0.167|9|\r|61.000|31.576|\rZDP}\r",
    "a.csv": "Dive Number,Imperial Units,Start Date,Start Surface Pressure\n1,TRUE,01.04.2014 10:00,1000\n"
    "Time (sec),Depth,Tank\n10,3,AI is off\n3660,32.008,N/A\n",
}
LABCHART = (
    "Interval=\t5 ms\r\nExcelDateTime=\t4,5000500e+004\t15.3.2023\r\nChannelTitle=\tECG\tPressure\r\n"
    "Range=\t2,000 V\t10,000 V\r\n"
    "UnitName=\t*\tbar gauge\r\n0\t1,5e-003\t1\r\n0,005\tNaN\t1\t#* left lead off \r\n0,01\t0,001\t2\r\n"
)
OPENSIGNALS = (
    "# OpenSignals Text File Format\n# "
    + json.dumps(
        {
            "m": {
                "sensor": ["ECGBIT"],
                "label": ["A1"],
                "column": ["nSeq", "A1"],
                "resolution": [4, 10],
                "device": "bitalino",
                "sampling rate": 100,
                "date": "2016-6-1",
                "time": "7:3:4.5",
            }
        }
    )
    + "\n# EndOfHeader\n14\t512\t\n15\t768\t\n0\t512\t\n4\t256\t\n"
)


def inspected(name, text=None, **options):
    if text is not None:
        Path(name).write_bytes(text.encode())
    return inspect_file(Path(name), ReadOptions(**options))


def channels(found):
    return [
        (each["kind"], each["samples"], round(each["min"], 2), round(each["max"], 2))
        for each in found["recordings"][0]["channels"]
    ]


def write_edf(name, kind):
    with pyedflib.EdfWriter(name, 1, kind) as file:
        most = 2**23 - 1 if kind == pyedflib.FILETYPE_BDFPLUS else 2**15 - 1
        limits = {"physical_min": -2000, "physical_max": 2000, "digital_min": -most, "digital_max": most}
        file.setSignalHeader(0, {"label": "ECG II", "dimension": "uV", "sample_frequency": 250, **limits})
        file.setStartdatetime(datetime.fromisoformat("2026-03-04T05:06:07"))
        file.writeSamples([1000 * WAVE])
        file.writeAnnotation(2.5, -1, "größer")
    return Path(name)


def write_ishne(name):
    head = bytearray(522)
    head[:8] = b"ISHNE1.0"
    struct.pack_into("<4i", head, 10, 0, 2500, 522, 522)
    struct.pack_into("<12h", head, 138, 4, 3, 2026, 0, 0, 0, 5, 6, 7, 2, 6, 11)
    struct.pack_into("<2h", head, 206, 1000, 2000)
    struct.pack_into("<h", head, 272, 250)
    Path(name).write_bytes(head + np.repeat(1000 * WAVE, 2).astype("<i2").tobytes())


def write_xdf(name):
    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    info = b"<info><name>H10</name><type>ECG</type><channel_count>1</channel_count><nominal_srate>130</nominal_srate>"
    info += b"<channel_format>float32</channel_format>"
    info += b"<desc><channels><channel><unit>microvolts</unit></channel></channels></desc></info>"
    samples = b"".join(struct.pack("<Bdf", 8, 500 + at / 130.2, 1000 * value) for at, value in enumerate(WAVE))
    chunks = (
        chunk(1, b"<info/>"),
        chunk(2, b"\1\0\0\0" + info),
        chunk(3, struct.pack("<IBI", 1, 4, len(WAVE)) + samples),
        chunk(6, b"\1\0\0\0<info/>"),
    )
    Path(name).write_bytes(b"XDF:" + b"".join(chunks))


@pytest.mark.parametrize("name", DIVES)
def test_a_dive_log_gives_pressure_by_its_own_surface_and_water(name):
    (recording,) = inspected(name, DIVES[name])["recordings"]
    assert (recording["start"], recording["duration_s"]) == ("2014-04-01T10:00:00", 3660)
    assert recording["channels"][0]["max"] == pytest.approx(198.07, abs=0.01)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('<!DOCTYPE d [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><divelog>&b;</divelog>', "never expanded"),
        ("<divelog>" + "<a>" * 1000, "nests deeper"),
        ("<html></html>", "root <html>"),
        ("[Params]\nInterval=5\n[HRData]\n70\n", "heart rates"),
    ],
)
def test_what_cannot_be_read_is_refused(text, words):
    with pytest.raises(UserError, match=words):
        inspected("a", text)


@pytest.mark.parametrize("kind", [pyedflib.FILETYPE_EDFPLUS, pyedflib.FILETYPE_BDFPLUS])
def test_edf_and_bdf_from_another_library_under_any_name(kind):
    path = write_edf("a.edf", kind).rename("export.bin")
    found = inspected(path)
    assert (channels(found), found["recordings"][0]["start"]) == ([("ecg", 2500, -1, 1)], "2026-03-04T05:06:07")
    assert daq.analyze(path)["events"][["time_s", "text"]].to_numpy().tolist() == [[2.5, "größer"]]
    path.write_bytes(path.read_bytes()[:-100])
    found = inspected(path)
    assert (channels(found)[0][1], "cut off" in found["warnings"][0]) == (2250, True)


def test_a_discontinuous_edf_keeps_its_gap():
    path = write_edf("a.edf", pyedflib.FILETYPE_EDFPLUS)
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+9\x14\x14\0\0", b"+19\x14\x14\0"))
    assert daq.analyze(path)["gaps"][["start_s", "end_s"]].to_numpy().tolist() == [[9, 19]]


def test_wfdb_records_and_annotations_alone():
    signals = np.column_stack((WAVE, WAVE, WAVE))
    signals[100:200, 0] = np.nan
    wfdb.wrsamp("r", 250, ["mV", "mV", "mmHg"], ["CM5", "RESP", "ABP"], signals, fmt=["212"] * 3)
    wfdb.wrann("r", "atr", np.array([10, 250, 300, 500]), list("NN+V"), aux_note=["", "", "(N", ""])
    assert [each[0] for each in channels(inspected("r"))] == ["ecg", "respiration", "arterial_pressure"]
    assert daq.analyze("r.dat")["gaps"][["start_s", "end_s"]].to_numpy().tolist() == [[0.4, 0.8]]
    assert daq.analyze("r.atr")["beats"]["time_s"].tolist() == [0.04, 1, 2]
    Path("r.dat").write_bytes(Path("r.dat").read_bytes()[:4500])
    assert channels(inspected("r.hea"))[0][1] == 1000


def test_ishne():
    write_ishne("a.ecg")
    assert channels(inspected("a.ecg")) == [("ecg", 2500, -1, 1), ("ecg", 2500, -2, 2)]


def test_xdf_is_timed_by_its_stamps():
    write_xdf("a.xdf")
    found = inspected("a.xdf")
    assert (channels(found), found["recordings"][0]["channels"][0]["rate_hz"]) == (
        [("ecg", 2500, -1, 1)],
        pytest.approx(130.2),
    )


def test_labchart_blocks_with_decimal_commas_and_a_comment():
    found = inspected("a.txt", LABCHART + LABCHART.replace("4,5000500", "4,5000501"))
    assert channels(found) == [("ecg", 3, 1, 1.5), ("pressure", 3, 201.32, 301.32)]
    assert [each["start"][:19] for each in found["recordings"]] == ["2023-03-15T12:00:00", "2023-03-15T12:01:26"]
    assert daq.analyze("a.txt")["events"][["time_s", "text"]].to_numpy().tolist() == [
        [0.005, "left lead off"],
        [86.405, "left lead off"],
    ]


def test_opensignals_counts_become_mv_and_a_skipped_sequence_is_a_gap():
    assert channels(inspected("a.txt", OPENSIGNALS)) == [("ecg", 4, -0.75, 0.75)]
    assert daq.analyze("a.txt")["gaps"][["start_s", "end_s"]].to_numpy().tolist() == [[0.03, 0.06]]


def test_openbci_needs_its_ecg_named():
    rows = "".join(f"{at % 256}, 5, {at}.0{', 0' * 9}, 12:00:00.000, {1_700_000_000_000 + at}\n" for at in range(300))
    text = f"%OpenBCI Raw EEG Data\n%Number of channels = 8\n%Sample Rate = 250 Hz\nSample Index, EXG Channel 0\n{rows}"
    assert "--ecg NAME" in inspected("a.txt", text)["warnings"][0]
    assert channels(inspected("a.txt", ecg=["exg2"]))[:2] == [("other", 300, 5, 5), ("ecg", 300, 0, 0.3)]


def test_polar_hrm():
    found = inspected(
        "a.hrm", "[Params]\r\nDate=20080208\r\nStartTime=08:50:31.0\r\nInterval=238\r\n[HRData]\r\n800\r\n750\r\n"
    )
    assert (channels(found), found["recordings"][0]["start"]) == ([("rr", 2, 750, 800)], "2008-02-08T08:50:31")


def test_the_blood_pressure_modules_card():
    mmhg = simulation(cuff={}).cuff_mmhg(0, 1800, 6400, 100)
    Path("LOG1.TXT").write_text("".join(f"{round(each / MMHG_PER_COUNT + ZERO_COUNT):03X} 200\n" for each in mmhg))
    assert daq.analyze("LOG1.TXT")["bp"][["systolic_mmhg", "diastolic_mmhg"]].to_numpy() == pytest.approx(
        np.array([[120, 80]]), abs=5
    )


@pytest.mark.parametrize("name", [*DIVES, "labchart", "opensignals", "edf", "ishne", "xdf"])
@given(st.floats(0, 1), st.floats(0, 1), st.binary(min_size=1, max_size=3))
def test_a_cut_or_damaged_file_reads_or_is_refused_but_never_crashes(name, cut, place, junk):
    writers = {"edf": lambda to: write_edf(to, pyedflib.FILETYPE_EDFPLUS), "ishne": write_ishne, "xdf": write_xdf}
    writers.get(
        name, lambda to: Path(to).write_text({**DIVES, "labchart": LABCHART, "opensignals": OPENSIGNALS}[name])
    )("whole")
    whole = Path("whole").read_bytes()
    at = int(place * min(len(whole), 800))
    for damaged in (whole[: int(cut * len(whole))], whole[:at] + junk + whole[at + len(junk) :]):
        Path("a").write_bytes(damaged)
        try:
            found = inspected("a")
        except UserError as error:
            found = {"format": str(error)}
        assert json.loads(json.dumps(found, allow_nan=False))["format"]
    assert read_file(Path("whole"), ReadOptions()).recordings
