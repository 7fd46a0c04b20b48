"""What the user says wins, a cure is offered only if it works, and what has one sensible reading is read."""

import struct
import tracemalloc
from contextlib import nullcontext
from pathlib import Path

import fitdecode.utils
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io

import daq
from daq.cli.app import run
from daq.formats.detection.file_format import read_file
from daq.formats.read_options import ReadOptions
from schemas import UserError
from tests.daq.formats.test_signal_tables import read
from tests.support import intervals_ms, leads_of, rows, simulation, write_table
from validation import sample_files

RR_MS = intervals_ms(100).round()
ECG_MV = leads_of(simulation(), 30, 250)[0].round(3)
DIVE_S, DEPTH_M = np.array(sample_files.DIVE).T


def write(text, name="a.csv"):
    Path(name).write_text(text if isinstance(text, str) else "".join(f"{line}\n" for line in text), encoding="utf-8")
    return name


def notes(*files, **options):
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        daq.analyze(files, **options)
    return " ".join(str(each.message) for each in caught)


JUNK = st.sampled_from(["", "Pig 7", "1,2,3", "12", "time;ECG", "<log>", "Rate: 9 Hz", "{", "2026-01-02 09:00:00"])


@settings(max_examples=150)
@given(
    separator=st.sampled_from([("comma", ","), ("semicolon", ";"), ("tab", "\t"), ("space", " "), ("~", "~")]),
    decimal=st.sampled_from(["point", "comma"]),
    above=st.lists(JUNK, max_size=3),
    between=st.lists(JUNK, max_size=2),
    names=st.none() | st.permutations(["time", "RR", "ECG", "depth", "subject", "note", "x"]),
    order=st.permutations(range(3)),
    time_unit=st.sampled_from([("s", 1), ("ms", 1000), ("samples", 100), (None, 1)]),
    unit=st.sampled_from([("mV", 1), ("uV", 1000), ("V", 0.001)]),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_with_the_options_given_any_layout_of_a_table_gives_the_clean_result(
    separator, decimal, above, between, names, order, time_unit, unit, encoding
):
    time_s, ecg_mv = np.arange(400) / 100, np.array(sample_files.ECG_MV)
    columns = np.array([time_s * time_unit[1], ecg_mv * unit[1], np.arange(400) % 7])[order]
    decimal = "point" if separator[1] == "," else decimal
    cells = [[f"{each:.8g}".replace(".", "," if decimal == "comma" else ".") for each in row] for row in columns.T]
    header = [separator[1].join(names[:3])] if names else []
    lines = [*above, *header, *between, *map(separator[1].join, cells)]
    Path("a.txt").write_text("\n".join([*lines, ""]), encoding)
    time, ecg, other = ((names or "123")[order.index(at)] for at in range(3))
    options = {
        "separator": separator[0],
        "decimal": decimal,
        "header_line": len(above) + 1 if names else 0,
        "data_line": len(lines) - len(cells) + 1,
        "holds": "signals",
        "time_column": time if time_unit[0] else "none",
        "time_unit": time_unit[0] or {},
        "rate": 100 if time_unit[0] in (None, "samples") else None,
        "channel": {ecg: {"kind": "ecg", "unit": unit[0]}, other: {"kind": "other"}},
    }
    if not time_unit[0]:
        options["channel"][time] = {"kind": "other"}
    assert read("a.txt", **options)[ecg] == pytest.approx(np.array([time_s, ecg_mv]), abs=1e-6)


WRITTEN = {
    "by pandas": lambda rr: pd.Series(rr).to_csv(),
    "by pandas, with a name": lambda rr: pd.Series(rr, name="RR").to_csv(),
    "numbered from 1": lambda rr: [f"{at},{each}" for at, each in enumerate(rr, 1)],
    "beside its running sum": lambda rr: [f"{total},{each}" for total, each in zip(rr.cumsum(), rr, strict=True)],
    "with a unit in each cell": lambda rr: [f"{each} ms" for each in rr],
    "with units under a header": lambda rr: ["beat;RR", *(f"{at};{each / 1000}s" for at, each in enumerate(rr))],
    "with a unit in the first cells only": lambda rr: [f"{each}{' ms' * (at < 10)}" for at, each in enumerate(rr)],
    "beside a counter that wraps": lambda rr: [f"{(at + 200) % 256},{each}" for at, each in enumerate(rr)],
    "above a summary": lambda rr: [
        "beat,RR (ms)",
        *(f"{at},{each}" for at, each in enumerate(rr)),
        "Mean,799",
        "SD,320",
    ],
    "on one line": lambda rr: " ".join(map(str, rr)),
    "on one line, with commas": lambda rr: ",".join(map(str, rr)),
    "as Python prints it": lambda rr: str(rr.tolist()),
    "as NumPy prints it": str,
    "with labels": lambda rr: [f"{each}  N" for each in rr],
    "as labelled beat times": lambda rr: [f"{each / 1000:.3f}\tN" for each in np.cumsum([0, *rr])],
    "with decimal commas": lambda rr: [f"{each / 1000:.3f}".replace(".", ",") for each in rr],
}


@pytest.mark.parametrize("way", WRITTEN)
def test_intervals_written_any_way_need_no_option(way):
    (found,) = read(write(WRITTEN[way](RR_MS.astype(int)))).values()
    assert found[1] == pytest.approx(RR_MS)


@pytest.mark.parametrize(("factor", "mark"), [(1.5, ";"), (2.2, ";"), (0.6, ";"), (0.6, "|"), (0.4, " ")])
def test_a_row_each_second_neither_repeats_nor_loses_an_interval(factor, mark):
    rr_ms = (factor * RR_MS).round().astype(int)
    ends_s, lines, last = rr_ms.cumsum() / 1000, ["time (s),HR (bpm),RR (ms)"], ""
    for second in range(int(np.ceil(ends_s[0])), int(np.ceil(ends_s[-1])) + 1):
        last = mark.join(map(str, rr_ms[np.ceil(ends_s) == second])) or last
        lines.append(f"{second},60,{last}")
    assert read(write(lines))["RR"][1] == pytest.approx(rr_ms)


def test_intervals_that_spill_into_a_second_column_are_one_hearts():
    rr_ms = (0.8 * RR_MS).round().astype(int)
    seconds = np.ceil(rr_ms.cumsum() / 1000)
    lines = [f"{second},{','.join(map(str, rr_ms[seconds == second]))}" for second in np.unique(seconds)]
    (found,) = read(write(["time (s),RR1,RR2", *(line + "," * (line.count(",") < 2) for line in lines)])).values()
    assert found[1] == pytest.approx(rr_ms)


def test_commas_may_part_intervals_in_a_cell_and_a_wrapped_list_gets_no_cure_that_drops_some():
    rr_ms = (0.8 * RR_MS).round().astype(int)
    seconds = np.ceil(rr_ms.cumsum() / 1000)
    lines = [f'{second},"{",".join(map(str, rr_ms[seconds == second]))}"' for second in np.unique(seconds)]
    assert read(write(["time (s),RR", *lines]))["RR"][1] == pytest.approx(rr_ms)
    with pytest.raises(UserError, match=r"save one value a line.*so on.$"):
        read(
            write(" ".join(map(str, row)) for row in rr_ms[:100].reshape(10, 10)), holds="intervals", separator="space"
        )


def test_cells_of_mixed_units_are_refused_and_a_depths_unit_is_not_the_times():
    with pytest.raises(UserError, match="mixes ms and s"):
        read(write(["RR", *(f"{each} ms" for each in RR_MS), *(f"{each / 1000} s" for each in RR_MS)]))
    found = read(write(["time (s),depth", *(f"{s},{m:g} msw" for s, m in sample_files.DIVE)]))
    assert found["depth"][1] == pytest.approx(101.325 + 10 * DEPTH_M)


def test_a_sensors_zeros_do_not_make_an_absolute_pressure_gauge():
    kpa = np.repeat([101.3, 280, 0, 280, 101.3], [9, 10, 3, 10, 9])
    assert read(write_table("p.csv", "time (s),pressure (kPa)", DIVE_S, kpa))["pressure"][1].max() == 280


def test_one_interval_a_second_of_a_fast_heart_is_said_to_lack_beats():
    lines = ["time (s),RR (ms)", *(f"{second},{round(0.6 * each)}" for second, each in enumerate(RR_MS))]
    assert "lacks" in notes(write(lines))


@pytest.mark.parametrize("size", [5, 25, 73])
@pytest.mark.parametrize("within_s", [1e-5, 2e-4, None])
def test_an_ecg_stamped_in_bursts_is_spaced_evenly_and_only_a_lost_packet_is_a_gap(size, within_s):
    at = np.arange(len(ECG_MV))
    late_s = np.random.default_rng(size).uniform(0, 0.2 * size / 250, len(at))[at // size] if within_s else 0
    stamps_s = 1_710_000_000 + at // size * size / 250 + late_s + at % size * (within_s or 0)
    cells = [f"{stamp_s:.6f}" if within_s or not place % size else "" for place, stamp_s in enumerate(stamps_s)]
    lines = [f"{cell},{mv}" for cell, mv in zip(cells, ECG_MV, strict=True)]
    assert read(write(["time,ECG (mV)", *lines]))["ECG"][0] == pytest.approx(at / 250, abs=0.01)
    lost = 3 * size * (1200 // size), 3 * size * (1200 // size + 2)
    with pytest.warns(UserWarning, match="come in bursts") if within_s else nullcontext():
        gaps = daq.analyze(write(["time,ECG (mV)", *lines[: lost[0]], *lines[lost[1] :]]))["gaps"]
    assert gaps[["start_s", "end_s"]].to_numpy() == pytest.approx(np.array([lost]) / 250, abs=0.03)


@pytest.mark.parametrize("name", ["table.csv", "signal.edf", "chart.txt", "timed.lvm", "holter.ecg"])
def test_a_rate_overrules_any_format_and_says_so(name):
    Path(name).write_bytes(sample_files.SPECIMENS[name])
    (found,) = read(name, rate=200).values()
    assert found[0] == pytest.approx(np.arange(400) / 200)
    assert "but --rate 200 is used" in notes(name, rate=200)


def test_an_option_given_twice_for_one_file_says_which_is_used(capsys):
    write_table("p.csv", "time,depth (m)", DIVE_S, DEPTH_M)
    run(["inspect", "p.csv", "--time-unit=ms", "--time-unit=s"])
    assert "so s is used and not ms" in capsys.readouterr().err
    run(["inspect", "p.csv", "--time-unit=ms", "--time-unit=p.csv=s"])
    assert not capsys.readouterr().err


def test_a_rate_is_for_the_file_that_lacks_one_unless_it_names_another(cli):
    write(["ECG (mV)", *ECG_MV], "bare.csv")
    write_table("p.csv", "time (s),depth (m)", DIVE_S, DEPTH_M)
    assert read("bare.csv", "p.csv", rate=250)["depth"][0] == pytest.approx(DIVE_S)
    assert "0:00:41 long" in cli(
        "analyze", "bare.csv", "p.csv", "--rate=250", "--rate=p.csv=1", "--out=o", "--no-report"
    )


@pytest.mark.parametrize(
    "option",
    [{"separator": "tab"}, {"time_unit": "ms"}, {"sheet": "2"}, {"decimal": "comma"}, {"pressure": "gauge"}],
    ids=str,
)
def test_an_option_that_does_not_apply_is_named(option):
    Path("a.edf").write_bytes(sample_files.SPECIMENS["signal.edf"])
    assert f"--{next(iter(option)).replace('_', '-')} is not used" in notes("a.edf", **option)


def test_a_scale_changes_the_times_of_intervals_too():
    found = read(write(["ticks", *RR_MS * 1.024]), channel={"ticks": {"kind": "rr", "unit": "ms", "scale": 1 / 1.024}})
    assert found["ticks"] == pytest.approx(np.array([RR_MS.cumsum() / 1000, RR_MS]))


@pytest.mark.parametrize(
    ("heading", "surface", "options", "kpa"),
    [
        ("Absolute pressure (kPa)", 150, {}, 150),
        ("Gauge pressure (kPa)", 100, {}, 201.325),
        ("pressure (kPa)", 101.3, {}, 101.3),
        ("pressure (bar)", 1.013, {}, 101.3),
        ("pressure (kPa abs)", 100, {"pressure": "gauge"}, 201.325),
    ],
)
def test_a_pressures_reference_is_the_users_then_the_files_then_where_it_rests(heading, surface, options, kpa):
    write_table("p.csv", f"time (s),{heading}", DIVE_S, surface * np.repeat([1, 2], [9, 32]))
    (found,) = read("p.csv", **options).values()
    assert found[1, 0] == pytest.approx(kpa)


def test_a_lone_voltage_is_an_ecg_only_if_it_has_heartbeats():
    time_s = np.arange(len(ECG_MV)) / 250
    assert "by its waveform" in notes(write_table("a.csv", "Time (s),Voltage (mV)", time_s, ECG_MV))
    with pytest.raises(UserError, match="No channel is known"):
        daq.analyze(write_table("a.csv", "Time (s),Voltage (mV)", time_s, np.sin(7 * time_s)))


@pytest.mark.parametrize(
    ("header", "columns", "offered", "untried"),
    [
        (
            "time,depth (m)",
            (3000 * DIVE_S * 9, DEPTH_M),
            "--time-unit ms: 9:..:.. long, from 101 kPa, deepest 18 m",
            "min",
        ),
        ("time,depth (m)", (DIVE_S / 60, DEPTH_M), "--time-unit min: 0:20:.. long", "unit ms"),
        ("time (s),depth (m)", (DIVE_S, DEPTH_M - 3), "offset=3.*: 0:20:.. long, from 101 kPa, deepest 18 m", "scale"),
        (
            "time (s),pressure (kPa)",
            (DIVE_S, 200 + 0 * DIVE_S),
            "gauge: .* from 301 kPa.*absolute: .* from 200",
            "Give",
        ),
        (
            "time (ms),ECG (mV)",
            (np.arange(7500) / 250, ECG_MV),
            "--time-unit s: .* at 250 Hz, with [67]. bpm",
            "unit ms",
        ),
    ],
)
def test_a_refusal_says_what_each_working_cure_gives(cli, header, columns, offered, untried):
    write_table("a.csv", header, *columns)
    with pytest.raises(UserError, match=offered) as refusal:
        daq.analyze("a.csv")
    assert untried not in str(refusal.value)


def test_a_cure_is_tried_on_the_head_of_a_large_file():
    write_table("a.csv", "time (ms),ECG (mV)", np.arange(20 * 7500) / 250, np.tile(ECG_MV, 20))
    with pytest.raises(UserError, match="--time-unit s: in the first 1 MB, 0:03:"):
        daq.analyze("a.csv")


def test_each_sheet_is_a_subject_unless_one_is_chosen():
    book = openpyxl.Workbook()
    for title, rr_ms in (("pig1", RR_MS), ("pig2", RR_MS * 0.75)):
        sheet = book.create_sheet(title)
        for cell in ("RR (ms)", *rr_ms):
            sheet.append([cell])
    book.save("a.xlsx")
    with pytest.warns(UserWarning, match="each sheet is taken as a subject"):
        means_ms = daq.analyze("a.xlsx")["beats"].groupby("subject")["rr_ms"].mean()
    assert means_ms.to_dict() == pytest.approx({"pig1": RR_MS.mean(), "pig2": 0.75 * RR_MS.mean()}, rel=0.001)
    assert read("a.xlsx", sheet="PIG2")["RR"][1] == pytest.approx(0.75 * RR_MS)


def test_labcharts_matlab_export_keeps_its_channels_blocks_and_comments_apart():
    count = len(ECG_MV)
    fields = {
        "titles": ["ECG pig1", "ECG pig2"],
        "unittext": ["V"],
        "unittextmap": np.ones((2, 2)),
        "comtext": ["door"],
    }
    starts = 1 + count * np.array([[0, 2], [1, 3]])
    fields |= {"datastart": starts, "dataend": starts + count - 1, "samplerate": np.full((2, 2), 250.0)}
    fields |= {"tickrate": [250, 250], "com": [[-1, 2, 500, 1, 1]], "blocktimes": [739326.5, 739326.5 + 60 / 86_400]}
    io.savemat("a.mat", fields | {"data": np.concatenate([ECG_MV, -ECG_MV, ECG_MV, -ECG_MV]) / 1000})
    found = read("a.mat")
    assert found["ECG pig2"][1] == pytest.approx(-np.tile(ECG_MV, 2))
    assert found["ECG pig1"][0, count] == pytest.approx(60, abs=0.001)
    tables = daq.analyze("a.mat")
    assert tables["events"]["time_s"].tolist() == pytest.approx([62], abs=0.001)
    assert tables["subjects"]["subject"].tolist() == ["pig1", "pig2"]
    assert read_file(Path("a.mat"), ReadOptions()).recordings[0].start.isoformat().startswith("2024-03-15T12:00")


def test_matlab_version_4():
    io.savemat("a.mat", {"val": ECG_MV}, format="4")
    assert read("a.mat", rate=250, ecg=["val"])["val"][1] == pytest.approx(ECG_MV)


def write_fit(rr_ms, silent_s):
    """A record each second, and each interval after the record that it follows. None comes in the silent span."""
    body = struct.pack("<BxBHB3B3B", 0x40, 0, 20, 2, 253, 4, 0x86, 92, 4, 0x86)
    body += struct.pack("<BxBHB3B", 0x41, 0, 78, 1, 0, 2, 0x84)
    ends_s = rr_ms.cumsum() / 1000
    heard = (ends_s < silent_s[0]) | (ends_s > silent_s[1])
    for second in range(int(ends_s[-1]) + 1):
        body += struct.pack("<BII", 0, 10**9 + second, 9000 * (silent_s[0] < second < silent_s[1]))
        body += b"".join(struct.pack("<BH", 1, int(each)) for each in rr_ms[heard & (ends_s.astype(int) == second)])
    data = struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT") + body
    Path("a.fit").write_bytes(data + struct.pack("<H", fitdecode.utils.compute_crc(data)))
    return ends_s[heard]


@pytest.mark.parametrize("silent_s", [(100, 400), (0, 300), (200, 240), (0, 0)])
def test_a_fit_files_beats_keep_their_times_across_a_dropout(silent_s):
    ends_s = write_fit(np.tile(RR_MS, 6), silent_s)
    beats = daq.analyze("a.fit")["beats"].dropna(subset="rr_ms")
    assert beats["time_s"].to_numpy()[[0, -1]] == pytest.approx(ends_s[[0, -1]], abs=2)
    assert not beats["time_s"].between(silent_s[0] + 2, silent_s[1] - 2).any()


@pytest.mark.parametrize("when", ["2024-03-15 10:00:00", "10:00:00 2006", "10:00:00 15-Mar-2024"])
def test_a_wfdb_header_may_write_its_date_any_way(when):
    Path("r.dat").write_bytes((1000 * ECG_MV).round().astype("<i2").tobytes())
    write(f"r 1 250 {len(ECG_MV)} {when}\nr.dat 16 1000/mV 16 0 0 0 0 ECG\n", "r.hea")
    assert read("r.hea")["ECG"][1] == pytest.approx(ECG_MV)


def test_a_loggers_rows_of_names_units_and_averaging():
    head = ['"TOA5","Tank","1"', '"TIMESTAMP","RECORD","Depth"', '"TS","RN","msw"', '"","","Smp"']
    lines = [f'"2026-01-02 09:{s // 60:02}:{s % 60:02}",{s},{m}' for s, m in sample_files.DIVE]
    assert read(write([*head, *lines]))["Depth"][1] == pytest.approx(101.325 + 10 * DEPTH_M)


@pytest.mark.parametrize(("header", "cells"), [("Action", "Reached depth"), ("Systolic (mmHg),Diastolic", "121,79")])
def test_a_sheet_of_times_beside_words_or_readings_is_a_log(cli, header, cells):
    write(["time,depth (m)", *(f"2026-01-02 09:{s // 60:02}:{s % 60:02},{m}" for s, m in sample_files.DIVE)], "p.csv")
    cli("analyze", "p.csv", write([f"Time,{header}", f"09:05,{cells}", f"09:12,{cells}"]), "--out=o", "--no-report")
    assert [(row["time_s"], cells[:3] in row["text"]) for row in rows("o/events.csv")] == [("300", True), ("720", True)]


def test_a_zone_of_a_few_minutes_is_none():
    points = "".join(f"<waypoint><divetime>{s}</divetime><depth>{m}</depth></waypoint>" for s, m in sample_files.DIVE)
    write(
        f"<uddf><dive><datetime>2026-01-02T09:00:00+00:07</datetime><samples>{points}</samples></dive></uddf>", "d.uddf"
    )
    assert "no such zone" in notes("d.uddf")


def test_a_logbook_is_read_a_dive_at_a_time(monkeypatch):
    monkeypatch.setattr("daq.formats.text.text_encodings.PAGE_CHARACTERS", 2**14)
    monkeypatch.setattr("daq.formats.text.text_encodings.HEAD_BYTES", 2**14)
    samples = "".join(f"<sample time='{s}:00 min' depth='{s % 30}.5 m' temp='20.0 C'/>\n" for s in range(200))
    dives = (f"<dive date='2026-01-02' time='09:00'><divecomputer>{samples}</divecomputer></dive>" for _ in range(100))
    write(["<divelog><dives>", *dives, "</dives></divelog>"], "a.xml")
    tracemalloc.start()
    found = read_file(Path("a.xml"), ReadOptions())
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(found.recordings), peak_bytes < 1.5 * Path("a.xml").stat().st_size) == (100, True)
