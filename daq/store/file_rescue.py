"""Keeps hold of an open store's files, so that they can be followed when moved and copied out when deleted."""

import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path

from daq.store.database import TURN_S, Database, inode_of
from daq.store.scratch_folders import scratch_beside
from schemas.operating_system import FollowedFile

SIDE_FILES = ("-wal", "-shm")


class StoreFiles:
    def __init__(self, database: Database, path: Path) -> None:
        self._database = database
        self._hold(path)

    def _hold(self, path: Path) -> None:
        database = self._database
        self.path = database.path = path
        database.may_connect = lambda: True
        self._keeper = database.connect()
        self._keeper.execute("SELECT count(*) FROM sqlite_master").fetchall()  # opens the side files, and keeps them
        self._followed = FollowedFile(path)
        self._inodes = {
            end: inode
            for end in ("", *SIDE_FILES[: 1 if database.private else 2])
            if (inode := inode_of(f"{path}{end}"))
        }
        database.may_connect = self.are_in_place

    def close(self) -> None:
        self._keeper.close()
        self._followed.close()

    def are_in_place(self) -> bool:
        return self._are_at(self.path)

    def _are_at(self, path: Path) -> bool:
        return all(inode_of(f"{path}{end}") == inode for end, inode in self._inodes.items())

    def follow(self) -> bool:
        """Go where the files are now, and say whether they were found there whole."""
        if not self.are_in_place() and self._are_at(path := self._followed.path()):
            self.path = self._database.path = path
        return self.are_in_place()

    def rescue(self, target: Path) -> None:
        """Copy the store out through its open connection, and go on in the copy. Raises `OSError` if it cannot."""
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with self._database.write_lock.take(TURN_S, urgent=True), scratch_beside(target) as partial:
                with closing(sqlite3.connect(partial)) as copy:
                    self._keeper.backup(copy)
                self._clear(target)
                partial.replace(target)
                # Only now: closing a store that is still in its place would delete the side files by their names.
                self.close()
                self._database.engine.dispose()
                self._hold(target)
        except sqlite3.Error as error:
            raise OSError(str(error)) from None

    def _clear(self, target: Path) -> None:
        """Another store that has been put there is set aside, with its side files."""
        foreign, aside = inode_of(str(target)) not in (None, self._inodes[""]), f"{target}.found-{time.time_ns()}"
        for end in ("", *SIDE_FILES):
            with suppress(FileNotFoundError):
                if foreign and inode_of(f"{target}{end}") != self._inodes.get(end):
                    Path(f"{target}{end}").rename(f"{aside}{end}")
                elif end:
                    Path(f"{target}{end}").unlink()

    def share(self) -> None:
        """Let other processes into a private store, if no transaction is open now."""
        with self._database.unused() as unused:
            if unused:
                self.close()
                self._database.engine.dispose()
                self._database.private = False
                try:
                    self._hold(self.path)
                except sqlite3.Error:
                    self._database.private = True
                    self._hold(self.path)
