import numpy as np
import pytest

from daq.analysis.alarms.arrhythmia import rhythm_conditions
from daq.analysis.rhythm.arrhythmia_names import Pattern
from daq.analysis.signal_types import Label
from daq.formats.writers.result_tables import table_rows
from validation import made_rhythms as made
from validation.recordings import SUBJECT, analyse_ecg, analyse_intervals, index_of
from validation.robustness import spoil

COUNT = 620
PIG = made.sinus(COUNT, 100, seed=1)


def rmssd_ms(rr_ms):
    return np.sqrt(np.mean(np.diff(rr_ms) ** 2))


def reasons(rr_ms, species="swine"):
    return {window.reason for window in analyse_intervals(rr_ms, species).windows}


def from_ecg(rr_ms):
    return analyse_ecg(made.ecg(rr_ms), made.ECG_HZ, "swine")


@pytest.mark.parametrize("one_in", [3, 5, 15, 40])
def test_beats_that_a_clean_ecg_lacks_are_counted_and_not_made_up(one_in):
    at = np.arange(10, COUNT, one_in)
    results = from_ecg(made.with_dropped_beats(PIG, at))
    window = results.windows[0]
    assert Label.INSERTED not in results.beats[SUBJECT].label
    assert window.indices["dropped_beats"] == pytest.approx((PIG.cumsum()[at] < 300_000).sum(), abs=1)
    assert window.reason == (Pattern.DROPPED.value.text if one_in < 15 else "")


def test_the_pauses_of_dropped_beats_stay_out_of_the_indices():
    clean, blocked = from_ecg(PIG), from_ecg(made.with_dropped_beats(PIG, np.arange(10, COUNT, 41)))
    for name in ("hr_bpm", "rmssd_ms", "sdnn_ms"):
        assert index_of(blocked, name) == pytest.approx(index_of(clean, name), rel=0.04)
    assert index_of(blocked, "hf_bpm2") == pytest.approx(index_of(clean, "hf_bpm2"), rel=0.15)


def test_a_list_of_intervals_cannot_show_that_a_beat_was_dropped():
    rr_ms = made.with_dropped_beats(PIG, np.arange(10, COUNT, 40))
    rr_ms[200] *= 2.55
    assert set(index_of(analyse_intervals(rr_ms, "swine"), "dropped_beats")) == {0}


@pytest.mark.parametrize("early_ms", [100, 300])
@pytest.mark.parametrize("every", range(2, 9))
def test_periodic_early_beats_are_named(every, early_ms):
    pattern = {2: Pattern.BIGEMINY, 3: Pattern.TRIGEMINY}.get(every, Pattern.PREMATURE)
    assert reasons(made.with_early_beats(PIG, np.arange(3, COUNT, every), early_ms)) == {pattern.value.text}


@pytest.mark.parametrize(
    ("rr_ms", "pattern"),
    [
        (made.fibrillation(900, 140, 0, 0.1), Pattern.DISORDER),
        (np.insert(PIG, 200, made.fibrillation(160, 130, 0, 0.15)), Pattern.DISORDER),
        (made.with_early_beats(PIG, np.arange(200, 310, 3), 150), Pattern.TRIGEMINY),
        (made.flutter(COUNT, 100, 0, 0.05), Pattern.SWITCHING),
        (made.with_runs(PIG, 2, 60, 300), Pattern.SWITCHING),
        (made.with_dropped_beats(PIG, np.arange(3, COUNT, 5)), Pattern.MISSED),
    ],
    ids=["fast fibrillation", "a paroxysm", "a minute of trigeminy", "flutter", "2:1 block", "5:4 block"],
)
def test_other_arrhythmias_are_named(rr_ms, pattern):
    assert analyse_intervals(rr_ms, "swine").windows[0].reason == pattern.value.text


def test_the_gate_scales_to_a_mouse():
    assert reasons(made.fibrillation(3400, 550, 0, 0.12), "mouse") == {Pattern.DISORDER.value.text}
    assert reasons(made.sinus(3400, 550, 0, depth=0.12), "mouse") == {""}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("depth", "beats_a_breath", "uneven"), [(0.16, 4.5, 0.35), (0.1, 2.4, 0.08), (0.08, 2, 0.08)])
def test_uneven_breathing_and_panting_keep_their_rmssd(depth, beats_a_breath, uneven, seed):
    rr_ms = made.sinus(COUNT, 95, seed, depth, beats_a_breath, uneven)
    found = index_of(analyse_intervals(rr_ms, "swine"), "rmssd_ms")
    assert found[0] == pytest.approx(rmssd_ms(rr_ms[rr_ms.cumsum() < 300_000]), rel=0.03)


def test_false_beats_are_noise_and_no_arrhythmia():
    assert {reason[:12] for reason in reasons(spoil(PIG, "false", 0.15))} == {"signal noisy"}


