"""An import beside other users of the store."""

import sqlite3
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from daq.store import importing
from daq.store.open_and_migrate import open_database
from daq.store.sessions import list_sessions
from daq.store.stored_source import StoredSource
from schemas.channels import Block, Channel
from schemas.protocols import load_protocol
from schemas.sessions import Session, Track
from schemas.units import NS
from tests.support import contents, write_dive

TRACK = Track(0, "d", Channel("c", "other", "", 1.0))


def new_session():
    return Session(uuid.uuid4().hex, 0, load_protocol(None), (), (TRACK,), ())


def pieces(count, between=lambda: None):
    for number in range(count):
        between()
        yield TRACK, Block(number * 30 * NS, 1.0, np.arange(30) + 30 * number)


def listed(database):
    with database.reading() as connection:
        return [each.id for each in list_sessions(connection)]


@pytest.fixture
def small_transactions(monkeypatch):
    monkeypatch.setattr(importing, "TRANSACTION_BYTES", 2 * importing.ROW_BYTES)


@pytest.mark.usefixtures("small_transactions")
def test_a_large_import_is_hidden_until_it_is_whole(store_url):
    session, seen = new_session(), []
    with open_database(store_url, create=True) as database:
        importing.import_session(database, session, pieces(6, lambda: seen.append(listed(database))), (), ())
        assert (seen, listed(database)) == ([[]] * 6, [session.id])
        source = StoredSource(database, session.id)
        assert [line.kind for line in source.journal()] == ["importing", "imported"]
        assert np.concatenate([each.counts for each in source.blocks(TRACK, 0, 180 * NS)]).tolist() == list(range(180))


@pytest.mark.usefixtures("small_transactions")
@pytest.mark.parametrize("count", [1, 5])
def test_an_import_that_fails_shows_nowhere(cli, store_url, count):
    def failing():
        yield from pieces(count)
        raise OSError("the file ends")

    session = new_session()
    with open_database(store_url, create=True) as database, pytest.raises(OSError, match="file ends"):
        importing.import_session(database, session, failing(), (), ())
    assert "Sessions checked: 0" in cli("verify", "--store", store_url)
    assert "no session" in cli("export", session.id, "--out", "out", "--store", store_url, status=2)


def test_an_import_in_several_transactions_exports_the_same_as_in_one(cli, request):
    files = write_dive(100)
    for name in ("one", "several"):
        cli("import", *files, "--store", f"{name}.db")
        cli("export", "last", "--out", name, "--store", f"{name}.db")
        request.getfixturevalue("small_transactions")
    assert contents("one") == contents("several")


@pytest.mark.clocked
@pytest.mark.usefixtures("small_transactions")
def test_a_waiting_writer_gets_in_between_the_transactions_even_on_a_slow_disk(monkeypatch):
    write, seen = importing._write, set()
    monkeypatch.setattr(importing, "_write", lambda *given: (write(*given), time.sleep(0.3)))
    with (
        open_database("a.db", create=True) as database,
        ThreadPoolExecutor(1) as pool,
        closing(sqlite3.connect("a.db")) as other,
    ):
        running = pool.submit(importing.import_session, database, new_session(), pieces(16), (), ())
        while not running.done():
            seen |= set(other.execute("BEGIN IMMEDIATE").execute("SELECT count(*) FROM blocks").fetchall())
            other.commit()
            time.sleep(0.05)
        running.result()
    assert len(seen) >= 4  # before, after, and between the transactions
