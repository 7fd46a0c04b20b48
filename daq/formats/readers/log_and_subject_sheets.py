"""A protocol log or a subject list kept in a spreadsheet."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from unicodedata import normalize

import numpy as np

from daq.formats import size_limits
from daq.formats.file_contents import FileContents, SheetRow
from daq.formats.option_names import named
from daq.formats.read_options import EVERY_FILE, ReadOptions
from daq.formats.refusals import Code
from daq.formats.text.channel_names import KIND_COLUMNS, SUBJECT_COLUMNS, TEXT_COLUMNS, is_lead, is_time, kind_of, plain
from daq.formats.text.layout import SEPARATORS, Heading, given_separator, heading, split
from daq.formats.text.numbers import NumberReader, is_number
from daq.formats.text.text_encodings import TextFile
from daq.formats.text.timestamps import parse_stamp
from daq.formats.text.vital_names import vital_kind_of
from schemas.errors import UserError
from schemas.units import DEPTH_UNITS, unit_key

_SYNONYMS = {
    "subject": (*SUBJECT_COLUMNS, "id"),
    "kind": KIND_COLUMNS,
    "author": ("author", "by", "operator", "observer", "initials"),
    "end": ("end", "end time", "time end", "until", "stop", "stop time", "finish", "ended", "to"),
    "weight": ("weight", "body weight", "bodyweight", "mass", "body mass", "bw", "wt"),
    "sex": ("sex", "gender"),
    "group": ("group", "treatment group", "arm", "cohort"),
    "strain": ("strain", "breed"),
}
"""Where a header has several of a column's words, the first of these wins."""
_STARTS = ("start", "start time", "time start", "onset", "begin", "started", "from", "when")
_WEIGHT_UNITS = ("kg", "g", "lb", "lbs")
_DETAILS = {"species", "strain", "sex", "age", "weight", "source", "group"}
_SIGNALS = {"ecg", "rr", "pressure", "cuff"}
HEADER_LINES = 20
MANY_ROWS = 60
COUNT = "the row's number"


@dataclass(frozen=True)
class _Sheet:
    text: TextFile
    line: int
    separator: str
    columns: list[str]
    headings: list[Heading]

    def cells(self, *columns: str) -> list[str]:
        """Of the first rows."""
        rows = (split(line, self.separator) for line in self.text.head[self.line :] if line.strip(f" {self.separator}"))
        return [" ".join(c for n, c in zip(self.columns, row, strict=False) if n in columns).strip() for row in rows]


def read_sheet(text: TextFile, options: ReadOptions) -> FileContents | None:
    """None unless the table is a log or a subject list."""
    holds = options.holds.get(EVERY_FILE)
    for number, line in enumerate(
        text.head[: options.header_line.get(EVERY_FILE, HEADER_LINES)] if holds in (None, "log", "subjects") else (), 1
    ):
        if options.header_line.get(EVERY_FILE, number) != number:
            continue
        separator = given_separator(options) or max(SEPARATORS, key=lambda separator: len(split(line, separator)))
        headings = [_weighed(heading(cell)) for cell in split(line, separator)]
        if not holds and any(options.names(text.path, each.name) for each in headings):
            return None
        above = max(number, options.data_line.get(EVERY_FILE, 1) - 1)
        sheet = _with_its_words(_Sheet(text, above, separator, _columns(headings, options), headings))
        if any(is_number(cell) or parse_stamp(cell) for cell in split(line, separator)[:2]):  # a row, and no header
            is_first = all(sum(map(bool, split(each, separator))) < len(headings) for each in text.head[: number - 1])
            if holds == "subjects" or not is_first or not (bare := _without_header(sheet)):
                continue
            sheet = bare
        if taken := _taken_for(sheet, holds):
            rows, warnings = list(_rows(sheet, options)), []
            if not holds and rows and plain(next(iter(rows[-1].cells.values()))) in ("total", "sum"):
                warnings.append(f"{rows.pop().where} is a summary, and is left out.")
            return (
                FileContents("log", warnings=warnings, log=_without_counter(rows, sheet))
                if taken == "log"
                else FileContents(taken, warnings=warnings, subjects=rows)
            )
    if holds in ("log", "subjects"):
        needs = f"a time column; {named('time-column')} names one" if holds == "log" else "a column 'subject'"
        raise UserError(f"{text.name} has no header with {needs}.", code=Code.NO_HEADER)
    return None


def _are_words(cells: list[str]) -> bool:
    return sum(bool(re.search(r"[^\W\d]{3}", cell)) and not parse_stamp(cell) for cell in cells) > len(cells) / 2


