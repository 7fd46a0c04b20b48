"""Excel workbooks. Each sheet is read as the text table that it would be saved as."""

import csv
import tempfile
import zipfile
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from pathlib import Path

from daq.formats import limits
from daq.formats.contents import Contents
from daq.formats.text.decoding import Text, open_text
from schemas.errors import UserError


def read_xlsx(path: Path, read_text: Callable[[Text], Contents]) -> Contents:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise UserError(f"{path} is an archive, not a workbook. Unpack it, or save it as .xlsx or CSV.")
        limits.check_size(path, limits.WHOLE_FILE_BYTES, sum(part.file_size for part in archive.infolist()))
    found, errors = [], []
    with path.open("rb") as file, tempfile.TemporaryDirectory() as folder:
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            copy = Path(folder) / path.name
            with copy.open("w", encoding="utf-8", newline="") as out:
                csv.writer(out, delimiter="\t").writerows(map(_text, row) for row in sheet.iter_rows(values_only=True))
            if (text := open_text(copy, "utf-8", f"{path}, sheet {sheet.title}")) and "".join(text.head).strip():
                try:
                    found.append(read_text(text))
                except UserError as error:
                    errors.append(str(error))
    if not found:
        raise UserError(errors[0] if errors else f"{path} has only empty sheets. Check the file.")
    return Contents(
        "xlsx",
        [recording for each in found for recording in each.recordings],
        [*(f"Left out: {error}" for error in errors), *(warning for each in found for warning in each.warnings)],
        [row for each in found for row in each.log],
        [row for each in found for row in each.subjects],
    )


def _text(cell: object) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(cell, datetime | date | time):
        return cell.isoformat()
    return "" if cell is None else str(cell)
