"""Which sessions a store lists, and in what state."""

import json

import pytest

from daq.store.journal import write_journal
from daq.store.open_and_migrate import open_database
from daq.store.sessions import create_session, find_session, list_sessions, recorded_sessions
from daq.store.transfers import Transfer, write_transfer
from schemas.errors import UserError
from schemas.journal import JournalLine
from schemas.protocols import load_protocol
from schemas.sessions import Session

GONE = "Ann moved it to dive.zip."


@pytest.fixture
def connection(store_url):
    with open_database(store_url, create=True) as database, database.writing() as connection:
        yield connection


def add(connection, name, *kinds):
    create_session(connection, Session(name, 0, load_protocol(None), (), (), (), live=True))
    for kind in kinds:
        if kind in ("removed", "importing", "imported"):
            write_transfer(connection, name, Transfer(kind, GONE, {"duration_s": 90}))
        else:
            write_journal(connection, name, [JournalLine(0, kind)])


def test_a_sessions_state_follows_its_journal_and_transfers(connection):
    states = {
        "started": (True, False),
        "stopped": (False, False),
        "stopped reopened": (True, False),
        "stopped importing": None,
        "stopped importing imported": (False, False),
        "started importing imported": (True, False),
        "started removed": (False, True),
        "stopped removed importing": (False, True),
        "stopped removed importing imported": (False, False),
        "stopped removed imported removed": (False, True),
    }
    for kinds in states:
        add(connection, kinds, *kinds.split())
    listed = {each.id: (each.open, each.removed) for each in list_sessions(connection, removed_too=True)}
    assert listed == {kinds: state for kinds, state in states.items() if state}


def test_a_removed_session_is_found_only_when_it_is_asked_for(connection):
    add(connection, "aa", "stopped")
    add(connection, "ab", "stopped", "removed")
    assert [each.id for each in recorded_sessions(connection)] == [find_session(connection, "last").id] == ["aa"]
    assert find_session(connection, "AB", removed_too=True).removed
    with pytest.raises(UserError, match=GONE):
        find_session(connection, "ab")


def test_pages_hold_every_session_once(connection):
    for name in "edcba":
        add(connection, name, {"c": "importing", "b": "removed"}.get(name, "stopped"))
    pages = [
        "".join(each.id for each in list_sessions(connection, 2, before, removed_too=True))
        for before in (None, "b", "e")
    ]
    assert pages == ["ba", "ed", ""]


def test_the_command_lists_a_page_and_says_where_a_removed_session_went(cli, store_url):
    with open_database(store_url, create=True) as database, database.writing() as connection:
        for name, kind in (("aa", "stopped"), ("bb", "removed"), ("cc", "stopped")):
            add(connection, name, kind)
    assert f"bb: {GONE}" in cli("session", "list", "--store", store_url)
    (found,) = json.loads(cli("session", "list", "--limit", "1", "--before", "cc", "--json", "--store", store_url))
    assert (found["id"], found["state"], found["duration_s"], found["removal"]) == ("bb", "removed", 90, GONE)
