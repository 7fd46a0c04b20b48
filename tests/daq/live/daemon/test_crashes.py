"""The real daemon, killed, doubled and watched by systemd's protocol."""

import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest

from drivers.emulators.ports import free_port
from tests.support import MOCKS, ROOT, contents, rows
from validation.daemon_process import DaemonProcess, eventually

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

UNIT = ROOT / "deploy" / "systemd" / "hyperdaq.service"
WEDGE = """
import pathlib, time, daq.live.acquire.recorder as module
write = module.write_pieces
module.write_pieces = lambda *given: time.sleep(1e4) if pathlib.Path("wedge").exists() else write(*given)
"""


def test_alarms_their_acknowledgements_and_the_log_survive_a_kill_and_a_replay_agrees(tmp_path, cli):
    Path("fast.toml").write_text("subject.heart_rate_bpm = 195")
    fast = {"driver": "mock-ecg", "scenario": str(tmp_path / "fast.toml")}
    with DaemonProcess(tmp_path, MOCKS | {"ecg1": fast, "ecg2": fast}) as daemon:
        assert "room for" in cli("session", "start", "--subject", "ann=ecg1", "--subject", "bo=ecg2")
        first, second = eventually(lambda: (found := daemon.alerts("heart_rate_high"))[1:] and found)
        cli("alert", "ack", first["id"], "--by", "Tech A")
        cli("alert", "silence", "--seconds", 600)
        cli("event", "add", "note", "--text", "=1+1 <b>mottled</b> größer", "--by", "Tech A")
        daemon.stop(signal.SIGKILL)
        status = daemon.start().api.get("status")
        assert [(each["id"], each["acknowledged"] and each["acknowledged"]["by"]) for each in status["alerts"]] == [
            (first["id"], "Tech A"),
            (second["id"], None),
        ]
        assert (status["sounding"], 500 < status["silenced_s"] < 600) == (False, True)
        cli("alert", "silence", "--seconds", 1)
        eventually(lambda: daemon.api.get("status")["sounding"] and daemon.recorded_s() > 63)
        cli("backup", "copy.db")
        assert daemon.stop() == 0
        assert '"state": "open"' in cli("session", "list", "--json")
        daemon.start()
        cli("session", "stop")
    assert "stopped, interrupted" in cli("session", "list")
    cli("verify", "--store", "copy.db")
    cli("export", "last", "--out", "live")
    cli("replay", "last", "--speed", 200)
    cli("export", "last", "--out", "replayed")
    assert contents("live") == contents("replayed")
    assert {gap["reason"] for gap in rows("live/gaps.csv")} == {"the daemon was not running"}
    assert rows("live/events.csv")[0]["text"] == "'=1+1 <b>mottled</b> größer"


def test_a_second_daemon_on_the_same_store_or_port_names_the_first(tmp_path):
    web = {"port": free_port()}
    with DaemonProcess(tmp_path, MOCKS, web=web) as first:
        for folder in (tmp_path, tmp_path / "other"):
            second = DaemonProcess(folder, MOCKS, web=web)
            second.log = tmp_path / "second.log"
            second.log.unlink(missing_ok=True)
            second.spawn()
            assert second.process.wait(60) == 2
            assert f"pid {first.process.pid}" in second.log.read_text()


def test_systemd_hears_readiness_and_pings_until_the_writer_is_wedged(tmp_path):
    def heard(seconds):
        messages, deadline = [], time.monotonic() + seconds
        while time.monotonic() < deadline:
            with suppress(TimeoutError):
                messages.append(listener.recv(1000).decode().partition("\n")[0])
        return messages

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("notify")
        listener.settimeout(0.2)
        unplugged = {"driver": "cyton", "port": str(tmp_path / "absent")}
        with DaemonProcess(
            tmp_path, MOCKS | {"gone": unplugged}, prelude=WEDGE, env={"NOTIFY_SOCKET": "notify"}
        ) as daemon:
            daemon.begin(pig="gone")
            assert eventually(lambda: heard(0.5))[0] == "READY=1"
            with closing(sqlite3.connect(daemon.store)) as other:
                other.execute("BEGIN IMMEDIATE")  # a restart would not cure this, and would lose the buffer
                eventually(lambda: heard(0.1) is not None and daemon.alerts("store_unwritable"))
                assert "WATCHDOG=1" in heard(7)
            eventually(lambda: not daemon.alerts("store_unwritable"))
            Path("wedge").touch()
            heard(3)
            assert heard(4) == []


def test_the_unit_verifies_is_hardened_and_hides_no_instrument(tmp_path):
    text = UNIT.read_text()
    (copy := tmp_path / UNIT.name).write_text(text.replace("/opt/hyperdaq/bin/hyperdaq", sys.executable))
    verified = subprocess.run(["systemd-analyze", "verify", copy], capture_output=True, text=True)
    assert (verified.returncode, UNIT.name in verified.stderr) == (0, False), verified.stderr
    subprocess.run(
        ["systemd-analyze", "security", "--offline=true", "--threshold=25", copy], check=True, capture_output=True
    )
    assert {
        "Type=notify",
        "SupplementaryGroups=dialout",
        "DeviceAllow=char-ttyUSB rw",
        "DeviceAllow=char-ttyACM rw",
    } <= set(text.splitlines())
    assert "\nPrivateDevices" not in text


@pytest.mark.parametrize("step_s", [-3600, 50 * 365 * 86_400])
def test_a_step_of_the_wall_clock_is_logged_and_changes_no_time(tmp_path, cli, step_s):
    prelude = f"""
import datetime, pathlib, time, apscheduler.schedulers.base, apscheduler.executors.base, daq.live.monitor.scheduler
real_ns = time.time_ns
time.time_ns = lambda: real_ns() + {step_s} * 10**9 * pathlib.Path("step").exists()
class Stepped(datetime.datetime):
    now = classmethod(lambda cls, zone=None: datetime.datetime.fromtimestamp(time.time_ns() / 1e9, zone))
apscheduler.schedulers.base.datetime = apscheduler.executors.base.datetime = Stepped
daq.live.monitor.scheduler.datetime = Stepped
"""
    with DaemonProcess(tmp_path, MOCKS, prelude=prelude) as daemon:
        daemon.begin(pig="ecg1")
        Path("step").touch()
        assert eventually(lambda: daemon.logged("wall clock stepped"))[0]["step_s"] == pytest.approx(step_s, abs=1)
        assert 30 <= eventually(lambda: (now := daemon.api.get("status")["session"])["stage"] and now["elapsed_s"]) < 60
    cli("verify")
    cli("export", "last", "--out", "out")
    assert rows("out/gaps.csv") == []
