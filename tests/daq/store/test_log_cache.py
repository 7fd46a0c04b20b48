"""A log that is read bit by bit says what a fresh reading of all of it says."""

from contextlib import suppress
from dataclasses import replace
from random import Random

import pytest
from sqlalchemy import delete

from daq.records.corrections import in_force
from daq.records.entry_checks import checked
from daq.records.entry_views import entry_views
from daq.records.folded_log import names
from daq.records.history import AHEAD_S, History, Log
from daq.records.observations import standing_concerns
from daq.records.session_setup import changed
from daq.records.subject_state import Monitoring, subject_state
from daq.store import protocol_log
from daq.store.open_and_migrate import open_database
from daq.store.protocol_log import append_entry, read_entries
from daq.store.sessions import create_session, load_session, write_subject
from daq.store.stored_source import StoredSource
from schemas import store_tables
from schemas.entries import Entry
from schemas.errors import UserError
from schemas.protocols import load_protocol
from schemas.results import Stage
from schemas.sessions import Session, Subject, SubjectDetails
from schemas.setup_changes import DetailsRevised, GroupsAllocated, SubjectAdded
from schemas.species import load_species
from schemas.units import NS

PIGS = tuple(Subject(name, load_species("swine"), (), SubjectDetails(weight_kg=30)) for name in ("pig1", "pig2"))
BEGUN = Session("s", 0, load_protocol("swine-saturation"), (), (), PIGS)
STAGES = [Stage("post", "post", 1, 0, None, None)]
NOTE = Entry("note", 0, 0)


def some_entry(chance, log):
    """Its time is one of few, so that many are tied or backdated."""
    number = chance.randint(1, len(log.entries) + 1)
    vitals = {"heart_rate_bpm": chance.choice((110, 400)), "temperature_c": chance.choice((38.5, 43))}
    kind, values = chance.choice(
        [
            *((kind, {}) for kind in ("note", "sleep", "cutis_marmorata", "neurological")),
            ("drug", {"drug": chance.choice(("ketamine", "saline")), "dose_mg": chance.randint(1, 90)}),
            ("observation", dict(chance.sample(list(vitals.items()), chance.randint(1, 2)))),
            ("score", {name: chance.randint(0, 3) for name in ("skin", "breathing", "movement")}),
            ("photo", {"sha256": "ab", "entry": number}),
        ]
    )
    entry = Entry(kind, chance.randint(0, 20) * 30 * NS, 0, chance.choice(PIGS).id, values=values)
    if (draw := chance.random()) < 0.05:
        change = DetailsRevised({"weight_kg": chance.randint(25, 35)}, {}, "")
        return replace(entry, kind=change.kind, values={}, change=change)
    if draw < 0.45:
        withdraws = chance.random() < 0.4
        restores = withdraws and chance.random() < 0.7
        entry = replace(entry, corrects=number, reason="a slip", withdraws=withdraws, restores=restores)
    return checked(entry, log)


def fresh(database):
    with database.reading() as connection:
        entries = read_entries(connection, BEGUN.id)
        assert load_session(connection, BEGUN.id) == changed(BEGUN, entries)
    return Log(changed(BEGUN, entries), entries)


def told(log, at_s):
    histories = [History(log, pig.id, stages=STAGES).at(at_s) for pig in PIGS]
    states = [(subject_state(each, Monitoring()), each.entries, each.exclusions) for each in histories]
    return log, log.in_force, log.drug_totals, entry_views(log), states


def write(database, entry):
    with database.writing() as connection:
        append_entry(connection, BEGUN.id, entry)


@pytest.fixture
def database(store_url):
    with open_database(store_url, create=True) as database:
        with database.writing() as connection:
            create_session(connection, BEGUN)
        yield database


@pytest.mark.parametrize("seed", range(4))
def test_it_equals_a_fresh_reading_whoever_writes_and_whatever_is_replaced(database, store_url, seed):
    chance, held = Random(seed), StoredSource(database, BEGUN.id)
    with open_database(store_url) as other_process:
        for step in range(60):
            if step % 20 == 19:  # the log is replaced by one of the same length, or longer, that ends otherwise
                count = len(fresh(database).entries)
                with other_process.writing() as connection:
                    connection.execute(delete(store_tables.entries).where(store_tables.entries.c.number > count - 5))
                for _ in range(5 + seed % 2):
                    write(other_process, replace(NOTE, text=str(step)))
            else:
                for _ in range(chance.randint(0, 3)):
                    with suppress(UserError):
                        write(chance.choice((database, other_process)), some_entry(chance, fresh(database)))
            log = held.log_now() if step % 2 else StoredSource(database, BEGUN.id).folded_log
            at_s = chance.randint(0, 700)
            assert told(log, at_s) == told(fresh(database), at_s)
            for pig in PIGS:  # and the indexes say what a walk through the log says
                own = [e for e in in_force(log.entries) if names(e, pig.id) and log.time_s(e) <= at_s + AHEAD_S]
                history = History(log, pig.id).at(at_s)
                assert (history.entries, history.concerns) == (own, standing_concerns(own, log.session))
    assert sum(each.corrects is not None for each in log.entries) > 5


def test_only_the_new_entries_are_read(database, monkeypatch):
    for _ in range(50):
        write(database, NOTE)
    source, read, entry_of = StoredSource(database, BEGUN.id), [], protocol_log.entry_of
    monkeypatch.setattr(protocol_log, "entry_of", lambda row: read.append(row["number"]) or entry_of(row))
    write(database, NOTE)
    assert (len(source.log_now().entries), len(source.log), read) == (51, 50, [50, 51])


def test_an_old_reader_follows_entries_about_a_subject_that_it_does_not_know(database):
    source = StoredSource(database, BEGUN.id)
    with database.writing() as connection:
        write_subject(connection, BEGUN.id, replace(PIGS[0], id="pig3"))
    for change in (SubjectAdded(), GroupsAllocated({"pig3": "sham"}, seed=1)):
        write(database, Entry(change.kind, 0, 0, change=change))
    assert source.log_now().session.subject_named("pig3").details.group == "sham"
