import os
import shutil
import signal
import sqlite3
import tempfile
import time
import uuid
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

from schemas import store_tables
from tests.support import MOCKS, contents
from validation.daemon_process import DaemonProcess, eventually
from validation.postgres import Postgres, all_rows

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

SLOWLY = """
import time, daq.store.forwarding as module
module.BATCH_ROWS, send = 4, module.forward_batch
module.forward_batch = lambda *given: (time.sleep(0.1), send(*given))[1]
"""
IMPATIENT = "import daq.live.daemon.postgres_forwarder as module; module.BEHIND_S, module.COMPARE_S = 4, 1"
CHAMBER = {"chamber": MOCKS["chamber"]}
DAEMONS = "FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid() AND usename = 'lab'"


@pytest.fixture
def server():
    """For the test that stops it. The others share `postgres`."""
    own = Postgres(folder := Path(tempfile.mkdtemp()))
    yield own
    own.stop()
    shutil.rmtree(folder)


@pytest.fixture
def url(postgres):
    return postgres.database(f"t{uuid.uuid4().hex}")


@pytest.fixture
def admin(url):
    with psycopg.connect(url, autocommit=True) as connection:
        yield connection


@pytest.fixture
def daemon(tmp_path, url):
    """Recording, and connected."""
    with DaemonProcess(tmp_path, CHAMBER, store={"url": url, "low_disk_hours": 0.001}, prelude=IMPATIENT) as running:
        running.begin()
        eventually(lambda: running.recorded_s() > 0 and backlog(running) == 0)
        yield running


def backlog(daemon):
    return daemon.api.get("status")["backlog_rows"]


def test_two_daemons_an_outage_and_a_kill_in_the_catch_up_leave_exactly_the_local_rows(tmp_path, cli, server):
    store = {"url": server.database("lab"), "low_disk_hours": 0.001}
    with (
        DaemonProcess(tmp_path / "a", MOCKS, store=store, prelude=SLOWLY) as one,
        DaemonProcess(tmp_path / "b", MOCKS, store=store) as other,
    ):
        session = one.begin(pig="ecg1")
        other.begin(pig="ecg1")
        eventually(
            lambda: (
                session[:8] in cli("session", "list", "--store", store["url"])
                if backlog(one) < 8 < one.recorded_s()
                else None
            )
        )
        server.stop()
        cli("event", "add", "note", "--text", "during the outage", "--config", one.config)
        eventually(lambda: one.alerts("postgres_unreachable") and backlog(one) > 60)
        server.start()
        eventually(lambda: not one.alerts("postgres_unreachable"))
        assert backlog(one) > 0
        one.stop(signal.SIGKILL)
        for daemon in (one.start(), other):
            daemon.api.post("sessions/current/stop")
            eventually(lambda: backlog(daemon) == 0)  # noqa: B023 - called at once
            daemon.stop()
    assert all_rows(store["url"]) == sorted(all_rows(one.store) + all_rows(other.store))
    cli("verify", "--store", store["url"])
    cli("export", session, "--out", "local", "--config", one.config)
    cli("export", session, "--out", "server", "--store", store["url"])
    assert contents("local") == contents("server")
    cli("replay", session, "--store", store["url"])
    assert "forwarded copy" in cli("event", "add", "note", "--session", session, "--store", store["url"], status=2)
    server.stop()
    written = [
        one.log.read_bytes(),
        one.store.read_bytes(),
        *contents("local").values(),
        cli("verify", "--store", store["url"], status=2).encode(),
    ]
    assert not any(Postgres.PASSWORD.encode() in each for each in written)


def end_level(daemon, url):
    daemon.api.post("sessions/current/stop")
    wait_until_level(daemon, url)


def wait_until_level(daemon, url):
    eventually(lambda: time.sleep(0.3) or (backlog(daemon) == 0 and all_rows(url) == all_rows(daemon.store)))


def reconnect(admin):
    admin.execute(f"SELECT pg_terminate_backend(pid) {DAEMONS}")


def test_a_lock_on_the_server_times_out_and_alarms_with_its_cure(daemon, url, admin):
    with admin.transaction():
        admin.execute("LOCK TABLE blocks")
        assert "locked a table" in eventually(lambda: daemon.alerts("postgres_behind"))[0]["detail"]
        assert backlog(daemon) > 0
    eventually(lambda: not daemon.alerts("postgres_behind"))
    end_level(daemon, url)


