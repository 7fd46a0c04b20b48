"""The Polar H10: published vectors, then bleak against the emulator, then the real daemon."""

import subprocess
import sys

import numpy as np
import pytest

import daq
from drivers.emulators.keller import KellerEmulator
from drivers.emulators.polar import PolarEmulator
from drivers.instruments.polar import Polar
from drivers.instruments.polar_protocol import START, HeartRateMeasurement, decode_ecg, decode_measurement
from drivers.instruments.polar_timing import BeatChain, SampleCounter
from drivers.testing import Conformance
from schemas.units import NS
from tests.support import MOCKS, ROOT
from validation.daemon_process import DaemonProcess, eventually

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

ABSENT = {"port": "absent", "reference": "absolute"}


class IntervalEmulator(PolarEmulator):
    def start(self):
        return super().start() | {"signal": "rr"}


class TestEcg(Conformance):
    driver_type, emulator_type, plausible = Polar, PolarEmulator, (-1.6, 1.6)

    def test_closing_stops_the_stream_and_a_low_battery_is_trouble(self):
        with self.running() as (driver, emulator):
            assert driver.open() == "Polar H10 F0:9E:1A:00:00:10"
            assert (emulator.streaming, driver.trouble) == (True, "")
            emulator.inject("low_battery", 60)
            driver.open()
            assert "battery is at 10%" in driver.trouble
            self.values(driver, 0.1)
            driver.close()
            assert not emulator.streaming

    @pytest.mark.parametrize("senses_contact", [True, False])
    def test_off_the_skin_the_stream_stays_stopped_until_the_strap_is_worn(self, monkeypatch, senses_contact):
        monkeypatch.setattr("drivers.instruments.polar.OFF_SKIN_S", 0.5 if senses_contact else 600)
        with self.running() as (driver, emulator):
            driver.settings = driver.settings.model_copy(update={"stop_after_s": 600 if senses_contact else 0.5})
            emulator.senses_contact = senses_contact
            driver.open()
            emulator.inject("no_contact", 600)
            eventually(lambda: driver.read() and not emulator.streaming)
            driver.open()
            assert "skin contact" in eventually(driver.read)[0].faults[0]
            assert not emulator.streaming
            emulator.inject("no_contact", 0)
            eventually(lambda: any(not batch.faults for batch in driver.read()))
            assert emulator.streaming


class TestIntervals(Conformance):
    driver_type, emulator_type, plausible = Polar, IntervalEmulator, (250, 1500)


@pytest.mark.parametrize(
    ("packet", "meant"),
    [
        ("00 7F", HeartRateMeasurement(127, None, ())),
        ("11 00 00 FF FF 7F 80", HeartRateMeasurement(0, None, (65535, 32895))),
        ("16 3C 00 04", HeartRateMeasurement(60, True, (1024,))),
        ("1C 3C 01 02 00 04", HeartRateMeasurement(60, False, (1024,))),
        *((damaged, None) for damaged in ("", "01 3C", "16 3C 00")),
    ],
)
def test_heart_rate_vectors(packet, meant):
    assert decode_measurement(bytes.fromhex(packet)) == meant


def test_ecg_vector():
    packet = bytes.fromhex("00 00 94 35 77 00 00 00 00 00 02 80 FF 02 80 00")
    stamp_ns, microvolts = decode_ecg(packet)
    assert (stamp_ns, microvolts.tolist()) == (2 * NS, [-32766, 32770])
    assert [decode_ecg(each) for each in (packet[:-1], packet[:10], b"\1" + packet[1:])] == [None] * 3
    assert START.hex() == "02000001820001010e00"


def test_stamps_show_a_lost_packet_and_a_restart_but_not_a_rate_error():
    counter = SampleCounter()
    assert [counter.index(round(s * NS), 73) for s in (10, 10.57, 11.693, 1)] == [0, 73, 219, 0]


def test_beats_follow_each_other_until_some_are_lost():
    chain = BeatChain()
    times = [
        each for ticks, s in (([512, 512], 100), ([768], 101), ([512], 105)) for each in chain.times_ns(ticks, s * NS)
    ]
    assert np.array(times) / NS == pytest.approx([99.5, 100, 100.75, 105], abs=0.001)


