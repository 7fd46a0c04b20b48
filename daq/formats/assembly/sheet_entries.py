"""The rows of a log sheet as entries, and those of a subject list as details."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from difflib import get_close_matches
from itertools import groupby
from string import ascii_letters
from typing import Any

from daq.formats.assembly.log_times import LogTimes, number_in
from daq.formats.file_contents import SheetRow
from daq.formats.read_options import ReadOptions
from daq.formats.text.channel_names import id_key, plain
from daq.formats.text.numbers import is_number
from schemas.entries import Entry
from schemas.errors import UserError
from schemas.log_kinds import LogField
from schemas.sessions import Session, SubjectDetails
from schemas.toml_model import parse

KG_PER = {"": 1.0, "kg": 1.0, "g": 0.001, "lb": 0.45359237, "lbs": 0.45359237}
_SHORT = {"hr": "heart rate bpm", "rr": "breaths per min", "spo2": "spo2 pct"}
_OWN = {"time", "date", "end", "subject", "kind", "text", "author"}
_EXPORTED = {"entered", "values", "number", "corrects", "reason", "in force", "warning", "role"}


def listed_once(rows: Sequence[SheetRow]) -> dict[str, SheetRow]:
    """By `id_key`. Rows for one subject add up, unless they disagree."""
    found: dict[str, SheetRow] = {}
    for row in rows:
        if not (name := id_key(row.cells.get("subject", ""))):
            raise UserError(f"{row.where} names no subject. Fill it in, or remove the row.")
        earlier = found.get(name, row)
        if any(earlier.cells.get(column, cell) != cell for column, cell in row.cells.items() if column != "subject"):
            raise UserError(
                f"{row.where} lists '{row.cells['subject']}' twice, and differs from {earlier.where}. Keep one."
            )
        found[name] = SheetRow(earlier.where, row.cells | earlier.cells)
    return found


def subject_details(row: SheetRow, options: ReadOptions) -> SubjectDetails:
    cells = {name: cell for name, cell in row.cells.items() if name not in ("subject", "species") and ":" not in name}
    known: dict[str, object] = {
        name: cells.pop(name) for name in ("strain", "sex", "age", "source", "group") if name in cells
    }
    if "age" in known:
        known["age"] = f"{known['age']} {row.cells.get('age:unit', '')}".strip()
    if weight := cells.pop("weight", ""):
        number = weight.rstrip(ascii_letters + " .")
        unit = weight[len(number) :].strip(" .")
        if (per := KG_PER.get((unit or row.cells.get("weight:unit", "")).lower())) is None:
            raise UserError(f"{row.where}: the weight's unit is unknown. Use kg, g or lb.")
        known["weight_kg"] = per * number_in(row, number, options)
    own = _json(row, cells.pop("fields")) if cells.get("fields", "").startswith("{") else {}
    return parse(SubjectDetails, known | {"fields": cells | own}, row.where)


def _json(row: SheetRow, cell: str) -> dict[str, Any]:
    try:
        return dict(json.loads(cell))
    except (ValueError, RecursionError):
        raise UserError(f"{row.where}: '{cell[:40]}' is not valid JSON. Correct that cell, or empty it.") from None


def log_entries(session: Session, rows: Sequence[SheetRow], times: LogTimes) -> Iterator[tuple[str, Entry]]:
    """Each with the place that it came from."""
    kinds = {_spelt(word): name for name, kind in session.protocol.log.items() for word in (kind.label, name)}
    rows_in_force = (row for row in rows if row.cells.get("in force") != "0")
    for _, group in groupby(rows_in_force, lambda row: (row.file, row.sheet)):
        sheet = list(group)
        for row, (time_ns, end_ns) in zip(sheet, times.spans_ns(sheet), strict=True):
            kind, text = _kind(row, kinds, times.warn)
            declared = session.protocol.log[kind].fields if kind in session.protocol.log else {}
            values, rest = _values(row, declared, times.options)
            subject, author = row.cells.get("subject", ""), row.cells.get("author", "")
            text = "; ".join(filter(None, (text, *rest)))
            yield row.where, Entry(kind, time_ns, time_ns, subject, author, text, values, end_ns)


def _spelt(words: str) -> str:
    """The same in British and American."""
    return re.sub(r"[ao]e", "e", plain(words)).replace("our", "or").replace("z", "s")


def _kind(row: SheetRow, kinds: dict[str, str], warn: Callable[[str], None]) -> tuple[str, str]:
    said, text = row.cells.get("kind", "note"), row.cells.get("text", "")
    if kind := kinds.get(_spelt(said)):
        return kind, text
    if near := get_close_matches(_spelt(said), kinds, n=1, cutoff=0.75):
        raise UserError(f"{row.where}: unknown kind '{said}'. Did you mean '{kinds[near[0]]}'?")
    warn(f"The protocol has no log kind '{said}', so such rows are kept as notes.")
    return "note", f"{said}: {text}".removesuffix(": ")


def _values(
    row: SheetRow, declared: dict[str, LogField], options: ReadOptions
) -> tuple[dict[str, float | str], list[str]]:
    """The kind's own fields, and the other cells as text."""
    cells, rest = row.cells, []
    values = _json(row, cells["values"]) if cells.get("values", "").startswith("{") else {}
    for column, cell in cells.items():
        if column not in _OWN | _EXPORTED and ":" not in column:
            unit = cells.get(f"{column}:unit", "")
            spellings = (column, plain(f"{column} {unit.replace('/', ' per ')}"), _SHORT.get(column))
            name = next((name for name in declared if plain(name) in spellings), None)
            if name is None or (column in _SHORT and not is_number(cell)):
                rest.append(f"{column}: {cell} {unit}".strip())
            else:
                is_word = declared[name].type != "number" or (declared[name].grades and not is_number(cell))
                values[name] = cell if is_word else number_in(row, cell, options)
    return values, rest
