"""A guess from a name or a range is held against the rest of the file."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io

import daq
from daq.formats.data_checks import clock_ratio, ticks_hz
from daq.formats.signal_shapes import waveform_of
from tests.support import intervals_ms, leads_of, rows, simulation, write_table

RR_MS = intervals_ms(240)
BEATS_S = np.cumsum(RR_MS) / 1000
KEPT = (BEATS_S < 90) | (BEATS_S > 150)
ECG_MV = leads_of(simulation(), 30, 250)[0]


def pulse_wave(rate_hz, bpm, seconds=20):
    phase = np.arange(rate_hz * seconds) / rate_hz * bpm / 60 % 1
    wave = phase / 0.12 * np.exp(1 - phase / 0.12) + 0.25 * np.exp(-(((phase - 0.45) / 0.08) ** 2))
    return 80 + 40 * wave + np.random.default_rng(0).normal(0, 0.2, len(wave))


def analysed(cli, *words):
    cli("analyze", *words, "--no-report", "--out", "out")
    beats = rows("out/beats.csv")
    return np.array([float(each["time_s"]) for each in beats]), np.mean(
        [float(b["rr_ms"]) for b in beats if b["rr_ms"]]
    )


def refusal(cli, *words):
    return cli("analyze", *words, "--no-report", "--out", "out", status=2)


@pytest.mark.parametrize(("rate_hz", "bpm", "scale"), [(25, 75, 1), (50, 60, 0.01), (200, 75, 10), (1000, 350, 1)])
def test_a_pulse_wave_passes_neither_for_intervals_nor_for_an_ecg(cli, rate_hz, bpm, scale):
    wave = pulse_wave(rate_hz, bpm) * scale
    assert "pulse wave" in refusal(cli, write_table("a.csv", "", wave))
    assert "pulse wave" in refusal(cli, write_table("b.csv", "time (s),ch1", np.arange(len(wave)) / rate_hz, wave))
    assert "pulse wave" in cli("inspect", write_table("c.csv", "ECG (mV)", wave), "--rate", max(rate_hz, 50))


@given(st.floats(0.01, 0.4), st.floats(0, 30), st.integers(300, 9000))
def test_no_swing_of_the_heart_rate_passes_for_a_pulse_wave(hz, noise_ms, count):
    rr_ms = 800 + 60 * np.sin(2 * np.pi * hz * 0.8 * np.arange(count))
    assert waveform_of(rr_ms + np.random.default_rng(0).normal(0, noise_ms, count)) != "pulse"


def test_the_cure_names_the_channel_with_the_complexes(cli):
    file = write_table("a.csv", "a,b,c,d", np.arange(7500) % 2000 < 5, pulse_wave(250, 70, 30), ECG_MV, -ECG_MV)
    assert re.findall(r"--ecg (\w+)", refusal(cli, file)) == ["c", "d"]


@pytest.mark.parametrize("clock", [BEATS_S, (BEATS_S * 1000).round(), 1.7e9 + BEATS_S.round(), 1.7e12 + BEATS_S * 1000])
def test_a_rising_column_is_a_clock_whatever_its_name(cli, clock):
    file = write_table("a.csv", "n,zt,RR", np.arange(KEPT.sum()), clock[KEPT], RR_MS[KEPT], formats="%.3f")
    file.write_text(file.read_text().replace(",", ", ") + "Total,,\n")
    assert np.ptp(analysed(cli, file)[0]) == pytest.approx(BEATS_S[-1], abs=2)


def test_a_clock_of_any_name_keeps_a_dropout_in_an_ecg(cli):
    kept = np.r_[:2500, 5000:7500]
    assert analysed(cli, write_table("a.csv", "tick,ECG (mV)", kept * 4, ECG_MV[kept]), "--rate", 250)[0][-1] > 28


@pytest.mark.parametrize(
    ("heading", "hz", "clock"),
    [
        ("time,RR", 1024, BEATS_S),
        ("time,RR (ms)", 1024, 1.7e9 + BEATS_S.round()),
        ("time,RR", 256, BEATS_S),
        ("time,RR (ticks)", 1024, BEATS_S),
        ("RR (1/1024 s)", 1024, None),
        ("RR [s/256](/api/18/)", 256, None),
        ("", 10**6, None),
    ],
)
def test_intervals_in_ticks_or_microseconds_give_the_hearts_rate(cli, heading, hz, clock):
    columns = [each[KEPT] for each in (clock, (RR_MS * hz / 1000).round()) if each is not None]
    assert analysed(cli, write_table("a.csv", heading, *columns))[1] == pytest.approx(RR_MS[KEPT].mean(), abs=2)


@given(st.sampled_from([0.001, 0.1, 1]), st.floats(0, 0.3), st.integers(0, 99))
def test_no_coarse_clock_or_lost_beats_make_milliseconds_pass_for_ticks(rounding_s, lost, seed):
    kept = np.random.default_rng(seed).random(len(RR_MS)) >= lost
    ratio = clock_ratio(RR_MS[kept] / 1000, np.floor(BEATS_S[kept] / rounding_s) * rounding_s)
    assert not (ratio and ticks_hz(ratio))


def test_a_file_of_which_most_would_go_unused_is_refused(cli):
    Path("a.txt").write_text(" ".join(map(str, (2048 + 500 * ECG_MV).astype(int))) + "\nStop: 36010000\n900\n")
    assert "7500 of its numbers" in refusal(cli, "a.txt")


@pytest.mark.parametrize(
    "sheet",
    [
        "onset\tduration\ttrial_type\n30\t5\tsits up\n100\t5\tlies down\n",
        "no,time (s),sample,what\n1,30,7500,sits up\n2,100,25000,lies down\n",
        "1,30,sits up\n2,100,lies down\n",
        "Pig 7\n\n1.0,30,sits up\n2.0,100,lies down\n",
        "00:00:30;sits up\n00:01:40;lies down\n",
    ],
)
def test_a_table_of_events_is_a_log_with_any_header_or_none(sheet):
    Path("marks.csv").write_text(sheet)
    events = daq.analyze([write_table("rr.txt", "", RR_MS), "marks.csv"])["events"]
    assert [(row.time_s, row.text[:7]) for row in events.itertuples()] == [(30, "sits up"), (100, "lies do")]


def test_remarks_between_spaced_rows_are_left_out_with_a_note(cli):
    lines = [
        f"{time_s:8.3f}  120  {rr / 1000:.3f}".replace(".", ",") for time_s, rr in zip(BEATS_S, RR_MS, strict=True)
    ]
    Path("a.txt").write_text("\n".join(["Time  SYS  IBI", "s  mmHg  s", "0,000  [Note] cuff on", *lines]))
    assert "remarks" in cli("inspect", "a.txt")
    assert analysed(cli, "a.txt")[1] == pytest.approx(RR_MS.mean(), abs=1)


def test_an_airway_pressure_beside_the_ecg_is_a_measurement():
    time_s = np.arange(len(ECG_MV)) / 250
    file = write_table("a.csv", "time (s),ECG (mV),Pressure (cmH2O)", time_s, ECG_MV, 12 + 8 * np.sin(time_s))
    tables = daq.analyze([file], every=30)
    assert tables["segments"].filter(like="pressure_cmh2o").iloc[0, 0] == pytest.approx(12, abs=0.5)


def test_matlab_intervals_keep_their_clock_and_its_unit(cli):
    io.savemat("a.mat", {"RR": (RR_MS * 1.024)[KEPT].round(), "t": BEATS_S[KEPT]})
    times_s, mean_ms = analysed(cli, "a.mat")
    assert (np.ptp(times_s), mean_ms) == pytest.approx((BEATS_S[-1], RR_MS[KEPT].mean()), abs=2)


@pytest.mark.parametrize(
    ("name", "values"), [("record_id", 1234567890 + np.arange(len(RR_MS))), ("peak", BEATS_S * 1024)]
)
def test_what_rises_and_is_no_clock_makes_no_gap(cli, name, values):
    analysed(cli, write_table("a.csv", f"{name},RR (ms)", values, RR_MS, formats="%d"))
    assert rows("out/gaps.csv") == []


def test_two_bare_columns_are_no_number_with_a_decimal_comma(cli):
    file = write_table("a.csv", "", BEATS_S, RR_MS, formats=["%.3f", "%d"])
    assert analysed(cli, file)[1] == pytest.approx(RR_MS.mean(), abs=1)


def test_a_beats_label_is_no_remark(cli):
    Path("a.txt").write_text("".join(f"{rr:.0f} {'N' if at % 30 else 'PVC'}\n" for at, rr in enumerate(RR_MS, 1)))
    assert len(analysed(cli, "a.txt")[0]) == len(RR_MS) + 1
