"""Where a large file is made before it takes its name. What a killed program left there is swept away later."""

import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

import psutil

from daq.store.file_locks import held, is_held
from schemas.operating_system import sync

_FOLDERS = ".hyperdaq-*.partial"
_OLDER_FILE = re.compile(r"\..+\.(?:db|bak)\.(\d+)\.partial(-journal|-wal|-shm)?")
"""Up to release 0.3.0, a half-made backup had its maker's process id in its name."""
_LOCK = ".lock"
_YOUNG_S = 60


@contextmanager
def scratch_beside(target: Path) -> Iterator[Path]:
    """Gives a path with the target's name, in a hidden folder on the same disk."""
    sweep(target.parent)
    (folder := target.with_name(_FOLDERS.replace("*", uuid4().hex[:8]))).mkdir()  # on Windows, `mkdtemp` is private
    try:
        with suppress(OSError):  # not every disk has modes
            folder.chmod(target.parent.stat().st_mode & 0o2770 | 0o700)  # so that the group can sweep it too
        with held(folder / _LOCK):
            yield folder / target.name
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def put_in_place(made: Path, target: Path) -> None:
    """It is on the disk, under its name, when this returns."""
    with made.open("rb+") as file:
        sync(file.fileno())
    made.replace(target)
    with suppress(OSError):  # not every file system can sync a folder
        handle = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def sweep(parent: Path) -> None:
    for path in parent.glob(".*.partial*"):
        with suppress(OSError):
            if older := _OLDER_FILE.fullmatch(path.name):
                if not psutil.pid_exists(int(older[1])):
                    path.unlink()
            elif path.match(_FOLDERS) and not _may_be_starting(path) and not is_held(path / _LOCK):
                shutil.rmtree(path)


def _may_be_starting(folder: Path) -> bool:
    """Its maker takes the lock before it writes anything else."""
    return all(each.name == _LOCK for each in folder.iterdir()) and folder.stat().st_mtime > time.time() - _YOUNG_S
