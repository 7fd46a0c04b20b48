"""Excel workbooks. Each sheet is read as the text table that it would be saved as."""

import csv
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from daq.formats import size_limits
from daq.formats.file_contents import FileContents, Start, joined
from daq.formats.option_names import named
from daq.formats.read_options import EVERY_FILE, ReadOptions
from daq.formats.text.channel_names import kind_of
from daq.formats.text.text_encodings import TextFile, open_text
from schemas.errors import UserError, suggest


def read_xlsx(path: Path, options: ReadOptions, read_text: Callable[[TextFile], FileContents]) -> FileContents:
    found, errors = {}, []
    for text in sheets_of(path, options.sheet.get(EVERY_FILE)):
        try:
            found[text.sheet] = read_text(text)
        except UserError as error:
            errors.append((text.sheet, error))
    if not found:
        raise errors[0][1] if errors else UserError(f"{path} has only empty sheets. Check the file.")
    unread = FileContents(
        "", [], [f"Left out: {why}" for _, why in errors], left_out=[f"sheet {name}" for name, _ in errors]
    )
    whole = joined("xlsx", [unread, *(found.values() if options.subject else _by_subject(path, found))])
    return replace(whole, takes=whole.takes - {"separator"} | {"sheet"})


def _by_subject(path: Path, sheets: dict[str, FileContents]) -> list[FileContents]:
    """Sheets with the same kind of heart signal at the same time are different subjects, named after the sheets."""
    hearts: dict[tuple[str | None, Start], list[str]] = {}
    for title, sheet in sheets.items():
        for recording in sheet.recordings:
            for kind in {each.kind or kind_of(each.name) for each in recording.signals if not each.subject}:
                hearts.setdefault((kind, recording.start), []).append(title)
    apart = {title for (kind, _), titles in hearts.items() if kind in ("ecg", "rr") and titles[1:] for title in titles}
    note = f"{path}: each sheet is taken as a subject of its own. To read only one, give {named('sheet', 'NAME')}."

    def owned(title: str) -> FileContents:
        recordings = [
            replace(each, signals=[replace(signal, subject=signal.subject or title) for signal in each.signals])
            for each in sheets[title].recordings
        ]
        return replace(sheets[title], recordings=recordings, warnings=[*sheets[title].warnings, note])

    return [owned(title) if title in apart else sheet for title, sheet in sheets.items()]


def sheets_of(path: Path, wanted: str | None = None) -> Iterator[TextFile]:
    """Those that are not empty, or the one of that name or number. Each lasts until the next is taken."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise UserError(f"{path} is an archive, not a workbook. Unpack it, or save it as .xlsx or CSV.")
        size_limits.check_size(path, size_limits.WHOLE_FILE_BYTES, sum(part.file_size for part in archive.infolist()))
    with path.open("rb") as file, tempfile.TemporaryDirectory() as folder:
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        named = {str(at): each for at, each in enumerate(sheets, 1)} | {each.title.casefold(): each for each in sheets}
        if wanted and wanted.casefold() not in named:
            raise UserError(f"{path} has no sheet '{wanted}'. {suggest(wanted, [each.title for each in sheets])}")
        for sheet in [named[wanted.casefold()]] if wanted else sheets:
            copy = Path(folder) / path.name
            with copy.open("w", encoding="utf-8", newline="") as out:
                csv.writer(out, delimiter="\t").writerows(_rows(sheet))
            if (text := open_text(copy, "utf-8", f"{path}, sheet {sheet.title}")) and "".join(text.head).strip():
                yield replace(text, workbook=str(path), sheet=sheet.title)


def _rows(sheet: Any) -> Iterator[list[str]]:
    """Without the cells that are only formatted, which can reach to the sheet's edge."""
    sheet.reset_dimensions()
    width, in_minutes = 0, set[int]()
    for row in sheet.iter_rows():
        cells = {at: cell for at, cell in enumerate(row) if cell.value is not None}
        width = max(width, max(cells, default=0) + 1)
        texts = [""] * width
        for at, cell in cells.items():
            texts[at] = _as_typed(cell) if at in in_minutes else _text(cell.value)
            if isinstance(cell.value, str) and re.search(r"(?<!:)\b(mm?|min):s", cell.value.lower()):
                in_minutes.add(at)
        yield texts if cells else []


def _as_typed(cell: Any) -> str:
    """Under 'mm:ss', Excel takes a typed 5:30 for hours and minutes."""
    value = cell.value
    if isinstance(value, time) and "h" in cell.number_format and "s" not in cell.number_format:
        return f"{value.hour}:{value.minute:02}"
    if isinstance(value, timedelta) and (value.days or "s" not in cell.number_format):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return _text(value)


def _text(cell: object) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(cell, datetime | date | time):
        return cell.isoformat()
    return "" if cell is None else str(cell)
