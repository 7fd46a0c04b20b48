"""The tile, the handover, the printed record and the tables tell one story, on the real daemon."""

import base64
import io
import json
import re
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from daq.formats.writers.result_tables import table_rows
from daq.records.entry_views import entry_views
from daq.records.history import Log
from daq.records.session_setup import changed
from daq.records.technical_alerts import TechnicalFault
from daq.store.entry_rows import COLUMNS, entry_of
from schemas.api_requests import StartRequest
from schemas.entries import Entry
from schemas.errors import QueryError, UserError
from schemas.sessions import SubjectDetails
from validation.one_story import Stories, plain
from validation.scripted_chamber import BOTTOM_KPA, SURFACE_KPA, ScriptedChamber, photo_bytes

LAB = """
extends = "swine-saturation"
segments = [{ name = "baseline", stage = "baseline", anchor = "end", count = 2, reference = "baseline" }]
drugs.diazepam = { concentration_mg_per_ml = 7.5, usual_mg_per_kg = [0.25, 0.5] }
[log.welfare]
label = "Welfare"
role = "observation"
per_subject = true
endpoint_total = 3
fields.gait = { label = "Gait", grades = ["walks", "limps", "cannot stand"], endpoint_at = 2 }
fields.skin = { label = "Skin", grades = ["pink", "marbled", "blue"] }
[log.turned]
label = "Turned over"
per_subject = true
fields.side = { type = "text", label = "Side" }
"""


@pytest.fixture
def chamber(tmp_path):
    Path("lab.toml").write_text(LAB)
    with ScriptedChamber(tmp_path) as chamber:
        chamber.start(str(tmp_path / "lab.toml"), pig1=27, pig2=54)
        chamber.wait(60)
        yield chamber


def dose(chamber, subject="pig1", **more):
    return chamber.log("drug", subject=subject, values={"drug": "Diazepam", "dose_mg_per_kg": 0.5}, **more)


def totals(chamber):
    return [(row["subject"], row["total_mg"], row["total_mg_per_kg"]) for row in Stories(chamber).tables["drugs"]]


def parts(chamber, subject="pig1"):
    signed, _, after = Stories(chamber).record(subject).partition("<h2>After the signature")
    return plain(signed), plain(after)


def test_a_kind_that_only_a_protocol_file_declares_shows_in_all_four(chamber):
    chamber.log("turned", subject="pig1", values={"side": "left"})
    stories = Stories(chamber)
    assert stories.tile("pig1").last_entry.label == "Turned over"
    assert [(each.title, each.detail) for each in stories.section("pig1").happenings] == [("Turned over", "Side left")]
    assert "Turned over Side left" in plain(stories.record("pig1"))
    assert [(row["kind"], row["values"]) for row in stories.tables["events"]] == [("turned", '{"side": "left"}')]


def test_the_handover_holds_everything_in_order(chamber, cli):
    for kind in ("note", "anaesthesia", "procedure", "recompression"):
        chamber.log(kind, subject="pig1")
        chamber.wait(5)
    chamber.log("gas_change", values={"gas": "oxygen"})
    chamber.change(subject="pig1", swap_with="pig2")
    chamber.wait(5)
    chamber.revise("pig1", details={"weight_kg": 28}, author="Tech A")
    chamber.daemon.board.show_faults(chamber.last.id, {"probe": TechnicalFault("device_lost", "The probe is lost.")})
    chamber.wait(30)
    chamber.stop()
    stories = Stories(chamber)
    own = ["Note", "Anaesthesia", "Procedure", "Recompression", "Devices swapped: pig1", "Details revised"]
    assert [each.title for each in stories.section("pig1").happenings] == own
    assert [each.title for each in stories.section("pig2").happenings] == ["Devices swapped: pig1"]
    shared = {each.title: each for each in stories.section("").happenings}
    assert shared["Gas change"].detail == "Gas oxygen"
    assert shared["Device lost (technical)"].remarks[-1].startswith("Ended")
    assert shared["Stopped"].by == "Tech A"
    start = chamber.source.session.start
    for early in (-5, start - timedelta(days=3), (start - timedelta(hours=9)).astimezone().time()):
        assert stories.since(early) == stories.handover
    assert [each.title for each in stories.since(84).sections[0].happenings] == ["Details revised"]
    chamber.shut_down()
    assert "Details revised: Weight 28 kg (was 27 kg) (Tech A, entry 7)" in cli("handover", "--store", "hyperdaq.db")
    assert json.loads(cli("handover", "--json", "--since", "84", "--store", "hyperdaq.db"))["since_s"] == 84


