"""What hyperdaq says stays true after a correction, a restart or a reanalysis."""

import json
import sqlite3
from collections import deque
from contextlib import closing
from pathlib import Path

import pytest

import daq
from daq.pipeline.alarm_coverage import watch_spans, watched_s
from daq.records.entry_views import entry_views
from daq.records.history import Log
from daq.sessions.run_results import begin_replay, replay
from daq.study.cohort import load_cohort
from schemas.api_requests import StartRequest
from schemas.errors import QueryError, UserError
from schemas.runs import Run
from tests.support import rows
from validation.scripted_chamber import BOTTOM_KPA, RESTING_BPM, SURFACE_KPA, ScriptedChamber
from validation.sequences import run_sequences

pytestmark = pytest.mark.slow

HIGH, FAST_BPM = "heart_rate_high", 235
KNOWN_S = 330
"""The first step that knows of an entry made at 300 s."""


@pytest.fixture
def chamber(tmp_path):
    with ScriptedChamber(tmp_path) as scripted:
        yield scripted


@pytest.fixture
def pigs(chamber):
    chamber.start(pig1=20, pig2=25)
    chamber.wait(60)
    return chamber


def race(chamber, heart="A", seconds=90):
    chamber.world.hearts[heart].bpm = FAST_BPM
    chamber.wait(seconds)


def calm(chamber, heart="A", seconds=150):
    chamber.world.hearts[heart].bpm = RESTING_BPM
    chamber.wait(seconds)


def analyse_again(chamber):
    source = chamber.source
    deque(replay(source, begin_replay(source, Run(source.session.protocol, hindsight=True))), 0)


def swap(chamber):
    entry = chamber.change(subject="pig1", swap_with="pig2", time=0)
    chamber.settle()
    return entry


def exported(cli, table, *more):
    cli("export", "last", "--out", "out", *more)
    return rows(f"out/{table}.csv")


def holding(chamber, kind):
    return [(each["id"], each["subject"]) for each in chamber.alerts(kind) if each["ended_s"] is None]


@pytest.mark.long
@pytest.mark.parametrize("count", [2, pytest.param(8, marks=pytest.mark.release)])
def test_random_sequences_leave_a_true_record(count):
    tally = run_sequences(count)
    assert tally["sequences"] == count
    assert tally["alarms followed"] > 0


def test_an_export_goes_on_past_a_reanalysis_of_the_running_session(pigs, cli):
    analyse_again(pigs)
    pigs.wait(300)
    race(pigs)
    assert [(row["subject"], row["kind"], row["id"]) for row in exported(cli, "alerts")] == [("pig1", HIGH, "1")]
    assert rows("out/windows.csv")[-1]["end_s"] == "420"
    provenance = json.loads(Path("out/provenance.json").read_text())
    assert (provenance["run"], provenance["end_s"], provenance["out_of_date"]) == (2, 450, "")
    assert "does not reach the end of the data" in provenance["brought_up_to_date"]


@pytest.mark.parametrize("reopened", [False, True])
def test_a_swap_on_a_stopped_session_moves_the_beats_and_the_alarms(pigs, cli, reopened):
    race(pigs)
    pigs.stop()
    swap(pigs)
    if reopened:
        pigs.reopen()
        pigs.wait(60)
        assert [subject for _, subject in holding(pigs, HIGH)] == ["pig2"]
    assert [row["subject"] for row in exported(cli, "alerts") if row["kind"] == HIGH] == ["pig2"]
    shortest = min(rows("out/beats.csv"), key=lambda row: float(row["rr_ms"] or 9999))
    assert shortest["subject"] == "pig2"
    assert [row["subject"] for row in rows("out/sounded.csv")] == ["pig1", "pig2"][: 1 + reopened]


