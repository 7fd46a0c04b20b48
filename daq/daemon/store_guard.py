"""The daemon's own store: opened even on a full disk, and kept even if its files are moved or deleted."""

import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import structlog

from daq.daemon import disk
from daq.daemon.lock import StoreLock
from daq.monitor.ledger import Trouble
from daq.store.database import StoreError
from daq.store.files import StoreFiles
from daq.store.opening import open_database
from schemas.errors import UserError

RETRY_S = 10

log = structlog.get_logger()


class StoreGuard:
    def __init__(self, home: Path, lock: StoreLock) -> None:
        self._home, self._lock = home, lock
        disk.keep_reserve(home)
        try:
            self.database = open_database(str(home), create=True)
        except StoreError:
            self.database = open_database(str(home), create=True, private=True)
        self._files = StoreFiles(self.database, home)
        self._failure, self._tried = "", -float("inf")
        self._rescuing = threading.Lock()
        self.rescued: Callable[[str], object] = log.error
        """Is told what happened."""

    @property
    def path(self) -> Path:
        """Where the store is now."""
        return self._files.path

    def close(self) -> None:
        self.secure()
        self._files.close()
        self.database.close()

    def secure(self) -> bool:
        """Copy the store out if its files have gone, and say whether it now lies on a disk."""
        with self._rescuing:
            if self._files.follow():
                return True
            self._tried = time.monotonic()
            for target in (self._home, Path(tempfile.gettempdir(), f"hyperdaq-rescued-{time.time_ns()}.db")):
                try:
                    self._files.rescue(target)
                except OSError as error:
                    self._failure = str(error)
                else:
                    self._failure = ""
                    self.rescued(
                        f"The store's files were deleted or replaced. All of it was copied out to {target}, and "
                        "recording goes on there. Find out what did this."
                    )
                    return True
            return False

    def troubles(self, writable: bool) -> Iterator[tuple[str, Trouble]]:
        if self._rescuing.locked() or not self._files.follow():
            if not self._rescuing.locked() and time.monotonic() - self._tried > RETRY_S * bool(self._failure):
                threading.Thread(target=self.secure, name="rescue", daemon=True).start()  # a large copy takes long
            if self._failure:
                detail = (
                    f"The store's files are gone, and cannot be copied out ({self._failure}). DO NOT STOP the daemon."
                )
                yield "files", Trouble("store_deleted", f"{detail} Make room, or restore {self._home.parent}.", grade=1)
            return
        if self.path.resolve() != self._home.resolve():
            detail = f"The store is now at {self.path}, and recording goes on there."
            yield "files", Trouble("store_moved", f"{detail} Put it back at {self._home} before any restart.")
        else:
            with suppress(UserError):
                self._lock.renew(self._home)
        if self.database.private and writable:
            self._files.share()
