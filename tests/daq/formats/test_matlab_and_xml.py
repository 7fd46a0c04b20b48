"""MATLAB's objects, rates and clocks; ECG in XML; and the heart rates of dive logs."""

import json
import struct
from datetime import UTC, datetime
from pathlib import Path

import fitdecode
import numpy as np
import pytest
from scipy import io

from daq.formats.detection.file_format import read_file
from daq.formats.read_options import ReadOptions
from schemas import UserError

TIME_S = np.arange(5000) / 250
ECG_MV = np.exp(-(((TIME_S % 0.8 - 0.4) / 0.012) ** 2)) + 0.01 * np.sin(40 * TIME_S)
ABP = 90 + 10 * np.sin(np.arange(2000) / 13)


def read(name, content=None, **options):
    if isinstance(content, dict):
        io.savemat(name, content)
    elif content:
        Path(name).write_text(content)
    return read_file(Path(name), ReadOptions(**options))


def rates(found):
    return {each.name: round(each.rate_hz, 2) for each in found.recordings[0].signals}


def add_object(name, kind):
    def element(code, data):
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    handle = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 1, 1)) + element(1, b"")
    texts = b"".join(element(1, each.encode()) for each in (name, "MCOS", kind))
    body = element(6, struct.pack("<II", 17, 0)) + texts + element(14, handle + element(6, bytes(4)))
    with Path("a.mat").open("ab") as file:
        file.write(element(14, body))


def test_objects_are_named_and_the_arrays_beside_them_are_read():
    io.savemat("a.mat", {"ecg": ECG_MV, "fs": 250})
    add_object("began", "datetime")
    add_object("who", "string")
    found = read("a.mat")
    assert rates(found) == {"ecg": 250}
    assert found.left_out == ["MATLAB object 'began' (datetime)", "MATLAB object 'who' (string)"]


def test_objects_alone_are_refused_with_a_cure():
    io.savemat("a.mat", {"fs": 250})
    add_object("run", "timetable")
    with pytest.raises(UserError, match=r"'run' \(timetable\).*writetable") as refusal:
        read("a.mat")
    assert refusal.value.code == "matlab_objects"


@pytest.mark.parametrize(
    "timing",
    [
        *({name: 250} for name in ("Fs_ecg", "fsECG", "ecgFs", "SamplingRateHz", "sr", "ecg_rate", "freq")),
        {"dt": 0.004},
        {"Ts": 4},
        {"sampling_interval_ms": 4},
        {"fs_kHz": 0.25},
        {"header": {"fs": "250 Hz"}},
        {"fs": 250, "heart_rate": 75, "notch_freq": 50, "fs_original": 1000},
        {"stamps": TIME_S + 3},
        {"x": TIME_S * 1000},
        {"ecg_t": TIME_S},
        {"k": np.arange(5000), "fs": 250},
        {"when": 739_000.5 + TIME_S / 86_400},
    ],
    ids=lambda timing: "+".join(timing),
)
def test_a_rate_or_a_clock_is_found_under_any_name(timing):
    assert rates(read("a.mat", {"ecg": ECG_MV, **timing})) == {"ecg": 250}


@pytest.mark.parametrize(
    "variables",
    [
        {"ecg": ECG_MV, "abp": ABP, "fs_abp": 100, "fs_ecg": 250},
        {"ecg": ECG_MV, "abp": ABP, "abpFs": 100, "fs": 250},
        {"ecg": ECG_MV, "abp": ABP, "a": np.arange(2000) / 100, "b": TIME_S},
        {"abp": {"data": ABP, "fs": 100}, "ecg": {"data": ECG_MV, "fs": 250}},
    ],
)
def test_each_signal_has_its_own_rate(variables):
    assert {name[:3]: hz for name, hz in rates(read("a.mat", variables)).items()} == {"ecg": 250, "abp": 100}


@pytest.mark.parametrize(
    "others", [{"heart_rate": 75}, {"k": np.arange(5000)}, {"fs_old": 500, "fs_new": 250}, {"abp": ABP, "abp_fs": 100}]
)
def test_a_rate_that_may_not_be_the_ecgs_is_not_used(others):
    with pytest.raises(UserError, match=r"rate for its variables \(ecg\)"):
        read("a.mat", {"ecg": ECG_MV, **others})


def test_a_clock_gives_the_start_and_the_gaps_and_may_contradict_the_rate():
    found = read("a.mat", {"ecg": ECG_MV, "fs": 250, "posix": 1.7e9 + TIME_S + 5 * (TIME_S >= 10)})
    assert found.recordings[0].start == datetime.fromtimestamp(1.7e9, UTC)
    assert found.recordings[0].signals[0].span_s == pytest.approx((0, 25), abs=0.01)
    assert "states 500 Hz" in read("a.mat", {"ecg": ECG_MV, "fs": 500, "t": TIME_S}).warnings[0]