def test_a_stale_run_that_is_asked_for_is_whole_as_it_was_and_says_so(pigs, cli):
    race(pigs)
    pigs.stop()
    swap(pigs)
    assert [row["subject"] for row in exported(cli, "alerts", "--run", 1)] == ["pig1"]
    assert ("pig1", "red") in [(row["subject"], row["device"]) for row in rows("out/devices.csv")]
    assert "before log entry 1 (devices swapped)" in json.loads(Path("out/provenance.json").read_text())["out_of_date"]
    with daq.open_store("hyperdaq.db") as store, pytest.warns(UserWarning, match="OUT OF DATE"):
        store.session().tables(1)


def test_an_unsent_alarm_keeps_its_id_and_its_subject_through_a_swap_and_a_restart(pigs):
    pigs.receiver.accepts = False
    race(pigs)
    (first,) = pigs.alerts(HIGH)
    swap(pigs)
    pigs.restart()
    pigs.receiver.accepts = True
    wrong, right = sorted(pigs.pages(HIGH), key=lambda body: body["subject"])
    assert (wrong["id"], wrong["subject"], right["subject"]) == (first["id"], "pig1", "pig2")
    assert "has since ended" in wrong["text"]
    pigs.daemon.board.acknowledge(first["id"], "Tech A")
    assert [(each["subject"], bool(each["acknowledged"])) for each in pigs.alerts(HIGH)] == [
        ("pig1", True),
        ("pig2", False),
    ]


def test_the_last_sessions_unanswered_alarm_outlasts_the_next_session_and_a_restart(pigs):
    race(pigs)
    before = pigs.alerts(HIGH)
    pigs.stop()
    calm(pigs, seconds=30)
    pigs.start()
    pigs.restart()
    assert pigs.alerts(HIGH) == before
    assert (len(pigs.pages(HIGH)), pigs.daemon.board.view()["sounding"]) == (1, True)


def test_an_id_that_was_lost_in_a_crash_is_not_given_again(pigs, tmp_path):
    with closing(sqlite3.connect("hyperdaq.db")) as store:
        store.execute("VACUUM INTO 'before-the-alarm.db'")
    race(pigs)
    pigs.shut_down()
    Path("before-the-alarm.db").replace("hyperdaq.db")
    pigs.boot()
    pigs.wait(120)
    first, second = (body["id"] for body in pigs.pages(HIGH))
    assert (first, first == second) == ("1", False)


def test_a_swap_does_not_page_an_episode_that_is_over(pigs):
    race(pigs)
    calm(pigs, seconds=480)
    swap(pigs)
    pigs.wait(60)
    assert [body["subject"] for body in pigs.pages(HIGH)] == ["pig1"]
    results = pigs.results()
    assert [(each.subject, results.sounded_as(each)) for each in results.alerts] == [("pig2", None)]


def test_a_subject_that_is_added_late_is_logged_and_its_past_is_not_paged(chamber):
    chamber.daemon.start_session(StartRequest(protocol="swine-saturation", confirmed=True))
    race(chamber)
    calm(chamber)
    chamber.revise("pig1", devices=["red"], author="Tech A")
    chamber.wait(60)
    assert [alert.kind for alert in chamber.results().alerts] == [HIGH]
    assert chamber.pages(HIGH) == []
    assert [(each.kind, each.author) for each in chamber.source.log] == [("subject_added", "Tech A")]


def test_two_corrections_of_species_send_an_episode_once_and_it_ends(pigs):
    pigs.wait(600)
    race(pigs)
    pigs.change(subject="pig1", species="dog")
    pigs.change(subject="pig1", species="swine")
    pigs.wait(60)
    assert holding(pigs, HIGH) == [("1", "pig1")]
    calm(pigs)
    assert (holding(pigs, HIGH), len(pigs.pages(HIGH))) == ([], 1)


