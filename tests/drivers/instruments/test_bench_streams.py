"""The streaming drivers, against the awkward habits of real instruments."""

import sys
import time
import uuid
from contextlib import ExitStack, closing
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.clock import SteadyClock
from drivers.contract import BadDataError
from drivers.emulators.cyton import CytonEmulator
from drivers.emulators.dataq import DataqEmulator
from drivers.emulators.lsl import LslEmulator
from drivers.instruments.cyton import Cyton
from drivers.instruments.dataq import Dataq
from drivers.instruments.lsl import Lsl, LslSettings, StampCounter, load_pylsl
from schemas.errors import UserError
from tests.drivers.instruments.test_bench_lines import documented

pytestmark = pytest.mark.clocked


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def make(kind, emulator, **changes):
            stack.callback(emulator.stop)
            table = emulator.start() | changes
            del table["driver"]
            driver = kind(kind.settings_type.model_validate(table), SteadyClock())
            stack.callback(driver.close)
            return driver

        yield make


def read(driver, samples):
    found, deadline = [], time.monotonic() + 20
    while sum(len(batch.counts) for batch in found) < samples:
        assert time.monotonic() < deadline, "the stream dried up"
        found += driver.read()
    return found


def losses(found):
    return [lost for one, then in pairwise(found) if (lost := then.index - one.index - len(one.counts))]


def test_no_command_to_a_cyton_is_lost_in_its_dongle(connect):
    driver = connect(Cyton, emulator := CytonEmulator(), channels=[2], gain=12)
    assert "v3.1.2" in driver.open()
    assert read(driver, 10)[0].counts.any()
    assert emulator._gains.tolist() == [0, 12, 0, 0, 0, 0, 0, 0]


def test_a_cyton_that_is_closed_at_once_stops_streaming(connect):
    driver = connect(Cyton, CytonEmulator())
    driver.open()
    driver.close()
    driver.link.open()
    driver.link.drain(2)
    time.sleep(0.2)
    assert driver.link.read() == b""


def test_bunched_lsl_stamps_are_no_gap_but_lost_packets_are(connect):
    emulator = LslEmulator()
    emulator.packet_samples = 73
    driver = connect(Lsl, emulator)
    driver.open()
    found = read(driver, 5 * 73)
    assert losses(found) == []
    emulator.inject("silence", 60)
    time.sleep(1)
    while more := driver.read():
        found += more
    emulator.inject("silence", 0)
    (lost,) = losses(found + read(driver, 3 * 73))
    assert lost % 73 == 0


@pytest.mark.parametrize("pull", [1, 50, 131])
@pytest.mark.parametrize("sizes", [[1] * 400, [73] * 6, [20, 73, 40, 100, 73, 94]])
def test_lsl_samples_keep_their_numbers_however_they_are_packed_and_pulled(sizes, pull):
    ends = np.repeat(np.cumsum(sizes), sizes)
    sent = np.flatnonzero((ends <= 140) | (ends > 240))
    counter, held, index = StampCounter(130, 0.1), np.empty(0), []
    for chunk in [*np.split(ends[sent] / 130, range(pull, len(sent), pull)), np.empty(0)]:
        held = np.append(held, chunk)
        found = counter.number(held, is_quiet=not len(chunk))
        held, index = held[len(found) :], index + found.tolist()
    assert index == sent.tolist()


def test_a_missing_liblsl_names_its_cure(tmp_path, monkeypatch):
    (tmp_path / "pylsl.py").write_text("raise RuntimeError('LSL binary library file was not found.')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "pylsl", raising=False)
    with pytest.raises(UserError, match=r"liblsl.*PYLSL_LIB"):
        Lsl(LslSettings(rate_hz=130, unit="uV", loopback=True), SteadyClock())


@pytest.mark.parametrize("serial", ["5F3A21C4", "5F3A21C407"])
def test_a_dataq_is_known_by_its_serial_number_or_its_whole_reply(connect, serial):
    assert connect(Dataq, DataqEmulator(), serial=serial).open() == "DATAQ DI-2108, serial 5F3A21C4"


def test_another_dataq_is_refused(connect):
    with pytest.raises(BadDataError, match="serial '5F3A21C4'"):
        connect(Dataq, DataqEmulator(), serial="5F3A21C5").open()


def test_a_di_1100_has_four_inputs(connect):
    def on_input(number):
        emulator = DataqEmulator()
        emulator.model = "DI-1100"
        return connect(Dataq, emulator, channels=[{"name": "lead", "kind": "ecg", "unit": "mV", "input": number}])

    driver = on_input(4)
    assert "DI-1100" in driver.open()
    assert np.vstack([batch.counts for batch in read(driver, 100)]).any()
    with pytest.raises(ValueError, match="inputs 1 to 4"):
        on_input(5)


@pytest.mark.parametrize(("model", "rate_hz"), [("DI-2108", 250), ("DI-1100", 250), ("DI-2108", 10_000)])
def test_a_dataq_scans_at_its_rate_whatever_another_program_left_set(connect, model, rate_hz):
    emulator = DataqEmulator()
    emulator.model = model
    driver = connect(Dataq, emulator, rate_hz=rate_hz)
    emulator.obey("deca 7")
    driver.open()
    assert emulator.rate_hz == driver.channels()[0].rate_hz == pytest.approx(rate_hz, rel=1e-4)
    assert emulator.filters == (dict.fromkeys(range(3), 1) if model == "DI-2108" else {})
    assert emulator.packet_bytes == (512 if rate_hz > 1000 else 16)
    assert read(driver, 50)


def test_a_fast_dataq_is_read_before_it_can_fill_the_terminals_buffer(connect, monkeypatch):
    inputs = [{"name": f"in{number}", "kind": "other", "input": number} for number in range(1, 9)]
    driver, pauses_s = connect(Dataq, DataqEmulator(), rate_hz=10_000, channels=inputs), []
    driver.link.open()
    monkeypatch.setattr("drivers.links.serial_port.time", SimpleNamespace(sleep=pauses_s.append))
    driver.link.read()
    assert 0 < 2 * 8 * 10_000 * sum(pauses_s) < 4096 / 2


def test_the_recipe_for_an_analog_output_gives_millivolts(connect):
    table = documented("recipes.md", "telemetry")
    driver = connect(Dataq, DataqEmulator(), rate_hz=table["rate_hz"], channels=table["channels"])
    driver.open()
    assert read(driver, 50)
    volts = 32_768 / 10
    assert [each.scale * volts + each.offset for each in driver.channels()] == pytest.approx([2, 2, 100])


@pytest.mark.parametrize(("rate_hz", "kind", "unit", "meant"), [(0, "rr", "s", 800), (1, "temperature", "K", -272.35)])
def test_lsl_carries_slow_and_irregular_channels_of_any_kind(rate_hz, kind, unit, meant):
    name, channel = uuid.uuid4().hex, {"name": "x", "kind": kind, "unit": unit, "number": 2}
    settings = LslSettings(name=name, rate_hz=rate_hz, channels=[channel], loopback=True)
    with closing(Lsl(settings, SteadyClock())) as driver:
        pylsl = load_pylsl(loopback=True)
        outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "other", 2, rate_hz, "double64", name))
        driver.open()
        outlet.push_chunk([[5, 0.8], [5, 0.9]], [pylsl.local_clock() - each for each in (1, 0.1)])
        first, second = read(driver, 2)
    [scaled] = driver.channels()
    assert (first.index, first.counts[0, 0] * scaled.scale + scaled.offset) == (None, pytest.approx(meant))
    assert (second.taken_ns - first.taken_ns) / 1e9 == pytest.approx(0.9, abs=0.1)