@pytest.mark.linux
def test_only_the_same_sheet_answers_a_scored_endpoint(chamber):
    def standing():
        return [each.field for each in Stories(chamber).tile("pig1").concerns]

    chamber.log("welfare", subject="pig1", values={"gait": 2, "skin": 1})
    chamber.log("observation", subject="pig1", values={"gait": "better"})
    assert (Stories(chamber).tile("pig1").state, standing()) == ("alarm", ["gait", "total"])
    chamber.log("welfare", subject="pig1", values={"gait": 0})
    assert standing() == ["total"]
    chamber.log("welfare", subject="pig1", values={"gait": 0, "skin": 0})
    assert (Stories(chamber).tile("pig1").state, standing()) == ("good", [])
    with pytest.raises(QueryError, match=r"what followed the humane endpoint \(entry 1\)"):
        chamber.log("sign_off", subject="pig1")


def test_a_baseline_that_was_slept_through_is_not_complete(chamber):
    chamber.log("sleep", subject="pig1", time=0)
    chamber.wait(600)
    asleep, awake = (Stories(chamber).tile(name).baseline for name in ("pig1", "pig2"))
    assert (asleep.complete, asleep.text) == (False, "No baseline yet: sleep is left out")
    assert (awake.complete, awake.usable_min) == (True, 10)


def test_the_mg_that_were_given_outlast_a_new_weight_and_a_move(chamber):
    dose(chamber)
    notes = chamber.revise("pig1", details={"weight_kg": 72})["notes"]
    assert "dose in entry 1" in notes[0]
    assert "At 72 kg, the 13.5 mg are 0.1875 mg/kg. Dose 0.1875 mg/kg is outside" in notes[1]
    assert totals(chamber) == [("pig1", 13.5, 0.1875)]
    dose(chamber, "pig2", corrects=1, reason="wrong pig")
    assert totals(chamber) == [("pig2", 13.5, 0.25)]
    chamber.withdraw(3)
    assert totals(chamber) == [("pig1", 13.5, 0.1875)]
    dose(chamber, weight_kg=54)  # the form still showed that weight
    assert totals(chamber)[0][1] == 13.5 + 27


def old_row(number, kind, subject="pig1", corrects=None, text="", **values):
    entry = Entry(kind, number, number, subject, "Tech A", text, values, number=number, corrects=corrects)
    return entry_of({name: getattr(entry, name) for name in COLUMNS})


@pytest.mark.parametrize("begun_kg", [27, None])
def test_an_older_release_s_dose_takes_the_weight_of_its_day_or_else_the_first(chamber, begun_kg):
    begun = chamber.source.begun
    pig1 = replace(begun.subjects[0], details=SubjectDetails(weight_kg=begun_kg))
    log = [
        old_row(1, "drug", drug="diazepam", dose_mg_per_kg=0.5),
        old_row(2, "details_revised", text="weight_kg 27.0", _kept={"weight_kg": 27.0, "fields": {}}),
        old_row(3, "details_revised", text="weight_kg 72.0 (was 27.0). Why: swapped digits", _kept={"weight_kg": 72.0}),
        old_row(4, "drug", drug="diazepam", dose_mg_per_kg=0.25),
        old_row(5, "drug", "pig2", 4, drug="diazepam", dose_mg_per_kg=0.25),
    ]
    views = entry_views(Log(changed(replace(begun, subjects=(pig1, begun.subjects[1])), log), log))
    assert [views[at]["values"]["dose_mg"] for at in (0, 4)] == [13.5, 18]
    assert views[2]["text"] == "Weight 72 kg (was 27 kg). Why: swapped digits"


