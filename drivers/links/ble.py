"""A Bluetooth Low Energy connection for a driver, which has one thread and no event loop."""

import asyncio
import socket
import threading
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, TypeVar

from drivers.contract import BadDataError, DeviceError, NoAccessError, NoDeviceError, NoReplyError
from schemas.errors import require

REPLY_S, PAIR_S = 3.0, 30.0
NEEDS_PAIRING = (0x05, 0x0F)
"""The ATT errors for too little authentication and too little encryption."""
FORBIDDEN = "Bluetooth is forbidden to this user. Add it to the group `bluetooth`."
T = TypeVar("T")
_checking_version = threading.Lock()


class NotPairedError(NoAccessError):
    def __init__(self, address: str, cause: str = "it refuses all the same") -> None:
        super().__init__(
            f"It must be paired, and {cause}. In bluetoothctl, run: remove {address}, then scan on, then pair {address}"
        )


async def _check_bluez_version() -> None:
    from bleak.backends.bluezdbus.version import BlueZFeatures

    if not BlueZFeatures.checked_bluez_version:
        BlueZFeatures._check_bluez_event = None  # one that timed out would be awaited for ever
        await BlueZFeatures.check_bluez_version()


class BleLink:
    """bleak's loop runs only inside these calls. In between, notifications wait in the system's socket."""

    def __init__(self, address: str, connect_s: float, **client_options: Any) -> None:
        self._bleak = require("bleak", extra="polar")
        self._address, self._connect_s, self._options = address, connect_s, client_options
        self._loop, self._woken = asyncio.new_event_loop(), asyncio.Event()
        self._heard: list[tuple[str, bytes]] = []
        self._client: Any = None
        self._owner = socket.socket(socket.AF_UNIX)  # type: ignore[attr-defined, unused-ignore]

    def connect(self) -> None:
        async def connected() -> None:
            device = self._address if self._options else await self._known_to_bluez()
            self._client = self._bleak.BleakClient(
                device, lambda _: self._woken.set(), timeout=self._connect_s, **self._options
            )
            await self._client.connect()

        if not self._options:
            self._claim()
            with _checking_version:  # bleak's first check shares one asyncio.Event among all loops
                self._run(_check_bluez_version())
        try:
            self._run(connected(), self._connect_s + REPLY_S)
        except NoReplyError as error:
            raise self._absent() from error

    def pair(self) -> None:
        from drivers.links import bluez

        try:
            self._run(bluez.pair(self._address), PAIR_S)
        except DeviceError as error:
            raise NotPairedError(self._address, f"pairing failed: {error.__cause__ or error}") from error

    async def _known_to_bluez(self) -> Any:
        """Given only an address, bleak waits for an advertisement."""
        from bleak.backends.device import BLEDevice

        from drivers.links import bluez

        if not (found := await bluez.connected_device(self._address)):
            return self._address
        return BLEDevice(self._address, found[1].get("Alias"), {"path": found[0], "props": found[1]})

    def _claim(self) -> None:
        """A link that is up is taken over, so a living owner must show. The kernel frees this name when it dies."""
        try:
            self._owner.bind(f"\0hyperdaq-bluetooth-{self._address.upper()}")
        except OSError:
            raise NoAccessError(
                f"{self._address} is held by another program, such as a running daemon. Stop that one."
            ) from None

    def read(self, uuid: str) -> bytes:
        return bytes(self._run(self._client.read_gatt_char(uuid)))

    def write(self, uuid: str, data: bytes) -> None:
        self._run(self._client.write_gatt_char(uuid, data, response=True))

    def subscribe(self, uuid: str) -> None:
        def hear(_: object, data: bytearray) -> None:
            self._heard.append((uuid, bytes(data)))
            self._woken.set()

        self._run(self._client.start_notify(uuid, hear))

    def notifications(self, wait_s: float) -> list[tuple[str, bytes]]:
        """Those that have come, each with its characteristic. They are given before a dropped link is raised."""
        if not self._heard and self._client.is_connected:
            self._woken.clear()
            with suppress(NoReplyError):
                self._run(self._woken.wait(), wait_s)
        heard, self._heard = self._heard, []
        if not heard and not self._client.is_connected:
            raise NoDeviceError("Its Bluetooth link dropped. Bring the receiver nearer: water and steel stop radio.")
        return heard

    def close(self) -> None:
        with suppress(Exception):  # the link may be in any state, and closing must not fail
            self._run(self._client.disconnect())
        if left := asyncio.all_tasks(self._loop):
            for task in left:
                task.cancel()
            self._loop.run_until_complete(asyncio.wait(left, timeout=REPLY_S))
        self._loop.close()
        self._owner.close()

    def _absent(self) -> NoDeviceError:
        return NoDeviceError(
            f"Nothing answers at Bluetooth address {self._address}. Check that the sensor is worn, "
            "is in range, and is not connected to a phone or watch."
        )

    def _run(self, work: Coroutine[Any, Any, T], limit_s: float = REPLY_S) -> T:
        errors = self._bleak.exc
        try:
            return self._loop.run_until_complete(asyncio.wait_for(work, limit_s))
        except TimeoutError as error:
            raise NoReplyError("It does not answer over Bluetooth. Check its battery and radio range.") from error
        except errors.BleakDeviceNotFoundError as error:
            raise self._absent() from error
        except errors.BleakCharacteristicNotFoundError as error:
            raise BadDataError(f"{self._address} is another kind of device ({error}). Check `address`.") from error
        except PermissionError as error:
            raise NoAccessError(FORBIDDEN) from error
        # A stack cancels what is pending when the link drops.
        except (errors.BleakError, OSError, EOFError, asyncio.CancelledError) as error:
            if "Not paired" in str(error) or getattr(error, "code", None) in NEEDS_PAIRING:
                raise NotPairedError(self._address) from error
            if "AccessDenied" in str(error):
                raise NoAccessError(FORBIDDEN) from error
            raise NoDeviceError(
                f"Bluetooth failed: {error!r}. Check that its service runs, the adapter is on and the sensor in range."
            ) from error
