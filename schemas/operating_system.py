"""All that differs between Linux, macOS and Windows. Each function does the most that the system at hand allows."""

import importlib
import io
import os
import shutil
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from schemas.errors import UserError


def _module(name: str) -> ModuleType | None:
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


_fcntl, _msvcrt, _termios = map(_module, ("fcntl", "msvcrt", "termios"))
_LOCKED_BYTE = 2**40
"""Nobody can read what Windows has locked, so it locks a byte that no file reaches."""
IS_POSIX = os.name == "posix"
TERMINAL_ERRORS: tuple[type[Exception], ...] = (_termios.error,) if _termios else ()
STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGINT", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


def require_linux(what: str) -> None:
    if sys.platform != "linux":
        raise UserError(f"{what} needs Linux. Run it on the chamber's computer.", code="needs_linux")


def try_lock(handle: int, *, shared: bool = False) -> bool:
    """Windows has no shared lock."""
    try:
        if _fcntl:
            _fcntl.flock(handle, (_fcntl.LOCK_SH if shared else _fcntl.LOCK_EX) | _fcntl.LOCK_NB)
        else:
            _lock_byte(handle, "LK_NBLCK")
    except (BlockingIOError, PermissionError):
        return False
    return True


def unlock(handle: int) -> None:
    """Closing it is not enough: a child that was just forked may share it, and Windows takes its time."""
    with suppress(OSError):
        _fcntl.flock(handle, _fcntl.LOCK_UN) if _fcntl else _lock_byte(handle, "LK_UNLCK")


def _lock_byte(handle: int, mode: str) -> None:
    assert _msvcrt
    os.lseek(handle, _LOCKED_BYTE, os.SEEK_SET)
    _msvcrt.locking(handle, getattr(_msvcrt, mode), 1)


def sync(handle: int) -> None:
    """To the disk itself, so that the next reading comes from there."""
    os.fsync(handle)
    with suppress(AttributeError, OSError):
        if _fcntl:
            _fcntl.fcntl(handle, _fcntl.F_FULLFSYNC)  # macOS leaves the disk's own cache alone otherwise
    if advise := getattr(os, "posix_fadvise", None):
        advise(handle, 0, 0, vars(os)["POSIX_FADV_DONTNEED"])


def allocate(handle: int, size: int) -> None:
    if fallocate := getattr(os, "posix_fallocate", None):
        fallocate(handle, 0, size)
    else:
        os.write(handle, bytes(size))


class FollowedFile:
    """Tells where a file is after it was moved. Only Linux can."""

    def __init__(self, path: Path) -> None:
        # Closing any other kind of descriptor would drop this process's locks on the file.
        self._path, self._handle = path, os.open(path, flag) if (flag := getattr(os, "O_PATH", 0)) else None

    def path(self) -> Path:
        with suppress(OSError):
            return Path(f"/proc/self/fd/{self._handle}").readlink()
        return self._path

    def close(self) -> None:
        if self._handle is not None:
            os.close(self._handle)


def link_or_copy(source: Path, target: Path) -> None:
    with suppress(OSError):  # Windows lets few users make one
        target.symlink_to(source.absolute())
    if not target.exists():
        shutil.copyfile(source, target)


def hand_over(path: Path, owner: os.stat_result) -> None:
    """Only root can."""
    if (user := getattr(os, "geteuid", None)) and user() == 0:
        vars(os)["chown"](path, owner.st_uid, owner.st_gid)


def owner_of(path: Path) -> str:
    """As `chown` takes it."""
    found, users, groups = path.stat(), _module("pwd"), _module("grp")
    with suppress(KeyError):
        if users and groups:
            return f"{users.getpwuid(found.st_uid).pw_name}:{groups.getgrgid(found.st_gid).gr_name}"
    return f"{found.st_uid}:{found.st_gid}"


def uptime_ns() -> int:
    """It goes on through a suspend, which must become a gap of its true length."""
    read, clock = getattr(time, "clock_gettime_ns", None), getattr(time, "CLOCK_BOOTTIME", None)
    return int(read(vars(time)["CLOCK_MONOTONIC"] if clock is None else clock)) if read else time.monotonic_ns()


def boot_id() -> str:
    """Empty where the system has none."""
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
    return ""


def cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else min(os.cpu_count() or 1, 61)  # Windows can wait for no more


def give_way(pid: int, niceness: int = 10) -> None:
    """Lowers a process's priority below this one's, so that it cannot hold up an alarm."""
    import psutil

    with suppress(psutil.Error, OSError):
        lower = getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", None) or min(psutil.Process().nice() + niceness, 19)
        psutil.Process(pid).nice(lower)


def use_utf8_pipes() -> None:
    """Windows would write a pipe or a redirected file in a legacy encoding, which loses µ, ₂ and many names."""
    for stream in () if IS_POSIX or "PYTHONIOENCODING" in os.environ else (sys.stdin, sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")


def has_desktop() -> bool:
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
