"""Each test that takes `store_url` runs on SQLite and on Postgres."""

import json
import shutil
import sqlite3
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import inspect, text

import daq
from daq.sessions.log_entries import add_entry
from daq.store import format_revisions
from daq.store.database import DuplicateError
from daq.store.importing import import_session
from daq.store.open_and_migrate import open_database
from daq.store.runs import StoredSink, create_run
from daq.store.sessions import SessionListing
from daq.store.stored_source import StoredSource
from schemas import UserError, store_tables
from schemas.api_requests import EntryRequest
from schemas.channels import Block, Channel
from schemas.protocols import load_protocol
from schemas.results import Alert
from schemas.runs import Cursor, Row, Run
from schemas.sessions import Session, Track
from schemas.units import NS
from tests.support import ROOT, contents, rows, write_dive

RELEASES = sorted((ROOT / "tests" / "releases").glob("*/hyperdaq.db"))


def imported(database, block):
    track = Track(0, "d", Channel("c", "other", "", block.rate_hz))
    session = Session(uuid.uuid4().hex, 0, load_protocol(None), (), (track,), ())
    import_session(database, session, [(track, block)], (), ())
    return StoredSource(database, session.id), track


def execute(url, statement):
    with open_database(url) as database, database.writing() as connection:
        connection.execute(text(statement))


def test_the_migration_builds_the_declared_tables(store_url):
    with open_database(store_url, create=True) as database, database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), store_tables.metadata) == []


@given(st.floats(0.05, 500), st.integers(0, 10**10), st.floats(0, 100), st.floats(0, 100))
def test_any_span_reads_back_exactly_its_samples(store_url, rate_hz, origin_ns, start_s, length_s):
    block, span_ns = (
        Block(origin_ns, rate_hz, np.arange(round(90 * rate_hz))),
        (round(start_s * NS), round((start_s + length_s) * NS)),
    )
    with open_database(store_url, create=True) as database:
        source, track = imported(database, block)
        found = source.blocks(track, *span_ns)
    expected = block.between(*span_ns)
    assert [each.times_s(0).tolist() for each in found] == ([expected.times_s(0).tolist()] if expected else [])
    assert [each.counts.tolist() for each in found] == ([expected.counts.tolist()] if expected else [])


def test_import_replay_and_export_give_the_tables_of_analyze(cli, store_url):
    files = write_dive()
    cli("analyze", *files, "--out", "direct", "--no-report")
    cli("import", *files, "--store", store_url)
    cli("export", "last", "--out", "unanalysed", "--store", store_url)
    cli("replay", "last", "--store", store_url)
    cli("replay", "last", "--store", store_url, "--set", "pdm.reading=split")
    cli("export", "last", "--out", "first", "--run", 1, "--store", store_url)
    cli("export", "last", "--out", "newest", "--store", store_url)
    assert contents("direct") == contents("unanalysed") == contents("first") != contents("newest")
    assert "pdm.reading = split (first: published)" in Path("newest/provenance.json").read_text(encoding="utf-8")
    assert [stage["kind"] for stage in rows("first/stages.csv")][2:] == ["bottom", "decompression", "post"]
    cli("backup", "copy.db", "--store", store_url)
    cli("export", "last", "--out", "copied", "--store", "copy.db")
    assert contents("copied") == contents("newest")
    assert "exists already" in cli("backup", "copy.db", "--store", store_url, status=2)
    with daq.open_store(store_url) as store:
        assert store.session().read("chamber_pressure", 200, 202)[1].tolist() == [200, 200]


def test_a_damaged_block_is_named_and_read_as_a_gap(cli, store_url):
    cli("import", write_dive(100)[0], "--store", store_url)
    assert "intact" in cli("verify", "--store", store_url)
    execute(store_url, "UPDATE blocks SET payload = substr(payload, 2) WHERE id = 2")
    assert "ecg_ECG from 30.000 to 60.000 s is damaged" in cli("verify", "--store", store_url, status=1)
    cli("export", "last", "--out", "out", "--store", store_url)
    assert rows("out/gaps.csv") == [{"channel": "ecg_ECG", "start_s": "30", "end_s": "60", "reason": "damaged block"}]
    assert not [beat for beat in rows("out/beats.csv") if 30 < float(beat["time_s"]) < 60]


@pytest.mark.parametrize(
    ("statement", "fault"),
    [
        ("UPDATE entries SET text = 'other' WHERE number = 2", "entry 2 was changed"),
        ("UPDATE entries SET time_ns = time_ns + 1 WHERE number = 1", "entry 1 was changed"),
        ("DELETE FROM entries WHERE number = 2", "entry 2 was removed"),
        ("DELETE FROM entries WHERE number = 3", "entry 3 was removed"),
    ],
)
def test_verify_finds_a_changed_or_removed_entry(cli, store_url, statement, fault):
    cli("import", write_dive(10)[1], "--store", store_url)
    for number in range(3):
        cli(
            "event",
            "add",
            "note",
            "--text",
            f"größer {number}",
            "--at",
            number,
            "--session",
            "last",
            "--store",
            store_url,
        )
    cli("verify", "--store", store_url)
    execute(store_url, statement)
    assert cli("verify", "--store", store_url, status=1).splitlines()[0].endswith(fault)