def test_an_old_run_hides_the_groups_by_today_s_log(chamber):
    chamber.groups("allocate", groups=("saline", "treated"), seed=987654)
    chamber.wait(60)
    chamber.change(subject="pig1", species="dog")
    chamber.groups("blind")
    assert not re.search("saline'|: saline|987654", str(table_rows(chamber.results(1))))
    chamber.groups("unblind", reason="done")
    assert "987654" in str(table_rows(chamber.results(1)))


def test_a_photo_goes_where_its_entry_goes(chamber):
    chamber.log("cutis_marmorata", subject="pig1")
    chamber.photograph(photo_bytes("JPEG"), entry=1)
    chamber.log("cutis_marmorata", subject="pig2", corrects=1, reason="wrong pig")
    assert ["<img" in Stories(chamber).record(name) for name in ("pig1", "pig2")] == [False, True]
    assert Stories(chamber).tables["events"][1]["subject"] == "pig2"
    assert chamber.withdraw(3)["restores"] == 1
    assert ["<img" in Stories(chamber).record(name) for name in ("pig1", "pig2")] == [True, False]


def test_what_was_signed_reads_as_it_was_and_every_later_change_follows_the_signature(chamber):
    dose(chamber)
    chamber.log("sign_off", subject="pig1", confirmed=True)
    assert parts(chamber)[1] == ""
    chamber.wait(30)
    dose(chamber, "pig2", corrects=1, reason="wrong pig")
    chamber.revise("pig1", details={"weight_kg": 30})
    chamber.world.hearts["A"].bpm = 235
    chamber.wait(150)
    signed, after = parts(chamber)
    assert "has changed since the signature" in signed
    assert "Weight 27 kg" in signed
    assert "diazepam 1 13.5 0.5" in signed
    assert "(alarm)" not in signed
    for words in ("It is now about pig2", "Weight 30 kg", "(alarm)", "No drug was logged"):
        assert words in after


def test_missed_rounds_an_episode_and_a_treatment_dive_print_plainly(chamber):
    chamber.log("drug", subject="pig1", values={"drug": "Diazepam", "dose_mg": 10})
    chamber.dive()
    chamber.world.hearts["A"].vagal = 3
    chamber.wait(960)
    with pytest.raises(QueryError, match="1 round that was due"):
        chamber.log("sign_off", subject="pig1")
    chamber.log("recompression", subject="pig1")
    for kpa in (BOTTOM_KPA, SURFACE_KPA):
        chamber.world.go_to(kpa)
        chamber.wait(240)
    text = parts(chamber)[0]
    assert "Drug Diazepam; 10 mg = 0.37 mg/kg = 1.33 mL;" in text
    assert "Round missed No observation was logged from" in text
    assert len(chamber.alerts("vagal_rise", "vagal_elevation")) > 1
    assert len(re.findall(r"Vagal \w+ \(alarm\)", text)) == text.count("(warning), then Vagal elevation") == 1
    assert "bottom, dive 1" in text
    assert "bottom, treatment dive 2" in text


def test_a_photo_of_16_bits_keeps_its_shades(chamber):
    Image.fromarray(np.tile(np.linspace(0, 65535, 64).astype(np.uint16), (64, 1))).save(file := io.BytesIO(), "PNG")
    chamber.photograph(file.getvalue(), subject="pig1")
    printed = base64.b64decode(re.search('base64,(.*?)"', Stories(chamber).record("pig1"))[1])
    assert np.asarray(Image.open(io.BytesIO(printed)))[32, [0, 32, 63], 0] == pytest.approx([0, 130, 255], abs=4)


