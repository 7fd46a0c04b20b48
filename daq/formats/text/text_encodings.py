"""Opens a text file in whichever encoding and line end it was saved with."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass
from io import StringIO
from pathlib import Path

from daq.formats import size_limits
from daq.formats.option_names import named
from schemas.errors import UserError

HEAD_BYTES = 4 * 2**20
PAGE_CHARACTERS = 4 * 2**20
LEGACY = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class TextFile:
    path: Path
    encoding: str
    head: list[str]
    """The first lines."""
    name: str
    """For messages."""
    had_remarks: bool = False
    """This is a copy, without the rows that were remarks."""
    cell_units: tuple[tuple[int, str], ...] = ()
    """By column, a unit that was taken out of its cells."""
    workbook: str = ""
    sheet: str = ""
    """The file and the title, if it is a workbook's sheet."""

    def chunks(self) -> Iterator[tuple[int, list[str]]]:
        """Some lines at a time, with the number of the first. A line keeps its end, as a line feed."""
        number = 1
        with self.path.open(encoding=self.encoding, errors="replace") as file:
            while chunk := file.read(PAGE_CHARACTERS):
                rest = file.readline(size_limits.LINE_CHARACTERS)
                if len(rest) == size_limits.LINE_CHARACTERS:
                    raise UserError(f"{self.name} has a line of over a million characters. Save it as a table.")
                whole, end, last = (chunk + rest).rpartition("\n")
                # Editors of old end a file with Ctrl-Z, and a crash can leave it padded with NUL.
                lines = StringIO(whole + end + last.strip("\x1a\0"), newline="\n").readlines()
                yield number, lines
                number += len(lines)

    def lines(self, most_bytes: int = size_limits.SMALL_FILE_BYTES, what: str = "its format") -> list[str]:
        """All of a small file."""
        size_limits.check_size(self.path, most_bytes, what=what)
        return [line.rstrip("\n") for _, chunk in self.chunks() for line in chunk]


def open_text(path: Path, encoding: str | None = None, name: str | None = None) -> TextFile | None:
    """None for a file that is not text."""
    with path.open("rb") as file:
        raw = file.read(HEAD_BYTES)
    encoding = next((found for mark, found in _MARKS if raw.startswith(mark)), encoding) or _guess(raw)
    try:
        head = raw[: 2**18].decode(encoding, "replace")
    except LookupError:
        raise UserError(
            f"Unknown encoding '{encoding}'. Give {named('encoding')} a name such as cp1250.", field="encoding"
        ) from None
    if "\0" in head.rstrip("\0"):
        return None
    lines = head.strip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    whole_lines = len(lines) - 1 if len(raw) > 2**18 else len(lines)
    return TextFile(path, encoding, lines[: min(whole_lines, 300) or 1], name or str(path))


def legacy_note(path: Path) -> str:
    return f"{path} was read as Windows-1252. If letters look wrong, give {named('encoding')}."


def _guess(raw: bytes) -> str:
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > 0.35 * len(raw[:2000]) and min(even, odd) < 0.02 * len(raw[:2000]):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(raw)
    except UnicodeDecodeError:
        return LEGACY
    return "utf-8"