def _with_its_words(sheet: _Sheet) -> _Sheet:
    """Beside uneven times and no signal, a column of varied words is the text of events, whatever its name."""
    is_signal = any(kind_of(each.name) or is_lead(each.name) or vital_kind_of(each.name) for each in sheet.headings)
    if is_signal or "time" not in sheet.columns or {"text", "kind", *_DETAILS} & set(sheet.columns):
        return sheet
    free = [name for name in sheet.columns if name not in _SYNONYMS and _are_words(sheet.cells(name))]
    times = NumberReader().read(sheet.cells("time"), None)
    steps = np.diff(times[np.isfinite(times)])
    is_uneven = len(steps) > 1 and steps.min() >= 0.2 and np.ptp(steps) > 1
    for name in sorted(free, key=lambda each: -len(set(sheet.cells(each))))[:1]:
        if len(set(sheet.cells(name))) > (1 if is_uneven else len(times) / 2):
            return replace(sheet, columns=["text" if each == name else each for each in sheet.columns])
    return sheet


def _without_header(sheet: _Sheet) -> _Sheet | None:
    """Entries, if one column has times and another varied words. A count of the rows is left out."""
    numbered = replace(sheet, line=sheet.line - 1, columns=[str(at) for at in range(len(sheet.columns))])
    cells = [numbered.cells(name) for name in numbered.columns]
    words = [at for at, own in enumerate(cells) if _are_words(own)]
    counts = [at for at, own in enumerate(cells) if np.array_equal(NumberReader().read(own, None) - 1, range(len(own)))]
    times = [
        at for at, own in enumerate(cells) if at not in counts and all(is_number(c) or parse_stamp(c) for c in own)
    ]
    if words and len(words) + len(counts) == len(cells) > 1:
        raise UserError(f"{sheet.text.name} has numbered remarks, but no times. Add a column 'time'.")
    if len(times) != 1 or not words or len(set(cells[words[-1]])) <= len(cells[0]) / 2:
        return None
    names = {times[0]: "time", words[-1]: "text"} | dict.fromkeys(counts, COUNT)
    columns = [names.get(at, f"column {at + 1}") for at in range(len(cells))]
    return replace(numbered, columns=columns, headings=[Heading(each, "") for each in columns])


def _weighed(found: Heading) -> Heading:
    name, _, unit = plain(found.name).rpartition(" ")
    return (
        Heading(name.removesuffix(" in"), unit)
        if unit in _WEIGHT_UNITS and name.removesuffix(" in") in _SYNONYMS["weight"]
        else found
    )


def _columns(headings: list[Heading], options: ReadOptions) -> list[str]:
    names = [plain(each.name) for each in headings]
    columns = ["text" if name in TEXT_COLUMNS else name for name in names]
    for column, words in _SYNONYMS.items():
        if found := [names.index(word) for word in words if word in names]:
            columns[found[0]] = column
    times = [at for at, name in enumerate(columns) if is_time(name)] + [
        at for at, n in enumerate(names) if n in _STARTS
    ]
    times += [at for at, name in enumerate(names) if name == "date"]
    if (wanted := plain(options.time_column.get(EVERY_FILE, ""))) and wanted in names:
        times = [names.index(wanted)]
    columns = ["other time" if name == "time" else name for name in columns]
    if times:
        columns[times[0]] = "time"
    return [
        name if name == "text" or name not in columns[:at] else f"{name} {at + 1}" for at, name in enumerate(columns)
    ]


def _taken_for(sheet: _Sheet, holds: str | None) -> str | None:
    columns = set(sheet.columns)
    if holds:
        return holds if ("time" if holds == "log" else "subject") in columns and len(columns) > 1 else None
    is_log = "time" in columns and bool({"kind", "text"} & columns)
    is_list = "subject" in columns and bool(_DETAILS & columns)
    signals = {kind_of(each.name) for each in sheet.headings} & _SIGNALS
    if "subject" in columns and any(name.startswith(("rmssd", "sdnn", "pdm ")) for name in columns):
        raise UserError(f"{sheet.text.name} is a table of results. Give it to: hyperdaq study compare")
    if is_list:
        ids = sheet.cells("subject")
        once = len(set(ids)) > 0.6 * len(ids)
        if not (signals or "time" in columns) or (
            once and not (is_log and ("kind" in columns or _DETAILS & columns == {"weight"}))
        ):
            return "subjects"
    if not is_log or not signals:
        return "log" if is_log or _is_written_by_hand(sheet) else None
    # A signal's table can have a column of words too, but they are few, or the same few again and again.
    said = sheet.cells("kind", "text")
    words = [cell for cell in said if len(cell) > 1 and not is_number(cell)]
    varied = len(set(words)) > len(said) / 10 or len(said) < MANY_ROWS or {"kind", "subject"} <= columns
    return "log" if 2 * len(words) > len(said) and varied and not _beats(sheet) else None


