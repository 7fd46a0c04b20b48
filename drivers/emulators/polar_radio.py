"""The emulated H10's Bluetooth side: its GATT server, and a virtual controller for one client to use."""

import asyncio
from collections.abc import Callable
from typing import Any

from bumble.controller import Controller
from bumble.device import Device
from bumble.gatt import Characteristic, CharacteristicValue, Service
from bumble.hci import Address
from bumble.link import LocalLink
from bumble.transport.common import AsyncPipeSink, PacketParser

from drivers.instruments import polar_protocol as wire


class Radio:
    def __init__(
        self, address: str, client: asyncio.StreamWriter, obey: Callable[[bytes], bytes], battery: Callable[[], int]
    ) -> None:
        self._client, self._obey = client, obey
        link = LocalLink()  # type: ignore[no-untyped-call]
        self._parser = PacketParser(Controller("adapter", host_sink=self, link=link))
        controller = Controller("sensor", link=link)
        self._device = Device.with_hci("Polar H10", Address(address), controller, AsyncPipeSink(controller))
        self.replies: list[bytes] = []
        can = Characteristic.Properties
        table: dict[str, tuple[str, Any, Any]] = {
            wire.HEART_RATE: ("180D", can.NOTIFY, b""),
            wire.MODEL: ("180A", can.READ, b"H10\0"),
            wire.BATTERY: ("180F", can.READ, CharacteristicValue(read=lambda _: bytes([battery()]))),
            wire.CONTROL: (wire.ECG_SERVICE, can.WRITE | can.INDICATE, CharacteristicValue(write=self._written)),
            wire.ECG: (wire.ECG_SERVICE, can.NOTIFY, b""),
        }
        services: dict[str, list[Characteristic[bytes]]] = {}
        self._characteristics: dict[str, Characteristic[bytes]] = {}
        for uuid, (service, properties, value) in table.items():
            made = Characteristic(uuid, properties, Characteristic.READABLE | Characteristic.WRITEABLE, value)
            self._characteristics[uuid] = made
            services.setdefault(service, []).append(made)
        self._device.add_services([Service(uuid, members) for uuid, members in services.items()])

    def on_packet(self, packet: bytes) -> None:
        if not self._client.is_closing():
            self._client.write(packet)

    def feed(self, received: bytes) -> None:
        self._parser.feed_data(received)

    def _written(self, _: object, command: bytes) -> None:
        self.replies.append(self._obey(command))

    async def power_on(self) -> None:
        await self._device.power_on()

    async def be_in_range(self, in_range: bool) -> None:
        device = self._device
        if not in_range:
            for connection in list(device.connections.values()):
                await connection.disconnect()
            if device.is_advertising:
                await device.stop_advertising()
        elif not device.connections and not device.is_advertising:
            await device.start_advertising(advertising_interval_min=30, advertising_interval_max=30)

    async def send(self, packets: list[tuple[str, bytes]]) -> None:
        while self.replies:
            await self._device.indicate_subscribers(self._characteristics[wire.CONTROL], self.replies.pop(0))
        for uuid, packet in packets:
            await self._device.notify_subscribers(self._characteristics[uuid], packet)
