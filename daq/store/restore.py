"""Checks a backup, and puts one in the store's place."""

import os
import shutil
import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from daq.store.archive_seal import is_archive
from daq.store.backup import identity_of
from daq.store.backup_folder import find_backups, rebuild
from daq.store.daemon_lock import StoreLock, restore_mark
from daq.store.database import BUSY_S
from daq.store.file_locks import held
from daq.store.file_owners import give_to_the_folders_owner
from daq.store.open_and_migrate import open_database
from daq.store.scratch_folders import put_in_place, scratch_beside
from daq.store.sessions import list_sessions
from daq.store.verify import file_faults, session_faults
from schemas.errors import UserError


@dataclass(frozen=True)
class Restored:
    kept: Path | None
    """The store that was there."""
    faults: list[str]
    open_sessions: list[str]


def faults_of(path: Path) -> list[str]:
    with open_database(str(path)) as database:
        with database.reading() as connection:
            listed = list_sessions(connection)
        return [*file_faults(database), *(fault for each in listed for fault in session_faults(database, each.id))]


def restore(backup: Path, store: Path, *, damaged_too: bool) -> Restored:
    """From a whole backup, or a folder of automatic ones. They are not changed."""
    if not backup.exists() or (store.exists() and backup.samefile(store)):
        raise UserError(f"{backup} is no backup. Give a file that hyperdaq backup made, or the folder of backups.")
    if is_archive(backup):
        raise UserError(f"{backup} holds only one session. Add it to the store with: hyperdaq import {backup}")
    if Path(f"{backup}-wal").exists():
        raise UserError(f"Part of {backup} lies in its -wal file. First run: hyperdaq backup --store {backup}")
    lock = StoreLock(store)
    try:
        with held(restore_mark(store)), scratch_beside(store) as copy:
            if backup.is_dir():
                faults, old_faults = rebuild(find_backups(backup, identity_of(store)), copy)
            else:
                faults, old_faults = _copy_whole(backup, copy), []
            if faults and not damaged_too:
                raise UserError(f"{backup} is damaged, so nothing was changed: {faults[0]} To use it, add --damaged.")
            with open_database(str(copy), create=True) as database, database.reading() as connection:
                still_open = [each.id for each in list_sessions(connection) if each.own and each.open]
            kept = _set_aside(store)
            put_in_place(copy, store)
    except OSError as error:
        raise UserError(
            f"Cannot restore {store}: {error.strerror}. Close what uses it, and check the free room."
        ) from None
    finally:
        with suppress(OSError):
            restore_mark(store).unlink()
        give_to_the_folders_owner(store)
        lock.release()
    return Restored(kept, [*faults, *old_faults], still_open)


def _copy_whole(backup: Path, copy: Path) -> list[str]:
    if backup.match("register-*.db"):
        raise UserError(f"{backup} holds no session. Give its folder: hyperdaq restore {backup.parent}")
    shutil.copyfile(backup, copy)
    try:
        return faults_of(copy)
    except UserError as error:
        raise UserError(str(error).replace(str(copy), str(backup))) from None


def _set_aside(store: Path) -> Path | None:
    """It keeps its own name too where the disk allows, so that a kill at any point leaves a whole store there."""
    kept = Path(f"{store}.before-restore-{datetime.now().astimezone():%Y%m%d-%H%M%S-%f}")
    if store.exists():
        with suppress(sqlite3.Error), closing(sqlite3.connect(store, timeout=BUSY_S)) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # which also waits for a write that is under way
        try:
            os.link(store, kept)
        except OSError:
            store.rename(kept)
    with suppress(FileNotFoundError):
        Path(f"{store}-wal").rename(f"{kept}-wal")
    Path(f"{store}-shm").unlink(missing_ok=True)
    return kept if kept.exists() else None
