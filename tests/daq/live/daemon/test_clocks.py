"""The real daemon with a computer whose clock is wrong, and after outages."""

import signal
import time
from datetime import UTC, datetime
from pathlib import Path

import pytest

from daq.live.acquire.session_clock import resumed_at
from schemas.units import NS
from tests.support import MOCKS, rows
from validation.daemon_process import DaemonProcess, eventually

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

WRONG_CLOCK = """
import pathlib, time, daq.live.daemon.health_checks as health
health.OFFSET_FOR_S, real_ns = 1, time.time_ns
time.time_ns = lambda: real_ns() + int(pathlib.Path("error_s").read_text()) * 10**9
"""
YEAR_S = 365 * 86_400


def set_error(seconds):
    Path("next").write_text(str(seconds))
    Path("next").replace("error_s")


def test_a_slow_clock_that_is_put_right_alarms_dates_a_dose_rightly_and_misdates_no_later_session(tmp_path, cli):
    set_error(-600)
    with DaemonProcess(tmp_path, MOCKS, prelude=WRONG_CLOCK) as daemon:
        daemon.begin(pig="ecg1")
        set_error(0)
        assert "10 min 0 s ahead" in eventually(lambda: daemon.alerts("clock_offset"))[0]["detail"]
        dose = daemon.api.post("sessions/current/entries", {"author": "A", "time": datetime.now(UTC).isoformat()})
        assert dose["time_s"] == pytest.approx(dose["entered_s"], abs=2)
        cli("session", "stop")
        daemon.begin(pig="ecg1")
        assert daemon.api.get("sessions/current")["start_unix_s"] == pytest.approx(time.time(), abs=5)
        eventually(lambda: daemon.recorded_s() > 1)
        set_error(100)
        eventually(lambda: daemon.alerts("clock_offset"))
        assert "1 min 40 s" in cli("session", "clock")
        eventually(lambda: daemon.recorded_s() > 103 and not daemon.alerts("clock_offset"))
        cli("session", "stop")
    cli("export", "last", "--out", "out")
    assert {gap["reason"] for gap in rows("out/gaps.csv")} == {"the session's clock was moved on to the computer's"}


def test_an_outage_keeps_its_length_whatever_the_clock_says_and_a_long_one_says_what_was_missed(tmp_path, cli):
    set_error(0)
    with DaemonProcess(tmp_path, MOCKS, prelude=WRONG_CLOCK) as daemon:
        began = time.monotonic()
        daemon.begin(pig="ecg1")
        eventually(lambda: daemon.recorded_s() > 2)
        for error_s in (-3600, YEAR_S):
            daemon.stop(signal.SIGKILL)
            set_error(error_s)
            daemon.start()
            eventually(lambda: daemon.alerts("clock_offset"))
            assert daemon.api.get("status")["session"]["elapsed_s"] == pytest.approx(time.monotonic() - began, abs=2)
        set_error(0)
        eventually(lambda: not daemon.alerts("clock_offset") and daemon.recorded_s() > time.monotonic() - began - 2)
    set_error(600)
    Path("high.toml").write_text("chamber.surface_kpa = 70")
    devices = MOCKS | {"chamber": {"driver": "mock-pressure", "scenario": str(tmp_path / "high.toml")}}
    with DaemonProcess(tmp_path, devices, prelude=WRONG_CLOCK) as daemon:
        warning = eventually(
            lambda: [each for each in daemon.alerts("recording_interrupted") if "10 min" in each["detail"]]
        )[0]
        assert (warning["level"], warning["acknowledged"]) == ("warning", None)
        assert "from 101 to 70 kPa, so the ascent was missed" in warning["detail"]
        assert "examine pig" in warning["detail"]
        cli("session", "stop")
    cli("replay", "last")
    cli("export", "last", "--out", "out")
    assert warning["detail"] in [alert["detail"] for alert in rows("out/alerts.csv")]


@pytest.mark.parametrize(
    ("wall_s", "now_s", "known"), [(1300, 1300, True), (500, 1040, False), (YEAR_S, 1040, False), (1010, 1040, False)]
)
def test_after_a_reboot_a_clock_that_is_behind_or_has_leapt_leaves_the_outage_unknown(wall_s, now_s, known):
    anchor = {"boot": "before", "zero_ns": 0, "offset_ns": 0}
    found_ns, is_known = resumed_at(1000 * NS, anchor, "now", 40 * NS, wall_s * NS)
    assert (round(found_ns / NS), is_known) == (now_s, known)


def test_a_slow_clock_that_is_put_right_during_an_outage_makes_no_leap():
    anchor = {"boot": "same", "zero_ns": 0, "offset_ns": -600 * NS}
    assert resumed_at(1000 * NS, anchor, "same", 1003 * NS, 1003 * NS) == (1003 * NS, True)
