"""Rewrites the tables that have other than one number in a cell, so that they can be read as any other."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import median

from daq.formats.read_options import ReadOptions
from daq.formats.text.channel_names import kind_of
from daq.formats.text.layout import NONE, SPACES, Layout, find_layout, find_separator, given_separator, split
from daq.formats.text.numbers import is_number
from daq.formats.text.text_encodings import TextFile, open_text
from schemas.errors import UserError

FEWEST_ON_A_LINE, FEWEST_WITH_UNIT = 10, 5
_WITH_UNIT = re.compile(r"\s*([-+]?[\d.,]+) ?(ms|msec|s|sec|min|[mµu]?V|[kh]Pa|m?bar|psi|ata|mmHg|m|ft|[fm]sw|bpm)\s*")
_REMARK = re.compile(r"\s*[\d.,:]+\s+(?!(?i:nan|inf|n/a)\b)\W?[^\W\d]{3}")
_SEVERAL = re.compile(r"\s*[;|/]\s*|\s+")


def with_one_value_a_cell(text: TextFile, options: ReadOptions, folder: Path) -> TextFile:
    """The same file if it needs nothing, and else a copy in that folder."""
    rewrites = (_without_remarks, _list_on_one_line, _units_in_cells, _several_intervals_in_cells)
    for number, rewrite in enumerate(rewrites):
        if lines := rewrite(text, options):
            units = _cell_units(text, options) if rewrite is _units_in_cells else text.cell_units
            had = text.had_remarks or rewrite is _without_remarks
            (copy := folder / str(number) / text.path.name).parent.mkdir()
            with copy.open("w", encoding="utf-8") as file:
                file.writelines(lines)
            text = replace(open_text(copy, "utf-8", text.name) or text, cell_units=units, had_remarks=had)
    return text


def _without_remarks(text: TextFile, options: ReadOptions) -> Iterator[str] | None:
    """Rows of a time and some words, in a table that is set apart by spaces."""
    if options.states_layout or not any(map(_REMARK.match, text.head[1:])) or find_separator(text.head) != SPACES:
        return None
    usual = median(sum(map(is_number, line.split())) for line in text.head[-20:])

    def is_remark(line: str) -> bool:
        return bool(_REMARK.match(line)) and sum(map(is_number, line.split())) < usual

    if not any(map(is_remark, text.head)):
        return None
    return ("\n" if is_remark(line) else line for _, lines in text.chunks() for line in lines)


def _list_on_one_line(text: TextFile, options: ReadOptions) -> Iterator[str] | None:
    """Or in brackets over several, as Python and MATLAB print one."""
    filled = [line.strip() for line in text.head if line.strip()]
    title = filled[:1] if len(filled) == 2 and not re.search(r"\d", filled[0]) else []
    if options.states_layout or not filled or not (len(filled) == len(title) + 1 or filled[0].startswith("[")):
        return None

    def values(line: str) -> list[str]:
        line = line.strip("[]() \t,;")
        return re.split(r",?[\s;]+" if re.search(r"[\s;]", line) else ",", line)

    first = [value for line in filled[len(title) :] for value in values(line)][:-1]
    if len(first) < FEWEST_ON_A_LINE or not all(map(is_number, first)):
        return None
    lines = [line for line in text.lines() if line.strip()]
    return (f"{value}\n" for at, line in enumerate(lines) for value in ([line] if at < len(title) else values(line)))


def _separator(text: TextFile, options: ReadOptions) -> str:
    found = given_separator(options) or find_separator(text.head)
    is_decimal = found == "," and all(_WITH_UNIT.fullmatch(line) for line in text.head[1:] if line.strip())
    has_two_names = "," in text.head[0] and not _WITH_UNIT.fullmatch(text.head[0])
    return NONE if is_decimal and not (options.separator or has_two_names) else found


def _cell_units(text: TextFile, options: ReadOptions) -> tuple[tuple[int, str], ...]:
    """Of the columns whose cells end in a unit, such as '990 ms'."""
    separator = _separator(text, options)
    rows = [split(line, separator) for line in text.head[1:] if line.strip()]
    rows = [row for at, row in enumerate(rows) if at >= len(rows) - 20 or row[0].strip()[:1].isdigit()]
    found = []
    for at in range(min(map(len, rows[-20:]), default=0)):
        units = [match[2] for row in rows if at < len(row) and (match := _WITH_UNIT.fullmatch(row[at]))]
        if len(units) >= min(FEWEST_WITH_UNIT, len(rows)):
            if len(set(units)) > 1:
                mixed = " and ".join(dict.fromkeys(units))
                raise UserError(f"{text.name} mixes {mixed} in column {at + 1}. Convert them to one unit.")
            found.append((at, units[0]))
    return tuple(found)


def _units_in_cells(text: TextFile, options: ReadOptions) -> Iterator[str] | None:
    if not (units := dict(_cell_units(text, options))):
        return None

    def bare(_: int, cells: list[str]) -> list[list[str]]:
        matches = [_WITH_UNIT.fullmatch(cell) for cell in cells]
        return [[each[1] if each and each[2] == units.get(at) else cells[at] for at, each in enumerate(matches)]]

    return _rewritten(text, _separator(text, options), bare)


def _several_intervals_in_cells(text: TextFile, options: ReadOptions) -> Iterator[str] | None:
    """As from a strap's logger with one row a second. Each interval gets its own copy of the row."""
    layout = find_layout(text, options)
    column = next((at for at, each in enumerate(layout.headings) if kind_of(each.name) == "rr"), None)
    if column is None or layout.separator in (NONE, SPACES):
        return None

    overflow = _overflow_columns(text, layout, column)
    own = ["".join(split(line, layout.separator)[column : column + 1]) for line in text.head[layout.data_line - 1 :]]
    # A decimal comma would be in nearly every cell.
    commas_part = not options.decimal and sum(cell.strip().isdigit() for cell in own) > len(own) / 10

    def apart(number: int, cells: list[str]) -> list[list[str]]:
        if overflow and number >= layout.data_line:
            more = [cells[at] for at in overflow if at < len(cells)]
            cells = ["" if at in overflow else cell for at, cell in enumerate(cells)]
            cells[column : column + 1] = [" ".join([*cells[column : column + 1], *more])]
        cell = "".join(cells[column : column + 1]).strip(" ;|[]")
        if commas_part and re.fullmatch(r"\d{3,4}(,\d{3,4})+", cell):
            cell = cell.replace(",", " ")
        values = _SEVERAL.split(cell.replace(", ", " "))
        if number < layout.data_line or not cell or not all(map(is_number, values)):
            return [cells]
        if re.fullmatch(r"\d \d{3}([.,]\d+)?", cell):  # a space between the thousands
            return [cells]
        return [[*cells[:column], value, *cells[column + 1 :]] for value in values]

    if all(len(apart(at, split(line, layout.separator))) == 1 for at, line in enumerate(text.head, 1)):
        return None
    return _rewritten(text, layout.separator, apart)


def _overflow_columns(text: TextFile, layout: Layout, first: int) -> list[int]:
    """Such as RR2 beside RR1, filled now and then: in the rows that have a second beat, and not for a second heart."""
    rows = [split(line, layout.separator) for line in text.head[layout.data_line - 1 :] if line.strip()]
    later = [
        at for at, each in enumerate(layout.headings) if at > first and re.fullmatch(r"(?i)(rri?|ibi)\W?\d", each.name)
    ]
    filled = [[bool("".join(row[at : at + 1]).strip()) for at in (first, *later[:1])] for row in rows]
    if not later or any(second and not one for one, second in filled):
        return []
    return later if sum(a[1] != b[1] for a, b in pairwise(filled)) >= 4 else []


class _Echo:
    """Makes a CSV writer return its line."""

    def write(self, line: str) -> str:
        return line


def _rewritten(text: TextFile, separator: str, rows_of: Callable[[int, list[str]], list[list[str]]]) -> Iterator[str]:
    writer = csv.writer(_Echo(), delimiter=separator, lineterminator="\n")
    for first, lines in text.chunks():
        for number, line in enumerate(lines, first):
            yield from map(writer.writerow, rows_of(number, split(line.rstrip("\n"), separator)))
