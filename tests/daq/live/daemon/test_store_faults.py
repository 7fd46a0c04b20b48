"""The real daemon, when its store is deleted, moved, unreadable, locked or on a full disk."""

import os
import resource
import shutil
import signal
import socket
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import pytest

from daq.live.daemon import disk_space
from drivers.emulators.lines import LinesEmulator
from schemas.errors import UserError
from tests.support import MOCKS, contents, rows
from validation.daemon_process import DaemonProcess, eventually
from validation.webhook_receiver import WebhookReceiver

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

FLAT_LINE = """
import daq.live.acquire.device_runner as module
keep = module.DeviceRunner._keep
def flattened(runner, column, block):
    block.counts[:] *= runner.name != "flat"
    keep(runner, column, block)
module.DeviceRunner._keep = flattened
"""
BROKEN_DISK_PROBE = """
import pathlib, daq.live.daemon.disk_space as disk
size = disk.wal_bytes
disk.wal_bytes = lambda path: 1 / 0 if pathlib.Path("break").exists() else size(path)
"""
NO_ROOM = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (200, resource.RLIM_INFINITY))"


def note(daemon, text):
    return daemon.api.post("sessions/current/entries", {"author": "Tech A", "text": text})


def record_more(daemon, seconds=1):
    before_s = eventually(daemon.recorded_s)
    eventually(lambda: daemon.recorded_s() > before_s + seconds)


def test_a_store_that_is_deleted_in_whole_or_in_part_is_copied_out_with_nothing_lost(tmp_path, cli):
    with DaemonProcess(tmp_path, MOCKS) as daemon:
        daemon.begin(pig="ecg1")
        patterns = ["hyperdaq.db*", "hyperdaq.db-wal", "hyperdaq.db"]
        for count, pattern in enumerate(patterns, 1):
            note(daemon, pattern)
            record_more(daemon)
            for path in tmp_path.glob(pattern):
                path.unlink()
            eventually(lambda: len(daemon.alerts("store_deleted")) == count)  # noqa: B023 - called at once
        assert daemon.api.get("health")["status"] == "degraded"
        cli("alert", "ack", daemon.alerts("store_deleted")[0]["id"])
        assert len(daemon.alerts("store_deleted")) == 2
        daemon.store.unlink()
        assert daemon.api.post("sessions/current/stop")["stored"]
    cli("verify")
    cli("export", "last", "--out", "out")
    assert ([entry["text"] for entry in rows("out/events.csv")], rows("out/gaps.csv")) == (patterns, [])


def test_a_renamed_folder_a_broken_probe_and_an_unreadable_store_silence_no_other_alarm(tmp_path, cli):
    board = LinesEmulator()
    devices = MOCKS | {"board": board.start() | {"channels": [{"name": "count", "kind": "other"}]}}
    with DaemonProcess(tmp_path / "lab", devices, prelude=BROKEN_DISK_PROBE) as daemon:
        daemon.begin(pig="ecg1")
        record_more(daemon)
        (tmp_path / "lab").rename("moved")
        Path("break").touch()
        assert "moved/hyperdaq.db" in eventually(lambda: daemon.alerts("store_moved"))[0]["detail"]
        assert "the disk" in eventually(lambda: daemon.alerts("probe_failed"))[0]["detail"]
        board.stop()
        eventually(lambda: daemon.alerts("device_lost"))
        note(daemon, "after the move")
        Path("moved").rename("lab")
        eventually(lambda: not daemon.alerts("store_moved"))
        with closing(sqlite3.connect(daemon.store, isolation_level=None)) as other:
            other.execute("ALTER TABLE entries RENAME TO hidden")
            eventually(lambda: daemon.alerts("store_unreadable"))
            status = daemon.api.get("status")
            assert [each["name"] for each in status["devices"] if each["problem"]] == ["board"]
            assert "pig" in cli("status", "--config", daemon.config)
            other.execute("ALTER TABLE hidden RENAME TO entries")
        eventually(lambda: not daemon.alerts("store_unreadable"))
        assert [entry["text"] for entry in daemon.api.get("sessions/current/entries")] == ["after the move"]


@pytest.mark.long
def test_on_a_locked_store_the_heart_alarms_sound_once_and_waiting_entries_starve_nobody(tmp_path, cli):
    Path("fast.toml").write_text("subject.heart_rate_bpm = 195")
    devices = MOCKS | {"ecg1": {"driver": "mock-ecg", "scenario": str(tmp_path / "fast.toml")}, "flat": MOCKS["ecg1"]}
    with (
        WebhookReceiver() as hook,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
        ThreadPoolExecutor(13) as people,
        DaemonProcess(
            tmp_path, devices, prelude=FLAT_LINE, env={"NOTIFY_SOCKET": "notify"}, webhook=hook.table
        ) as daemon,
    ):
        systemd.bind("notify")
        systemd.settimeout(0.2)
        daemon.begin(fast="ecg1", still="flat")
        with closing(sqlite3.connect(daemon.store)) as other:
            other.execute("BEGIN IMMEDIATE")
            waiting, pings = [people.submit(note, daemon, str(number)) for number in range(13)], [time.monotonic()]

            def both_sent():
                with suppress(TimeoutError):
                    systemd.recv(100)
                    pings.append(time.monotonic())
                return {"heart_rate_high", "no_beats"} <= set(hook.kinds())

            eventually(both_sent)
            assert max(later - ping for ping, later in zip(pings, [*pings[1:], time.monotonic()], strict=True)) < 15
            assert all(isinstance(each.exception(), UserError) for each in waiting)
            cli("alert", "ack", daemon.alerts("no_beats")[0]["id"], "--by", "Tech A")
        eventually(lambda: len(daemon.api.get("sessions/current")["alerts"]) == 2)
        assert [alert["acknowledged"]["by"] for alert in daemon.alerts("no_beats")] == ["Tech A"]
        cli("session", "stop")
    assert (hook.kinds().count("no_beats"), hook.kinds().count("heart_rate_high")) == (1, 1)
    cli("export", "last", "--out", "out")
    assert sorted(row["kind"] for row in rows("out/alerts.csv") if row["level"] == "alarm") == [
        "heart_rate_high",
        "no_beats",
    ]
    assert rows("out/gaps.csv") == []


