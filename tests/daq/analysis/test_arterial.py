"""Pulses and the baroreflex, on waves whose answers are known."""

import numpy as np
import pytest

import daq
from daq.analysis.arterial.baroreflex import sequence_slopes
from daq.analysis.arterial.pulses import find_pulses
from daq.analysis.signal_types import Trace
from schemas.settings.baroreflex import BaroreflexSettings
from schemas.species import load_species
from tests.support import write_table

SHAPE = ((0, 0.06, 0.14, 0.2, 0.34, 0.42, 0.7, 1), (0, 0.6, 1, 0.9, 0.35, 0.5, 0.18, 0))
"""With a deep notch, and a dicrotic wave after it."""
HEARTS = [("human", 45, 125), ("human", 170, 500), ("swine", 110, 250), ("rat", 380, 1000), ("mouse", 620, 1000)]


def wave(bpm, rate_hz, noise=0.2):
    time_s = np.arange(40 * rate_hz) / rate_hz
    mmhg = 80 + 40 * np.interp(time_s * bpm / 60 % 1, *SHAPE)
    return time_s, mmhg + np.random.default_rng(0).normal(0, noise, len(time_s))


def pulses_of(time_s, mmhg, rate_hz, species):
    return find_pulses(Trace(time_s, mmhg), rate_hz, load_species(species), 5, 35)


@pytest.mark.parametrize(("species", "bpm", "rate_hz"), HEARTS)
def test_each_beat_gives_one_pulse_with_its_values(species, bpm, rate_hz):
    pulses = pulses_of(*wave(bpm, rate_hz), rate_hz, species)
    assert (len(pulses), {each.reason for each in pulses}) == (pytest.approx(bpm / 2, abs=1), {""})
    mean_mmhg = 80 + 40 * np.trapezoid(SHAPE[1], SHAPE[0])
    assert np.mean([each[1:4] for each in pulses], axis=0) == pytest.approx((120, 80, mean_mmhg), abs=1.5)


@pytest.mark.parametrize(("species", "bpm", "rate_hz"), HEARTS)
@pytest.mark.parametrize(
    ("reason", "spoil"),
    [
        ("flush", lambda mmhg: 300 + 0 * mmhg),
        ("flush", lambda mmhg: 270 + mmhg / 10),
        ("zeroing", lambda mmhg: (mmhg - 100) / 100),
        ("clipped", lambda mmhg: np.minimum(1.3 * mmhg - 24, 120)),
        ("damped", lambda mmhg: 94 + (mmhg - 94) / 4),
        ("calibration step", lambda mmhg: np.where(np.arange(len(mmhg)) < len(mmhg) / 2, 101.0, 92.0)),
    ],
)
def test_what_is_not_the_artery_s_is_left_out_with_its_reason(species, bpm, rate_hz, reason, spoil):
    time_s, mmhg = wave(bpm, rate_hz)
    spoilt = (time_s >= 16) & (time_s < 22)
    mmhg[spoilt] = spoil(mmhg[spoilt])
    pulses = pulses_of(time_s, mmhg, rate_hz, species)
    assert reason in {each.reason for each in pulses}
    assert [each for each in pulses if 16.4 < each.time_s < 21.5 and not each.reason] == []
    assert [each for each in pulses if each.reason and not 13 < each.time_s < 25] == []


def test_a_coarse_converter_is_not_clipping_and_a_dead_line_has_no_pulse():
    time_s = np.arange(20_000) / 500
    round_mmhg = np.round(100 + 20 * np.sin(2 * np.pi * time_s))
    assert {each.reason for each in pulses_of(time_s, round_mmhg, 500, "human")} == {""}
    assert [each.reason for each in pulses_of(time_s, 0 * time_s + 18, 500, "human")] == ["no pulse"]


def test_a_sequence_needs_three_pairs_that_move_together_by_enough():
    systolic = np.array([100, 102, 104, 104.5, 103, 101, 99, np.nan, 100, 102, 90, 92, 94])
    rr_ms = np.array([800, 820, 840, 860, 852, 842, 832, 800, 810, 830, 700, 690, 680])
    assert sequence_slopes(systolic, rr_ms, BaroreflexSettings()) == pytest.approx([10, 5.08], abs=0.01)
    assert sequence_slopes(systolic, np.roll(rr_ms, 2), BaroreflexSettings(lag_beats=2)) == pytest.approx(
        [10, 5.08], abs=0.01
    )


def test_a_weak_early_beat_is_a_pulse_and_the_dicrotic_wave_before_a_pause_is_not():
    time_s, mmhg = wave(60, 250)
    weak, dropped = time_s // 1 == 10, time_s // 1 == 20
    mmhg[weak], mmhg[dropped] = 80 + (mmhg[weak] - 80) / 5, 80 - 4 * (time_s[dropped] - 20)
    found = {int(each.time_s): each.systolic_mmhg for each in pulses_of(time_s, mmhg, 250, "human")}
    assert (len(found), 20 in found, found[10]) == (29, False, pytest.approx(88, abs=0.5))


def test_a_monitor_s_mean_that_is_sampled_fast_has_a_mean_and_no_systole():
    time_s = np.arange(30_000) / 100
    [window] = daq.analyze(write_table("map.csv", "time (s),MAP (mmHg)", time_s, 90 + 2 * np.sin(time_s)))[
        "segments"
    ].itertuples()
    assert (window.arterial_mean_mmhg, np.isnan(window.arterial_systolic_mmhg)) == (pytest.approx(90, abs=0.1), True)


def test_a_noisy_open_or_flushed_line_gives_no_pulse_and_a_surge_or_a_narrow_pulse_does():
    time_s, mmhg = wave(110, 100)
    noise = np.random.default_rng(1).normal(0, 3, len(time_s))
    assert [{each.reason for each in pulses_of(time_s, level + noise, 100, "swine")} for level in (0, 300)] == [
        {"zeroing"},
        {"flush"},
    ]
    surge = np.where((time_s > 18) & (time_s < 27), 130 + 1.75 * (mmhg - 80), mmhg)
    assert sum(each.systolic_mmhg > 190 for each in pulses_of(time_s, surge, 100, "swine") if not each.reason) >= 15
    assert {each.reason for each in pulses_of(time_s, 108 + (mmhg - 80) * 17 / 40, 100, "swine")} == {""}