def test_after_even_a_brief_drop_of_the_link_beats_are_placed_anew():
    chain = BeatChain()
    chain.times_ns([512], 100 * NS)
    chain.break_off()
    assert np.array(chain.times_ns([512, 512], 102 * NS)) / NS == pytest.approx([101.5, 102], abs=0.001)


def test_without_bleak_it_loads_and_says_what_to_install():
    script = (
        "import sys; sys.modules['bleak'] = sys.modules['bumble'] = None\n"
        "import drivers.emulators.polar, drivers.clock\n"
        "from drivers.instruments.polar import Polar, PolarSettings\n"
        "Polar(PolarSettings(address='x', emulator_port=1), drivers.clock.SteadyClock()).open()"
    )
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT).stderr
    assert "hyperdaq[polar]" in said.splitlines()[-1]


@pytest.mark.parametrize("kind", [PolarEmulator, IntervalEmulator])
def test_the_daemon_records_a_dive_with_a_dropped_link_as_one_gap(tmp_path, request, kind):
    emulator = kind()
    request.addfinalizer(emulator.stop)
    gauge = KellerEmulator()
    request.addfinalizer(gauge.stop)

    def go_to(kpa):
        gauge.pressure_kpa = lambda: kpa
        eventually(lambda: abs(daemon.api.get("status")["devices"][0]["channels"][0]["value"] - kpa) < 1)
        reached_s = daemon.api.get("status")["session"]["elapsed_s"]
        eventually(lambda: daemon.recorded_s() > reached_s + 3)

    with DaemonProcess(tmp_path, {"chamber": gauge.start(), "strap": emulator.start()}) as daemon:
        eventually(lambda: all(each["samples"] for each in daemon.api.get("status")["devices"]))
        daemon.begin(pig="strap")
        go_to(201.3)
        emulator.inject("unplug", 2)
        eventually(lambda: daemon.logged("device failed"))
        eventually(lambda: not daemon.api.get("status")["devices"][1]["problem"])
        back_s = daemon.api.get("status")["session"]["elapsed_s"]
        go_to(101.3)
        daemon.api.post("sessions/current/stop")
    with daq.open_store(daemon.store) as store:
        tables, (_, kpa) = store.session().tables(), store.session().read("chamber_pressure")
    assert [kpa.max(), kpa[-1]] == pytest.approx([201.3, 101.3], abs=1)
    gaps, beats_s = tables["gaps"], tables["beats"]["time_s"]
    assert gaps["reason"].tolist() == ["device disconnected"]
    assert gaps["start_s"][0] + 1 < gaps["end_s"][0] < back_s
    assert beats_s.min() < gaps["start_s"][0] < gaps["end_s"][0] < beats_s.max()


def test_a_low_battery_and_lost_contact_each_raise_an_alarm(tmp_path, request):
    emulator = PolarEmulator()
    request.addfinalizer(emulator.stop)
    table = emulator.start()
    emulator.inject("low_battery", 600)
    with DaemonProcess(tmp_path, {"strap": table}) as daemon:

        def raised(kind, words):
            return any(each["kind"] == kind and words in each["detail"] for each in daemon.api.get("status")["alerts"])

        daemon.begin(pig="strap")
        eventually(lambda: raised("device_trouble", "battery is at 10%"))
        emulator.inject("no_contact", 60)
        eventually(lambda: raised("device_lost", "no skin contact"))


@pytest.mark.parametrize(("protocol", "alarms"), [("swine-bounce", False), ("generic", True)])
def test_a_strap_that_gives_intervals_may_go_silent_where_the_protocol_has_no_ecg_at_depth(
    tmp_path, request, protocol, alarms
):
    emulator = IntervalEmulator()
    request.addfinalizer(emulator.stop)
    devices = {"chamber": MOCKS["chamber"], "strap": emulator.start(), "gone": {"driver": "keller", **ABSENT}}
    emulator.inject("unplug", 600)
    with DaemonProcess(tmp_path, devices) as daemon:
        eventually(lambda: all(each["problem"] for each in daemon.api.get("status")["devices"][1:]))
        daemon.begin(protocol, diver="strap")
        eventually(lambda: daemon.alerts("device_lost") and daemon.recorded_s() > 2)
        assert any(each["subject"] == "diver" for each in daemon.alerts("device_lost")) == alarms