@pytest.mark.usefixtures("patient_writers")
def test_many_writers_and_readers_meet_no_lock_and_a_repeated_request_is_logged_once(store_url):
    with open_database(store_url, create=True) as database:
        source, track = imported(database, Block(0, 1.0, np.arange(10)))

        def write(number):
            with open_database(store_url) as own:
                request = EntryRequest(author="tech", text=str(number // 2), request_id=str(number // 2))
                add_entry(own, SessionListing(source.session.id, own=True, open=False), request, NS)
            return len(source.blocks(track, 0, 10 * NS))

        with ThreadPoolExecutor(6) as pool:
            assert set(pool.map(write, range(40))) == {1}
        assert sorted(int(entry.text) for entry in source.entries()) == list(range(20))


def test_a_second_commit_from_one_cursor_leaves_nothing(store_url):
    with open_database(store_url, create=True) as database:
        run = Run(load_protocol(None))
        source, _ = imported(database, Block(0, 1.0, np.arange(10)))
        with database.writing() as connection:
            create_run(connection, source.session.id, run)
        sink = StoredSink(database, run)
        sink.commit("", Cursor(), Cursor(2), [Row(Alert, "a", 1, None)], {})
        with pytest.raises(DuplicateError):
            sink.commit("", Cursor(), Cursor(3), [Row(Alert, "b", 2, None)], {})
        assert (sink.cursor("").step, len(sink.rows("", Alert))) == (2, 1)


def test_a_snapshot_is_shared_by_its_own_thread_alone_and_only_while_it_lasts(store_url):
    def connection():
        with database.reading() as found:
            return found

    with open_database(store_url, create=True) as database, ThreadPoolExecutor(1) as other:
        with database.snapshot():
            shared = connection()
            assert connection() is shared
            assert other.submit(connection).result() is not shared
        assert shared.closed
        assert connection() is not shared


def test_every_sqlite_connection_syncs_each_commit():
    with open_database("a.db", create=True) as database, database.writing() as one, database.reading() as other:
        assert [each.exec_driver_sql("PRAGMA synchronous").scalar() for each in (one, other)] == [2, 2]
        assert one.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"


def test_a_newer_store_and_a_strangers_database_are_refused_untouched(cli):
    open_database("new.db", create=True).close()
    execute("new.db", "UPDATE alembic_version SET version_num = '9999'")
    with closing(sqlite3.connect("other.db")) as other:
        other.execute("CREATE TABLE recipes (name)")
    for name, words in (("new.db", "newer release"), ("other.db", "another program")):
        before = Path(name).read_bytes()
        assert words in cli("import", write_dive(10)[1], "--store", name, status=2)
        assert Path(name).read_bytes() == before


@pytest.mark.parametrize("fails", [False, True])
def test_an_older_store_is_backed_up_then_migrated_all_or_nothing(cli, store_url, monkeypatch, fails):
    cli("import", write_dive(10)[1], "--store", store_url)
    with monkeypatch.context() as later_release:
        folder, last = (
            shutil.copytree(format_revisions.MIGRATIONS, Path("migrations").absolute(), copy_function=shutil.copyfile),
            format_revisions.latest_revision(),
        )
        later_release.setattr(format_revisions, "MIGRATIONS", folder)
        steps = f'op.execute("CREATE TABLE added (n INTEGER)")\n    op.execute("SELECT {"nonsense" if fails else 1}")'
        (folder / "versions" / "9000_next.py").write_text(
            f"from alembic import op\nrevision, down_revision = '9000', '{last}'\ndef upgrade():\n    {steps}\n"
        )
        if fails:
            with pytest.raises(UserError, match="nonsense"):
                open_database(store_url)
            later_release.undo()
        with open_database(store_url) as database, database.reading() as connection:
            assert inspect(connection).has_table("added") != fails
    (backup,) = Path().glob("*.bak")
    assert len(json.loads(cli("session", "list", "--json", "--store", backup))) == 1


def test_there_is_a_store_of_each_release():
    assert RELEASES


@pytest.mark.parametrize("store", RELEASES, ids=lambda path: path.parent.name)
def test_a_store_made_by_a_release_opens_to_the_same_tables(cli, store):
    shutil.copy(store, "old.db")
    cli("verify", "--store", "old.db")
    cli("export", "last", "--out", "out", "--store", "old.db")
    for path in store.parent.glob("*.csv"):
        expected = rows(path)
        assert [{column: row[column] for column in expected[0]} for row in rows(f"out/{path.name}")] == expected
    with daq.open_store("old.db") as opened:
        found = {name: float(opened.session().read(name)[1].sum()) for name in opened.session().channels}
    assert found == pytest.approx(json.loads((store.parent / "sums.json").read_text()))
