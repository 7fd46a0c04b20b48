"""Instruments that send a stream of bytes once they are started."""

import time
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import ClassVar, Protocol, TypeVar

from drivers.contract import Batch, Clock, DeviceError, Driver, Settings
from drivers.links.serial_port import SerialLink


class Decoder(Protocol):
    """Bytes to samples, however the bytes were cut, in bounded memory."""

    damaged: int

    def feed(self, data: bytes) -> list[Batch]: ...


S = TypeVar("S", bound=Settings)


class StreamDriver(Driver[S]):
    stop_command: ClassVar[bytes] = b""
    deaf_s: ClassVar[float] = 0
    """For this long after a command that has no reply, the link may lose what is written to it."""

    def __init__(self, settings: S, clock: Clock, link: SerialLink) -> None:
        super().__init__(settings, clock)
        self.link, self.decoder = link, self.new_decoder()
        self._hears_at = 0.0

    @abstractmethod
    def new_decoder(self) -> Decoder: ...

    @abstractmethod
    def start(self) -> str:
        """Set the stopped instrument up, start it, and return its identity."""

    def tell(self, command: bytes) -> None:
        """Send a command that has no reply."""
        self._wait_until_heard()
        self.link.write(command)
        self._hears_at = time.monotonic() + self.deaf_s

    def _wait_until_heard(self) -> None:
        time.sleep(max(self._hears_at - time.monotonic(), 0))  # hardware keeps real time, whatever the daemon's clock

    def open(self) -> str:
        self.link.open()
        if self.stop_command:
            self.tell(self.stop_command)
            self._wait_until_heard()
            self.link.drain()
        self.decoder = self.new_decoder()
        return self.start()

    def read(self) -> Sequence[Batch]:
        before = self.decoder.damaged
        found = self.decoder.feed(self.link.read())
        self.damaged_frames += self.decoder.damaged - before
        return found

    def close(self) -> None:
        with suppress(DeviceError):
            self.tell(self.stop_command)
        self.link.close()
