"""Detrending, VLF, normalised units, peaks and pNNx, against NeuroKit2 and against tones."""

import neurokit2
import numpy as np
import pytest

import daq
from daq.analysis.ragged_rows import Rows
from daq.analysis.rhythm.entropy import template_matches
from daq.analysis.rhythm.interval_series import smoothness_priors_trend
from tests.support import intervals_ms


def tones_ms(amplitudes_ms, seconds=900):
    """By frequency."""
    time_s, rr_ms = 0, []
    while time_s < seconds:
        rr_ms.append(800 + sum(size * np.sin(2 * np.pi * hz * time_s) for hz, size in amplitudes_ms.items()))
        time_s += rr_ms[-1] / 1000
    return np.array(rr_ms)


def test_the_trend_is_neurokits():
    series = np.random.default_rng(0).normal(size=600).cumsum()
    theirs = neurokit2.signal_detrend(series, method="tarvainen2002", regularization=500)
    assert series - smoothness_priors_trend(series, 500) == pytest.approx(theirs, abs=1e-5)


def test_detrending_takes_the_slow_wave_out_of_sdnn_and_vlf_and_leaves_the_rest():
    rr_ms = tones_ms({0.008: 60, 0.25: 20})
    plain, detrended = daq.hrv(rr_ms), daq.hrv(rr_ms, settings={"intervals": {"detrend": "smoothness_priors"}})
    assert (plain["sdnn_ms"], detrended["sdnn_ms"]) == pytest.approx((np.hypot(60, 20) / 2**0.5, 20 / 2**0.5), rel=0.03)
    assert detrended["vlf_ms2"] < plain["vlf_ms2"] / 100
    for name in ("hr_bpm", "hf_ms2", "pdm_para"):
        assert detrended[name] == pytest.approx(plain[name], rel=0.01)


def test_powers_shares_and_peaks_are_the_tones_and_neurokits():
    rr_ms = tones_ms({0.02: 30, 0.094: 40, 0.25: 20})
    ours = daq.hrv(rr_ms)
    names = ("vlf_ms2", "lf_nu", "hf_nu", "lf_peak_hz", "hf_peak_hz")
    assert [ours[name] for name in names] == pytest.approx([450, 80, 20, 0.094, 0.25], rel=0.04)
    intervals = {"RRI": rr_ms, "RRI_Time": rr_ms.cumsum() / 1000}
    theirs = neurokit2.hrv_frequency(intervals, normalize=False, interpolation_rate=4).iloc[0]
    shares = 100 * theirs[["HRV_LF", "HRV_HF"]] / theirs[["HRV_LF", "HRV_HF"]].sum()
    spectrum = neurokit2.signal_psd(np.interp(np.arange(1, 899, 0.25), intervals["RRI_Time"], rr_ms), 4).set_index(
        "Frequency"
    )
    peaks_hz = [spectrum["Power"].loc[low:high].idxmax() for low, high in ((0.04, 0.15), (0.15, 0.4))]
    assert [ours[name] for name in names] == pytest.approx([theirs["HRV_VLF"], *shares, *peaks_hz], rel=0.06)


@pytest.mark.parametrize(("species", "threshold_ms"), [("human", 50), ("dog", 25), ("rabbit", 17), ("mouse", 5)])
def test_each_species_has_its_own_pnn(species, threshold_ms):
    rr_ms = intervals_ms(120, species=species, vagal=2)
    found = daq.hrv(rr_ms, species=species, settings={"intervals": {"correct": False}})
    scaled_ms = rr_ms[:-1] * 50 / threshold_ms  # so that NeuroKit2's pNN50 is this species' pNNx
    theirs = neurokit2.hrv_time({"RRI": scaled_ms, "RRI_Time": scaled_ms.cumsum() / 1000})["HRV_pNN50"][0]
    assert (found["pnnx_ms"], found["pnnx_pct"]) == pytest.approx((threshold_ms, theirs), abs=1)
    assert found["pnnx_pct"] > 0


@pytest.mark.parametrize("m", [1, 2, 3])
@pytest.mark.parametrize("count", [4, 63, 64, 65, 129, 400])
def test_the_entropies_count_the_matches_that_comparing_every_pair_gives(count, m):
    rows = [np.random.default_rng(each).normal(size=each).round(1) for each in (count, 70, count + 1)]
    tolerances = np.array([0.25, 0.45, 0.15])
    for length, matches in zip((m, m + 1), template_matches(Rows.of(rows), tolerances, m), strict=True):
        for values, tolerance, found in zip(rows, tolerances, matches, strict=True):
            runs = np.lib.stride_tricks.sliding_window_view(values, length)
            assert found.tolist() == (np.abs(runs[:, None] - runs).max(axis=2) <= tolerance).sum(axis=1).tolist()


@pytest.mark.parametrize("fast_ms", [400, 420, 450, 480])
@pytest.mark.parametrize("count", [4, 5])
def test_a_fast_run_is_not_joined_in_pairs_as_false_beats(fast_ms, count):
    sinus_ms = tones_ms({0.25: 20})[:400]
    found = daq.hrv(np.r_[sinus_ms[:200], [fast_ms] * count, 1200, sinus_ms[200:]])
    assert (found["ectopic_beats"], found["ectopic_runs"]) == (count, 1)
    assert found["rmssd_ms"] == pytest.approx(daq.hrv(sinus_ms)["rmssd_ms"], rel=0.05)
