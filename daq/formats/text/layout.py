"""Where a table's header and data lie, and what separates its cells."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

from daq.formats import size_limits
from daq.formats.read_options import EVERY_FILE, SEPARATOR_NAMES, ReadOptions
from daq.formats.text.channel_names import is_time, kind_of
from daq.formats.text.numbers import MISSING, is_number
from daq.formats.text.text_encodings import TextFile
from daq.formats.text.time_units import SECONDS_PER
from daq.formats.text.timestamps import parse_date, parse_stamp
from schemas.errors import UserError
from schemas.units import KPA_PER, METRES_PER, MV_PER, Kind, unit_key

SEPARATORS = ("\t", ";", "|", ",")
SPACES, NONE = " ", "\x1f"
_WIDE = str.maketrans("（）［］", "()[]")
_UNIT = re.compile(r"(?P<name>[^(\[]*?)\s*[(\[](?P<unit>[^()\[\]]*)[)\]]\s*(?P<after>abs\w*|gauge)?", re.IGNORECASE)
_LAST_UNIT = re.compile(r"(?P<name>.*[)\]].*?)\s*[(\[](?P<unit>[^()\[\]]*)[)\]](?P<after>)")
_INNER = re.compile(r"\s*[(\[](\w+)[)\]](?=[)\]])")
_SUFFIX = re.compile(
    r"(?P<name>.+?)(?:_| in | ?/ ?|, | )(?P<unit>[mµun]?s|m?secs?|(?:milli)?seconds|mins?|minutes|h|hours|[mµu]?v|mmhg"
    r"|fsw|msw|m|ft|feet|metres|meters|ata|atm|(?:[hkm]?pa|m?bar|psi)(?:[ _]?(?:a|g|abs|absolute|gauge))?)",
    re.IGNORECASE,
)
_A_PRESSURE = re.compile(r"ata|[fm]sw|(kpa|bar|psi) ?(a|g|abs|gauge)?", re.IGNORECASE)
_UNITS = {*SECONDS_PER, *MV_PER, *KPA_PER, *METRES_PER, "%", "c", "f", "bpm", "ppm", "counts", "adu", "hz", "l/min"}


@dataclass(frozen=True)
class Heading:
    name: str
    unit: str
    kind: Kind | None = None
    subject: str = ""


@dataclass(frozen=True)
class Layout:
    separator: str
    headings: list[Heading]
    """Without a header, columns are named 1, 2 and so on."""
    data_line: int
    """The number of the first line of data, from 1."""
    has_header: bool = True


def heading(cell: str) -> Heading:
    cell = " ".join(cell.translate(_WIDE).strip().lstrip("#%").strip(" \"'").split())
    cell = _INNER.sub(r" \1", re.sub(r"(?<=[)\]])\((/|https?:).*\)$", "", cell))[:200]  # less a link after its unit
    if _A_PRESSURE.fullmatch(cell):
        return Heading(cell, cell)
    if found := _UNIT.fullmatch(cell) or _LAST_UNIT.fullmatch(cell):
        if _A_PRESSURE.fullmatch(whole := f"{found['name']} {found['unit']}"):
            return Heading(found["name"], whole)
        return Heading(found["name"] or cell, f"{found['unit'].strip()} {found['after'] or ''}".strip())
    if found := _SUFFIX.fullmatch(cell):
        return Heading(found["name"], found["unit"].replace("_", " "))
    return Heading(cell, "")


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line)
    if separator not in line and '"' not in line and line == line.strip():
        return [line] if line else []
    return next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t"), [])


def find_separator(lines: list[str]) -> str:
    filled = [line for line in lines if line.strip() and not line.startswith("#")]
    last = filled[-20:]
    likely = [each for each in SEPARATORS if sum(len(split(line, each)) > 1 for line in last) > 0.6 * len(last)]
    spaced = sum(len(cells := line.split()) > 1 and _are_cells(cells) and not is_number(line) for line in last)
    has_decimal_commas = likely == [","] and spaced > 0.6 * len(last) and not re.search(r",\s|\s,", "\t".join(last))
    if likely and not has_decimal_commas:  # one that the header lacks may lie within a cell
        even = (each for each in likely if len({len(split(line, each)) for line in (filled[0], *last)}) == 1)
        return next(even, likely[0]) if any(map(str.isalpha, filled[0])) else likely[0]
    return SPACES if spaced > 0.6 * len(last) else NONE


def _are_cells(words: list[str]) -> bool:
    """Numbers, and perhaps a beat's label."""
    return is_number(words[0]) and all(is_number(each) or (len(each) == 1 and each not in "smh%") for each in words)


