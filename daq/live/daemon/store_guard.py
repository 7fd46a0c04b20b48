"""The daemon's own store: opened even on a full disk, and kept even if its files are moved or deleted."""

import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import structlog

from daq.live.daemon import disk_space
from daq.records.technical_alerts import STORE_DELETED, STORE_MOVED, TechnicalFault
from daq.store.daemon_lock import StoreLock
from daq.store.database import StoreError
from daq.store.file_rescue import StoreFiles
from daq.store.open_and_migrate import open_database
from schemas.errors import UserError
from schemas.operating_system import IS_POSIX

RETRY_S = 10
AWAY_S = 60
"""A store that stays elsewhere for this long is copied back, since a restart would not find it."""

log = structlog.get_logger()


class StoreGuard:
    def __init__(self, home: Path, lock: StoreLock) -> None:
        self._home, self._lock = home, lock
        disk_space.keep_reserve(home)
        try:
            self.database = open_database(str(home), create=True)
        except StoreError:
            if not IS_POSIX:
                raise
            self.database = open_database(str(home), create=True, private=True)
        self._files = StoreFiles(self.database, home)
        self._failure, self._tried = "", -float("inf")
        self._seen_home = time.monotonic()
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

    def secure(self, *, bring_home: bool = False) -> bool:
        """Copy the store out if its files have gone, and say whether it now lies on a disk."""
        with self._rescuing:
            if (whole := self._files.follow()) and not bring_home:
                return True
            self._tried, was = time.monotonic(), f"moved to {self.path}" if whole else "deleted or replaced"
            for target in [self._home] if whole else [self._home, None]:
                try:
                    self._files.rescue(target or Path(tempfile.mkdtemp(prefix="hyperdaq-rescued-"), self._home.name))
                except OSError as error:
                    self._failure = str(error)
                else:
                    self._failure = ""
                    disk_space.keep_reserve(self.path)
                    self.rescued(
                        f"The store's files were {was}. All of it was copied out to {self.path}, and recording goes "
                        "on there. Find out what did this."
                    )
                    return True
            return whole

    def _secure_apart(self, after_s: float, *, bring_home: bool) -> None:
        """In a thread, because a large copy takes long."""
        if not self._rescuing.locked() and time.monotonic() - self._tried > after_s:
            threading.Thread(target=partial(self.secure, bring_home=bring_home), name="rescue", daemon=True).start()

    def faults(self, writable: bool) -> Iterator[tuple[str, TechnicalFault]]:
        if self._rescuing.locked() or not self._files.follow():
            self._secure_apart(RETRY_S if self._failure else 0, bring_home=False)
            if self._failure:
                detail = (
                    f"The store's files are gone, and cannot be copied out ({self._failure}). DO NOT STOP the daemon."
                )
                yield (
                    "files",
                    TechnicalFault(STORE_DELETED.name, f"{detail} Make room, or restore {self._home.parent}.", grade=1),
                )
            return
        if self.path.resolve() != self._home.resolve():
            detail = f"The store is now at {self.path}, and recording goes on there."
            yield "files", TechnicalFault(STORE_MOVED.name, f"{detail} Do not restart until it has been copied back.")
            if time.monotonic() - self._seen_home > AWAY_S:
                self._secure_apart(AWAY_S, bring_home=True)
        else:
            self._seen_home = time.monotonic()
            with suppress(UserError):
                self._lock.renew(self._home)
        if self.database.private and writable:
            self._files.share()
