"""Scores, doses, photos, groups and signatures on the real daemon, and the record that they make."""

import html
import io
import re
import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from daq.records.allocation import allocate
from daq.records.entry_views import entry_views
from daq.records.history import Log
from daq.report.animal_record import record_page
from daq.sessions.photo_entries import check_photo
from daq.sessions.protocol_files import check_or_save
from daq.store import forwarding
from daq.store.open_and_migrate import open_database
from daq.store.verify import session_faults
from schemas.api_requests import ProtocolRequest
from schemas.errors import QueryError, UserError
from schemas.presets import preset_files
from schemas.protocols import load_protocol
from tests.support import rows
from validation.scripted_chamber import BOTTOM_KPA, SURFACE_KPA, ScriptedChamber, photo_bytes

pytestmark = pytest.mark.slow

LAB = """
extends = "swine-saturation"
drugs.diazepam = { concentration_mg_per_ml = 5, usual_mg_per_kg = [0.1, 0.5], max_total_mg_per_kg = 2 }
treatments.ours.periods = [{ gauge_kpa = 184, length_s = 120 }, { gauge_kpa = 0, length_s = 900, gas = "oxygen" }]
"""
SCORE = {"skin": 1, "breathing": 0, "movement": 0}


@pytest.fixture
def chamber(tmp_path):
    Path("lab.toml").write_text(LAB)
    with ScriptedChamber(tmp_path) as chamber:
        chamber.start(str(tmp_path / "lab.toml"), pig1=20, pig2=25)
        chamber.wait(30)
        yield chamber


def record_of(chamber, subject, zone=None):
    page = record_page(chamber.results(), chamber.source, subject, zone)
    return page, " ".join(html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.S)).split())


@pytest.mark.parametrize(
    ("kind", "values", "error", "words"),
    [
        ("observation", {}, UserError, "blank"),
        ("observation", {"comfort": 47}, QueryError, "hardly possible"),
        ("score", SCORE | {"skin": 4}, UserError, "grade from 0 to 3"),
        ("score", SCORE | {"skin": 1.5}, UserError, "grade from 0 to 3"),
        ("score", {"skin": 1}, UserError, "needs the field"),
        ("drug", {"drug": "diazepam", "dose_mg_per_kg": 125}, QueryError, "usual 0.1 to 0.5"),
        ("drug", {"drug": "diazepam", "dose_ml": 5}, QueryError, "1.25 mg/kg"),
        ("drug", {"drug": "diazepan", "dose_mg": 3}, QueryError, "has diazepam"),
        ("drug", {"drug": "ketamine", "dose_mg_per_kg": 125}, QueryError, "no usual dose"),
        ("drug", {"drug": "diazepam", "dose_mg": 5, "dose_ml": 2}, UserError, "1 mL, not 2"),
        ("recompression", {"profile": "our"}, UserError, "no treatment profile"),
        ("photo", {"sha256": "0" * 64}, UserError, "no such photo"),
    ],
)
def test_an_entry_that_cannot_be_right_is_not_logged(chamber, kind, values, error, words):
    with pytest.raises(error, match=words):
        chamber.log(kind, subject="pig1", values=values)
    assert chamber.source.log == []


def test_limits_that_could_never_alarm_are_queried(chamber):
    with pytest.raises(QueryError, match="hardly ever alarm"):
        chamber.change(subject="pig1", low_bpm=5, high_bpm=2000)
    assert chamber.change(subject="pig1", low_bpm=5, high_bpm=2000, confirmed=True)["values"]["high_bpm"] == 2000


def test_scores_and_logged_vital_signs_say_what_calls_for_action(chamber):
    def concerns(kind, **values):
        return list(chamber.log(kind, subject="pig1", values=values)["concerns"].values())

    assert concerns("score", **SCORE) == concerns("observation", spo2_pct=97) == []
    assert concerns("score", skin=2, breathing="Laboured", movement=2) == ["Endpoint reached: total score 6"]
    assert concerns("score", skin=0, breathing=0, movement=3) == [
        "Endpoint reached: Movement 3 (paralysed or convulsing)"
    ]
    assert concerns("observation", spo2_pct=71, temperature_c=41.8) == [
        "SpO₂ 71 % is outside 90 to 100",
        "Body temperature 41.8 °C is outside 35 to 40.5",
    ]