def test_it_starts_on_a_full_disk_and_a_buffer_that_then_fills_sounds_and_is_sent_again(tmp_path, cli):
    store = {"buffer_mb": 0.08, "low_disk_hours": 0.001}
    with WebhookReceiver() as hook:
        with DaemonProcess(tmp_path, MOCKS, store=store, webhook=hook.table) as daemon:
            session = daemon.begin(pig="ecg1")
            record_more(daemon)
        with DaemonProcess(tmp_path, MOCKS, store=store, webhook=hook.table, prelude=NO_ROOM) as daemon:
            (first,) = eventually(lambda: daemon.alerts("store_unwritable"))
            assert (daemon.api.get("status")["session"]["id"], "Nothing is lost yet" in first["detail"]) == (
                session,
                True,
            )
            daemon.api.post(f"alerts/{first['id']}/ack", {"by": "Tech A"})
            eventually(lambda: hook.kinds().count("store_unwritable") == 2)
            (second,) = daemon.alerts("store_unwritable")
            assert ("being LOST" in second["detail"], second["acknowledged"]) == (True, None)
            resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
            eventually(lambda: not daemon.alerts("store_unwritable"))
            record_more(daemon, 2)
            cli("verify")


def test_a_store_that_stays_away_is_brought_home_and_one_that_is_overwritten_is_announced(tmp_path):
    prelude, store = (
        "import daq.live.daemon.store_guard as guard; guard.AWAY_S = 1",
        {"url": "data/a.db", "low_disk_hours": 0.001},
    )
    daemon = DaemonProcess(tmp_path, MOCKS, prelude=prelude, store=store)
    daemon.store = tmp_path / "data" / "a.db"
    with daemon:
        session = daemon.begin(pig="ecg1")
        Path("data").rename("elsewhere")
        assert "moved to" in eventually(lambda: daemon.alerts("store_deleted"))[0]["detail"]
        with closing(sqlite3.connect(daemon.store)) as live, closing(sqlite3.connect(":memory:")) as old:
            live.backup(old)
            note(daemon, "soon lost")
            record_more(daemon, 3)
            old.backup(live)
        assert "entries" in eventually(lambda: daemon.alerts("store_deleted")[1:])[0]["detail"]
        daemon.stop(signal.SIGKILL)
        assert daemon.start().api.get("status")["session"]["id"] == session


def test_the_reserve_is_set_aside_while_there_is_room_and_given_up_when_there_is_none(tmp_path, monkeypatch):
    disk_space.keep_reserve(store := tmp_path / "a.db")
    assert os.stat(f"{store}.reserve").st_blocks * 512 >= disk_space.RESERVE_BYTES  # noqa: PTH116
    monkeypatch.setattr(disk_space, "free_bytes", lambda _: 0)
    disk_space.keep_reserve(store)
    assert list(tmp_path.iterdir()) == []


def test_an_open_session_of_the_released_format_resumes_with_a_new_device(tmp_path, cli):
    shutil.copy(Path(__file__).parents[3] / "releases" / "0.1.0" / "hyperdaq.db", tmp_path)
    cli("export", "last", "--out", "before")
    with closing(sqlite3.connect("hyperdaq.db", isolation_level=None)) as store:  # as if it had been cut off
        store.execute("DELETE FROM journal WHERE kind = 'stopped'")
        store.execute("UPDATE cursors SET finished = 0")
    with DaemonProcess(tmp_path, {"extra": MOCKS["ecg1"]}) as daemon:
        eventually(lambda: daemon.alerts("recording_interrupted"))
        cli("subject", "add", "late=extra")
        record_more(daemon, 2)
        daemon.stop(signal.SIGTERM)
    cli("verify")
    cli("export", "last", "--out", "after")
    cli("export", "last", "--out", "signals", "--format", "csv")
    assert len(rows("signals/extra_II.csv")) > 500
    cli("export", "last", "--out", "released", "--run", 1)
    assert contents("released")["beats.csv"] == contents("before")["beats.csv"]
    assert len(rows("after/beats.csv")) >= len(rows("before/beats.csv"))
    assert [gap["reason"] for gap in rows("after/gaps.csv") if gap["channel"] == "extra_II"] == [
        "the device was not yet in the configuration"
    ]
