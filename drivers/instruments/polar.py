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
from drivers.links.ble import REPLY_S, BleLink, NotPairedError
from schemas.channels import Channel
from schemas.errors import UserError, require
from schemas.units import NS

WAIT_S, BATTERY_EVERY_S, STALLED_S = 0.25, 60, 2
FIRST_PACKET_S = 40
"""The reply to a start, and the first packet, can each be 30 s late."""
BEATLESS_S = 5
OFF_SKIN_S = 20
"""The ECG is stopped after this long with no contact. A restart can take 30 s, so a brief slip must not stop it."""
NO_CONTACT = "no skin contact; wet the electrodes and tighten the strap"
NO_BEAT = "no heartbeat or no skin contact; check the subject, then the strap"
REFUSALS = {
    wire.BAD_PARAMETER: "it rejects the settings; update its firmware",
    wire.BAD_RATE: "it rejects 130 Hz; update its firmware",
    wire.BAD_MTU: "the adapter's packets are too short; use a newer adapter",
}


def _status(said: bytes, command: bytes) -> int | None:
    """None unless it is the reply to that command."""
    return said[3] if len(said) > 3 and said[:3] == bytes([wire.REPLY, *command[:2]]) else None


class PolarSettings(Settings):
    address: str = Field(min_length=1)
    """Its Bluetooth address, such as "A0:9E:1A:12:34:56", as `bluetoothctl scan on` shows it."""
    signal: Literal["ecg", "rr"] = "ecg"
    """One lead of ECG at 130 Hz, or only the intervals that the sensor finds itself."""
    low_battery_pct: int = Field(default=20, ge=0, le=100)
    """A battery at or below this raises an alarm, and recording goes on."""
    stop_after_s: PositiveFloat = 1800
    """Where the sensor does not report skin contact, this long with no beat stops its ECG, to save the battery."""
    connect_s: PositiveFloat = 8.0
    """How long each attempt seeks the sensor."""
    emulator_port: int | None = Field(default=None, ge=1, le=65535)
    """Use the emulator's radio, on this loopback port, in place of the computer's adapter."""


