"""The Polar H10 chest strap, over Bluetooth Low Energy."""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from drivers.contract import BadDataError, Batch, Clock, DeviceError, Driver, NoDeviceError, NoReplyError, Settings
from drivers.instruments import polar_protocol as wire
from drivers.instruments.polar_timing import BeatChain, SampleCounter
from drivers.links.ble import REPLY_S, BleLink
from schemas.channels import Channel
from schemas.errors import UserError, require
from schemas.units import NS

WAIT_S, BATTERY_EVERY_S, STALLED_S = 0.25, 60, 2
NO_CONTACT = "no skin contact; wet the electrodes and tighten the strap"
REFUSALS = {
    wire.BAD_PARAMETER: "it rejects the settings; update its firmware",
    wire.BAD_RATE: "it rejects 130 Hz; update its firmware",
    wire.BAD_MTU: "the adapter's packets are too short; use one with an MTU of 232 or more",
}


class PolarSettings(Settings):
    address: str = Field(min_length=1)
    """Its Bluetooth address, such as "A0:9E:1A:12:34:56", as `bluetoothctl scan on` shows it."""
    signal: Literal["ecg", "rr"] = "ecg"
    """One lead of ECG at 130 Hz, or only the intervals that the sensor finds itself."""
    low_battery_pct: int = Field(default=20, ge=0, le=100)
    """A battery at or below this raises an alarm, and recording goes on."""
    connect_s: PositiveFloat = 8.0
    """How long each attempt seeks the sensor."""
    emulator_port: int | None = Field(default=None, ge=1, le=65535)
    """Use the emulator's radio, on this loopback port, in place of the computer's adapter."""


class Polar(Driver[PolarSettings]):
    """Polar H10 chest strap: ECG or RR intervals, over Bluetooth."""

    settings_type = PolarSettings

    def __init__(self, settings: PolarSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self.trouble = ""
        self._link: BleLink | None = None
        self._counter, self._beats = SampleCounter(), BeatChain()
        self._streaming = self._off_skin = False
        self._battery_ns = self._sampled_ns = 0

    def channels(self) -> Sequence[Channel]:
        if self.settings.signal == "rr":
            return [Channel("rr", "rr", "ms", 0, 1000 / wire.TICKS_PER_S)]
        return [Channel("ecg", "ecg", "mV", wire.RATE_HZ, 0.001)]

    def open(self) -> str:
        self.close()
        self._link = link = self._new_link()
        self._counter, self._off_skin = SampleCounter(), False
        self._beats.break_off()
        link.connect()
        model = link.read(wire.MODEL).decode(errors="replace").strip("\0 ")
        self._check_battery(link)
        if self.settings.signal == "ecg":
            self._start(link)
        link.subscribe(wire.HEART_RATE)  # with the ECG too, since only this tells of skin contact
        self._sampled_ns = self.clock.now_ns()
        return f"Polar {model} {self.settings.address.upper()}"

    def read(self) -> Sequence[Batch]:
        if self._link is None:
            raise NoDeviceError("It is not connected. Open it first.")
        if self.clock.now_ns() - self._battery_ns > BATTERY_EVERY_S * NS:
            with suppress(DeviceError):  # a missed level is no reason for a gap, and a dropped link shows below
                self._check_battery(self._link)
        try:
            heard = self._link.notifications(WAIT_S)
        except NoDeviceError as error:
            if self._off_skin:
                raise NoDeviceError(f"It switched off with {NO_CONTACT}.") from error
            raise
        now_ns, found = self.clock.now_ns(), []
        for uuid, packet in heard:
            if uuid == wire.ECG:
                found += self._samples(packet)
            elif uuid == wire.HEART_RATE:
                found += self._intervals(packet, now_ns)
        if found:
            self._sampled_ns = now_ns
        elif self._off_skin and now_ns - self._sampled_ns > STALLED_S * NS:
            raise NoReplyError(f"It has {NO_CONTACT}.")
        return found

    def close(self) -> None:
        link, self._link = self._link, None
        if link is None:
            return
        if self._streaming:  # left running, the stream keeps the sensor awake until its battery is flat
            self._streaming = False
            with suppress(Exception):
                self._command(link, wire.STOP)
        link.close()

    def _new_link(self) -> BleLink:
        options: dict[str, Any] = {}
        try:
            require("bleak", extra="polar")
            if self.settings.emulator_port:
                require("bumble", extra="polar")
                from drivers.emulators.polar_backend import LoopbackBackend

                options = {"backend": LoopbackBackend, "port": self.settings.emulator_port}
        except UserError as error:
            raise NoDeviceError(str(error)) from error
        return BleLink(self.settings.address, self.settings.connect_s, **options)

    def _start(self, link: BleLink) -> None:
        link.subscribe(wire.CONTROL)
        link.subscribe(wire.ECG)
        self._streaming = True  # even if the reply is lost
        if (status := self._command(link, wire.START)) == wire.ALREADY:  # a dropped link left it running
            self._command(link, wire.STOP)
            status = self._command(link, wire.START)
        if status != wire.OK:
            why = REFUSALS.get(status, "take it off its strap for a minute, and close other programs that use it")
            raise BadDataError(f'It refuses to send its ECG (status {status}): {why}, or set signal = "rr".')

    def _command(self, link: BleLink, command: bytes) -> int:
        link.write(wire.CONTROL, command)
        until = time.monotonic() + REPLY_S
        while time.monotonic() < until:
            for uuid, reply in link.notifications(WAIT_S):
                if uuid == wire.CONTROL and len(reply) > 3 and reply[:3] == bytes([wire.REPLY, *command[:2]]):
                    return reply[3]
        raise NoReplyError("It does not answer a command. Take it off its strap for a minute to restart it.")

    def _check_battery(self, link: BleLink) -> None:
        self._battery_ns = self.clock.now_ns()
        if level := link.read(wire.BATTERY):
            is_low = level[0] <= self.settings.low_battery_pct
            self.trouble = f"Its battery is at {level[0]}%. Replace the cell before the next dive." if is_low else ""

    def _samples(self, packet: bytes) -> list[Batch]:
        if (frame := wire.decode_ecg(packet)) is None:
            self.damaged_frames += 1
            return []
        stamp_ns, microvolts = frame
        index = self._counter.index(stamp_ns, len(microvolts))
        return [Batch(microvolts[:, None], index, faults={0: NO_CONTACT} if self._off_skin else {})]

    def _intervals(self, packet: bytes, now_ns: int) -> list[Batch]:
        if (measurement := wire.decode_measurement(packet)) is None:
            self.damaged_frames += 1
            return []
        self._off_skin = measurement.contact is False
        if self.settings.signal != "rr":
            return []
        if self._off_skin:
            self._beats.break_off()
            return [Batch(np.zeros((1, 1), np.int32), taken_ns=self._beats.after_last(now_ns), faults={0: NO_CONTACT})]
        ticks = [each for each in measurement.ticks if each]
        return [
            Batch(np.array([[each]], np.int32), taken_ns=time_ns)
            for each, time_ns in zip(ticks, self._beats.times_ns(ticks, now_ns), strict=True)
        ]
