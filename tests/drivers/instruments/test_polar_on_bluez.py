"""The Polar H10 through bleak's real BlueZ backend. What BlueZ and the strap do is as others have reported it."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from daq.live.acquire.device_runner import DeviceRunner
from drivers import NoAccessError
from drivers.clock import SteadyClock
from drivers.plugins import make_driver
from tests.drivers.instruments.private_bluez import Strap, private_bluez
from tests.drivers.instruments.test_bench_lines import Clock, Heard
from validation.daemon_process import DaemonProcess, eventually

pytestmark = [pytest.mark.slow, pytest.mark.clocked]


def table(strap, **more):
    return {"driver": "polar", "address": strap.address.lower(), **more}


def opened(strap, **more):
    driver = make_driver("strap", table(strap, **more), SteadyClock())
    try:
        driver.open()
    except BaseException:
        driver.close()
        raise
    return closing(driver)


def test_after_a_kill_the_link_that_bluez_kept_is_taken_up_but_never_from_a_living_daemon(tmp_path, monkeypatch):
    with private_bluez(monkeypatch, strap := Strap()), DaemonProcess(tmp_path, {"strap": table(strap)}) as daemon:
        eventually(lambda: daemon.api.get("status")["devices"][0]["samples"])
        with pytest.raises(NoAccessError, match="held by another program"):
            opened(strap)
        daemon.stop(signal.SIGKILL)
        daemon.start()
        eventually(lambda: daemon.api.get("status")["devices"][0]["samples"])
        assert strap.connections == 1


def test_a_strap_that_wants_pairing_is_paired_with_no_desktop(monkeypatch):
    with private_bluez(monkeypatch, strap := Strap(needs_pairing=True)), opened(strap) as driver:
        assert eventually(driver.read)
        assert strap.is_paired


def test_pairing_that_fails_names_its_cure_and_does_not_blame_the_range(monkeypatch):
    strap = Strap(needs_pairing=True, accepts_no_pairing=True)
    with private_bluez(monkeypatch, strap), pytest.raises(NoAccessError, match=r"AuthenticationFailed.*bluetoothctl"):
        opened(strap)


def test_a_first_packet_that_is_30_s_late_is_awaited_on_one_connection(monkeypatch):
    with private_bluez(monkeypatch, strap := Strap(late_s=30 / 5)):
        driver = make_driver("strap", table(strap), Clock(5))
        runner = DeviceRunner("strap", driver, Heard(), lambda *_: None)
        runner.thread.start()
        eventually(lambda: "may take 40 s" in runner.problem())
        eventually(lambda: runner.samples)
        runner.stop()
        runner.thread.join()
    assert strap.connections == 1


def test_a_stream_that_the_sensor_ends_is_started_again(monkeypatch):
    with private_bluez(monkeypatch, strap := Strap()), opened(strap) as driver:
        eventually(driver.read)
        strap.end_stream()
        eventually(lambda: driver.read() and strap.streaming)
        assert strap.connections == 1


def test_a_rate_of_0_is_told_but_the_ecg_is_kept_since_it_may_be_an_arrest(monkeypatch):
    monkeypatch.setattr("drivers.instruments.polar.BEATLESS_S", 1)
    with private_bluez(monkeypatch, strap := Strap()), opened(strap) as driver:
        strap.inject("no_contact", 600)
        eventually(lambda: driver.read() and driver.trouble)
        assert not any(batch.faults for batch in eventually(driver.read))
        assert "no heartbeat or no skin contact" in driver.trouble
        strap.inject("no_contact", 0)
        eventually(lambda: driver.read() and not driver.trouble)


def test_a_rate_of_0_is_a_gap_in_the_intervals_with_its_reason(monkeypatch):
    with private_bluez(monkeypatch, strap := Strap()), opened(strap, signal="rr") as driver:
        strap.inject("no_contact", 600)
        eventually(lambda: any("no skin contact" in batch.faults.get(0, "") for batch in driver.read()))


def test_three_straps_that_start_together_all_connect_at_their_first_attempt(monkeypatch, tmp_path):
    from bleak.backends.bluezdbus.version import BlueZFeatures

    Path("bluetoothctl").write_text("#!/bin/sh\nsleep 0.5\necho 'bluetoothctl: 5.66'\n")
    Path("bluetoothctl").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    monkeypatch.setattr(BlueZFeatures, "checked_bluez_version", False)
    monkeypatch.setattr(BlueZFeatures, "_check_bluez_event", None)

    def first_samples(strap):
        with opened(strap) as driver:
            return bool(eventually(driver.read))

    with private_bluez(monkeypatch, *(straps := [Strap(), Strap(), Strap()])), ThreadPoolExecutor(3) as threads:
        assert list(threads.map(first_samples, straps)) == [True] * 3
