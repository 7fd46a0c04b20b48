"""A serial port or socket, whose failures are `DeviceError`s."""

import errno
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

import serial
from pydantic import field_validator

from drivers.contract import DeviceError, NoAccessError, NoDeviceError, NoReplyError, Settings
from schemas.operating_system import TERMINAL_ERRORS

WAIT_S = 0.05
LONGEST_REPLY = 4096
TERMINAL_BYTES = 4000
_FAILURES: tuple[type[Exception], ...] = (OSError, *TERMINAL_ERRORS, ValueError, TypeError)
"""A vanished port raises any of them."""

serial.protocol_handler_packages.append("drivers.links")  # for capture://, also where a library opens the port


class SerialFraming(Settings):
    data_bits: Literal[5, 6, 7, 8] = 8
    """On a serial line."""
    parity: Literal["N", "E", "O", "M", "S"] = "N"
    """None, even, odd, mark or space."""
    stop_bits: float = 1
    """1, 1.5 or 2."""
    flow_control: Literal["none", "rts/cts", "dtr/dsr", "xon/xoff"] = "none"
    """Linux raises DTR, but does not wait for DSR. `xon/xoff` suits only an instrument that sends text."""

    @field_validator("stop_bits")
    @classmethod
    def _is_possible(cls, bits: float) -> float:
        if bits not in serial.Serial.STOPBITS:
            raise ValueError("give 1, 1.5 or 2")
        return bits

    def for_pyserial(self) -> dict[str, Any]:
        flows = {"rtscts": "rts/cts", "dsrdtr": "dtr/dsr", "xonxoff": "xon/xoff"}
        frame = {"bytesize": self.data_bits, "parity": self.parity, "stopbits": self.stop_bits}
        return frame | {name: self.flow_control == flow for name, flow in flows.items()}


class GarbledReplyError(NoReplyError):
    """Something came, but no whole reply."""


class SerialLink:
    """`port` is a device's path, which is resolved anew at each `open`, `socket://HOST:PORT` or `capture://FILE`."""

    def __init__(self, port: str, baud: int, framing: SerialFraming | None = None) -> None:
        """Without `framing`, the line has 8 data bits, no parity, 1 stop bit and no flow control."""
        self.port, self._baud, self._framing = port, baud, framing.for_pyserial() if framing else {}
        self._serial: serial.Serial | None = None

    def open(self) -> None:
        self.close()
        try:
            self._serial = serial.serial_for_url(
                self.port, self._baud, timeout=WAIT_S, write_timeout=1, exclusive=True, **self._framing
            )
        except _FAILURES as error:
            raise open_error(self.port, error) from None

    def close(self) -> None:
        if self._serial:
            with suppress(*_FAILURES):
                self._serial.close()
        self._serial = None

    def read(self, most: int = 2**16) -> bytes:
        """What arrives within 50 ms, perhaps nothing."""
        with self._open_port() as port:
            return port.read(most)

    def write(self, data: bytes) -> None:
        with self._open_port() as port:
            port.write(data)

    def drain(self, longest_s: float = 1.0) -> None:
        """Throw away what arrives until the line is quiet."""
        deadline = time.monotonic() + longest_s
        while self.read() and time.monotonic() < deadline:
            pass

    def ask(self, request: bytes, is_whole: Callable[[bytes], bool], timeout_s: float) -> bytes:
        """Send a request, and read up to the end of its reply. A trickle cannot stretch the timeout."""
        with self._open_port() as port:
            port.reset_input_buffer()
        self.write(request)
        reply, deadline = b"", time.monotonic() + timeout_s
        while not is_whole(reply):
            if time.monotonic() > deadline or len(reply) > LONGEST_REPLY:
                heard = f"answered {reply[:24]!r} to" if reply else "did not answer"
                error = GarbledReplyError if reply else NoReplyError
                raise error(f"{self.port} {heard} {request!r}. Check the power, cable, baud rate and driver.")
            reply += self.read(1)
        return reply

    @contextmanager
    def _open_port(self) -> Iterator[serial.Serial]:
        if self._serial is None:
            raise NoDeviceError(f"{self.port} is closed. Open it first.")
        try:
            yield self._serial
        except _FAILURES:
            raise NoDeviceError(f"{self.port} was unplugged, or another program reads it. Check the cable.") from None


class GatheringLink(SerialLink):
    """For a fast stream of tiny packets, each of which would wake a reader that waits on the port."""

    def __init__(self, port: str, baud: int, bytes_per_s: float) -> None:
        super().__init__(port, baud)
        self._pause_s = min(2 * WAIT_S, TERMINAL_BYTES / 3 / bytes_per_s)

    def read(self, most: int = 2**16) -> bytes:
        """What arrives within 100 ms, or in as long as it takes to fill a third of the terminal's buffer."""
        if most == 1:
            return super().read(most)
        time.sleep(self._pause_s)
        with self._open_port() as port:
            # Only a terminal can count what waits, and it holds more back once its buffer is full.
            waiting = port.in_waiting if isinstance(port, serial.Serial) else 0
            return port.read(min(waiting, most) if 0 < waiting < TERMINAL_BYTES else most)


def visible_ports() -> list[str]:
    """Each serial port and what it says it is, under its lasting name if it has one. Opens none."""
    from serial.tools.list_ports import comports  # on Windows it loads system libraries, which analysis never needs

    lasting = {str(link.resolve()): str(link) for link in Path("/dev/serial/by-id").glob("*")}
    return [
        lasting.get(port.device, port.device) + ("" if port.description == "n/a" else f" ({port.description})")
        for port in sorted(comports())
    ]


def open_error(port: str, error: BaseException) -> DeviceError:
    code = getattr(error, "errno", None)
    if code in (errno.EACCES, errno.EPERM):
        return NoAccessError(f"No permission to open {port}. Add this user to the group dialout.")
    if code in (errno.EAGAIN, errno.EBUSY):
        return NoAccessError(f"{port} is held by another program, such as a running daemon. Stop that one.")
    cause = "it is not there" if code == errno.ENOENT else str(error).rpartition(": ")[2]
    return NoDeviceError(f"Cannot open {port}: {cause}. Plug it in, or correct the port.")
