"""Every alarm is always watching, not due or blind, and blindness is said. Times are minutes."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from daq.analysis.alarms.conditions import Condition
from daq.analysis.alarms.heart_alarms import HEART_RATE_LOW
from daq.pipeline import subject_beats
from daq.pipeline.alert_episodes import LaneAlerts
from daq.pipeline.lane import Lane
from daq.report.subject_summary import verdict, watch_table
from validation import faults
from validation.simulated_days import (
    ECG_HZ,
    PIG,
    analyse_day,
    beat_times_s,
    logged,
    pressure_kpa,
    raised,
    simulated_pig,
    state_at,
)

DOWN = [(0, 0), (8, 0), (10, 184)]
DIVE = [*DOWN, (30, 184), (32, 0), (55, 0)]
BOUNCE = [(0, 0), (8, 0), (14.7, 614)]


@cache
def healthy_s():
    return beat_times_s(55)


def without(start, end):
    return healthy_s()[(healthy_s() < 60 * start) | (healthy_s() > 60 * end)]


def notice(results, words, earliest, latest):
    found = next(alert for alert in raised(results, "not_watched") if words in alert.detail)
    assert earliest <= found.raised_s / 60 <= latest
    return found


def test_a_good_day_is_watched_from_surfacing_and_nothing_sounds():
    results = analyse_day(beat_s=healthy_s(), kpa=pressure_kpa(DIVE))
    assert {alert.level for alert in results.alerts} <= {"info"}
    assert [state_at(results, "vagal_elevation", minute) for minute in (5, 20, 34)] == ["not_due"] * 2 + ["watching"]
    assert verdict(results, PIG) == "No alarm: watched for 23 of 23 minutes after surfacing."
    for alarm in ("heart_rate", "no_beats", "vagal_elevation", "autonomic_depression"):
        spans = [each for each in results.watch if each.alarm == alarm]
        assert (spans[0].start_s, spans[-1].end_s) == (0, results.end_s)
        assert all(one.end_s == other.start_s for one, other in pairwise(spans))


def test_a_lost_signal_is_said_counted_and_ends_when_it_returns():
    results = analyse_day(beat_s=without(39, 46), kpa=pressure_kpa(DIVE))
    assert 50 < notice(results, "electrodes", 40, 45).ended_s / 60 < 53
    assert state_at(results, "no_beats", 43) == state_at(results, "vagal_elevation", 48) == "blind"
    assert watch_table(results, PIG)[0]["watched"] in ("watched for 47 of 55 minutes", "watched for 48 of 55 minutes")


def test_a_missing_reference_is_said_at_depth_and_again_when_it_is_needed():
    results = analyse_day(beat_s=without(0.1, 33), kpa=pressure_kpa(DIVE))
    early, late = (
        alert.raised_s / 60
        for alert in raised(results, "not_watched")
        if "vagal elevation: there is no usable" in alert.detail
    )
    assert early < 25
    assert 32 <= late < 34


@pytest.mark.parametrize("end", ["gap", "file", "zero"])
def test_pressure_that_stops_at_depth_is_said_with_the_cure(end):
    kpa = pressure_kpa(DIVE)
    kpa[1200:] = 0 if end == "zero" else np.nan
    results = analyse_day(beat_s=healthy_s(), kpa=kpa[:1200] if end == "file" else kpa)
    found = notice(results, "stopped coming", 22, 23)
    assert "stage override" in found.detail
    assert found.ended_s is None


def test_pressure_that_ends_after_surfacing_blinds_nothing():
    assert not raised(analyse_day(beat_s=healthy_s(), kpa=pressure_kpa(DIVE)[: 34 * 60]), "not_watched")


@pytest.mark.parametrize(("noise_kpa", "said"), [(0.1, True), (0, False)])
def test_only_a_sensor_that_was_noisy_is_doubted_for_being_still(noise_kpa, said):
    kpa = pressure_kpa(DIVE, noise_kpa=noise_kpa)
    kpa[900:] = kpa[900]
    found = raised(analyse_day(beat_s=healthy_s(), kpa=kpa), "not_watched")
    assert [(round(alert.raised_s / 60 - 0.1), "still" in alert.detail) for alert in found] == [(18, True)] * said


def test_a_failure_that_could_have_hidden_a_whole_dive_stays_in_doubt_until_the_operator_speaks():
    kpa = pressure_kpa(DIVE)
    kpa[400:2000] = np.nan
    results = analyse_day(beat_s=healthy_s(), kpa=kpa, log=[logged("stage", 45, stage="baseline")])
    assert state_at(results, "vagal_elevation", 40) == "blind"
    assert 45 <= notice(results, "stopped coming", 8, 10).ended_s / 60 <= 46


def test_a_hold_far_past_the_protocols_is_doubted_and_the_heart_rate_is_watched_all_the_same():
    beat_s = beat_times_s(55, heart_rate_bpm=[(46, 110), (47, 46)])
    results = analyse_day(beat_s=beat_s, kpa=pressure_kpa([*BOUNCE, (55, 614)]), protocol="swine-bounce")
    notice(results, "far past", 40, 47)
    assert 46 < raised(results, "heart_rate_low")[0].raised_s / 60 < 48.5


@pytest.mark.parametrize("offset_kpa", [9, 20, 40])
def test_a_surface_that_reads_as_a_stop_is_doubted_and_an_override_cures_it(offset_kpa):
    kpa = pressure_kpa([*DOWN, (30, 184), (31.7, offset_kpa), (55, offset_kpa)])
    results = analyse_day(beat_s=healthy_s(), kpa=kpa, log=[logged("stage", 42, stage="post")])
    assert 42 <= notice(results, "shallow stop", 35, 39).ended_s / 60 <= 43
    assert state_at(results, "vagal_elevation", 54) == "watching"


@pytest.mark.parametrize("gauge_kpa", [[(30, 184), (32, 30.7), (55, 30.7)], [(11, 15.4), (55, 15.4)]])
def test_a_real_stop_and_a_control_dive_are_not_doubted(gauge_kpa):
    kpa = pressure_kpa([*DOWN[: 3 if gauge_kpa[0][1] > 100 else 2], *gauge_kpa])
    assert not raised(analyse_day(beat_s=healthy_s(), kpa=kpa, protocol="generic"), "not_watched")


@pytest.mark.parametrize(("flat_from", "kinds"), [(9, []), (15, ["no_beats"])])
def test_where_the_ecg_should_be_off_at_depth_a_loss_of_beats_alarms_only_if_it_was_on(flat_from, kinds):
    ecg_mv = simulated_pig().ecg_mv(0, 0, 17 * 60 * ECG_HZ, ECG_HZ)[:, 0].copy()
    ecg_mv[flat_from * 60 * ECG_HZ :] = 0
    results = analyse_day(ecg_mv=ecg_mv, kpa=pressure_kpa([*BOUNCE, (17, 614)]), protocol="swine-bounce")
    assert [alert.kind for alert in results.alerts if alert.level == "alarm"] == kinds


def test_an_ecg_that_was_on_at_depth_all_the_same_stays_watched_through_the_surfacing():
    kpa = pressure_kpa([*BOUNCE, (17, 614), (20, 0), (24, 0)])
    results = analyse_day(beat_s=beat_times_s(24), kpa=kpa, protocol="swine-bounce")
    assert results.stages[-1].kind == "post"
    unwatched = [each for each in results.watch if each.alarm == "no_beats" and each.state != "watching"]
    assert max(each.end_s for each in unwatched) < 15 * 60


def test_a_condition_ends_and_is_raised_again_when_it_returns():
    course = [(2, 110), (3, 46), (6, 46), (7, 110), (11, 110), (12, 46)]
    first, second = raised(analyse_day(beat_s=beat_times_s(15, heart_rate_bpm=course)), "heart_rate_low")
    assert (first.raised_s / 60, first.ended_s / 60, second.raised_s / 60) == pytest.approx((3.5, 6.7, 12.5), abs=0.6)
    assert second.ended_s is None


def test_a_condition_does_not_end_because_it_cannot_be_seen_but_does_with_the_subjects_life():
    beat_s = beat_times_s(6, heart_rate_bpm=[(2, 110), (3, 46)])
    results = analyse_day(beat_s=beat_s, kpa=pressure_kpa([(0, 0), (15, 0)]), log=[logged("euthanasia", 13)])
    assert [alert.ended_s for alert in raised(results, "heart_rate_low")] == [13 * 60]
    assert state_at(results, "heart_rate", 14) == "not_due"


def test_a_condition_that_worsens_is_raised_again_and_a_flicker_is_not():
    alerts, rows = LaneAlerts(PIG, {}, {}), {}
    for step, grade in enumerate([0, 0.9, None, 0.2, 1.1, 1.5, 0, None, None, None, 0]):
        now = [] if grade is None else [Condition(HEART_RATE_LOW, "", 0, grade)]
        rows |= dict(alerts.follow(now, step, 30 * step))
        alerts = LaneAlerts(PIG, rows, alerts.open_conditions)
    assert [(row.raised_s, row.ended_s) for row in rows.values()] == [(0, 210), (120, 210), (300, None)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(20), 26, 82, 212, 223, 289])  # the last have drift or a dive that is hidden
def test_after_any_surfacing_a_subject_is_watched_or_declared_not_to_be(seed):
    assert faults.unannounced(seed) == []


def test_signal_that_breaks_the_analysis_costs_only_the_windows_that_hold_it(monkeypatch):
    read = subject_beats.read_intervals
    monkeypatch.setattr(Lane, "forgiving", True)
    monkeypatch.setattr(
        subject_beats, "read_intervals", lambda *given: read(*given) if not given[2] < 700 < given[3] else 1 / 0
    )
    results = analyse_day(beat_s=healthy_s(), kpa=pressure_kpa(DIVE))
    assert len(results.windows) == 51
    assert {each.reason for each in results.windows} == {"", "analysis failed: ZeroDivisionError"}
    assert all(each.usable for each in results.windows if not 700 < each.end_s < 1200)
    assert [alert.ended_s < 1300 for alert in raised(results, "analysis_failed")] == [True]
    assert state_at(results, "vagal_elevation", 40) == "watching"
