"""The real daemon on emulated instruments."""

import os
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import daq
from drivers import DeviceError
from drivers.clock import SteadyClock
from drivers.emulators.cyton import CytonEmulator
from drivers.emulators.keller import KellerEmulator
from drivers.emulators.pace import PaceEmulator
from drivers.emulators.underwater_bp import UnderwaterBpEmulator
from drivers.instruments.keller import Keller, KellerSettings
from drivers.instruments.pace import Pace, PaceSettings
from tests.support import MOCKS, rows
from validation.daemon_process import DaemonProcess, eventually
from validation.recordings import count_matches, f1_pct

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

SHORT_DIVE = """
subject.species = "human"
cuff = { systolic_mmhg = 135, diastolic_mmhg = 85, first_s = 40 }
[chamber]
baseline_s = 45
legs = [{ gauge_kpa = 100, kpa_per_min = 400, hold_s = 65 }, { gauge_kpa = 0, kpa_per_min = 400, hold_s = 15 }]
"""


@pytest.fixture
def start():
    with ExitStack() as stack:

        def started(emulator):
            stack.callback(emulator.stop)
            return emulator.start()

        yield started


def tables_of(daemon):
    daemon.api.post("sessions/current/stop")
    with daq.open_store(daemon.store) as store:
        return store.session().tables()


@pytest.mark.long
def test_a_short_dive_on_keller_cyton_and_cuff_gives_the_simulators_truth(tmp_path, start):
    Path("dive.toml").write_text(SHORT_DIVE)
    emulators = {"chamber": KellerEmulator, "ecg": CytonEmulator, "cuff": UnderwaterBpEmulator}
    emulators = {name: kind(scenario="dive.toml") for name, kind in emulators.items()}
    truth, zero_s = emulators["ecg"].simulation, time.time() - emulators["ecg"].now_s()
    with DaemonProcess(tmp_path, {name: start(each) for name, each in emulators.items()}) as daemon:
        eventually(lambda: all(each["samples"] for each in daemon.api.get("status")["devices"][:2]))
        daemon.begin(diver="ecg,cuff")
        late_s = daemon.api.get("sessions/current")["start_unix_s"] - zero_s
        time.sleep(truth.duration_s - emulators["ecg"].now_s())
        tables = tables_of(daemon)
    assert tables["stages"]["kind"].tolist() == [stage.kind for stage in truth.stages]
    assert tables["stages"]["start_s"][1:].tolist() == pytest.approx(
        [stage.start_s - late_s for stage in truth.stages[1:]], abs=2
    )
    assert tables["stages"]["pressure_kpa"][2] == pytest.approx(201.3, abs=0.3)
    found_s = tables["beats"]["time_s"].to_numpy() + late_s
    assert f1_pct(count_matches(truth.beats(0, found_s[0] - 0.1, found_s[-1] + 0.1).time_s, found_s, 0.05)) > 99.5
    assert tables["bp"][["systolic_mmhg", "diastolic_mmhg"]].to_numpy() == pytest.approx(np.array([[135, 85]]), abs=5)
    assert tables["alerts"].empty


@pytest.mark.parametrize("fault", ["unplug", "silence", "over_range"])
def test_a_fault_costs_one_gap_and_one_alarm_and_disturbs_no_other_device(tmp_path, start, fault):
    keller, cyton = KellerEmulator(), CytonEmulator()
    with DaemonProcess(
        tmp_path, {"chamber": start(keller), "ecg": start(cyton) | {"channels": [1]}, "other": MOCKS["ecg1"]}
    ) as daemon:
        eventually(lambda: all(each["samples"] for each in daemon.api.get("status")["devices"]))
        daemon.begin(pig="ecg", well="other")
        eventually(lambda: daemon.recorded_s() > 2)
        keller.inject(fault, 9)
        cyton.inject(fault, 9)
        eventually(lambda: len(daemon.alerts("device_lost")) == 2)
        eventually(lambda: not daemon.alerts("device_lost"))
        time.sleep(2)
        tables = tables_of(daemon)
    assert tables["gaps"]["channel"].tolist() == ["chamber_pressure", "ecg_ch1"]
    assert (tables["gaps"]["end_s"] - tables["gaps"]["start_s"]).between(8, 20).all()
    assert tables["alerts"][["kind", "level"]].to_numpy().tolist() == [["device_lost", "technical"]] * 2