def test_a_dose_in_any_unit_gives_the_others_and_its_mg_per_kg_follow_the_weight(chamber):
    for amount in ({"dose_ml": 1}, {"dose_mg": 5}, {"dose_mg_per_kg": 0.25}):
        values = chamber.log("drug", subject="pig1", values={"drug": "Diazepam", **amount})["values"]
        assert (values["dose_ml"], values["dose_mg"], values["dose_mg_per_kg"]) == (1, 5, 0.25)
    chamber.revise("pig1", details={"weight_kg": 10})
    assert "diazepam 3 15 1.5" in record_of(chamber, "pig1")[1]


def test_the_record_tells_one_animals_story_with_its_corrections_and_its_signature(chamber):
    sign = chamber.log("cutis_marmorata", subject="pig1", text="<script>x</script>", values={"grade": 1})
    chamber.log("cutis_marmorata", subject="pig1", corrects=sign["number"], reason="spread", values={"grade": 2})
    chamber.photograph(photo_bytes("PNG"), entry=2)
    chamber.log("note", subject="pig2", text="about the other pig")
    chamber.log("procedure", text="door closed")
    chamber.world.hearts["A"].bpm = 240
    chamber.wait(90)
    assert chamber.pages("heart_rate_high")  # so its delivery, its answer and the signature share one moment
    chamber.daemon.board.acknowledge(chamber.alerts("heart_rate_high")[0]["id"], "Tech B")
    euthanasia = chamber.log("euthanasia", subject="pig1", values={"method": "overdose"})
    with pytest.raises(QueryError, match="lacks the approval number, how death was confirmed"):
        chamber.log("sign_off", subject="pig1")
    chamber.revise("pig1", details={"fields": {"approval": "A-7"}})
    values = {"confirmation": "no heart sounds"}
    chamber.log("euthanasia", subject="pig1", corrects=euthanasia["number"], reason="confirmed", values=values)
    assert chamber.log("sign_off", subject="pig1", time=0)["time_s"] > 100
    chamber.log("outcome", subject="pig1", text="cord normal", time=10)
    chamber.settle()

    page, text = record_of(chamber, "pig1", "Asia/Kolkata")
    before, after = text.split("After the signature")
    for said in (
        *(
            "Approval number A-7",
            "Weight 20 kg",
            "Method overdose",
            "Death confirmed by no heart sounds",
            "door closed",
        ),
        *(
            "Corrected by Tech A in entry 2: spread",
            "Heart rate high (alarm)",
            "Answered by Tech B",
            "UTC+05:30",
            " IST",
        ),
        *("Signed off by Tech A", "<script>x</script>"),
    ):
        assert said in before
    assert ("cord normal" in after, "cord normal" in before, "other pig" in text) == (True, False, False)
    assert (page.count("<img"), "<script>" in page, "This record lacks" in text) == (1, False, False)
    assert "NOT SIGNED OFF" in record_of(chamber, "pig2")[1]


def test_a_photo_is_covered_by_the_chain_and_goes_with_a_backup(chamber, cli):
    content = photo_bytes("JPEG")
    chamber.photograph(content, subject="pig1")
    cli("backup", "copy.db", "--store", "hyperdaq.db")
    cli("record", "last", "--out", "records", "--store", "copy.db")
    assert Path("records/photo-1.jpeg").read_bytes() == content
    with closing(sqlite3.connect("hyperdaq.db")) as store, store:
        store.execute("UPDATE photos SET content = ?", (photo_bytes("PNG"),))
    (fault,) = session_faults(chamber.daemon.database, chamber.last.id)
    assert fault.endswith("the photo of log entry 1 was changed or removed")
    assert "THE PHOTO IS MISSING" in record_of(chamber, "pig1")[1]


def huge_png():
    Image.new("1", (9000, 9000)).save(file := io.BytesIO(), "PNG")
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: b"<svg onload='x'/>", "not a whole JPEG or PNG"),
        (lambda: photo_bytes("GIF"), "not a whole JPEG or PNG"),
        (lambda: photo_bytes("JPEG")[:-300], "not a whole JPEG or PNG"),
        (lambda: photo_bytes("PNG")[:-40], "not a whole JPEG or PNG"),
        (lambda: photo_bytes("JPEG") + bytes(10**7), "10 at most"),
        (huge_png, "megapixels"),
    ],
)
def test_a_photo_is_judged_by_its_content(make, words):
    with pytest.raises(UserError, match=words):
        check_photo(make())


@given(st.integers(1, 20), st.integers(2, 4), st.integers(0, 10**9), st.integers(0, 5))
def test_an_allocation_is_balanced_and_follows_from_its_seed(count, sizes, seed, first):
    subjects, groups = [f"pig{each}" for each in range(count)], list("abcd")[:sizes]
    early = allocate(subjects[:first], groups, seed)
    drawn = early | allocate(subjects[first:], groups, seed, early.values())
    numbers = [list(drawn.values()).count(each) for each in groups]
    assert (sum(numbers), max(numbers) - min(numbers) <= 1) == (count, True)
    assert allocate(subjects, groups, seed) == allocate(subjects[::-1], groups[::-1], seed)


def test_every_allocation_of_four_is_about_as_likely():
    drawn = Counter("".join(allocate("wxyz", "ab", seed).values()) for seed in range(1200))
    assert (len(drawn), min(drawn.values()) > 150) == (6, True)


def test_a_blinded_session_shows_no_group_anywhere_until_a_logged_unblinding(chamber, cli):
    def everything():
        cli("export", "last", "--out", "out", "--store", "hyperdaq.db")
        texts = [path.read_text() for path in Path("out").iterdir()]
        views = entry_views(Log(chamber.source.session, chamber.source.log))
        return " ".join([*texts, str(views), record_of(chamber, "pig1")[1]])

    chamber.revise("pig2", details={"group": "typedgroup"})
    assert chamber.groups("allocate", groups=["x", "y"], seed=987654321, blind=True) == {"blinded": True, "groups": {}}
    chamber.restart()
    assert not re.search("typedgroup|987654321|pig1: [xy]", everything())
    for refused in (lambda: chamber.withdraw(2), lambda: chamber.revise("pig1", details={"group": "y"})):
        with pytest.raises(UserError):
            refused()
    with pytest.raises(UserError, match="needs a reason"):
        chamber.groups("unblind")
    seen = chamber.groups("look_up", reason="to draw up the drug")["groups"]
    assert chamber.groups("unblind", reason="analysis done") == {"blinded": False, "groups": seen}
    assert len(set(re.findall("typedgroup|987654321|pig1: [xy]|to draw up", everything()))) == 4
    with pytest.raises(UserError, match="not drawn again"):
        chamber.groups("allocate", groups=["x", "y"])


def test_a_forgotten_sleep_is_asked_about_and_a_study_counts_the_animals(chamber, cli):
    chamber.groups("allocate", groups=["x", "y"], seed=1)
    chamber.dive()
    chamber.wait(300)
    assert chamber.alerts("span_open") == []
    sleep = chamber.log("sleep", subject="pig2")
    chamber.wait(30)
    assert "Sleep (entry 2) is still open" in chamber.log("neurological", subject="pig2")["warning"]
    chamber.wait(60)
    assert [(each["subject"], each["ended_s"]) for each in chamber.alerts("span_open")] == [("pig2", None)]
    chamber.log("sleep", corrects=sleep["number"], reason="awake", end="now")
    chamber.log("animal_excluded", subject="pig2", values={"why": "catheter came out"})
    chamber.wait(60)
    assert chamber.alerts("span_open")[0]["ended_s"]
    cli("study", "compare", "--out", "study", "--store", "hyperdaq.db")
    counted = sorted((row["allocated_at_random"], row["analysed"], row["reasons"]) for row in rows("study/animals.csv"))
    assert counted == [("1", "0", "pig2: catheter came out"), ("1", "1", "")]
    assert {row["subject"] for row in rows("study/values.csv")} == {"pig1"}


@pytest.mark.parametrize("subject", ["", "pig1"])
def test_a_treatment_is_not_held_to_the_studys_rates_and_page_one_names_it(chamber, cli, subject):
    chamber.dive()
    chamber.log("recompression", subject=subject, values={"profile": "ours"})
    for kpa in (BOTTOM_KPA + 150, SURFACE_KPA):
        chamber.world.go_to(kpa)
        chamber.wait(240)
    assert chamber.alerts("compression_rate", "decompression_rate") == []
    cli("report", "last", "--out", "out", "--store", "hyperdaq.db")
    assert "Treatment profile ours, started at" in Path("out/report.html").read_text().partition("What happened")[0]