def _is_written_by_hand(sheet: _Sheet) -> bool:
    """Times beside words, or clock times minutes apart beside readings, with no column that names a signal."""
    others = [name for name in sheet.columns if name and name not in ("time", "date", "end")]
    if "time" not in sheet.columns or not others or any(kind_of(name) in _SIGNALS or is_lead(name) for name in others):
        return False
    times = sheet.cells("time")
    if not times or not all(is_number(cell) or parse_stamp(cell) for cell in times[:5]):
        return False
    cells = [cell for name in others for cell in sheet.cells(name) if cell]
    if cells and not any(is_number(re.sub(r"\s?[^\W\d]{1,4}$", "", cell)) for cell in cells):
        return len(set(cells)) > min(len(cells) / 10, 8) and sum(len(cell) > 2 for cell in cells) > len(cells) / 2
    stamps = [stamp.seconds for stamp in map(parse_stamp, times) if stamp]
    if len(stamps) < len(times) or len(times) > MANY_ROWS or (stamps[0] < 3600 and len(times) > 1):
        return False
    is_measured = any(unit_key(each.unit) in (*DEPTH_UNITS, "ata") for each in sheet.headings)
    is_chamber = all(kind_of(name) for name in others)
    return not (is_measured or is_chamber) and all(abs(b - a) >= 60 for a, b in pairwise(stamps))


def _beats(sheet: _Sheet) -> bool:
    """Whether the rows are samples of an ECG or intervals, as opposed to remarks on it or breathing rates."""
    for column, each in zip(sheet.columns, sheet.headings, strict=True):
        cells = [cell for cell in sheet.cells(column) if is_number(cell)]
        if kind_of(each.name) in ("ecg", "cuff") and len(cells) > MANY_ROWS:
            return True
        if kind_of(each.name) == "rr" and cells and (each.unit in ("ms", "s") or all(len(cell) > 2 for cell in cells)):
            return True
    return False


def _rows(sheet: _Sheet, options: ReadOptions) -> Iterator[SheetRow]:
    text, separator, columns = sheet.text, sheet.separator, sheet.columns
    lines = (f"{line}\n" for line in text.lines(size_limits.SHEET_BYTES, "a log or a subject list")[sheet.line :])
    reader, done = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t"), 0
    header = split(text.head[sheet.line - 1], separator) if sheet.line else None
    time_unit = options.time_unit.get(EVERY_FILE)
    for cells in reader:
        where, done = f"{text.name}, line {sheet.line + done + 1}", reader.line_num
        if any(_is_a_row(line, sheet) for cell in cells for line in cell.splitlines()[1:]):
            raise UserError(f"{where}: a quotation mark is not closed, and swallows the rows after it. Remove it.")
        if "".join(cells[len(columns) :]).strip():
            raise UserError(f"{where} has more cells than the header. Put text that holds '{separator}' in quotes.")
        named: dict[str, str] = {}
        for at, (column, each, cell) in enumerate(zip(columns, sheet.headings, map(str.strip, cells), strict=False)):
            if cell.lower() not in ("", "nan", "n/a") and column != COUNT:
                name, said = column if each.name else f"column {at + 1}", normalize("NFC", _unguarded(cell))
                unit = time_unit if time_unit and name in ("time", "end") else each.unit
                named[name] = f"{named[name]}; {said}" if name in named else said
                named |= {f"{name}:unit": unit} if unit else {}
        if named and cells != header:
            yield SheetRow(where, named, text.workbook or text.name, text.sheet)


def _is_a_row(line: str, sheet: _Sheet) -> bool:
    cells = line.split(sheet.separator)
    if len(cells) < max(len(sheet.columns), 2):
        return False
    time = cells[sheet.columns.index("time")] if "time" in sheet.columns else "0"
    return is_number(time) or parse_stamp(time) is not None


def _without_counter(rows: list[SheetRow], sheet: _Sheet) -> list[SheetRow]:
    """In a log, an ID that only counts the rows names no subject."""
    at = sheet.columns.index("subject") if "subject" in sheet.columns else None
    counts = [row.cells.get("subject") for row in rows] == [str(place + 1) for place in range(len(rows))]
    if at is None or plain(sheet.headings[at].name) != "id" or not counts:
        return rows
    return [
        replace(row, cells={"id" if name == "subject" else name: cell for name, cell in row.cells.items()})
        for row in rows
    ]


def _unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running the text."""
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell
