"""Meters and converters as they behave on a bench, and the documented examples that read them."""

import re
import time
import tomllib
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
import pyvisa

from drivers.clock import SteadyClock
from drivers.contract import BadDataError, NoDeviceError
from drivers.emulators.dataq import DataqEmulator
from drivers.emulators.keller import KellerEmulator
from drivers.emulators.keysight import Keysight34401AEmulator, Keysight34461AEmulator, KeysightEmulator
from drivers.emulators.modbus import EchoingModbusEmulator, ModbusEmulator, ModbusTcpEmulator
from drivers.plugins import make_driver

PAGE = Path(__file__).parents[3] / "docs" / "instruments.md"
EMULATORS = {
    "modbus": EchoingModbusEmulator,
    "keysight": KeysightEmulator,
    "dataq": DataqEmulator,
    "keller": KellerEmulator,
}
PLAUSIBLE = {"pressure": (100, 103), "oxygen": (20, 22), "ecg": (-5, 5)}
EXAMPLES = [
    (name, table)
    for block in re.findall(r"```toml\n(.*?)```", PAGE.read_text(), re.DOTALL)
    for name, table in tomllib.loads(block).get("devices", {}).items()
    if table["driver"] in EMULATORS
]


@contextmanager
def started(emulator):
    table = emulator.start()
    try:
        yield table
    finally:
        emulator.stop()


def driver_for(table):
    return closing(make_driver("device", table, SteadyClock()))


def check_it_reads(table):
    with driver_for(table) as driver:
        driver.open()
        deadline = time.monotonic() + 10
        while not (batches := driver.read()):
            assert time.monotonic() < deadline, "the driver gives no value"
        assert not batches[0].faults
        channel = driver.channels()[0]
        low, high = PLAUSIBLE[channel.kind]
        assert low < batches[0].counts[0, 0] * channel.scale + channel.offset < high


def test_a_meter_that_sees_each_read_accepts_the_set_up():
    with started(emulator := Keysight34461AEmulator()) as table:
        check_it_reads(table)
        assert not emulator.errors


def test_a_34401a_is_remote_only_while_it_is_read():
    with started(emulator := Keysight34401AEmulator()) as table:
        check_it_reads(table)
        deadline = time.monotonic() + 10
        while emulator.remote:
            assert time.monotonic() < deadline, "the front panel stays locked"
            time.sleep(0.01)


def test_a_34970a_without_a_channel_list_names_the_setting():
    with started(KeysightEmulator()) as table:
        cell = {key: value for key, value in table["channels"][0].items() if key != "scanner"}
        with driver_for(table | {"channels": [cell]}) as driver, pytest.raises(BadDataError, match="scanner = 101"):
            driver.open()


def test_a_usb_meter_that_will_not_open_names_what_usb_needs(monkeypatch):
    def refuse(_library):
        raise ValueError("No device found.")

    monkeypatch.setattr(pyvisa, "ResourceManager", refuse)
    with (
        started(Keysight34461AEmulator()) as table,
        driver_for(table | {"resource": "USB::1::2::3::INSTR"}) as driver,
        pytest.raises(NoDeviceError, match=r"pyusb.*udev"),
    ):
        driver.open()


@pytest.mark.parametrize("setting", [{}, {"echo": True}], ids=["unset", "set"])
@pytest.mark.parametrize("emulator", [ModbusEmulator, EchoingModbusEmulator])
def test_modbus_reads_with_or_without_an_echo(emulator, setting):
    with started(emulator()) as table:
        check_it_reads(table | setting)


def test_an_echo_is_not_taken_for_the_start_of_a_long_reply():
    """The echo of a request for 0x4000 looks like a reply of 64 bytes, which would swallow the real one."""
    with (
        started(EchoingModbusEmulator()) as table,
        driver_for(table | {"serial_at": 0x4000}) as driver,
        pytest.raises(BadDataError, match="register map"),
    ):
        driver.open()


def test_the_page_has_examples_to_run():
    assert {table["driver"] for _, table in EXAMPLES} >= {"modbus", "keysight", "dataq"}


@pytest.mark.parametrize("example", [table for _, table in EXAMPLES], ids=[name for name, _ in EXAMPLES])
def test_a_documented_example_gets_a_value(example):
    emulator = ModbusTcpEmulator if "host" in example else EMULATORS[example["driver"]]
    if not example.get("resource", "ASRL").startswith("ASRL") and "scanner" not in example["channels"][0]:
        emulator = Keysight34461AEmulator
    with started(emulator()) as table:
        place = {key: table[key] for key in ("port", "host", "tcp_port", "resource") if key in table}
        assert example.keys() & {"port", "host", "resource"} <= place.keys(), "it would open a real device"
        check_it_reads(example | place)