def test_trigeminy_becomes_a_condition_within_minutes_and_ends():
    rr_ms = made.with_early_beats(made.sinus(2600, 100, 0), np.arange(600, 1600, 3), 150)
    windows = analyse_intervals(rr_ms, "swine").windows
    held_min = [window.end_s / 60 for at, window in enumerate(windows) if list(rhythm_conditions(windows[: at + 1]))]
    assert held_min == list(range(12, 22))


@pytest.mark.parametrize("burst", [(1.37, 1.24, 1.12, 1.03), (1.1, 1.95, 1.5, 1.4, 1.3, 1.15), (1.45, 1.06)])
def test_an_abrupt_slowing_that_decays_is_kept(burst):
    rr_ms = PIG.copy()
    for at in range(40, COUNT - 20, 90):
        rr_ms[at : at + len(burst)] *= burst
    window = analyse_intervals(rr_ms, "swine").windows[0].indices
    assert window["rmssd_ms"] == pytest.approx(rmssd_ms(rr_ms[rr_ms.cumsum() < 300_000]))
    assert (window["corrected_pct"], window["edited_intervals"]) == (0, 0)


def test_a_slowing_round_a_missed_beat_is_the_sensors():
    rr_ms = PIG.copy()
    rr_ms[200:204] *= (2, 1.5, 1.3, 2.2)
    window = analyse_intervals(rr_ms, "swine").windows[0].indices
    assert window["rmssd_ms"] == pytest.approx(rmssd_ms(PIG), rel=0.05)
    assert window["edited_intervals"] >= 4


def with_one_of_each():
    rr_ms = made.with_early_beats(np.full(COUNT, 600.0) + 5 * np.sin(np.arange(COUNT)), np.array([50]), 200)
    rr_ms[100], rr_ms[150], rr_ms[200:202], rr_ms[300:304] = 1200, 1500, (250, 350), 380
    return rr_ms


def test_each_edit_has_its_reason_and_is_counted():
    tables = table_rows(results := analyse_intervals(with_one_of_each(), "swine"))
    edited = [(label, reason) for *_, label, _, reason in tables["beats"][1:] if reason]
    assert edited == [
        ("ectopic", "ectopic beat"),
        ("normal", "after an ectopic beat"),
        ("inserted", "missed beat"),
        ("normal", "missed beat"),
        ("normal", "lone long interval"),
        ("removed", "false beat"),
        ("normal", "joined across a false beat"),
        *[("ectopic", "ectopic beat")] * 4,
        ("normal", "after an ectopic beat"),
    ]
    assert all(rr_ms == nn_ms for _, _, rr_ms, _, nn_ms, reason in tables["beats"] if not reason)
    window = results.windows[0].indices
    counts = [window[name] for name in ("edited_intervals", "ectopic_beats", "ectopic_runs", "pauses")]
    assert counts == [12, 5, 1, 1]
    assert (window["hr_max_bpm"], window["hr_min_bpm"]) == pytest.approx((300_000 / 2120, 300_000 / 3900), rel=0.01)


def test_with_no_correction_every_interval_is_used_as_it_came():
    rr_ms = with_one_of_each()
    results = analyse_intervals(rr_ms, "swine", settings={"intervals": {"correct": False}})
    assert results.windows[0].indices["rmssd_ms"] == pytest.approx(rmssd_ms(rr_ms[rr_ms.cumsum() < 300_000]))
    assert set(results.beats[SUBJECT].label) == {Label.NORMAL}
    assert "ectopic_beats" not in results.windows[0].indices


@pytest.mark.parametrize("seed", range(3))
def test_fibrillation_that_keeps_to_two_lengths_or_is_fast_and_nearly_even_is_refused(seed):
    chance = np.random.default_rng(seed)
    two_lengths = np.where(np.cumsum(chance.random(900) < 0.65) % 2, 820, 500) * chance.normal(1, 0.05, 900)
    nearly_even = 430 * chance.normal(1, 0.03, 900) * np.where(chance.random(900) < 0.04, 1.4, 1)
    for rr_ms in (two_lengths, nearly_even):
        assert {reason.partition(":")[0] for reason in reasons(rr_ms, "human")} == {"irregular rhythm"}


def test_a_rate_that_hovers_at_its_limit_alarms_once_and_ends_when_it_has_settled():
    time_s = np.arange(0, 3600, 0.33)
    bpm = np.where(time_s < 2400, 176 + 8 * np.sin(2 * np.pi * time_s / 400), 172)
    (alarm,) = analyse_intervals(60_000 / bpm + np.sin(time_s * 2), "human").alerts
    assert (alarm.kind, 2400 < alarm.ended_s < 2900) == ("heart_rate_high", True)


def test_a_strap_that_keeps_dropping_out_is_a_technical_fault_and_hides_no_pause():
    rr_ms = made.sinus(4000, 70, 0)
    rr_ms[30::30], rr_ms[3015] = 4500, 14_000
    alerts = analyse_intervals(rr_ms).alerts
    assert [(each.kind, each.level) for each in alerts] == [("signal_dropouts", "technical"), ("pause", "warning")]
    assert 0 < alerts[1].raised_s - rr_ms[:3016].sum() / 1000 < 40
    assert alerts[1].ended_s is not None