def test_likely_mistakes_are_queried_and_taken_when_confirmed(chamber):
    def queried(code, act, words=""):
        before = chamber.source.log
        with pytest.raises(QueryError, match=words or ".") as query:
            act()
        assert (query.value.code, chamber.source.log) == (code, before)
        act(confirmed=True)

    chamber.change(subject="pig1", swap_with="pig2", time=0)
    queried("already_swapped", partial(chamber.change, subject="pig2", swap_with="pig1", time=0), r"Tech A.* at \d")
    queried("implausible_weight", partial(chamber.revise, "pig1", details={"weight_kg": 720}))
    queried("no_amount", partial(chamber.log, "drug", subject="pig2", values={"drug": "diazepam"}))
    chamber.log("euthanasia", subject="pig2")
    queried("subject_is_dead", partial(dose, chamber, "pig2"))
    chamber.groups("allocate", groups=("saline", "treated"))
    chamber.revise("pig1", details={"group": ""})
    queried("already_drawn", partial(chamber.groups, "allocate", groups=("saline", "treated")))
    chamber.stop()
    queried("no_subjects", lambda **sure: chamber.daemon.start_session(StartRequest(**sure)))


def test_an_end_can_be_taken_away(chamber):
    chamber.log("sleep", subject="pig1", time=5, end=20)
    assert chamber.log("sleep", corrects=1, reason="a word", text="snoring")["end_s"] == 20
    assert chamber.log("sleep", corrects=2, reason="still asleep", end=None)["end_s"] is None


def test_a_changed_entry_that_is_sent_again_is_queried_and_then_corrects_the_first(chamber):
    send = partial(chamber.log, "cutis_marmorata", subject="pig1", request_id="one form")
    assert send(values={"grade": 1}, end=70) == send(values={"grade": 1}, end=70)
    with pytest.raises(QueryError, match=r"logged as entry 1: .*grade 1"):
        send(values={"grade": 3})
    again = [send(values={"grade": 3}, confirmed=True) for _ in range(2)]
    assert [(each["number"], each["corrects"], each["values"], each["end_s"]) for each in again] == [
        (2, 1, {"grade": 3}, None)
    ] * 2


def test_a_corrected_protocol_does_not_take_an_endpoint_away_unasked(chamber):
    chamber.log("welfare", subject="pig1", values={"gait": 2})
    chamber.change(protocol="generic")
    assert Stories(chamber).tile("pig1").state == "alarm"
    Path("milder.toml").write_text(LAB.replace(", endpoint_at = 2", ""))
    with pytest.raises(QueryError, match="entry 1 is no humane endpoint"):
        chamber.change(protocol=str(Path("milder.toml").absolute()))


def test_a_dose_that_is_typed_anew_takes_today_s_weight_and_one_with_no_weight_the_next(chamber):
    dose(chamber)
    chamber.revise("pig1", details={"weight_kg": 72})
    dose(chamber, corrects=1, reason="it was drawn up for 72 kg")
    chamber.revise("pig2", details={"weight_kg": None})
    dose(chamber, "pig2")
    chamber.revise("pig2", details={"weight_kg": 30})
    assert totals(chamber) == [("pig1", 36, 0.5), ("pig2", 15, 0.5)]


def test_the_handover_keeps_a_span_that_goes_on_and_an_alarm_that_nobody_answered(chamber):
    chamber.log("anaesthesia", subject="pig1", end=900)
    for bpm in (235, 110):
        chamber.world.hearts["A"].bpm = bpm
        chamber.wait(150)
    chamber.stop()
    section = Stories(chamber).since(300).sections[0]
    assert [each.title for each in section.happenings] == ["Anaesthesia", "Heart rate high (alarm)"]
    assert section.state.words == ["Heart rate high (ended)"]


@pytest.mark.linux
def test_a_death_before_a_later_score_is_queried_and_no_group_changes_while_blinded(chamber):
    chamber.log("welfare", subject="pig1", values={"gait": 2})
    with pytest.raises(QueryError, match=r"Welfare \(entry 1\) would then come after"):
        chamber.log("euthanasia", subject="pig1", time=10)
    chamber.revise("pig1", details={"group": "saline"})
    chamber.groups("blind")
    with pytest.raises(UserError, match="blinded"):
        chamber.withdraw(2)
