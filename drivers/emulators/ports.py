"""Where an emulator appears: a pty behind a symbolic link, or a loopback socket."""

# Linux only: other systems lack these calls.
# mypy: disable-error-code="attr-defined"

import fcntl
import os
import select
import shutil
import socket
import struct
import tempfile
import termios
import tty
from contextlib import suppress
from pathlib import Path

WAIT_S = 0.005


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


class PtyPort:
    def __init__(self, link: str | None) -> None:
        self._folder = None if link else tempfile.mkdtemp(prefix="hyperdaq-")
        self.address = link or f"{self._folder}/port"
        self._ends: tuple[int, ...] = ()

    def plug(self) -> None:
        if not self._ends:
            link = Path(self.address)
            if link.is_symlink() and not link.exists():  # left by an emulator that was killed
                link.unlink()
            ends = os.openpty()  # the far end stays open too, so that clients may come and go
            tty.setraw(ends[1])
            os.set_blocking(ends[0], False)
            link.symlink_to(os.ttyname(ends[1]))
            self._ends = ends

    def unplug(self) -> None:
        if self._ends:
            Path(self.address).unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def read(self) -> bytes:
        return os.read(self._ends[0], 4096) if select.select(self._ends[:1], [], [], WAIT_S)[0] else b""

    def write(self, data: bytes) -> None:
        with suppress(BlockingIOError):  # nobody is reading, as on a real line
            os.write(self._ends[0], data)

    def remove(self) -> None:
        self.unplug()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)


class WatchedPtyPort(PtyPort):
    """Counts its openings. A pty has no DTR line, but packet mode shows the flush with which pyserial opens a port."""

    openings = 0

    def plug(self) -> None:
        if not self._ends:
            super().plug()
            fcntl.ioctl(self._ends[0], termios.TIOCPKT, struct.pack("i", 1))

    def read(self) -> bytes:
        packet = super().read()
        if packet and packet[0] & termios.TIOCPKT_FLUSHREAD:
            self.openings += 1
        return packet[1:]


class TcpPort:
    """Serves the newest client."""

    def __init__(self) -> None:
        self.number = 0
        self._sockets: list[socket.socket] = []  # the listener, then the client

    def plug(self) -> None:
        if not self._sockets:
            self._sockets = [socket.create_server(("127.0.0.1", self.number))]
            self.number = self._sockets[0].getsockname()[1]

    def unplug(self) -> None:
        self._keep(0)

    def read(self) -> bytes:
        ready = select.select(self._sockets, [], [], WAIT_S)[0]
        if ready and ready[0] is self._sockets[0]:
            self._keep(1)
            self._sockets.append(ready[0].accept()[0])
            self._sockets[1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        elif ready:
            with suppress(OSError):
                if data := ready[0].recv(4096):
                    return data
            self._keep(1)
        return b""

    def write(self, data: bytes) -> None:
        for client in self._sockets[1:]:
            with suppress(OSError):
                client.send(data, socket.MSG_DONTWAIT)

    def remove(self) -> None:
        self.unplug()

    def _keep(self, count: int) -> None:
        for each in self._sockets[count:]:
            each.close()
        del self._sockets[count:]