def test_a_frozen_server_alarms_though_nothing_times_out(daemon, url, admin):
    ((backend,),) = admin.execute(f"SELECT pid {DAEMONS}").fetchall()
    os.kill(backend, signal.SIGSTOP)
    try:
        eventually(lambda: daemon.alerts("postgres_behind"))
        assert backlog(daemon) > 0
        assert not daemon.alerts("postgres_unreachable")
    finally:
        os.kill(backend, signal.SIGCONT)
    eventually(lambda: not daemon.alerts("postgres_behind"))
    end_level(daemon, url)


def test_a_server_restored_from_an_old_dump_is_filled_again_while_recording_or_idle(daemon, url, admin):
    names = [table.name for table in store_tables.SHARED]

    def restore(dropping):
        with admin.transaction():
            if dropping:
                reconnect(admin)
            admin.execute(f"TRUNCATE {', '.join(names)}")
            for name in names:
                admin.execute(f"INSERT INTO {name} SELECT * FROM dumped_{name}")

    with admin.transaction():
        admin.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        for name in names:
            admin.execute(f"CREATE TEMPORARY TABLE dumped_{name} AS SELECT * FROM {name}")
    for dropping in (False, True):
        eventually(lambda: daemon.recorded_s() > 2 and backlog(daemon) == 0)
        restore(dropping)
        end_level(daemon, url)
        restore(dropping)
        wait_until_level(daemon, url)
        daemon.begin()
    assert len(daemon.logged("postgres lacks forwarded rows, so all are sent again")) == 4


def test_a_session_missing_from_the_middle_is_found_on_a_new_connection(daemon, url, admin):
    lost = daemon.api.post("sessions/current/stop")["id"]
    daemon.begin()
    eventually(lambda: daemon.recorded_s() > 1)
    end_level(daemon, url)
    with admin.transaction():
        for table in (each for each in reversed(store_tables.SHARED) if each is not store_tables.studies):
            owners = {"session_id": "sessions", "channel_id": "channels", "run_id": "runs", "alert_key": "alerts"}
            column = next(name for name in owners if name in table.c)
            owned = f"SELECT {column} FROM {owners[column]} WHERE session_id = %s"
            admin.execute(f"DELETE FROM {table.name} WHERE {column} IN ({owned})", [lost])
    assert all_rows(url) != all_rows(daemon.store)
    reconnect(admin)
    wait_until_level(daemon, url)


def test_text_that_postgres_cannot_hold_is_spelt_out(daemon, admin):
    session = daemon.api.post("sessions/current/stop")["id"]
    with closing(sqlite3.connect(daemon.store)) as local, local:
        local.execute(
            "INSERT INTO journal VALUES (NULL, ?, 900, 0, 'connected', ?, CAST(? AS TEXT), ?)",
            (session, "a\0b", b"\xed\xa0\x80 gr\xc3\xb6\xc3\x9fer", r'{"k\u0000": ["\ud800", 1]}'),
        )
    eventually(lambda: backlog(daemon) == 0)
    assert admin.execute("SELECT key, text, data::jsonb FROM journal WHERE number = 900").fetchall() == [
        (r"a\u0000b", r"\xed\xa0\x80 größer", {r"k\u0000": [r"\ud800", 1]})
    ]


def test_a_rejected_row_alarms_holds_up_no_other_and_is_tried_once_on_each_connection(daemon, url, admin, cli):
    def tries():
        return admin.execute("SELECT last_value FROM tries").fetchone()[0]

    def forwarded():
        return [text for (text,) in admin.execute("SELECT text FROM entries ORDER BY number")]

    admin.execute("CREATE SEQUENCE tries")
    admin.execute(
        "ALTER TABLE entries ADD CONSTRAINT picky CHECK (CASE text WHEN 'bad' THEN nextval('tries') < 0 ELSE true END)"
    )
    for text in ("bad", "good", "bad"):
        cli("event", "add", "note", "--text", text)
    assert "picky" in eventually(lambda: daemon.alerts("postgres_rejected"))[0]["detail"]
    daemon.api.post("sessions/current/stop")
    eventually(lambda: backlog(daemon) == 2)
    before = tries()
    time.sleep(3)
    assert (forwarded(), tries()) == (["good"], before)
    daemon.stop()
    daemon.start()
    eventually(lambda: tries() > before and daemon.alerts("postgres_rejected"))
    assert backlog(daemon) == 2
    assert not daemon.logged("postgres lacks forwarded rows, so all are sent again")
    admin.execute("ALTER TABLE entries DROP CONSTRAINT picky")
    reconnect(admin)
    wait_until_level(daemon, url)
    eventually(lambda: not daemon.alerts("postgres_rejected"))