def test_the_alarms_from_memory_do_not_repeat_what_sounded_before_a_correction(pigs, monkeypatch):
    race(pigs)
    with monkeypatch.context() as slow:
        slow.setattr("daq.live.monitor.standby_alarms.STALLED_S", 0)
        slow.setattr("daq.live.monitor.live_analysis.LiveAnalysis.wake", lambda _: None)
        pigs.change(subject="pig1", species="dog")
        pigs.change(subject="pig2", species="dog")
        pigs.world.hearts["B"].bpm = FAST_BPM
        for _ in range(30):
            pigs.wait(5, settle=False)
            pigs.health.check()
        assert [subject for _, subject in holding(pigs, HIGH)] == ["pig1", "pig2"]
    pigs.wait(60)
    assert [body["subject"] for body in pigs.pages(HIGH)] == ["pig1", "pig2"]
    calm(pigs, "A", 0)
    calm(pigs, "B")
    assert holding(pigs, HIGH) == []


def test_an_answer_is_in_the_tables_of_every_run(pigs, cli):
    race(pigs)
    pigs.daemon.board.acknowledge("1", "Tech A")
    pigs.pages()
    pigs.stop()
    analyse_again(pigs)
    assert [(row["id"], row["acknowledged_by"], row["acknowledged_s"]) for row in exported(cli, "alerts")] == [
        ("1", "Tech A", "150")
    ]
    assert [(row["id"], row["delivered_to"]) for row in rows("out/sounded.csv")] == [("1", "webhook")]


def test_moving_the_ecg_to_a_spare_keeps_the_oximeter_and_its_alarm(pigs):
    pigs.world.hearts["A"].spo2 = 70
    pigs.wait(60)
    before = holding(pigs, "spo2_limit")
    pigs.change(subject="pig1", devices=["spare"])
    pigs.wait(180)
    assert holding(pigs, "spo2_limit") == before == [("1", "pig1")]
    session = pigs.source.session
    assert [each.name for each in session.tracks if each.number in session.subjects[0].tracks] == [
        "red_spo2",
        "spare_rr",
    ]


def test_a_swine_protocol_brings_its_species_and_a_generic_one_takes_none_away(chamber):
    def species():
        return [(each.species.name, each.limits_at(0)) for each in chamber.source.session.subjects]

    chamber.start("generic")
    chamber.change(subject="pig2", species="dog")
    entry = chamber.change(protocol="swine-saturation")
    assert "species swine for pig1" in entry["summary"]
    assert species() == [("swine", (50, 220)), ("dog", (40, 220))]
    generic = chamber.change(protocol="generic")
    assert species()[0] == ("swine", (50, 220))
    chamber.withdraw(generic["number"])
    chamber.withdraw(entry["number"])
    assert species()[0] == ("human", (35, 180))


def test_totals_follow_a_withdrawal_a_corrected_dose_and_a_corrected_weight(pigs, cli):
    def totals():
        (row,) = exported(cli, "drugs")
        last = [
            view
            for view in entry_views(Log(pigs.source.session, pigs.source.log))
            if view["in_force"] and view["role"] == "drug"
        ][-1]
        assert last["values"]["total_mg_per_kg"] == float(row["total_mg_per_kg"])
        return row["total_mg"], row["total_mg_per_kg"]

    for mg in (20, 20, 5):
        pigs.log("drug", subject="pig1", values={"drug": "ketamine", "dose_mg": mg})
    pigs.withdraw(2)
    assert totals() == ("25", "1.25")
    pigs.log("drug", corrects=1, reason="misread", values={"dose_mg": 10})
    assert totals() == ("15", "0.75")
    pigs.revise("pig1", details={"weight_kg": 30})
    assert totals() == ("15", "0.5")


