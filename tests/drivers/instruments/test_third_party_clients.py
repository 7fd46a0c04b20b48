"""Clients that others wrote read our emulators."""

import time
from contextlib import contextmanager

import minimalmodbus
import numpy as np
import pytest
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams
from keller_protocol.keller_protocol import KellerProtocol

from drivers.emulators.cyton import CytonEmulator
from drivers.emulators.keller import SERIAL, KellerEmulator
from drivers.emulators.lsl import LslEmulator
from drivers.emulators.modbus import ModbusEmulator
from drivers.instruments.lsl import load_pylsl

pytestmark = pytest.mark.clocked


@contextmanager
def started(emulator):
    try:
        yield emulator.start()
    finally:
        emulator.stop()


def largest_error_mv(emulator, found_mv, rate_hz):
    truth = emulator.simulation.ecg_mv(0, 0, 60 * rate_hz, rate_hz)[:, 0]
    return np.abs(np.lib.stride_tricks.sliding_window_view(truth, 100) - found_mv[:100]).max(axis=1).min()


def test_kellers_own_client():
    with started(KellerEmulator()) as table:
        bus = KellerProtocol(port=table["port"], baud_rate=9600, timeout=1, echo=True)
        bus.f48(1)
        assert bus.f69(1) == SERIAL
        assert bus.f73(1, 1) == pytest.approx(1.01325, abs=0.003)


def test_minimalmodbus():
    with started(ModbusEmulator()) as table:
        instrument = minimalmodbus.Instrument(table["port"], 1, close_port_after_each_call=True)
        instrument.serial.timeout = 2
        assert instrument.read_float(2) == pytest.approx(1.01325, abs=0.003)
        assert instrument.read_long(0x0202) == SERIAL


def test_brainflow():
    with started(emulator := CytonEmulator()) as table:
        params = BrainFlowInputParams()
        params.serial_port = table["port"]
        BoardShim.disable_board_logger()
        board = BoardShim(BoardIds.CYTON_BOARD, params)
        board.prepare_session()
        try:
            board.start_stream()
            time.sleep(2)
            data = board.get_board_data()
        finally:
            board.release_session()
    assert set(np.diff(data[0]) % 256) == {1}
    assert largest_error_mv(emulator, data[1] / 1000, 250) < 1e-4


def test_pylsl():
    with started(emulator := LslEmulator()) as table:
        pylsl = load_pylsl(loopback=True)
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("source_id", table["source_id"], timeout=10)[0])
        inlet.info(10)
        samples, stamps_s = inlet.pull_chunk(10, 200)
        inlet.close_stream()
    assert np.diff(stamps_s) == pytest.approx(0.002, abs=1e-6)
    assert largest_error_mv(emulator, np.array(samples)[:, 0] / 1000, 500) < 1e-4
