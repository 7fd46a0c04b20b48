"""Limits on what is read. Each lies well above what a lab brings, and is checked before the work is done."""

from pathlib import Path

from schemas.errors import UserError

MB = 2**20
WHOLE_FILE_BYTES = 2048 * MB
"""Of the formats whose library reads the whole file at once: AcqKnowledge, XDF and unpacked xlsx."""
SMALL_FILE_BYTES = 256 * MB
"""Of dive logs, interval lists and sheets."""
LINE_CHARACTERS = MB
XML_DEPTH = 64
CHANNELS = 1024
SESSION_DAYS = 45


def check_size(path: Path, most_bytes: int, size: int | None = None) -> None:
    if (size := path.stat().st_size if size is None else size) > most_bytes:
        raise UserError(
            f"{path} holds {size // MB} MB; the limit for its format is {most_bytes // MB} MB. "
            "Split it, or export it as EDF or CSV."
        )


def check_channels(path: Path, count: int) -> None:
    if not 0 < count <= CHANNELS:
        raise UserError(f"{path} declares {count} channels; 1 to {CHANNELS} are read. Export only those you need.")
