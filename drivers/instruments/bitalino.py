"""The BITalino (r)evolution over Bluetooth serial."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from drivers.contract import BadDataError, Batch, Clock, Settings
from drivers.instruments.measured_quantity import Quantity
from drivers.links.framing import batches
from drivers.links.serial_port import SerialLink
from drivers.links.streaming import StreamDriver
from schemas.channels import Channel
from schemas.units import BITALINO_RANGE_MV

BAUD, SEQUENCE = 115_200, 16
FRAME_BYTES = (3, 4, 6, 7, 8, 8)
BITS = (10, 10, 10, 10, 6, 6)
"""By place in the frame, not by input."""
FULL_SCALE_V = 3.3
RATES = {100: 0x83, 1000: 0xC3}
STOP, VERSION = 0xFF, 0x07
PAUSE_S = 0.1  # before each command, as in the vendor's client
RUN = 4
"""Frames in a row that regain the step. One random frame in 16 passes the CRC."""


def _remainder(value: int) -> int:
    for bit in range(11, 3, -1):
        value ^= 0b10011 << (bit - 4) if value >> bit & 1 else 0
    return value


_REMAINDERS = [_remainder(value) for value in range(2**12)]


def crc4(frame: bytes) -> int:
    crc = 0
    for byte in (*frame[:-1], frame[-1] & 0xF0):
        crc = _REMAINDERS[crc << 8 | byte]
    return crc


class BitalinoDecoder:
    def __init__(self, channels: int) -> None:
        self.damaged = 0
        self._size, self._bits = FRAME_BYTES[channels - 1], BITS[:channels]
        self._rest, self._index, self._in_step = b"", -1, True

    def feed(self, data: bytes) -> list[Batch]:
        data, at, size, frames, index = self._rest + data, 0, self._size, [], []
        while at + size <= len(data):
            sequence = data[at + size - 1] >> 4
            good = self._is_frame(data, at, sequence)
            if good and not (self._in_step and sequence == (self._index + 1) % SEQUENCE):
                if at + RUN * size > len(data):
                    break
                good = all(self._is_frame(data, at + step * size, sequence + step) for step in range(1, RUN))
            if good:
                self._index += (sequence - self._index - 1) % SEQUENCE + 1
                frames.append(int.from_bytes(data[at : at + size], "little"))
                index.append(self._index)
            if self._in_step and not good:
                self.damaged += 1
            at, self._in_step = at + (size if good else 1), good
        self._rest = data[at:]
        shifts = (8 * size - 12 - np.cumsum(self._bits)).astype(np.uint64)
        counts = np.array(frames, np.uint64)[:, None] >> shifts & (2 ** np.array(self._bits, np.uint64) - 1)
        return batches(counts.astype(np.int16), index)

    def _is_frame(self, data: bytes, at: int, sequence: int) -> bool:
        frame = data[at : at + self._size]
        return frame[-1] == sequence % SEQUENCE << 4 | crc4(frame)


class BitalinoSensor(Quantity):
    input: int = Field(ge=1, le=6)
    """2 is A2. Its reading is in volts, from 0 to 3.3."""


class BitalinoSettings(Settings):
    port: str
    """The bound RFCOMM port, such as /dev/rfcomm0."""
    channels: Annotated[
        tuple[Annotated[int, Field(ge=1, le=6)], ...],
        Field(min_length=1),
        AfterValidator(lambda found: tuple(sorted(found))),
    ] = (2,)
    """The analog inputs that carry ECG sensors: 2 is A2."""
    rate_hz: Literal[100, 1000] = 1000
    """Samples a second."""
    sensors: tuple[BitalinoSensor, ...] = ()
    """What other inputs measure."""

    @property
    def inputs(self) -> list[int]:
        """In the order of a frame."""
        return sorted([*self.channels, *(each.input for each in self.sensors)])

    @model_validator(mode="after")
    def _one_sensor_an_input(self) -> Self:
        if len(set(self.inputs)) < len(self.inputs):
            raise ValueError("give each input once, under channels or under sensors")
        return self


class Bitalino(StreamDriver[BitalinoSettings]):
    """BITalino (r)evolution wireless ECG."""

    settings_type = BitalinoSettings
    counter_modulus = SEQUENCE
    stop_command = bytes([STOP])  # while it runs, the other commands would write its digital outputs

    def __init__(self, settings: BitalinoSettings, clock: Clock) -> None:
        super().__init__(settings, clock, SerialLink(settings.port, BAUD))

    def new_decoder(self) -> BitalinoDecoder:
        return BitalinoDecoder(len(self.settings.inputs))

    def channels(self) -> Sequence[Channel]:
        rate_hz, sensors = self.settings.rate_hz, {each.input: each for each in self.settings.sensors}
        return [
            sensors[number].channel(rate_hz, FULL_SCALE_V / 2**bits)
            if number in sensors
            else Channel(f"A{number}", "ecg", "mV", rate_hz, BITALINO_RANGE_MV / 2**bits, -BITALINO_RANGE_MV / 2)
            for number, bits in zip(self.settings.inputs, BITS, strict=False)
        ]

    def start(self) -> str:
        self.clock.sleep(PAUSE_S)
        version = self.link.ask(bytes([VERSION]), lambda data: data.endswith(b"\n"), 2)
        if b"BITalino" not in version:
            raise BadDataError(f"{self.link.port} is no BITalino. Check the port and the driver.")
        self._send(RATES[self.settings.rate_hz])
        self._send(sum(2 ** (number - 1) for number in self.settings.inputs) * 4 + 1)
        return version[version.index(b"BITalino") :].decode("latin-1").strip()

    def _send(self, command: int) -> None:
        self.clock.sleep(PAUSE_S)
        self.link.write(bytes([command]))
