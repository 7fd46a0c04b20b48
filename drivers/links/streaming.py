"""Instruments that send a stream of bytes once they are started."""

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

    def __init__(self, settings: S, clock: Clock, link: SerialLink) -> None:
        super().__init__(settings, clock)
        self.link, self.decoder = link, self.new_decoder()

    @abstractmethod
    def new_decoder(self) -> Decoder: ...

    @abstractmethod
    def start(self) -> str:
        """Set the stopped instrument up, start it, and return its identity."""

    def open(self) -> str:
        self.link.open()
        if self.stop_command:
            self.link.write(self.stop_command)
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
            self.link.write(self.stop_command)
        self.link.close()
