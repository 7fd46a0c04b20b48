"""The real daemon with a full disk, failing analysis and a dead webhook."""

import json
import resource
import sqlite3
import threading
import time
import urllib.request
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from daq.pipeline.subject_beats import SubjectBeats
from daq.web.client import Client
from tests.support import MOCKS, contents, rows
from validation.daemon_process import DaemonProcess, eventually
from validation.scripted_chamber import ScriptedChamber

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

BREAK_ANALYSIS = """
import pathlib, time, daq.live.monitor.live_analysis as live, daq.pipeline.subject_lane as subject
live.OVERDUE_S, live.HUNG_S, live.RETRY_S = 3, 6, 1
live.MOST_FAILURES = 1000
take = subject.SubjectLane._take
def broken(lane, step, final):
    if lane.name != "well" and not pathlib.Path("mended").exists():
        time.sleep(1e4) if lane.name == "hangs" else 1 / 0
    take(lane, step, final=final)
subject.SubjectLane._take = broken
"""


@pytest.mark.parametrize(
    ("buffer_mb", "reasons"), [(64, set()), (0.01, {"the store could not be written, and the buffer was full"})]
)
def test_a_full_disk_alarms_buffers_up_to_its_bound_and_carries_on(tmp_path, cli, buffer_mb, reasons):
    with DaemonProcess(tmp_path, MOCKS, store={"buffer_mb": buffer_mb, "low_disk_hours": 1e9}) as daemon:
        daemon.begin(pig="ecg1")
        eventually(lambda: daemon.alerts("disk_low") and daemon.recorded_s() > 1)
        # No file of the daemon's may grow now, its log included. The kernel refuses the writes.
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        eventually(lambda: daemon.alerts("store_unwritable"))
        assert "Cannot write" in cli("event", "add", "note", status=2)
        stuck_s = daemon.recorded_s()
        time.sleep(4)
        assert daemon.recorded_s() == stuck_s
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        eventually(lambda: not daemon.alerts("store_unwritable") and daemon.recorded_s() > stuck_s + 7)
        cli("session", "stop")
    cli("verify")
    cli("export", "last", "--out", "out")
    assert {gap["reason"] for gap in rows("out/gaps.csv")} == reasons
    kinds = [alert["kind"] for alert in rows("out/alerts.csv")]
    assert list(dict.fromkeys(kinds)) == ["disk_low", "store_unwritable"]
    assert kinds.count("store_unwritable") <= 1 + len(reasons)


def test_analysis_that_hangs_or_raises_is_overdue_is_retried_and_holds_nobody_up(tmp_path, cli):
    devices = MOCKS | {"ecg2": MOCKS["ecg1"], "ecg3": MOCKS["ecg1"]}
    with DaemonProcess(tmp_path, devices, prelude=BREAK_ANALYSIS) as daemon:
        daemon.begin(well="ecg1", hangs="ecg2", raises="ecg3")
        eventually(lambda: {each["subject"] for each in daemon.alerts("analysis_overdue")} == {"hangs", "raises"})
        assert daemon.api.get("health")["status"] == "degraded"
        assert "ZeroDivisionError" in daemon.logged("analysis failed")[0]["exception"]
        Path("mended").touch()
        eventually(lambda: daemon.api.get("health")["status"] == "ok")
        cli("session", "stop")
    cli("export", "last", "--out", "live")
    cli("replay", "last")
    cli("export", "last", "--out", "replayed")
    assert contents("live")["beats.csv"] == contents("replayed")["beats.csv"]
    assert (rows("live/gaps.csv"), rows("replayed/alerts.csv")) == ([], [])


def test_a_step_that_always_raises_is_marked_and_the_next_one_runs(tmp_path, monkeypatch):
    def heart_rate():
        return Client(url).get("status")["session"]["subjects"][0]["watch"]["heart_rate"]

    learn = SubjectBeats.learn
    monkeypatch.setattr(SubjectBeats, "learn", lambda own, step: learn(own, step) if step else 1 / 0)
    monkeypatch.setattr("daq.live.monitor.live_analysis.RETRY_S", 0.05)
    with ScriptedChamber(tmp_path) as chamber:
        url = chamber.serve()
        chamber.start()
        chamber.wait(45)
        assert "ZeroDivisionError" in chamber.alerts("analysis_failed")[0]["detail"]
        assert heart_rate()["reason"] == "analysis failed: ZeroDivisionError"
        chamber.wait(60)
        assert heart_rate()["state"] == "watching"


def test_a_dead_webhook_delays_nothing_and_gets_the_alarm_when_it_returns(tmp_path):
    received, alive = [], threading.Event()

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if alive.wait(6):
                received.append(body)
                self.send_response(204)
                self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        hook = {"url": f"http://127.0.0.1:{server.server_port}/secret-path"}
        with DaemonProcess(tmp_path, MOCKS | {"gone": {"driver": "cyton", "port": "absent"}}, webhook=hook) as daemon:
            daemon.begin(pig="gone")
            eventually(
                lambda: daemon.alerts("webhook_failing") and daemon.alerts("device_lost") and daemon.recorded_s() > 4
            )
            alive.set()
            eventually(lambda: not daemon.alerts("webhook_failing"))
        server.shutdown()
    assert {(body["kind"], body["subject"]) for body in received} == {("device_lost", "pig")}
    assert "secret-path" not in daemon.log.read_text()


def test_a_reader_that_pins_the_log_alarms_and_metrics_are_served(tmp_path):
    with DaemonProcess(
        tmp_path, MOCKS, prelude="import daq.live.daemon.health_checks as health; health.WAL_BYTES = 400_000"
    ) as daemon:
        daemon.begin(pig="ecg1")
        with closing(sqlite3.connect(daemon.store)) as reader:
            reader.execute("BEGIN").execute("SELECT * FROM blocks").fetchall()
            eventually(lambda: daemon.alerts("store_pinned") and daemon.recorded_s() > 1)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{daemon.url}/metrics") as answer:
            figures = dict(line.split() for line in answer.read().decode().splitlines() if line[0] != "#")
    assert float(figures['hyperdaq_samples_total{channel="ecg1_II"}']) > 400
    assert {
        f"hyperdaq_{name}"
        for name in ("analysis_lag_seconds", "backlog_rows", "disk_free_bytes", 'gaps_total{channel="ecg1_II"}')
    } <= figures.keys()
