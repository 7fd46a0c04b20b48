"""The streaming drivers, against the awkward habits of real instruments."""

import sys
import time
from contextlib import ExitStack
from itertools import pairwise

import numpy as np
import pytest

from drivers.clock import SteadyClock
from drivers.contract import BadDataError
from drivers.emulators.cyton import CytonEmulator
from drivers.emulators.dataq import DataqEmulator
from drivers.emulators.lsl import LslEmulator
from drivers.instruments.cyton import Cyton
from drivers.instruments.dataq import Dataq
from drivers.instruments.lsl import Lsl, LslSettings, StampCounter
from schemas.errors import UserError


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
