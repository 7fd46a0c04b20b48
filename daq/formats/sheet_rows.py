"""The rows of a log sheet as entries, and those of a subject list as details."""

import json
from collections.abc import Callable, Sequence
from datetime import tzinfo
from difflib import get_close_matches

from daq.formats.alignment import clock_ns
from daq.formats.contents import SheetRow
from daq.formats.options import ReadOptions
from daq.formats.readers.time_column import SECONDS_PER
from daq.formats.text.clocks import parse_stamp
from daq.formats.text.numbers import NumberReader, is_number
from daq.formats.vocabulary import plain
from schemas.entries import Entry
from schemas.errors import UserError
from schemas.model import parse
from schemas.sessions import Session, SubjectDetails
from schemas.units import NS

KG_PER = {"": 1.0, "kg": 1.0, "g": 0.001, "lb": 0.45359237, "lbs": 0.45359237}
NEAR_S = 3600
"""A clock time this near the recording is taken as a time of day, and not as time since its start."""
_OWN = {"time", "date", "end", "subject", "kind", "text", "author"}
_EXPORTED = {"entered", "values", "number", "corrects", "reason", "in force", "warning", "role"}


def subject_details(row: SheetRow, options: ReadOptions) -> SubjectDetails:
    cells = {name: cell for name, cell in row.cells.items() if name not in ("subject", "species") and ":" not in name}
    known: dict[str, object] = {
        name: cells.pop(name) for name in ("strain", "sex", "age", "source", "group") if name in cells
    }
    if "age" in known:
        known["age"] = f"{known['age']} {row.cells.get('age:unit', '')}".strip()
    if weight := cells.pop("weight", cells.pop("weight kg", "")):
        number, _, unit = weight.partition(" ")
        if (per := KG_PER.get((unit or row.cells.get("weight:unit", "")).lower())) is None:
            raise UserError(f"{row.where}: the weight's unit is unknown. Use kg, g or lb.")
        known["weight_kg"] = per * _number(row, number, options)
    own = json.loads(cells.pop("fields")) if cells.get("fields", "").startswith("{") else {}
    return parse(SubjectDetails, known | {"fields": cells | own}, row.where)


def _number(row: SheetRow, cell: str, options: ReadOptions) -> float:
    return float(NumberReader(options.decimal).read([cell], lambda _: row.where)[0])


class LogReader:
    def __init__(self, session: Session, end_ns: int, clocked: bool, zone: tzinfo, options: ReadOptions) -> None:
        self._session, self._end_ns, self._clocked, self._zone, self._options = (
            session,
            end_ns,
            clocked,
            zone,
            options,
        )
        log = session.protocol.log
        self._kinds = {plain(word): name for name, kind in log.items() for word in (kind.label, name)}

    def entries(self, rows: Sequence[SheetRow], warn: Callable[[str], None]) -> list[tuple[str, Entry]]:
        """Each with the place that it came from."""
        return [(row.where, self._entry(row, warn)) for row in rows if row.cells.get("in force") != "0"]

    def _entry(self, row: SheetRow, warn: Callable[[str], None]) -> Entry:
        cells = row.cells
        said, text = cells.get("kind", "note"), cells.get("text", "")
        if (kind := self._kinds.get(plain(said))) is None:
            if near := get_close_matches(plain(said), self._kinds, n=1, cutoff=0.75):
                raise UserError(f"{row.where}: unknown kind '{said}'. Did you mean '{self._kinds[near[0]]}'?")
            warn(f"The protocol has no log kind '{said}', so such rows are kept as notes.")
            kind, text = "note", f"{said}: {text}".removesuffix(": ")
        declared = self._session.protocol.log[kind].fields if kind in self._session.protocol.log else {}
        values = json.loads(cells["values"]) if cells.get("values", "").startswith("{") else {}
        for column, cell in cells.items():
            if column not in _OWN | _EXPORTED and ":" not in column:
                unit = cells.get(f"{column}:unit", "").replace("/", " per ")
                name = next((name for name in declared if plain(name) in (column, plain(f"{column} {unit}"))), None)
                if name is None:
                    text = f"{text}; {column}: {cell}".removeprefix("; ")
                else:
                    values[name] = _number(row, cell, self._options) if declared[name].type == "number" else cell
        time_ns, end_ns = self._time_ns(row, "time"), self._time_ns(row, "end") if "end" in cells else None
        return Entry(kind, time_ns, time_ns, cells.get("subject", ""), cells.get("author", ""), text, values, end_ns)

    def _time_ns(self, row: SheetRow, column: str) -> int:
        session, cell, unit = (self._session, row.cells.get(column, ""), row.cells.get(f"{column}:unit", "").casefold())
        if is_number(cell) and unit in SECONDS_PER:
            time_s = _number(row, cell, self._options) * SECONDS_PER[unit]
            if not unit and not -NEAR_S <= time_s <= session.seconds(self._end_ns) + NEAR_S:
                raise UserError(
                    f"{row.where}: {cell} s lies outside the recording. Format a spreadsheet's dates as dates, "
                    "or name the column's unit, as in 'time (s)'."
                )
            return session.nanoseconds(time_s)
        day = row.cells.get("date", "").removesuffix("T00:00:00")
        stamp = parse_stamp(f"{day} {cell}", self._options.date_order) or parse_stamp(cell, self._options.date_order)
        if stamp is None or (start := stamp.start()) is None:
            raise UserError(f"{row.where}: '{cell}' is not a time. Give seconds from the start, or a clock time.")
        if stamp.two_parts and unit.startswith("m"):
            return session.nanoseconds(stamp.seconds / 60)
        readings = [clock_ns(start, self._zone, (session.start_ns + self._end_ns) // 2)] if self._clocked else []
        if not stamp.days and not (stamp.two_parts and not unit):
            readings.append(session.nanoseconds(stamp.seconds))
        for time_ns in readings:
            if session.start_ns - NEAR_S * NS <= time_ns <= self._end_ns + NEAR_S * NS:
                return time_ns
        if self._clocked and stamp.days:
            return readings[0]
        cure = "Check --timezone" if self._clocked else "The recording has no clock: give seconds from its start"
        raise UserError(f"{row.where}: '{cell}' lies outside the recording. {cure}.")
