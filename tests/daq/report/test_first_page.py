"""Page one and the verdicts tell what sounded from what an analysis finds. Times are minutes."""

from dataclasses import replace

import pytest

from daq.report.first_page import departures, subject_rows
from daq.report.subject_summary import verdict, watch_table
from schemas.entries import Entry
from schemas.results import Watch
from schemas.setup_changes import DetailsRevised, LimitsChanged
from tests.daq.report.recorded import alert, from_files, recorded, sounded
from validation.simulated_days import PIG, logged


def alarms(results):
    return [(each.label, each.time_s / 60, each.fate) for each in subject_rows(results)[0].alarms]


def watch(alarm, *spans):
    return [Watch(PIG, alarm, state, "no signal", state != "not_due", 60 * a, 60 * b) for state, a, b in spans]


@pytest.mark.parametrize(
    ("told", "found", "shown"),
    [
        ([sounded(alert(20, 25), "Ann")], [alert(20, 25)], [(20, "answered by Ann at +0:21:00")]),
        ([sounded(alert(20, 25))], [alert(20.5, 25)], [(20, "not answered")]),
        ([sounded(alert(20, 25), "Ann")], [], [(20, "answered by Ann at +0:21:00; this analysis does not find it")]),
        ([], [alert(20, 25)], [(20, "did not sound; found only by this analysis")]),
        ([sounded(alert(20), minute=28)], [alert(20)], [(28, "not answered; this analysis finds it at +0:20:00")]),
        (
            [sounded(alert(10, 12), "Ann")],
            [alert(10, 12), alert(20, 25)],
            [(10, "answered by Ann at +0:11:00"), (20, "did not sound; found only by this analysis")],
        ),
        (
            [sounded(alert(20, 25), "Ann"), sounded(alert(23, 25))],
            [alert(20, 25)],
            [(20, "answered by Ann at +0:21:00"), (23, "not answered; this analysis finds it at +0:20:00")],
        ),
    ],
)
def test_each_alarm_says_what_became_of_it(told, found, shown):
    assert alarms(recorded(sounded=told, alerts=found)) == [("Heart rate low", *each) for each in shown]


def test_an_alarm_in_files_is_neither_answered_nor_missed():
    results = replace(from_files(), alerts=[alert(20, 25)])
    assert alarms(results) == [("Heart rate low", 20, "")]
    assert verdict(results, PIG) == "Heart rate low alarm. No sign was logged."


def test_the_verdict_claims_no_alarm_that_did_not_sound_and_hides_none_that_did():
    assert verdict(recorded(alerts=[alert(40)], entries=[logged("cutis_marmorata", 45)]), PIG) == (
        "No alarm sounded: watched for 23 of 23 minutes after surfacing. "
        "This analysis finds Heart rate low at +0:40:00, which did not sound. Cutis marmorata was logged."
    )
    assert verdict(recorded(sounded=[sounded(alert(20, 25))]), PIG) == (
        "Heart rate low alarm. No sign was logged. This analysis does not find it."
    )


def test_the_lead_over_a_sign_counts_from_when_the_alarm_sounded():
    late = recorded(
        alerts=[alert(15)], sounded=[sounded(alert(15), minute=28)], entries=[logged("cutis_marmorata", 25)]
    )
    assert verdict(late, PIG) == "Heart rate low alarm, 3.0 min after the first sign."


def test_warnings_are_told_apart_too():
    told, found = alert(5, 6, "species_mismatch", "warning"), alert(40, 45, "not_watched", "warning")
    assert subject_rows(recorded(sounded=[sounded(told)], alerts=[found]))[0].warnings == [
        "Species mismatch (not found by this analysis)",
        "Not watched (did not sound)",
    ]


def test_a_reanalysis_does_not_claim_to_have_watched():
    live = watch("vagal_elevation", ("watching", 32, 45), ("blind", 45, 55))
    live += watch("autonomic_depression", ("watching", 32, 55))
    assert subject_rows(from_files())[0].watched == "watched for 23 of 23 minutes"
    assert subject_rows(recorded(live_watch=live))[0].watched == "watched for 13 of 23 minutes"
    assert watch_table(recorded(live_watch=live), PIG)[0]["blind"] == "10 min 0 s: no signal"
    assert subject_rows(recorded(live_watch=[]))[0].watched == "time watched not recorded"


def test_time_that_only_a_reanalysis_finds_due_was_not_watched():
    results = recorded(live_watch=watch("vagal_elevation", ("not_due", 0, 55)))
    assert subject_rows(results)[0].watched == "watched for 0 of 23 minutes"
    assert verdict(results, PIG) == "No alarm sounded, but the autonomic alarms never watched this subject."


def test_an_alarm_that_was_never_due_does_not_hide_the_time_of_another():
    spans = watch("vagal_elevation", ("watching", 32, 50), ("blind", 50, 55))
    spans += watch("autonomic_depression", ("not_due", 0, 55))
    results = replace(from_files(), watch=spans)
    protocol = results.session.protocol.model_copy(update={"alarms": ("vagal_elevation", "autonomic_depression")})
    results = replace(results, session=replace(results.session, protocol=protocol))
    assert subject_rows(results)[0].watched == "watched for 18 of 23 minutes"


def test_a_treatment_is_told():
    results = recorded(alerts=[alert(41, 50, "in_treatment", "info", since_s=2400)])
    (row,) = subject_rows(results)
    assert row.treatments == ["In treatment from +0:40:00 to +0:50:00"]
    assert row.watched == "watched for 23 of 23 minutes, treatment included"
    assert verdict(results, PIG) == (
        "No alarm sounded: watched for 23 of 23 minutes after surfacing and in treatment. "
        "In treatment from +0:40:00 to +0:50:00."
    )


def test_revised_details_are_no_departure_from_the_protocol():
    entries = [
        Entry(change.kind, 0, 0, PIG, "Ann", "as agreed", change=change, number=number)
        for number, change in enumerate((DetailsRevised({}), LimitsChanged(40, 200)), 1)
    ]
    added = set(departures(recorded(entries=entries))) - set(departures(recorded()))
    assert added == {f"Limits changed {PIG}, from +0:00:00: as agreed (Ann)."}
