import shutil
import signal
import tempfile
from pathlib import Path

import pytest
from sqlalchemy import select

from daq.store.opening import open_database
from schemas import tables
from tests.support import MOCKS, Postgres, contents
from validation.process import DaemonProcess, eventually

SLOWLY = """
import time, daq.store.forwarding as module
module.BATCH_ROWS, send = 4, module.forward_batch
module.forward_batch = lambda *given: (time.sleep(0.1), send(*given))[1]
"""


@pytest.fixture
def server():
    """For the test that stops it. The others share `postgres`."""
    own = Postgres(folder := Path(tempfile.mkdtemp()))
    yield own
    own.stop()
    shutil.rmtree(folder)


def all_rows(url):
    with open_database(str(url)) as database, database.reading() as connection:
        return sorted(
            repr((table.name, *row[1:])) for table in tables.SHARED for row in connection.execute(select(table))
        )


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