def test_labcharts_missing_values_give_no_numpy_warning():
    data = ECG_MV.astype(np.float32)
    data.view(np.uint32)[7] = 0x7FA00000  # a signalling NaN
    fields = {"titles": ["ECG", "off"], "unittext": ["mV"], "unittextmap": [1, np.nan], "samplerate": [250, 0]}
    found = read("a.mat", fields | {"data": data, "datastart": [1, -1], "dataend": [5000, -1]})
    assert [len(each.values()) for each in found.recordings[0].signals[0].blocks()] == [7, 4992]


def aecg(counts, step='value="4" unit="ms"'):
    sequences = (
        f'<code code="TIME_ABSOLUTE"/><value><head value="20240315093000.5"/><increment {step}/></value>',
        '<code code="MDC_ECG_LEAD_V2"/><value><origin value="1" unit="mV"/><scale value="2.5" unit="uV"/>'
        f"<digits>{' '.join(map(str, counts))}</digits></value>",
    )
    inner = "".join(f"<component><sequence>{each}</sequence></component>" for each in sequences)
    group = f"<component><sequenceSet>{inner}</sequenceSet></component>"
    series = f"<series>{group}<derivation><derivedSeries>{group}</derivedSeries></derivation></series>"
    return f'<?xml version="1.0"?><AnnotatedECG xmlns="urn:hl7-org:v3"><component>{series}</component></AnnotatedECG>'


def test_an_hl7_ecg_is_read_with_its_scale_rate_and_start_however_long_its_line():
    counts = np.tile(ECG_MV * 400, 150).astype(int)
    found = read("a.xml", aecg(counts))
    assert rates(found) == {"V2": 250}
    assert found.recordings[0].start.isoformat() == "2024-03-15T09:30:00.500000"
    assert np.allclose(next(found.recordings[0].signals[0].blocks()).values(), 1 + counts / 400)
    assert found.left_out == ["its derived beats"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (aecg([1, 2, 3], step=""), "no time increment"),
        (aecg(range(900))[:1000], "cut off"),
        ("<RestingECG><Waveform/></RestingECG>", "an ECG .* EDF or CSV"),
        ("<log><Dive/></log>", "a dive log .* UDDF"),
        ("<settings><gain/></settings>", "neither"),
    ],
    ids=range(5),
)
def test_other_xml_is_refused_for_what_it_is(content, cause):
    with pytest.raises(UserError, match=cause):
        read("a.xml", content)


SUUNTO = {"DeviceLog": {"Samples": [{"TimeISO8601": "2024-03-15T09:30:00Z", "Depth": 5, "HR": "BPM"}]}}


@pytest.mark.parametrize("bpm", [0, 80])
@pytest.mark.parametrize(
    "log",
    [
        "<dive><divecomputer><sample time='0:10 min' depth='5 m' heartbeat='BPM'/></divecomputer></dive>",
        "<uddf><dive><waypoint><divetime>1</divetime><depth>5</depth><pulserate>BPM</pulserate></waypoint></dive></uddf>",
        "dive number,date,time,sample time (min),sample depth (m),sample heartrate\n1,2024-03-15,09:30,0:10,5,BPM\n",
        "Dive,Imperial Units\n1,False\nTime (sec),Depth,Heart Rate\n10,5,BPM\n",
        "FSH|\nZRH||||MSWG|\nZAR{<HEARTRATE>BPM</HEARTRATE>}\nZDH|1|1|I|Q5S|20240315093000|\nZDP{\n|0|5|\nZDP}\n",
        json.dumps(SUUNTO).replace('"BPM"', "BPM"),
    ],
    ids=["subsurface", "uddf", "csv", "shearwater", "dl7", "suunto"],
)
def test_a_dive_logs_heart_rates_get_a_note(log, bpm):
    found = read("dive", log.replace("BPM", str(bpm)))
    assert len(found.recordings) == 1
    assert ["heart rates are left out" in each for each in found.warnings] == [True] * bool(bpm)


def test_a_fit_dives_heart_rates_get_a_note():
    body = struct.pack("<BxBHB9B", 0x40, 0, 20, 3, 253, 4, 0x86, 92, 4, 0x86, 3, 1, 2)
    body += b"".join(struct.pack("<BIIB", 0, 10**9 + second, 5000, 80) for second in range(5))
    data = struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT") + body
    Path("a.fit").write_bytes(data + struct.pack("<H", fitdecode.utils.compute_crc(data)))
    assert "heart rates are left out" in read("a.fit").warnings[0]