class Polar(Driver[PolarSettings]):
    """Polar H10 chest strap: ECG or RR intervals, over Bluetooth."""

    settings_type = PolarSettings

    def __init__(self, settings: PolarSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self.boot_s = FIRST_PACKET_S if settings.signal == "ecg" else 0
        self._link: BleLink | None = None
        self._counter, self._beats = SampleCounter(), BeatChain()
        self._streaming = self._off_skin = self._has_restarted = False
        self._battery_ns = self._due_ns = self._beat_ns = 0
        self._low_battery = ""
        self._worn_ns = self._resuming_ns = 0
        self._is_resting = False
        """The ECG is stopped until the strap is worn again. A reconnection does not start it."""

    def channels(self) -> Sequence[Channel]:
        if self.settings.signal == "rr":
            return [Channel("rr", "rr", "ms", 0, 1000 / wire.TICKS_PER_S)]
        return [Channel("ecg", "ecg", "mV", wire.RATE_HZ, 0.001)]

    def open(self) -> str:
        self.close()
        self._link = link = self._new_link()
        self._counter, self._off_skin, self._has_restarted = SampleCounter(), False, False
        self._beats.break_off()
        link.connect()
        self._beat_ns = self._worn_ns = self.clock.now_ns()
        model = link.read(wire.MODEL).decode(errors="replace").strip("\0 ")
        self._check_battery(link)
        if self.settings.signal == "ecg":
            try:
                self._start(link)
            except NotPairedError:  # firmware 4 gives its ECG only over a paired link
                link.pair()
                self._start(link)
        link.subscribe(wire.HEART_RATE)  # with the ECG too, since only this tells of skin contact
        self._due_ns = self.clock.now_ns() + round(max(self.boot_s, STALLED_S) * NS)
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
                found += self._intervals(self._link, packet, now_ns)
            elif uuid == wire.CONTROL:
                self._follow(self._link, packet)
        if found:
            self._due_ns = now_ns + STALLED_S * NS
        elif self._off_skin and now_ns > self._due_ns:
            raise NoReplyError(f"It has {NO_CONTACT}.")
        return found

    def close(self) -> None:
        link, self._link, self.trouble = self._link, None, self._low_battery
        if link is None:
            return
        if self._streaming:  # left running, the stream keeps the sensor awake until its battery is flat
            self._streaming = False
            with suppress(Exception):
                self._stop(link)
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
        link.write(wire.CONTROL, wire.STOP if self._is_resting else wire.START)

    def _follow(self, link: BleLink, said: bytes) -> None:
        """What the sensor says on its control point. It is not awaited, because it can be long in coming."""
        if self._is_resting:
            return
        status = _status(said, wire.START)
        if said[:1] == bytes([wire.STOPPED]) or _status(said, wire.STOP) is not None:
            link.write(wire.CONTROL, wire.START)
        elif status == wire.ALREADY and not self._has_restarted:  # a dropped link left it running
            self._has_restarted = True
            link.write(wire.CONTROL, wire.STOP)
        elif status is not None and status != wire.OK:
            why = REFUSALS.get(status, "take it off its strap for a minute, and close other programs that use it")
            raise BadDataError(f'It refuses to send its ECG (status {status}): {why}, or set signal = "rr".')

    def _stop(self, link: BleLink) -> None:
        link.write(wire.CONTROL, wire.STOP)
        until = time.monotonic() + REPLY_S / 2
        while time.monotonic() < until:
            if any(_status(said, wire.STOP) is not None for _, said in link.notifications(WAIT_S)):
                return

    def _check_battery(self, link: BleLink) -> None:
        self._battery_ns = self.clock.now_ns()
        if level := link.read(wire.BATTERY):
            is_low = level[0] <= self.settings.low_battery_pct
            warning = f"Its battery is at {level[0]}%. Replace the cell before the next dive."
            self._low_battery = warning if is_low else ""
            self._update_trouble(self._battery_ns)

    def _update_trouble(self, now_ns: int) -> None:
        is_beatless = self.settings.signal == "ecg" and now_ns - self._beat_ns > BEATLESS_S * NS
        self.trouble = " ".join(filter(None, (f"It finds {NO_BEAT}." if is_beatless else "", self._low_battery)))

    def _samples(self, packet: bytes) -> list[Batch]:
        if (frame := wire.decode_ecg(packet)) is None:
            self.damaged_frames += 1
            return []
        stamp_ns, microvolts = frame
        if self._is_resting:
            return []
        self._resuming_ns = 0
        index = self._counter.index(stamp_ns, len(microvolts))
        return [Batch(microvolts[:, None], index, faults={0: NO_CONTACT} if self._off_skin else {})]

    def _rest_or_resume(self, link: BleLink, measurement: wire.HeartRateMeasurement, now_ns: int) -> list[Batch]:
        """A sensor that streams never switches itself off. While it rests, each measurement gives the gap's reason."""
        if measurement.contact or not (self._off_skin or measurement.finds_no_beat):
            self._worn_ns = now_ns
            if self._is_resting:
                self._is_resting, self._resuming_ns = False, now_ns + FIRST_PACKET_S * NS
                link.write(wire.CONTROL, wire.START)
        elif not self._is_resting:
            self._is_resting = (
                now_ns - self._worn_ns > (OFF_SKIN_S if self._off_skin else self.settings.stop_after_s) * NS
            )
            if self._is_resting:
                link.write(wire.CONTROL, wire.STOP)
        if self._is_resting or now_ns < self._resuming_ns:
            return [Batch(np.zeros((1, 1), np.int32), faults={0: NO_CONTACT if self._off_skin else NO_BEAT})]
        return []

    def _intervals(self, link: BleLink, packet: bytes, now_ns: int) -> list[Batch]:
        if (measurement := wire.decode_measurement(packet)) is None:
            self.damaged_frames += 1
            return []
        self._off_skin = measurement.contact is False
        if self.settings.signal != "rr":
            # The ECG is kept: the sensor cannot tell a loose strap from an arrest, which must still alarm.
            self._beat_ns = self._beat_ns if measurement.finds_no_beat and not self._off_skin else now_ns
            self._update_trouble(now_ns)
            return self._rest_or_resume(link, measurement, now_ns)
        if self._off_skin or measurement.finds_no_beat:
            self._beats.break_off()
            faults = {0: NO_CONTACT if self._off_skin else NO_BEAT}
            return [Batch(np.zeros((1, 1), np.int32), taken_ns=self._beats.after_last(now_ns), faults=faults)]
        ticks = [each for each in measurement.ticks if each]
        return [
            Batch(np.array([[each]], np.int32), taken_ns=time_ns)
            for each, time_ns in zip(ticks, self._beats.times_ns(ticks, now_ns), strict=True)
        ]
