"""systemd's notify protocol."""

import os
import socket
import sys
from contextlib import suppress


def notify(message: str) -> None:
    """Does nothing outside systemd, and never blocks."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:  # type: ignore[attr-defined, unused-ignore]
            link.setblocking(False)
            link.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


def announce_failure(reason: str) -> None:
    """For `systemctl status`, and for the journal at the priority of an error."""
    reason = " ".join(reason.split())
    notify(f"STATUS=Cannot run: {reason}")
    if "JOURNAL_STREAM" in os.environ and "NOTIFY_SOCKET" in os.environ:
        print(f"<3>hyperdaq cannot run: {reason}", file=sys.stderr)