def find_layout(text: TextFile, options: ReadOptions) -> Layout:
    layout = _stated_layout(text, options) if options.states_layout else _guessed_layout(text, options)
    units = dict(text.cell_units)
    return replace(
        layout, headings=[replace(each, unit=units.get(at, each.unit)) for at, each in enumerate(layout.headings)]
    )


def given_separator(options: ReadOptions) -> str | None:
    said = options.separator.get(EVERY_FILE)
    return said and SEPARATOR_NAMES.get(said, said)


def _stated_layout(text: TextFile, options: ReadOptions) -> Layout:
    """What the user has not said is guessed from the rest."""
    header_line, data_line = options.header_line.get(EVERY_FILE), options.data_line.get(EVERY_FILE)
    if (last_said := max(header_line or 0, data_line or 0)) > len(text.head):
        raise UserError(f"{text.name} has no line {last_said} among its first {len(text.head)}. Give an earlier one.")
    if header_line and data_line and data_line <= header_line:
        raise UserError(f"{text.name}: the data cannot begin on line {data_line}, above its header. Give a later line.")
    skipped = data_line - 1 if data_line else header_line or 0
    separator = given_separator(options) or find_separator(text.head[skipped:])
    if header_line is None and data_line is None:
        return _layout(text, separator)
    below = replace(text, head=[""] * skipped + text.head[skipped:])
    data_line = data_line or _layout(below, separator).data_line
    rows = [cells for line in text.head[data_line - 1 :] if "".join(cells := split(line, separator)).strip()]
    width = max((at + 1 for cells in rows[:20] for at, cell in enumerate(cells) if cell.strip()), default=0)
    size_limits.check_channels(text.path, width)
    lines = text.head[(header_line or 1) - 1 : data_line - 1] if header_line != 0 else []
    above = [[cell.strip() for cell in split(line, separator)] for line in lines if line.strip()]
    if header_line and above:
        return Layout(separator, _with_units(above[0], above[1:]), data_line)
    if above and len(above[-1]) >= width and not any(map(_is_value, above[-1])):
        return Layout(separator, _headings(above), data_line)
    return _numbered(separator, width, data_line)


def _numbered(separator: str, width: int, data_line: int) -> Layout:
    return Layout(separator, [Heading(str(at + 1), "") for at in range(width)], data_line, has_header=False)


def _guessed_layout(text: TextFile, options: ReadOptions) -> Layout:
    layout = _layout(text, find_separator(text.head))
    if layout.separator == "," and len(layout.headings) <= 2:
        header_is_whole = layout.has_header and len(layout.headings) == 1
        data = [line.strip() for line in text.head[layout.data_line - 1 :] if line.strip()]
        if (
            (header_is_whole or not layout.has_header)
            and all(map(is_number, data))
            and not any(line.rfind(".") > line.rfind(",") >= 0 and "." in line.partition(",")[0] for line in data)
            and (header_is_whole or not _are_two_columns(data, text, options))
        ):
            return _layout(text, NONE)  # one column, with decimal commas
    return layout


def _are_two_columns(lines: list[str], text: TextFile, options: ReadOptions) -> bool:
    """Of lines such as 12,800. Left of the comma, a counter or a time only rises. Decimals can start with a zero."""
    if options.for_channel(text.path, "2") or options.names_as_ecg(text.path, "2") or options.time_column:
        return True
    pairs = [line.split(",") for line in lines]
    if options.decimal != "comma" and len(pairs) > 4 and all(re.fullmatch(r"\d+\.\d+,\d+", line) for line in lines):
        return all(float(earlier[0]) < float(later[0]) for earlier, later in pairwise(pairs))
    if options.decimal == "comma" or not all(len(each) == 2 and each[0].isdigit() for each in pairs):
        return False
    steps = Counter(int(later[0]) - int(earlier[0]) for earlier, later in pairwise(pairs))
    if any(len(right) > 1 and right.startswith("0") and right[1].isdigit() for _, right in pairs):
        return False
    if len(pairs) >= 40 and steps[1] > 0.9 * len(pairs):  # a counter, which may wrap
        return True
    return len(pairs) > 4 and min(steps) > 0 and (len(steps) == 1 or len(pairs) >= 40)


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(parse_stamp(cell) or (len(cell) < 12 and parse_date(cell)))