def test_a_vagal_alarm_holds_through_recompression_until_it_is_seen_to_be_gone(chamber):
    chamber.start()
    chamber.dive()
    chamber.world.hearts["A"].vagal = 3
    chamber.wait(840)
    (alarm,) = holding(chamber, "vagal_elevation")
    chamber.world.go_to(BOTTOM_KPA)
    chamber.wait(1200)
    assert holding(chamber, "vagal_elevation") == [alarm]
    assert [subject for _, subject in holding(chamber, "in_treatment")] == ["pig1"]
    now = {
        each.subject: (each.state, each.reason) for each in chamber.results().watch if each.alarm == "vagal_elevation"
    }
    assert now == {"pig1": ("watching", "in treatment"), "pig2": ("not_due", "until surfacing")}
    chamber.world.go_to(SURFACE_KPA)
    chamber.wait(900)
    assert (holding(chamber, "vagal_elevation"), holding(chamber, "in_treatment")) == ([alarm], [])
    chamber.world.hearts["A"].vagal = 1
    chamber.wait(1200)
    assert (holding(chamber, "vagal_elevation"), len(chamber.pages("vagal_elevation"))) == ([], 1)


def test_a_death_with_a_heartbeat_is_queried_then_warned_of_and_once_withdrawn_is_time_unwatched(pigs, cli):
    with pytest.raises(QueryError, match=r"pig1 was still beating then, at 1(09|10|11) bpm"):
        pigs.log("death", subject="pig1")
    death = pigs.log("death", subject="pig1", confirmed=True)
    pigs.wait(240)
    assert [subject for _, subject in holding(pigs, "beats_after_death")] == ["pig1"]

    def watched():
        results = pigs.results()
        return [
            tuple(map(round, watched_s([each for each in spans if each.subject == "pig1"], "heart_rate")))
            for spans in (results.watch, results.live_watch)
        ]

    assert watched() == [(90, 90)] * 2  # until the step that knew of it
    pigs.withdraw(death["number"])
    pigs.wait(120)
    assert holding(pigs, "beats_after_death") == []
    assert watched() == [(180, 420)] * 2
    analyse_again(pigs)
    assert watched() == [(420, 420), (180, 420)]
    assert next((row["end_s"], row["watched_live_s"]) for row in exported(cli, "watch")) == ("420", "180")


def test_a_backdated_death_leaves_the_time_watched_and_one_moved_later_leaves_time_unwatched(pigs, cli):
    def states():
        results = pigs.results()
        assert results.live_watch == results.watch
        own = [each for each in results.watch if (each.subject, each.alarm) == ("pig1", "heart_rate")]
        return [(each.state, each.code, each.due, each.start_s, round(each.end_s)) for each in own]

    pigs.wait(240)
    death = pigs.log("death", subject="pig1", time=100, confirmed=True)
    pigs.wait(120)
    watching = ("watching", "", True, 0, KNOWN_S)
    assert states() == [watching, ("not_due", "end_of_life", False, KNOWN_S, 420)]
    assert watched_s(watch_spans(pigs.daemon.analysis.sink, "pig1", 420, 100), "heart_rate") == (KNOWN_S, KNOWN_S)
    assert next(float(row["watched_live_s"]) for row in exported(cli, "watch")) == KNOWN_S
    pigs.log("death", subject="pig1", time=400, corrects=death["number"], reason="misread", confirmed=True)
    assert states() == [
        watching,
        ("blind", "end_of_life_in_error", True, KNOWN_S, 400),
        ("not_due", "end_of_life", False, 400, 420),
    ]


def test_a_treatment_logged_late_for_one_subject_clears_the_rate_alarms_in_hindsight(pigs):
    def too_fast():
        return [
            each for each in pigs.results().alerts if each.kind.endswith("compression_rate") and each.raised_s > left_s
        ]

    pigs.dive()
    left_s = pigs.source.end_s()
    for kpa in (BOTTOM_KPA + 150, SURFACE_KPA):
        pigs.world.go_to(kpa)
        pigs.wait(240)
    analyse_again(pigs)
    assert too_fast()
    pigs.log("recompression", subject="pig1", time=left_s, confirmed=True)
    assert too_fast() == []


