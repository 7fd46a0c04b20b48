"""Keeps two processes from writing to one SQLite store at the same instant.

SQLite's own lock ends before the checkpoint that follows a commit. Before 3.51.3, a write from another process
just then can, rarely, lose a commit. So each holds a lock of ours through both.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from daq.store.file_locks import locked


@contextmanager
def only_writer(store: Path, patience_s: float) -> Iterator[None]:
    """The caller has a connection open, which keeps the write-ahead log in being. Raises `TimeoutError`.

    The lock is on that log, because closing any other of the store's files would drop SQLite's locks on it.
    """
    with ExitStack() as lock:
        handle = None
        with suppress(OSError):  # with no such log, there are no checkpoints
            handle = os.open(f"{store.resolve()}-wal", os.O_RDONLY)
        if handle is not None:
            lock.enter_context(locked(handle, patience_s))
        yield
