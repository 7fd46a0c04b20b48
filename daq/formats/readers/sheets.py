"""A protocol log or a subject list kept in a spreadsheet."""

import csv

from daq.formats.contents import Contents, SheetRow
from daq.formats.text.decoding import Text
from daq.formats.text.layout import SEPARATORS, heading, split
from daq.formats.vocabulary import is_time, kind_of, plain
from schemas.errors import UserError

_SYNONYMS = {
    "subject": ("subject", "subject id", "animal", "animal id", "id", "pig", "diver"),
    "kind": ("kind", "event", "type", "category"),
    "text": ("text", "note", "notes", "comment", "comments", "description", "remarks"),
    "author": ("author", "by", "operator", "observer", "initials"),
    "end": ("end", "end time", "until"),
    "weight": ("weight", "body weight", "mass"),
}
_COLUMNS = {word: column for column, words in _SYNONYMS.items() for word in words}
_DETAILS = {"species", "strain", "sex", "age", "weight", "source", "group"}
HEADER_LINES = 20


def read_sheet(text: Text) -> Contents | None:
    """None unless the header is a log's or a subject list's."""
    for number, line in enumerate(text.head[:HEADER_LINES], 1):
        cells = max((split(line, separator) for separator in SEPARATORS), key=len)
        names = [heading(cell).name for cell in cells]
        columns = ["time" if is_time(name) else _COLUMNS.get(plain(name), plain(name)) for name in names]
        if any(kind_of(name) in ("ecg", "rr", "pressure", "cuff") for name in names):
            continue
        is_log = "time" in columns and bool({"kind", "text"} & set(columns))
        if is_log or ("subject" in columns and _DETAILS & set(columns) and "time" not in columns):
            separator = max(SEPARATORS, key=lambda separator: len(split(line, separator)))
            rows = _rows(text, number, separator, columns, [heading(cell).unit for cell in cells])
            return Contents("log", log=rows) if is_log else Contents("subjects", subjects=rows)
    return None


def _rows(text: Text, header_line: int, separator: str, columns: list[str], units: list[str]) -> list[SheetRow]:
    lines = (f"{line}\n" for line in text.lines()[header_line:])
    reader, rows = (csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t", strict=False), [])
    for cells in reader:
        where = f"{text.name}, line {header_line + reader.line_num}"
        if "".join(cells[len(columns) :]).strip():
            raise UserError(f"{where} has more cells than the header. Put text that holds '{separator}' in quotes.")
        if "".join(cells).strip() and cells != split(text.head[header_line - 1], separator):
            named: dict[str, str] = {}
            for column, unit, cell in zip(columns, units, map(str.strip, cells), strict=False):
                if column and cell.lower() not in ("", "nan", "n/a") and column not in named:
                    named |= {column: _unguarded(cell)} | ({f"{column}:unit": unit} if unit else {})
            rows.append(SheetRow(where, named))
    return rows


def _unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running the text."""
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell
