"""Studies and animals over many sessions."""

import json
import sqlite3
import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import httpx
import pandas as pd
import pytest

from daq.records.allocation import group_at
from daq.records.entry_views import entry_views
from daq.records.history import Log
from daq.sessions.enrolment import known_animals
from daq.sessions.register_views import show_animal, show_study
from daq.sessions.studies import create_study
from daq.sessions.study_groups import change_groups
from daq.store import forwarding
from daq.store.open_and_migrate import open_database
from daq.store.sessions import SessionListing, create_session
from daq.study.animal_flow import _is_drawn
from schemas.api_requests import GroupsRequest, StartRequest, StudyRequest
from schemas.errors import QueryError, UserError
from schemas.protocols import load_protocol
from schemas.sessions import Session, SessionDetails, Subject, SubjectDetails
from schemas.species import load_species
from schemas.studies import StudyDesign
from tests.support import MOCKS
from validation.daemon_process import DaemonProcess
from validation.scripted_chamber import ScriptedChamber

GROUPS, SEED = ("saline", "treated"), 918273645
PROTOCOL, PIG = load_protocol("swine-saturation"), load_species(load_protocol("swine-saturation").species)
STORE = ("--store", "hyperdaq.db")


@pytest.fixture
def database():
    with open_database("hyperdaq.db", create=True) as opened:
        yield opened


@pytest.fixture
def chamber(tmp_path):
    with ScriptedChamber(tmp_path) as chamber:
        yield chamber


def create(database, **design):
    create_study(database, StudyRequest(author="Tech A", name="Trial", groups=GROUPS, seed=SEED, **design), 0)


def stored(database, name, study="trial", **details):
    subject = Subject(name, PIG, (), SubjectDetails(**details))
    session = Session(uuid.uuid4().hex, time.time_ns(), PROTOCOL, (), (), (subject,), SessionDetails(study=study))
    with database.writing() as connection:
        create_session(connection, session)
    return SessionListing(session.id, own=True, open=False)


def draw(database, listed, **request):
    reply = change_groups(database, listed, GroupsRequest(author="Tech A", action="allocate", **request), 0)
    return next(iter(reply["groups"].values()), None)


def start(chamber, name="pig1", study="trial", protocol="swine-saturation", details=None, **more):
    subjects = [{"id": name, "devices": ["red"], "details": details or {}}]
    request = {"protocol": protocol, "subjects": subjects, "details": {"study": study}} | more
    started = chamber.daemon.start_session(StartRequest.model_validate(request))
    chamber.wait(10)
    return started


def log_of(chamber):
    return entry_views(Log(chamber.source.session, chamber.source.log))


def test_every_block_is_even_and_every_order_as_likely():
    design = StudyDesign(GROUPS, 4, SEED)
    blocks = Counter(tuple(group_at(design, "", 4 * block + at) for at in (1, 2, 3, 4)) for block in range(1200))
    assert {each.count("saline") for each in blocks} == {2}
    assert len(blocks) == 6
    assert all(160 < count < 240 for count in blocks.values())


@pytest.mark.usefixtures("patient_writers")
def test_draws_at_once_take_a_place_each(store_url):
    with open_database(store_url, create=True) as database:
        create(database)
        sessions = [stored(database, f"pig{number}") for number in range(8)]

        def in_its_own_connection(listed):
            with open_database(store_url) as own:
                return draw(own, listed)

        with ThreadPoolExecutor(8) as pool:
            assert Counter(pool.map(in_its_own_connection, sessions)) == {"saline": 4, "treated": 4}
        with database.reading() as connection:
            animals = known_animals(connection, [f"pig{number}" for number in range(8)])
    places = [each.histories[0].log.entries[0].change.places[each.id][1] for each in animals.values()]
    assert sorted(places) == list(range(1, 9))


def test_an_animal_is_drawn_once_and_each_stratum_has_its_list(database):
    create(database, block=2, stratify="sex")
    sexes = dict(zip("abcd", "FMfm", strict=True))
    groups = {name: draw(database, stored(database, name, sex=sex)) for name, sex in sexes.items()}
    assert {groups["a"], groups["c"]} == {groups["b"], groups["d"]} == set(GROUPS)
    assert {draw(database, stored(database, "A")) for _ in range(4)} == {groups["a"]}
    with pytest.raises(UserError, match="stratified by sex, which e lacks"):
        draw(database, stored(database, "e"))
    with pytest.raises(UserError, match="has its own list"):
        draw(database, stored(database, "f", sex="F"), groups=("x", "y"))


def test_given_groups_are_balanced_over_the_sessions_of_a_label(database):
    groups = [draw(database, stored(database, f"pig{number}"), groups=GROUPS) for number in range(12)]
    assert all(set(groups[at : at + 2]) == set(GROUPS) for at in range(0, 12, 2))
    assert draw(database, stored(database, "pig3"), groups=GROUPS) == groups[3]
    with pytest.raises(UserError, match="no study that has an allocation list"):
        draw(database, stored(database, "pig99"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("new", "a"), "two or more"),
        (("new", "a", "A"), "two or more"),
        (("new", "a", "b", "--block", 3), "multiple of 2"),
        (("new", "a", "b", "--block", 0), "block"),
        (("new", "a", "b", "--stratify", "group"), "cannot be stratified"),
        ((" TRIAL", "a", "b"), "exists already"),
    ],
)
def test_a_study_that_cannot_be_is_refused(cli, database, arguments, words):
    create(database)
    assert words in cli("study", "create", *arguments, *STORE, status=2)


def test_a_later_session_fills_in_what_lasts_and_counts_as_drawn(chamber):
    create(chamber.daemon.database)
    start(chamber, details={"sex": "F", "strain": "Yorkshire", "weight_kg": 20, "age": "9 weeks"})
    group = chamber.groups("allocate")["groups"]["pig1"]
    chamber.stop()
    assert "keeps from its earlier sessions" in start(chamber, "PIG1", protocol=None)["notes"][0]
    subject = chamber.daemon.session.subjects[0]
    assert (subject.species, subject.details) == (PIG, SubjectDetails(sex="F", strain="Yorkshire", group=group))
    assert chamber.groups("allocate")["groups"] == {"PIG1": group}
    (entry,) = log_of(chamber)
    assert _is_drawn({"session": "s", "subject": "PIG1", "group": group}, pd.Series({"s": entry["text"]}))
    chamber.stop()
    with pytest.raises(QueryError, match=f"was drawn into {group}"):
        start(chamber, details={"group": "sham"})
    start(chamber, study="another")
    assert chamber.daemon.session.subjects[0].details == SubjectDetails(sex="F", strain="Yorkshire")


def test_a_dead_animal_is_queried_until_its_death_is_withdrawn(chamber):
    start(chamber)
    death, first = chamber.log("euthanasia", subject="pig1"), chamber.last
    chamber.stop()
    request = {"subjects": [{"id": "Pig1", "devices": ["red"]}]}
    refused = httpx.post(f"{(url := chamber.serve())}/api/sessions", json=request, trust_env=False)
    assert (refused.status_code, refused.json()["code"]) == (409, "subject_is_dead")
    start(chamber, "pig2")
    with pytest.raises(QueryError, match="pig1 is dead"):
        chamber.revise("pig1", devices=["blue"])
    chamber.revise("pig1", devices=["blue"], confirmed=True)
    chamber.stop()
    withdrawal = {"author": "Tech A", "corrects": death["number"], "withdraws": True, "reason": "another pig"}
    httpx.post(f"{url}/api/sessions/{first.id}/entries", json=withdrawal, trust_env=False).raise_for_status()
    assert start(chamber)["subjects"][0]["id"] == "pig1"


def test_an_import_joins_its_study_and_warns_after_a_death(cli, chamber):
    create(chamber.daemon.database)
    start(chamber)
    group = chamber.groups("allocate")["groups"]["pig1"]
    died = pd.Timestamp(chamber.world.now_ns, tz="UTC")
    chamber.log("euthanasia", subject="pig1")
    chamber.stop()
    for days, is_warned in ((-1, False), (1, True)):
        times = (died + pd.Timedelta(days=days, seconds=second) for second in range(60))
        Path("vitals.csv").write_text("time,spo2 (%)\n" + "".join(f"{each.isoformat()},97\n" for each in times))
        cli("import", "vitals.csv", "--subject", "pig1", "--study", "trial", *STORE)
        assert any("pig1 is dead" in each.text for each in chamber.source.journal()) == is_warned
        assert (chamber.source.session.details.study, chamber.source.session.subjects[0].details.group) == (
            "Trial",
            group,
        )


def test_a_blinded_study_shows_no_group_or_seed_until_it_is_unblinded(cli, chamber):
    url, database = chamber.serve(), chamber.daemon.database
    start(chamber, "old", details={"group": "treated"})
    design = {"author": "Tech A", "name": "Trial", "groups": GROUPS, "seed": SEED, "blind": True}
    httpx.post(f"{url}/api/studies", json=design, trust_env=False).raise_for_status()
    assert chamber.daemon.session.blinded
    chamber.stop()
    start(chamber)
    assert chamber.groups("allocate") == {"blinded": True, "groups": {}}
    chamber.stop()
    start(chamber)
    told = [str(chamber.revise("old", devices=["blue"])), str(log_of(chamber))]
    routes = ("status", "sessions/current", "sessions/current/handover", "animals/known?subject=pig1")
    told += [httpx.get(f"{url}/api/{each}", trust_env=False).raise_for_status().text for each in routes]
    told += [cli("animal", *each, *STORE) for each in (["list"], ["list", "--json"], ["show", "pig1"], ["show", "old"])]
    told.append(str(show_study(database, "trial")["animals"]))
    assert not [word for word in (*GROUPS, str(SEED)) for text in told if word in text]
    chamber.groups("unblind", reason="an emergency")
    assert str(SEED) not in str(log_of(chamber)) + cli("study", "show", "trial", "--json", *STORE)
    assert {each["group"] for each in show_animal(database, "pig1")["sessions"]} == {""}
    chamber.stop()
    chamber.shut_down()

    cli("study", "unblind", "trial", "--reason", "The analysis is done", *STORE)
    shown = json.loads(cli("study", "show", "trial", "--json", *STORE))
    assert (shown["seed"], shown["unblinded"]["reason"]) == (SEED, "The analysis is done")
    assert [each["group"] for each in shown["animals"]] == ["treated", group_at(StudyDesign(GROUPS, 4, SEED), "", 1)]
    assert "not blinded" in cli("study", "unblind", "trial", "--reason", "again", *STORE, status=2)


def test_an_animal_shows_its_weights_dives_doses_and_fate_as_corrected(cli, chamber):
    start(chamber, details={"weight_kg": 20})
    chamber.dive()
    dose = chamber.log("drug", values={"drug": "diazepam", "dose_mg": 4})
    chamber.log("drug", corrects=dose["number"], reason="misread", values={"dose_mg": 5})
    chamber.withdraw(chamber.log("drug", values={"drug": "ketamine", "dose_mg": 40})["number"])
    chamber.revise("pig1", details={"weight_kg": 25})
    chamber.stop()
    start(chamber, details={"weight_kg": 27})
    chamber.log("euthanasia", subject="pig1")
    chamber.stop()
    found = json.loads(cli("animal", "show", "PIG1", "--json", *STORE))
    first = found["sessions"][0]
    assert [(each["weight_kg"], len(each["dives"])) for each in found["sessions"]] == [(25, 1), (27, 0)]
    assert [(each["drug"], each["dose_mg"], each["dose_mg_per_kg"]) for each in first["doses"]] == [
        ("diazepam", 5, 0.2)
    ]
    assert found["death"]["kind"] == "euthanasia"
    assert cli("animal", "list", *STORE).splitlines()[1].split()[3:8] == ["27", "2", "1", "1", "Euthanasia,"]
    assert "the method of euthanasia" in cli("study", "show", "trial", *STORE)
    assert "No session has an animal" in cli("animal", "show", "pig9", *STORE, status=2)


def test_a_start_reads_only_the_sessions_of_its_animals(database):
    sessions = [stored(database, f"pig{number}") for number in range(30)]
    with database.reading() as connection:
        known = known_animals(connection, ["pig7"])
    assert [each.session.id for animal in known.values() for each in animal.histories] == [sessions[7].id]


def test_a_study_survives_forwarding_and_backup_and_a_change_is_found(cli, database, postgres):
    create(database, blind=True)
    listed, url = stored(database, "pig1"), postgres.database(f"t{uuid.uuid4().hex}")
    with open_database(url, create=True) as server:
        forwarding.forward_batch(database, server, forwarding.ForwardingProgress(), forwarding.newest_ids(database))
    cli("backup", "copy.db", "--verify", "--store", url)
    expected = cli("study", "show", "trial", "--json", *STORE)
    assert cli("study", "show", "trial", "--json", "--store", "copy.db") == expected
    with closing(sqlite3.connect("hyperdaq.db")) as raw, raw:
        raw.execute("UPDATE studies SET data = json_set(data, '$.seed', 1)")
    assert "study Trial: its record was changed" in cli("verify", *STORE, status=1)
    with pytest.raises(UserError, match="was changed"):
        draw(database, listed)


def test_the_commands_work_beside_a_running_daemon_and_exports_hide_the_group(cli, tmp_path):
    daemon = DaemonProcess(tmp_path, MOCKS)
    daemon.start()
    try:
        cli("study", "create", "trial", *GROUPS, "--seed", SEED, "--blind")
        cli("session", "start", "--study", "trial", "--subject", "pig1=ecg1")
        assert "blinded" in cli("session", "allocate")
        cli("session", "stop")
        cli("export", "last", "--out", "out")
        written = "".join(each.read_text(errors="replace") for each in Path("out").rglob("*.*"))
        assert "groups_allocated" in written
        assert [word for word in (*GROUPS, str(SEED)) if word in written] == []
        cli("study", "unblind", "trial", "--reason", "The analysis is done")
        assert f"Group: {group_at(StudyDesign(GROUPS, 4, SEED), '', 1)}" in cli("animal", "show", "pig1")
    finally:
        daemon.stop()
