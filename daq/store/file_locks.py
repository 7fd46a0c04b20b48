"""Locks between processes. The system drops one when its process dies, however it dies."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

POLL_S = 0.002


def try_lock(handle: int, *, shared: bool = False) -> bool:
    try:
        fcntl.flock(handle, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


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
        fcntl.flock(handle, fcntl.LOCK_UN)  # a child that was just forked may share the handle
        os.close(handle)


@contextmanager
def held(path: Path, patience_s: float = 1) -> Iterator[None]:
    """Makes the file if need be."""
    with locked(os.open(path, os.O_RDONLY | os.O_CREAT, 0o664), patience_s):
        yield


def is_held(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return not try_lock(file.fileno(), shared=True)
    except OSError:
        return False
