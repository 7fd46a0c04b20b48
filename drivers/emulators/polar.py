"""A Polar H10 on a virtual Bluetooth link, which a loopback port leads to. No adapter is touched."""

import asyncio
import socket
import struct
from contextlib import suppress

import numpy as np

from drivers.contract import DeviceTable
from drivers.emulators.base import STREAM_S, SimulatedEmulator
from drivers.instruments import polar_protocol as wire
from schemas.errors import require
from schemas.units import NS

ADDRESS, PACKET = "F0:9E:1A:00:00:10", 73
WOKEN_NS = 599_616_000 * NS  # 2019-01-01, counted from 2000


class PolarEmulator(SimulatedEmulator):
    """`unplug` takes it out of range, and `noise` adds packets that are cut short."""

    faults = ("unplug", "silence", "noise", "no_contact", "low_battery")
    streaming = False
    """Whether the ECG is running. Only the command stops it."""
    senses_contact = True
    """A newer sensor does not, and only gives a rate of 0 off the skin."""

    def start(self) -> DeviceTable:
        require("bumble", extra="polar")
        from drivers.emulators.polar_radio import Radio

        self._radio_type, self._listener = Radio, socket.create_server(("127.0.0.1", 0))
        self._sample = self._second = 0
        port = self._listener.getsockname()[1]
        self.thread.start()
        return {"driver": "polar", "address": ADDRESS, "connect_s": 2, "emulator_port": port}

    def serve(self) -> None:
        asyncio.run(self._listen())

    async def _listen(self) -> None:
        server = await asyncio.start_server(self._attend, sock=self._listener)
        while not self.stopping.is_set():
            await asyncio.sleep(STREAM_S)
        server.close()

    async def _attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        radio = self._radio_type(ADDRESS, writer, self._obey, lambda: 10 if self.has("low_battery") else 90)

        async def transmit() -> None:
            await radio.power_on()
            self._second = int(self.now_s())
            while True:
                await radio.be_in_range(not self.has("unplug"))
                packets = self._ecg() + self._heart_rate()
                packets += [(uuid, packet[:-1]) for uuid, packet in packets if self.has("noise")]
                await radio.send([] if self.has("silence") else packets)
                await asyncio.sleep(STREAM_S)

        sending = asyncio.create_task(transmit())
        try:
            with suppress(ConnectionError, asyncio.CancelledError):
                while received := await reader.read(4096):
                    radio.feed(received)
        finally:
            sending.cancel()
            writer.close()

    def _obey(self, command: bytes) -> bytes:
        if command not in (wire.START, wire.STOP):
            status = wire.BAD_PARAMETER
        elif self.streaming == (command == wire.START):
            status = wire.ALREADY
        else:
            status, self.streaming, self._sample = wire.OK, not self.streaming, int(self.now_s() * wire.RATE_HZ)
        return bytes([wire.REPLY, *command[:2], status])

    def _ecg(self) -> list[tuple[str, bytes]]:
        packets = []
        while self.streaming and (last := self._sample + PACKET - 1) <= self.now_s() * wire.RATE_HZ:
            millivolts = self.simulation.ecg_mv(0, self._sample, PACKET, wire.RATE_HZ)[:, 0]
            body = b"".join(round(1000 * each).to_bytes(3, "little", signed=True) for each in millivolts.tolist())
            packets.append((wire.ECG, wire.ECG_HEADER.pack(0, WOKEN_NS + last * NS // wire.RATE_HZ, 0) + body))
            self._sample += PACKET
        return packets

    def _heart_rate(self) -> list[tuple[str, bytes]]:
        since, self._second = self._second, int(self.now_s())
        if since == self._second:
            return []
        if self.has("no_contact"):
            return [(wire.HEART_RATE, bytes([wire.SENSES_CONTACT * self.senses_contact, 0]))]
        beats_s = self.simulation.beats(0, max(since - 5, 0), self._second).time_s
        every = np.diff(np.round(beats_s * wire.TICKS_PER_S).astype(int))
        ticks = every[beats_s[1:] >= since].tolist()
        rate_bpm = min(round(60 * wire.TICKS_PER_S / every.mean()), 255) if len(every) else 0
        flags = (wire.SENSES_CONTACT | wire.CONTACT) * self.senses_contact | (wire.INTERVALS if ticks else 0)
        return [(wire.HEART_RATE, struct.pack(f"<BB{len(ticks)}H", flags, rate_bpm, *ticks))]