def test_calibration_changes_later_values_but_no_count_and_outlasts_the_daemon(tmp_path, cli):
    def pressure():
        return daemon.api.get("status")["devices"][0]["channels"][0]["value"]

    with DaemonProcess(tmp_path, MOCKS) as daemon:
        daemon.begin(pig="ecg1")
        eventually(lambda: daemon.recorded_s() > 2)
        assert "absolute" in cli("calibrate", "zero", "chamber", status=2)
        assert "several channels" in cli("calibrate", "zero", "ecg1", status=2)
        cli("calibrate", "zero", "chamber", 99, "--by", "Tech A")
        cli("calibrate", "low", "chamber", 99)
        assert "need a gain" in cli("calibrate", "high", "chamber", 300, status=2)
        daemon.stop()
        assert eventually(daemon.start() and pressure) == pytest.approx(99, abs=0.3)
        time.sleep(2)
        cli("session", "stop")
    with daq.open_store("hyperdaq.db") as store:
        assert store.session().read("chamber_pressure")[1][[0, -1]] == pytest.approx([101.3, 99], abs=0.3)
    cli("report", "last", "--out", "out")
    assert "zero by Tech A" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_wrong_serial_number_and_a_held_port_are_refused(start):
    table = start(KellerEmulator())
    first, second = (
        Keller(KellerSettings(port=table["port"], reference="absolute", serial=serial), SteadyClock())
        for serial in (123456, 7)
    )
    first.open()
    with pytest.raises(DeviceError, match=f"{table['port']} is held by another program"):
        second.open()
    first.close()
    with pytest.raises(DeviceError, match="has serial 123456, not 7"):
        second.open()
    second.close()


def test_a_late_scpi_reply_answers_no_other_query_and_the_unit_may_change(start):
    resource = start(emulator := PaceEmulator())["resource"]
    driver = Pace(PaceSettings(resource=resource, reference="absolute", timeout_s=0.5, rate_hz=50), SteadyClock())
    driver.open()
    emulator.inject("delay", 1)
    with pytest.raises(DeviceError, match=r"no whole reply to :UNIT:PRES\?"):
        driver.poll()
    emulator.unit = "PSI"
    time.sleep(0.6)
    driver.open()
    assert driver.poll() == pytest.approx([101.3], abs=0.3)
    driver.close()


def test_check_shows_values_and_names_every_failure(tmp_path, cli, start):
    devices = {
        "chamber": start(KellerEmulator()) | {"reference": "gauge"},
        "ecg": start(CytonEmulator()),
        "gone": {"driver": "bitalino", "port": "absent"},
    }
    DaemonProcess(tmp_path, devices)
    shown = cli("check", status=1)
    for words in (
        "chamber: ok",
        "CHECK reference",
        "pressure: 202.",
        "beats a minute",
        "gone: FAILED. Cannot open absent: it is not there",
    ):
        assert words in shown


def test_the_driver_in_the_docs_is_found_as_a_package_and_records(tmp_path, cli):
    from tests.test_docs import blocks

    page = "docs/drivers.md"
    Path("site/my_gauge-1.dist-info").mkdir(parents=True)
    Path("site/my_gauge.py").write_text(blocks(page, "python")[0])
    points = blocks(page, "toml")[0].partition("[project.entry-points.")[2].replace('"', "")
    Path("site/my_gauge-1.dist-info/entry_points.txt").write_text(f"[{points}")
    Path("site/my_gauge-1.dist-info/METADATA").write_text("Name: my-gauge\nVersion: 1\n")
    near, far = os.openpty()
    with DaemonProcess(
        tmp_path, {"chamber": {"driver": "my-gauge", "port": os.ttyname(far)}}, env={"PYTHONPATH": "site"}
    ) as daemon:
        daemon.begin()
        while daemon.recorded_s() < 3:
            assert os.read(near, 100).endswith(b"P?\r")
            os.write(near, b"1523\r")
        cli("session", "stop")
    os.close(near)
    os.close(far)
    cli("export", "last", "--out", "out", "--format", "csv")
    assert {float(row["pressure (kPa abs)"]) for row in rows("out/chamber_pressure.csv")} == {152.3}
