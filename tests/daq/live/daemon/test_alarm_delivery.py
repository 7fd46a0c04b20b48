"""Alarms reach somebody, through restarts and stops, and it is said when they would not."""

import signal
import time
from pathlib import Path

import pytest

from tests.support import MOCKS
from validation.daemon_process import DaemonProcess, eventually
from validation.webhook_receiver import WebhookReceiver

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

GONE = {"gone": {"driver": "cyton", "port": "absent"}}


def test_what_was_undelivered_or_fell_due_while_stopping_is_sent_and_shown_until_acknowledged(tmp_path, cli):
    Path("fast.toml").write_text("subject.heart_rate_bpm = 195")
    devices = MOCKS | GONE | {"ecg1": {"driver": "mock-ecg", "scenario": str(tmp_path / "fast.toml")}}
    with WebhookReceiver() as hook, DaemonProcess(tmp_path, devices, webhook=hook.table) as daemon:
        hook.accepts = False
        session = daemon.begin(pig="ecg1", other="gone")
        eventually(lambda: daemon.alerts("webhook_failing") and daemon.recorded_s() > 14)
        assert "heart_rate_high" in cli("session", "stop")
        daemon.stop(signal.SIGKILL)
        hook.accepts = True
        daemon.start()
        eventually(lambda: {"device_lost", "heart_rate_high"} <= set(hook.kinds()))
        assert {body["session"] for body in hook.posted} == {session}
        daemon.begin(next_pig="gone")
        (alarm,) = daemon.alerts("heart_rate_high")
        assert (alarm["session"], alarm["acknowledged"]) == (session, None)
        cli("alert", "ack", alarm["id"])
        assert not daemon.alerts("heart_rate_high")


def test_with_no_console_and_no_webhook_it_says_that_nobody_is_listening(tmp_path, cli):
    with DaemonProcess(tmp_path, MOCKS, web={"port": 0, "unheard_s": 2}) as daemon:
        assert "none is open" in cli("alert", "test", status=1)
        assert "would reach nobody" in daemon.api.post("sessions", {"confirmed": True})["notes"][-1]
        eventually(lambda: daemon.alerts("nobody_listening"))
        eventually(lambda: "nobody_listening" not in daemon.api.get("status?sound=true")["troubles"])


def test_a_test_alarm_takes_every_path_and_the_heartbeat_stops_for_a_technical_alarm(tmp_path, cli):
    with (
        WebhookReceiver() as hook,
        DaemonProcess(tmp_path, MOCKS | GONE, webhook=hook.table, heartbeat=hook.table | {"every_s": 1}) as daemon,
    ):
        eventually(lambda: hook.beats >= 2)
        daemon.api.get("status?sound=true")
        assert cli("alert", "test", "--by", "Tech A").count("reached") == 3
        assert (hook.kinds(), daemon.api.get("status")["sounding"]) == (["test"], True)
        daemon.begin(pig="gone")
        (lost,) = eventually(lambda: daemon.alerts("device_lost"))
        time.sleep(1)
        beats = hook.beats
        time.sleep(2.5)
        assert hook.beats == beats
        cli("alert", "ack", lost["id"])
        eventually(lambda: hook.beats > beats)
