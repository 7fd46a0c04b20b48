"""What makes a store's file an archive: a mark in its header, and a last line with the SHA-256 of all before it."""

import hashlib
import os
from pathlib import Path

from schemas.errors import UserError
from schemas.operating_system import sync

SUFFIX = ".hyperdaq"
_MARK = b"hdaq"
APPLICATION_ID = int.from_bytes(_MARK)
_MARK_AT = 68
"""Where SQLite's header holds the application id."""
_SEAL = "\nhyperdaq archive sha256 {}\n"
_SEAL_BYTES = len(_SEAL.format("0" * 64))


def is_archive(path: Path) -> bool:
    """Do not ask this of a store that the process has open: closing the file would drop SQLite's locks."""
    try:
        with path.open("rb") as file:
            head = file.read(_MARK_AT + len(_MARK))
    except OSError:
        return False
    return head.startswith(b"SQLite format 3") and head[_MARK_AT:] == _MARK


def seal(path: Path) -> None:
    """SQLite does not look beyond its last page."""
    with path.open("rb+") as file:
        file.write(_SEAL.format(hashlib.file_digest(file, "sha256").hexdigest()).encode())
        file.flush()
        sync(file.fileno())


def sealed_digest(path: Path) -> str | None:
    """None if the file is not as it was sealed."""
    digest, left = hashlib.sha256(), path.stat().st_size - _SEAL_BYTES
    with path.open("rb") as file:
        while left > 0 and (piece := file.read(min(left, 2**20))):
            digest.update(piece)
            left -= len(piece)
        return digest.hexdigest() if file.read() == _SEAL.format(digest.hexdigest()).encode() else None


def ends_in_a_seal(path: Path) -> bool:
    """A quick look, which tells a file that is missing or cut short."""
    try:
        with path.open("rb") as file:
            file.seek(-_SEAL_BYTES, os.SEEK_END)
            return file.read().startswith(_SEAL.partition("{")[0].encode())
    except OSError:
        return False


def check_seal(path: Path) -> str:
    if not (digest := sealed_digest(path)):
        raise UserError(
            f"{path.name} is damaged or cut short, so nothing was changed. Copy it again. "
            "To take what can still be read, run: hyperdaq import --damaged",
            code="damaged_archive",
        )
    return digest
