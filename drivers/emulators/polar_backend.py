"""A bleak backend whose adapter is the emulator's virtual controller, reached as HCI over loopback TCP."""

from contextlib import suppress
from typing import Any

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError
from bleak.uuids import normalize_uuid_str
from bumble.device import Device, Peer
from bumble.hci import Address
from bumble.transport.tcp_client import open_tcp_client_transport

MTU = 232


class LoopbackBackend(BaseBleakClient):
    def __init__(self, address: str, **options: Any) -> None:
        super().__init__(address, **options)
        self._port, self._connected = options["port"], False
        self._transport: Any = None

    @property
    def name(self) -> str:
        return self.address

    @property
    def mtu_size(self) -> int:
        return MTU

    @property
    def is_connected(self) -> bool:
        return self._connected

    async def connect(self, pair: bool, **kwargs: Any) -> None:
        self._transport = await open_tcp_client_transport(f"127.0.0.1:{self._port}")
        device = Device.with_hci("hyperdaq", Address("F0:00:00:00:00:01"), self._transport.source, self._transport.sink)
        await device.power_on()
        self._connection = await device.connect(Address(self.address), timeout=None)  # the caller limits the wait
        self._connection.on("disconnection", self._dropped)
        self._connected, peer = True, Peer(self._connection)
        await peer.request_mtu(MTU)
        self.services = BleakGATTServiceCollection()
        for found in await peer.discover_services():
            service = BleakGATTService(found, found.handle, normalize_uuid_str(found.uuid.to_hex_str("-")))
            self.services.add_service(service)
            for each in await found.discover_characteristics():
                uuid = normalize_uuid_str(each.uuid.to_hex_str("-"))
                self.services.add_characteristic(
                    BleakGATTCharacteristic(each, each.handle, uuid, [], lambda: MTU - 3, service)
                )

    def _dropped(self, reason: int) -> None:
        self._connected = False
        if self._disconnected_callback:
            self._disconnected_callback()

    async def disconnect(self) -> None:
        try:
            if self._connected:
                await self._connection.disconnect()
        finally:
            with suppress(AttributeError):  # there is none if the port was closed
                self._transport.sink.transport.abort()

    def _proxy(self, attribute: Any) -> Any:
        if not self._connected:
            raise BleakError("Not connected")
        return attribute.obj

    async def read_gatt_char(self, characteristic: Any, **kwargs: Any) -> bytearray:
        return bytearray(await self._proxy(characteristic).read_value())

    async def write_gatt_char(self, characteristic: Any, data: Any, response: bool) -> None:
        await self._proxy(characteristic).write_value(bytes(data), response)

    async def start_notify(self, characteristic: Any, callback: Any, **kwargs: Any) -> None:
        await self._proxy(characteristic).subscribe(lambda data: callback(bytearray(data)))

    async def stop_notify(self, characteristic: Any) -> None:
        await self._proxy(characteristic).unsubscribe()

    async def _refuse(self, *args: Any, **kwargs: Any) -> Any:
        raise BleakError("The emulated radio offers neither pairing nor descriptors.")

    pair = unpair = read_gatt_descriptor = write_gatt_descriptor = _refuse
