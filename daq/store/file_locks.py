"""Locks between processes. The system drops one when its process dies, however it dies."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from schemas.operating_system import try_lock, unlock

POLL_S = 0.002


@contextmanager
def locked(handle: int, patience_s: float) -> Iterator[None]:
    """Closes the handle afterwards. Raises `TimeoutError`."""
    try:
        deadline = time.monotonic() + patience_s
        while not try_lock(handle):
            if time.monotonic() > deadline:
                raise TimeoutError("database is locked by another program")
            time.sleep(POLL_S)
        yield
    finally:
        unlock(handle)
        os.close(handle)


@contextmanager
def held(path: Path, patience_s: float = 1) -> Iterator[None]:
    """Makes the file if need be."""
    try:
        handle = os.open(path, os.O_RDWR | os.O_CREAT, 0o664)  # NFS locks only what is open for writing
    except PermissionError:  # it is another user's
        handle = os.open(path, os.O_RDONLY)
    with locked(handle, patience_s):
        yield


def is_held(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            is_free = try_lock(file.fileno(), shared=True)
            unlock(file.fileno())
            return not is_free
    except OSError:
        return False