def _layout(text: TextFile, separator: str) -> Layout:
    numbered = [(number, split(line, separator)) for number, line in enumerate(text.head, 1)]
    rows = [(number, [cell.strip() for cell in cells]) for number, cells in numbered if "".join(cells).strip()]
    last = [cells for _, cells in rows[-20:]]
    width = max(map(len, last), default=0)
    size_limits.check_channels(text.path, max(width, 1))
    numeric = [at for at in range(width) if any(_is_value(cells[at]) for cells in last if at < len(cells))]

    def is_data(cells: list[str]) -> bool:
        filled = [cells[at] for at in numeric if at < len(cells) and cells[at].lower() not in MISSING]
        return 2 * sum(map(_is_value, filled)) > len(filled)

    data = [is_data(cells) for _, cells in rows]
    for at in range(1, min(len(rows) - 1, 60)):  # a first row that names its subject and lacks its value
        cells, before = rows[at][1], rows[at - 1][1]
        hollow = len(cells) == len(before) > len(numeric) and all(
            cells[n].lower() in MISSING for n in numeric if n < len(cells)
        )
        data[at] |= hollow and data[at + 1] and all(before)
    # A line of a preamble can look like data too, but then the header still follows it.
    headers = [at for at in range(min(len(rows) - 1, 60)) if not any(map(_is_value, rows[at][1])) and data[at + 1]]
    headers = [
        at for at in headers if sum(map(bool, rows[at][1])) >= min(len(numeric), 2) and not any(data[at - 2 : at])
    ]
    if not any(data):
        raise UserError(f"{text.name} holds no table of numbers, and is in no format that hyperdaq reads.")
    first = headers[0] + 1 if headers else data.index(True)
    while not headers and first > 1 and any(map(_is_value, rows[first - 1][1])):  # a faulty first row is no header
        first -= 1
    above = [cells for _, cells in rows[:first]]
    by_pandas = (
        len(rows) > 1 and width > 1 and rows[0][1] == ["", *map(str, range(width - 1))]
    )  # it numbers the columns
    if not above or by_pandas:
        used = max(at + 1 for cells in last for at, cell in enumerate(cells) if cell)
        return _numbered(separator, used, rows[1 if by_pandas else first][0])
    return Layout(separator, _headings(above), rows[first][0])


def _is_unit(cell: str) -> bool:
    key = unit_key(cell)
    return key in _UNITS or bool(_A_PRESSURE.fullmatch(key) or re.fullmatch(r"[hms]+(:[ms]+)+.*|hhmm(ss)?", key))


def _headings(above: list[list[str]]) -> list[Heading]:
    """The last row may give the units of the one before."""
    names = above[-1]
    units = [cell.strip("#%'\" ") if cell != "%" else cell for cell in names]
    units = [cell[1:-1] if cell[:1] in ("(", "[") else cell for cell in units]
    given = [cell for cell in units if cell]
    two_rows = len(above) > 1 and len(above[-2]) >= len(given) and not any(map(_is_value, above[-2]))
    if two_rows and given and 2 * sum(map(_is_unit, given)) >= len(given):
        named = (heading(name) for name in above[-2])
        return [
            Heading(each.name, unit or each.unit)
            for each, unit in zip(named, [*units, *[""] * len(above[-2])], strict=False)
        ]
    known = [at for at, row in enumerate(above) if len(row) == len(names) and _known_names(row) > 1]
    if known and not _known_names(names) and len(above) - known[-1] <= 4:  # a logger's rows of units and of averaging
        return _with_units(above[known[-1]], above[known[-1] + 1 :])
    return [heading(cell) for cell in names]


def _known_names(cells: list[str]) -> int:
    return sum(bool(is_time(name) or kind_of(name)) for name in (heading(cell).name for cell in cells))


def _with_units(names: list[str], below: list[list[str]]) -> list[Heading]:
    """A column's unit is the first cell under its name that is one."""
    headings = []
    for at, named in enumerate(map(heading, names)):
        cells = (row[at].strip("#'\" ()[]") for row in below if at < len(row))
        headings.append(Heading(named.name, next((cell for cell in cells if cell and _is_unit(cell)), named.unit)))
    return headings
