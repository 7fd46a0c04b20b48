"""Meters and converters as they behave on a bench, and the documented examples that read them."""

import re
import struct
import termios
import time
import tomllib
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
import pyvisa
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from drivers.clock import SteadyClock
from drivers.contract import BadDataError, NoDeviceError
from drivers.emulators.dataq import DataqEmulator
from drivers.emulators.keller import KellerEmulator
from drivers.emulators.keysight import Keysight34401AEmulator, Keysight34461AEmulator, KeysightEmulator
from drivers.emulators.lines import LinesEmulator
from drivers.emulators.modbus import EchoingModbusEmulator, ModbusEmulator, ModbusTcpEmulator
from drivers.emulators.ports import free_port
from drivers.links.event_loop import EventLoop
from drivers.plugins import make_driver
from tests.drivers.instruments.test_bench_lines import documented
from validation.daemon_process import eventually

pytestmark = pytest.mark.clocked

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


@pytest.mark.parametrize("emulator", [Keysight34401AEmulator, ModbusEmulator, KellerEmulator, LinesEmulator])
def test_a_serial_line_is_set_to_its_framing_and_flow_control(emulator, monkeypatch):
    """A pty refuses parity and 7 bits, so what is asked of the kernel is noted, and passed on without them."""
    asked, set_line = [], termios.tcsetattr

    def noting(port, when, line):
        asked.append(line[2])
        set_line(port, when, [*line[:2], line[2] & ~(termios.PARENB | termios.CSIZE) | termios.CS8, *line[3:]])

    framing = {"data_bits": 7, "parity": "E", "stop_bits": 2, "flow_control": "rts/cts"}
    with started(emulator()) as table, driver_for(table | framing) as driver:
        monkeypatch.setattr(termios, "tcsetattr", noting)
        driver.open()
        assert eventually(driver.read)
    named = termios.CSIZE | termios.PARENB | termios.PARODD | termios.CSTOPB | termios.CRTSCTS
    assert asked[-1] & named == termios.CS7 | termios.PARENB | termios.CSTOPB | termios.CRTSCTS


def test_the_labjack_recipe_reads_volts_from_pymodbuss_own_server():
    table, port = documented("recipes.md", "labjack"), free_port()
    words = list(struct.unpack(">4H", struct.pack(">2f", 2.0, 2.09)))

    async def serving():
        device = SimDevice(0, [SimData(0, values=words, datatype=DataType.REGISTERS)])
        server = ModbusTcpServer(device, address=("127.0.0.1", port))
        await server.serve_forever(background=True)

    with closing(EventLoop()) as loop, driver_for(table | {"host": "127.0.0.1", "tcp_port": port}) as driver:
        loop.run(serving(), 10)
        driver.open()
        [batch] = eventually(driver.read)
    found = [count * each.scale + each.offset for count, each in zip(batch.counts[0], driver.channels(), strict=True)]
    assert found == pytest.approx([200, 20.9])
