"""KELLER Series 30 transmitters on their own bus. Only functions that read are sent."""

import math
import struct
from collections.abc import Sequence
from contextlib import suppress

from pydantic import Field

from drivers.contract import BadDataError, Clock, DeviceError, NoReplyError
from drivers.instruments.measured_quantity import PressureReferenceSettings
from drivers.links.polling import PolledDriver, PollSettings, Reading
from drivers.links.serial_port import GarbledReplyError, SerialFraming, SerialLink
from schemas.channels import Channel
from schemas.units import KPA_PER

INITIALISE, SERIAL, READ, CONFIGURATION = 48, 69, 73, 32
PAYLOAD_BYTES = {INITIALISE: 6, SERIAL: 4, READ: 5, CONFIGURATION: 1}
NOT_INITIALISED, EXCEPTION = 32, 0x80
P1, TOB1, SENSOR_TYPE = 1, 4, 14
FAULT_BITS = {P1: 0x92, TOB1: 0x90}
SENSORS = {0: ("PR", "gauge"), 2: ("PAA", "absolute")}
TIMEOUT_S = 0.3


def crc16(data: bytes) -> int:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


def frame(address: int, function: int, payload: bytes = b"") -> bytes:
    body = bytes((address, function)) + payload
    return body + crc16(body).to_bytes(2)


def reply_in(received: bytes, request: bytes) -> bytes | None:
    """The reply that `received` ends with, past any echo or noise."""
    received = received.removeprefix(request)
    for function, size in ((request[1], PAYLOAD_BYTES[request[1]]), (request[1] | EXCEPTION, 1)):
        if len(tail := received[-size - 4 :]) == size + 4 and tail == frame(request[0], function, tail[2:-2]):
            return tail
    return None


def decode_reading(payload: bytes, channel: int) -> Reading:
    value, status = struct.unpack(">fB", payload)
    if math.isinf(value) or status & FAULT_BITS[channel]:
        return "powering up" if status & 0x80 else "over range, or a sensor fault"
    return "channel inactive" if math.isnan(value) else float(value)


class _RefusedError(BadDataError):
    def __init__(self, function: int, code: int) -> None:
        super().__init__(f"The transmitter refused function {function} with exception {code}. Check its model.")
        self.code = code


class KellerSettings(PollSettings, PressureReferenceSettings, SerialFraming):
    port: str
    """The RS-485 converter. One that echoes needs no setting."""
    baud: int = Field(default=9600, gt=0)
    """9600 as shipped, or 115200."""
    address: int = Field(default=1, ge=1, le=250)
    """250 reaches any lone transmitter."""
    temperature: bool = False
    """Also record the sensor's own temperature."""


class Keller(PolledDriver[KellerSettings]):
    """KELLER Series 30 pressure transmitters on the KELLER bus."""

    settings_type = KellerSettings

    def __init__(self, settings: KellerSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self._link, self._in_step = SerialLink(settings.port, settings.baud, settings), True

    def channels(self) -> Sequence[Channel]:
        rate_hz = self.settings.rate_hz
        pressure = Channel("pressure", "pressure", "kPa", rate_hz, KPA_PER["bar"], self.settings.shift_kpa)
        if not self.settings.temperature:
            return [pressure]
        return [pressure, Channel("sensor_temperature", "other", "°C", rate_hz)]

    def open(self) -> str:
        self._link.open()
        with suppress(NoReplyError):  # the first request may only wake the converter
            self._ask(INITIALISE)
        kind, group, year, week, *_ = self._ask(INITIALISE)
        serial = str(int.from_bytes(self._ask(SERIAL)))
        if self.settings.serial not in (None, serial):
            raise BadDataError(f"{self._link.port} has serial {serial}, not {self.settings.serial}. Check the cables.")
        identity = f"KELLER {kind}.{group}-{year}.{week}, serial {serial}"
        with suppress(DeviceError):  # older firmware does not tell
            name, reference = SENSORS.get(
                self._ask(CONFIGURATION, SENSOR_TYPE)[0] & 0x0F, ("", self.settings.reference)
            )
            if reference != self.settings.reference:
                identity += f", a {name} sensor, WHICH IS {reference.upper()}: CHECK reference"
        return identity

    def poll(self) -> Sequence[Reading] | None:
        try:
            if not self._in_step:  # replies do not name their channel, so a late one must pass first
                self._ask(INITIALISE)
            self._in_step = False
            channels = (P1, TOB1) if self.settings.temperature else (P1,)
            readings = [decode_reading(self._ask(READ, channel), channel) for channel in channels]
        except GarbledReplyError:
            self.damaged_frames += 1
            return None
        except NoReplyError:
            return None
        except _RefusedError as error:
            if error.code != NOT_INITIALISED:
                raise
            return None  # it lost power, and the next poll initialises it
        self._in_step = True
        return readings

    def close(self) -> None:
        self._link.close()

    def _ask(self, function: int, *payload: int) -> bytes:
        request = frame(self.settings.address, function, bytes(payload))
        self.clock.sleep(0.001)  # the bus needs 0.5 ms after a reply
        reply = reply_in(self._link.ask(request, lambda data: bool(reply_in(data, request)), TIMEOUT_S), request) or b""
        if reply[1] & EXCEPTION:
            raise _RefusedError(function, reply[2])
        return reply[2:-2]
