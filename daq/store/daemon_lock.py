"""One daemon to a store. The lock file also tells commands where that daemon listens."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import TypedDict, cast

from daq.store.file_locks import is_held
from daq.store.file_owners import permission_cure
from schemas.errors import UserError
from schemas.operating_system import try_lock, unlock


class LockHolder(TypedDict, total=False):
    pid: int
    url: str


def _lock_path(store: Path) -> Path:
    return Path(f"{store.resolve()}.lock")


def lock_holder(store: Path) -> LockHolder:
    """What the store's daemon wrote. Empty after an orderly exit."""
    try:
        return cast(LockHolder, dict(json.loads(_lock_path(store).read_text(encoding="utf-8"))))
    except (OSError, ValueError):
        return {}


def running_pid(store: Path) -> int | None:
    """Of the daemon that holds the store now. The file alone may be left from a crash."""
    # On a full disk, even our own pid was not written.
    return int(lock_holder(store).get("pid", os.getpid())) if is_held(_lock_path(store)) else None


def restore_mark(store: Path) -> Path:
    """It is locked while a backup is being put in the store's place."""
    return Path(f"{store.resolve()}.restoring")


class StoreLock:
    """The kernel drops it when the process dies, however it dies."""

    def __init__(self, store: Path) -> None:
        self._url = ""
        self._take(store)

    def renew(self, store: Path) -> None:
        """Take it again if its file has gone."""
        if not _lock_path(store).exists():
            old = self._file
            self._take(store)
            os.close(old)

    def _take(self, store: Path) -> None:
        try:
            store.parent.mkdir(parents=True, exist_ok=True)
            self._file = os.open(_lock_path(store), os.O_RDWR | os.O_CREAT, 0o644)
        except OSError as error:
            cure = permission_cure(store) or "Check the folder's permissions"
            raise UserError(f"Cannot write beside {store}: {error.strerror}. {cure}.") from None
        if not try_lock(self._file):
            os.close(self._file)
            first = lock_holder(store)
            raise UserError(
                f"{store} is in use by the daemon with pid {first.get('pid', 'unknown')} at "
                f"{first.get('url') or 'its start'}. Stop that one, or give this one its own store."
            )
        self.publish(self._url)

    def publish(self, url: str) -> None:
        self._url = url
        self._write(json.dumps({"pid": os.getpid(), "url": url}))

    def release(self) -> None:
        self._write("")
        unlock(self._file)
        os.close(self._file)

    def _write(self, text: str) -> None:
        """Blanks keep its room on the disk. A full disk must not keep the daemon from starting."""
        with suppress(OSError):
            os.lseek(self._file, 0, os.SEEK_SET)
            os.write(self._file, text.ljust(200).encode())