def test_two_operators_keep_each_others_edits_and_a_clash_is_refused(pigs):
    seen = pigs.source.session.subjects[0].details.model_dump()
    pigs.revise("pig1", author="Tech A", seen=seen, details=seen | {"weight_kg": 22})
    pigs.revise("pig1", author="Tech B", seen=seen, details=seen | {"sex": "F", "fields": {"pen": "4"}})
    with pytest.raises(UserError, match="just changed the weight_kg of pig1 to '22"):
        pigs.revise("pig1", author="Tech B", seen=seen, details=seen | {"weight_kg": 30})
    details = pigs.source.session.subjects[0].details
    assert (details.weight_kg, details.sex, details.fields) == (22, "F", {"pen": "4"})
    assert [(each["author"], each["text"]) for each in entry_views(pigs.results().log)] == [
        ("Tech A", "Weight 22 kg (was 20 kg)"),
        ("Tech B", "Sex F; pen 4"),
    ]
    pigs.withdraw(1)
    assert pigs.source.session.subjects[0].details.weight_kg == 20


def test_a_correction_copies_no_results_and_analyses_again_only_from_its_time(pigs):
    def counts():
        with closing(sqlite3.connect("hyperdaq.db")) as store:
            newest = "SELECT run_id FROM runs ORDER BY id DESC"
            query = f"SELECT lane, min(step) FROM results WHERE run_id = ({newest}) GROUP BY lane"
            return dict(store.execute(query))

    pigs.wait(900)
    pigs.change(subject="pig1", high_bpm=100, time=850)
    pigs.settle()
    assert counts() == {"pig1": 28}
    assert [each.end_s for each in pigs.results().windows if each.subject == "pig1"] == list(range(300, 961, 60))


def test_a_move_to_the_device_that_is_worn_already_changes_nothing(pigs):
    before = pigs.source.session.subjects
    pigs.change(subject="pig1", devices=["red"], time=30)
    assert pigs.source.session.subjects == before


def test_a_trial_of_other_thresholds_says_so_to_every_reader(pigs, cli):
    pigs.wait(300)
    pigs.stop()
    cli("replay", "last", "--set", "alarms.rise_rmssd=5")
    cli("report", "last", "--out", "out")
    cli("export", "last", "--out", "out")
    said = "Run 2 is a reanalysis with other settings: alarms.rise_rmssd = 5.0 (live: 1.6)."
    assert said in Path("out/report.html").read_text(encoding="utf-8").partition("What happened")[0]
    for sources in (["out"], ["last"]):
        assert any(said in note for note in load_cohort(sources, "hyperdaq.db", "group").notes)


def test_an_episode_that_sounded_again_is_not_answered_by_the_first_answer(pigs, cli):
    race(pigs)
    pigs.daemon.board.acknowledge("1", "Tech A")
    pigs.withdraw(swap(pigs)["number"])
    pigs.wait(30)
    assert [(row["id"], row["acknowledged_by"]) for row in exported(cli, "alerts")] == [("3", "")]


def test_withdrawing_a_correction_brings_the_first_entry_back_unless_that_is_withdrawn_too(pigs, cli):
    pigs.log("drug", subject="pig1", values={"drug": "ketamine", "dose_mg": 10})
    pigs.log("drug", corrects=1, reason="other pig", subject="pig2")
    assert "entry 1 counts again" in pigs.withdraw(2)["summary"]
    assert cli("event", "list").count("corrected or withdrawn later") == 1
    pigs.log("drug", corrects=1, reason="other pig", subject="pig2")
    assert pigs.withdraw(4, with_original=True)["restores"] is None
    assert pigs.results().log.drug_totals == []


def test_a_rate_that_cannot_be_taken_between_outages_does_not_end_its_alarm(pigs):
    pigs.world.hearts["A"].bpm = FAST_BPM
    pigs.wait(130)
    for _ in range(4):  # each takes the second half of a step's signal
        pigs.restart(down_s=14)
        pigs.wait(16)
    pigs.wait(90)
    assert [each["ended_s"] for each in pigs.alerts(HIGH)] == [None]
