"""Lets the service and its operators share a store's files, and says who owns one that they cannot write."""

import os
import stat
from contextlib import suppress
from pathlib import Path

from schemas.operating_system import IS_POSIX, hand_over, owner_of

SHARED_FOLDER = stat.S_ISGID | stat.S_IWGRP
SUFFIXES = ("", "-wal", "-shm", ".lock")


def files_of(store: Path) -> list[Path]:
    return [path for suffix in SUFFIXES if (path := Path(f"{store}{suffix}")).exists()]


def share_with_group(store: Path) -> None:
    """In a folder that is set up for a group. SQLite makes a store 0644 at most, and its other files alike."""
    folder = store.absolute().parent.stat()
    for path in files_of(store) if folder.st_mode & SHARED_FOLDER == SHARED_FOLDER else ():
        with suppress(OSError):  # it is another member's
            path.chmod(stat.S_IMODE(path.stat().st_mode) | stat.S_IRGRP | stat.S_IWGRP)


def give_to_the_folders_owner(store: Path) -> None:
    """What root makes there would otherwise lock the service out."""
    folder = store.absolute().parent.stat()
    for path in files_of(store):
        hand_over(path, folder)
    share_with_group(store)


def permission_cure(store: Path) -> str:
    """Empty if this user can write the store's folder and all its files."""
    folder = store.absolute().parent
    try:
        for path in (folder, *files_of(store)) if folder.is_dir() else ():
            if not os.access(path, os.R_OK | os.W_OK):
                if not IS_POSIX:
                    return f"{path} is read-only. Change that in its properties"
                owner = f"{path} belongs to {owner_of(path)} with mode {path.stat().st_mode & 0o7777:o}"
                if path == folder:
                    return f"{owner}. Join that group, and let it write: chmod 2770 {folder}"
                return f"{owner}. As root, run: chown {owner_of(folder)} {path}; chmod 660 {path}"
    except OSError:
        return f"This user may not use {folder}. Join its group"
    return ""
