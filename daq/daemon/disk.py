"""How much more the disk can take."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from schemas.sessions import Track

BYTES_A_SAMPLE = 2.0
"""On the safe side: a 24-bit converter's noise packs to about this."""
BYTES_A_TRACK_SECOND = 200


def free_bytes(store: Path) -> int:
    return shutil.disk_usage(store.parent).free


def hours_left(store: Path, tracks: Sequence[Track]) -> float:
    per_s = sum(track.channel.rate_hz * BYTES_A_SAMPLE + BYTES_A_TRACK_SECOND for track in tracks)
    return free_bytes(store) / per_s / 3600


def wal_bytes(store: Path) -> int:
    try:
        return Path(f"{store}-wal").stat().st_size
    except OSError:
        return 0
