"""How much more the disk can take."""

import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from schemas.channels import Channel
from schemas.operating_system import allocate

BYTES_A_SAMPLE = 2.0
"""On the safe side: a 24-bit converter's noise packs to about this."""
BYTES_A_TRACK_SECOND = 200
RESERVE_BYTES = 8 * 2**20


def free_bytes(store: Path) -> int:
    """On the disk of the nearest folder that exists."""
    return shutil.disk_usage(next(folder for folder in store.absolute().parents if folder.exists())).free


def bytes_a_second(channels: Iterable[Channel]) -> float:
    return sum(channel.rate_hz * BYTES_A_SAMPLE + BYTES_A_TRACK_SECOND for channel in channels)


def hours_left(store: Path, channels: Iterable[Channel]) -> float:
    return free_bytes(store) / (bytes_a_second(channels) or 1) / 3600


def wal_bytes(store: Path) -> int:
    try:
        return Path(f"{store}-wal").stat().st_size
    except OSError:
        return 0


def keep_reserve(store: Path) -> None:
    """Set some room aside while there is plenty, and give it up when there is none, so that the daemon can start."""
    reserve, free = Path(f"{store}.reserve"), free_bytes(store)
    with suppress(OSError):
        if free < RESERVE_BYTES / 8:
            reserve.unlink()
        elif not reserve.exists() or not reserve.stat().st_size:
            with reserve.open("wb") as file:
                allocate(file.fileno(), min(RESERVE_BYTES, free // 8))