@pytest.mark.parametrize("name", preset_files("protocols"))
def test_a_protocol_that_is_saved_reads_back_the_same(name):
    copy = load_protocol(name).model_copy(update={"name": "ours", "description": 'a "quoted"\n[line]'})
    request = ProtocolRequest(protocol=copy.model_dump(mode="json"), save=True)
    check_or_save(request, Path())
    assert load_protocol("ours", Path()).model_dump() == copy.model_dump()
    with pytest.raises(QueryError, match="already"):
        check_or_save(request, Path())


@pytest.mark.parametrize("name", ["../out", "generic", "", "Our Dive"])
def test_a_protocol_is_saved_only_under_a_plain_name_of_its_own(name):
    with pytest.raises(UserError, match=r"small letters|name of its own"):
        check_or_save(ProtocolRequest(protocol={"name": name}, save=True), Path())
    assert list(Path().rglob("*.toml")) == []


def test_false_removes_what_a_protocol_inherits():
    Path("ours.toml").write_text('extends = "swine-saturation"\nlog.score = false')
    assert "score" in load_protocol("swine-saturation").log.keys() - load_protocol("ours.toml").log.keys()


def test_photos_go_to_postgres_a_few_at_a_time_and_come_back_in_its_backup(chamber, postgres, cli):
    for shade in range(5):
        Image.new("L", (8, 8), shade).save(file := io.BytesIO(), "PNG")
        chamber.photograph(file.getvalue(), subject="pig1")
    local, url, progress = chamber.daemon.database, postgres.database("photos"), forwarding.ForwardingProgress()
    with open_database(url, create=True) as server:
        goal = forwarding.newest_ids(local)
        while progress.count_unsent(goal):
            progress = forwarding.forward_batch(local, server, progress, goal)
    cli("backup", "copy.db", "--store", url)
    assert "All is intact" in cli("verify", "--store", "copy.db")
    cli("record", "last", "--out", "records", "--store", url)
    assert len(list(Path("records").glob("photo-*.png"))) == 5


def test_a_logged_value_that_calls_for_action_is_sent_once_and_ends_when_it_no_longer_stands(chamber):
    low = chamber.log("observation", subject="pig1", values={"spo2_pct": 80}, confirmed=True)
    chamber.log(
        "observation",
        subject="pig1",
        values={"spo2_pct": 80},
        text="blue",
        corrects=low["number"],
        reason="more",
        confirmed=True,
    )
    chamber.restart()
    endpoint = chamber.log("humane_endpoint", subject="pig2", text="cannot stand", confirmed=True)
    assert [(each["subject"], each["kind"]) for each in chamber.pages("logged_out_of_limits", "endpoint_reached")] == [
        ("pig1", "logged_out_of_limits"),
        ("pig2", "endpoint_reached"),
    ]
    chamber.wait(30)
    chamber.log("observation", subject="pig1", values={"spo2_pct": 98})
    chamber.withdraw(endpoint["number"])
    ended = chamber.alerts("logged_out_of_limits", "endpoint_reached")
    assert [each["end_note"] for each in ended] == ["It was measured again.", "The entry was withdrawn."]
    chamber.stop()
    chamber.log("humane_endpoint", subject="pig1", text="found down at the late check", confirmed=True)
    assert "late check" in chamber.pages("endpoint_reached")[-1]["text"]
    assert not [each for each in chamber.results().alerts if each.kind in ("logged_out_of_limits", "endpoint_reached")]


def test_an_answered_endpoint_is_sent_after_a_restart_and_a_worse_value_does_not_end_the_first(chamber):
    chamber.receiver.accepts = False
    chamber.log("humane_endpoint", subject="pig2", confirmed=True)
    chamber.daemon.board.acknowledge(chamber.alerts("endpoint_reached")[0]["id"], "Tech A")
    chamber.shut_down()
    chamber.receiver.accepts = True
    chamber.boot()
    for spo2_pct in (85, 70):
        chamber.log("observation", subject="pig1", values={"spo2_pct": spo2_pct, "temperature_c": 42}, confirmed=True)
    assert len(chamber.pages("endpoint_reached")) == 1
    assert [each["ended_s"] for each in chamber.alerts("logged_out_of_limits")] == [None, None]
