"""A table's time column: a count in any unit, Unix time, or clock times with or without a date."""

from collections.abc import Callable
from datetime import datetime, timedelta

import numpy as np

from daq.analysis.array_tools import Mask
from daq.formats.file_contents import Start
from daq.formats.option_names import named
from daq.formats.read_options import EVERY_FILE, NO_COLUMN, ReadOptions
from daq.formats.refusals import TIME_UNITS, NeedsOptionError
from daq.formats.text import time_units
from daq.formats.text.channel_names import is_time, plain
from daq.formats.text.disk_columns import DiskColumn
from daq.formats.text.layout import Heading
from daq.formats.text.numbers import NumberReader
from daq.formats.text.row_chunks import RowChunk
from daq.formats.text.text_encodings import TextFile
from daq.formats.text.time_units import DIGITS, EXCEL_DAYS, SAMPLES, SECONDS_PER, UNIX_S
from daq.formats.text.timestamps import (
    DAY_S,
    EXCEL_EPOCH,
    ClockColumn,
    Timestamp,
    ambiguous_date,
    from_unix,
    parse_stamp,
)
from schemas.channels import Floats
from schemas.errors import UserError, suggest
from schemas.wall_clock import zone_named

ELAPSED_S = 60
"""A clock that starts this near 00:00:00 is a stopwatch."""
JITTER_S = 10
"""The stamps beside intervals say when they arrived, and may step back by this much."""
NAMED_STEPS = 1000
Warn = Callable[[str], None]


class TimeColumn:
    """Is read a chunk at a time, and then settled, since its unit may show only in the whole."""

    def __init__(self, name: str, at: int, unit: str, clock_at: int, date_at: int | None, options: ReadOptions) -> None:
        """`clock_at` is the column that dates the first row. It differs from `at` beside a sensor's own clock."""
        self.times, self.assumes_seconds = DiskColumn(), False
        self.start: Start = None
        self.columns = {at, clock_at, date_at}
        self._name, self._at, self._clock_at, self._date_at = name, at, clock_at, date_at
        self._unit, self._options = unit.casefold(), options
        self._clock = ClockColumn(options.date_order, unit, zone_named(options.timezone))
        self._first_cell, self._last, self._stamps_packets = "", -np.inf, False
        self._steps_back: dict[int, str] = {}
        self._zero, self._per = 0.0, 1.0

    def read(self, chunk: RowChunk, numbers: NumberReader, filled: Mask) -> Floats:
        """Each row's time, for `seconds`. Those of the `filled` rows are kept."""
        if not self._first_cell:
            self._first_cell = next(filter(None, map(str.strip, self._cells(chunk, self._clock_at))), "")
        if self._is_clock():
            found = self._clock.read(self._cells(chunk, self._at), chunk.where)
            found += self._clock.first.seconds if self._clock.first and self._is_stopwatch() else 0
        else:
            found = chunk.numbers(self._at, numbers)
        if not self.times.count:
            self._stamps_packets = np.isfinite(found[0]) and np.isnan(found[filled]).sum() > 0.7 * max(filled.sum(), 50)
        if self._stamps_packets:  # only the first row of each has a time
            stamped = np.maximum.accumulate(np.where(np.isnan(found), 0, np.arange(1, len(found) + 1)))
            found = np.append(self._last, found)[stamped]
        if (untimed := filled & np.isnan(found)).any():
            raise UserError(f"{chunk.where(int(untimed.argmax()))} has no time. Fill it in, or remove the row.")
        kept, rows = found[filled], np.flatnonzero(filled)
        for back in np.flatnonzero(np.diff(kept, prepend=self._last) < 0)[: NAMED_STEPS - len(self._steps_back)]:
            self._steps_back[self.times.count + int(back)] = chunk.where(int(rows[back]))
        self._last = kept[-1] if len(kept) else self._last
        self.times.append(kept)
        return found

    def settle(self, rate_hz: float | None, rr_s: float | None, has_ecg: bool, warn: Warn) -> None:
        """Makes `times` seconds, and finds the start."""
        if not self._is_clock():
            head = next(self.times.pieces())[1]
            self._unit = self._unit or time_units.unit_shown(
                self._name, head, rate_hz=rate_hz, rr_s=rr_s, has_ecg=has_ecg, warn=warn
            )
            self.assumes_seconds = not self._unit
            self._count_from(float(head[0]), rate_hz)
        if stamp := self._clock.first or parse_stamp(self._first_cell, self._options.date_order):
            if len(stamp.days) > 1:
                warn(ambiguous_date(self._name, self._first_cell))
            self.start = None if self._is_stopwatch() else stamp.start()
        self._order(JITTER_S if rr_s and not has_ecg else 0, warn)

    @property
    def counts_samples(self) -> bool:
        return self._unit == SAMPLES

    def seconds(self, found: Floats) -> Floats:
        if self._unit in DIGITS and not self._is_clock():
            since_s = time_units.clock_seconds(found, self._unit) - self._zero
            return since_s + DAY_S * np.cumsum(np.diff(since_s, prepend=0) < -DAY_S / 2)
        return (found - self._zero) * self._per

    def _count_from(self, first: float, rate_hz: float | None) -> None:
        if self._unit in DIGITS:
            self._zero = float(time_units.clock_seconds(np.array([first]), self._unit)[0])
            if np.isnan(seconds := self.seconds(self.times.read())).any():
                raise NeedsOptionError(
                    f"{self._name} has times that are not {self._unit}.",
                    "Correct them, or --time-unit.",
                    {"time-unit": TIME_UNITS},
                )
            self.times, self.start = DiskColumn(seconds), Timestamp((), self._zero).start()
            return
        if (per := 1 / rate_hz if self._unit == SAMPLES and rate_hz else SECONDS_PER.get(self._unit)) is None:
            raise NeedsOptionError(
                f"{self._name}: the time's unit '{self._unit}' is unknown, or needs {named('rate')}.",
                f"Give --time-unit {time_units.CHOICES}.",
                {"time-unit": TIME_UNITS},
            )
        if UNIX_S[0] < first * per < UNIX_S[1] and per != DAY_S:
            self.start = from_unix(first * per)
        elif per == DAY_S and EXCEL_DAYS[0] < first < EXCEL_DAYS[1]:
            self.start = EXCEL_EPOCH + timedelta(days=first)
        self._zero, self._per = first if self.start or self._at != self._clock_at else 0.0, per
        if (self._zero, per) != (0, 1):
            counted, self.times = self.times, DiskColumn()
            for _, piece in counted.pieces():
                self.times.append(self.seconds(piece))

    def _order(self, jitter_s: float, warn: Warn) -> None:
        could_shift = self._is_clock() and isinstance(self.start, datetime) and not self.start.tzinfo
        for first, piece in self.times.pieces():
            steps_s = np.diff(piece, prepend=self.times.read(max(first - 1, 0), max(first, 1)))
            an_hour = np.abs(np.abs(steps_s - np.median(steps_s)) - 3600) < 2
            if (back := steps_s < -jitter_s).any():
                cure = "Sort the rows by time, or split the file there."
                if an_hour[back.argmax()]:
                    cure = (
                        f"If daylight saving ended there, give {named('timezone')}, "
                        f"such as Europe/Madrid; it needs dates."
                    )
                elif self._is_clock() and -DAY_S / 2 <= steps_s[back.argmax()] < -DAY_S / 3:
                    cure = "If this is a 12-hour clock, add am and pm."
                where = self._steps_back.get(first + int(back.argmax()), self._name)
                raise UserError(f"{where}: the time goes backwards. {cure}")
            if could_shift and an_hour.sum() == 1 and len(piece) > 20 and not self._options.timezone:
                warn(f"{self._name} skips one hour exactly. If daylight saving began there, give {named('timezone')}.")

    def _is_clock(self) -> bool:
        return ":" in self._first_cell and self._at == self._clock_at

    def _is_stopwatch(self) -> bool:
        first = self._clock.first
        minutes = self._first_cell.count(":") == 1 and not self._unit.startswith("h")
        if first and self._first_cell.lower().rstrip(".").endswith("m"):
            return False
        return bool(first and not first.days and (first.seconds < ELAPSED_S or minutes))

    def _cells(self, chunk: RowChunk, at: int) -> list[str]:
        cells = chunk.strings(at)
        if self._date_at is None or chunk.is_numeric(at):
            return cells
        return [
            f"{day.removesuffix('T00:00:00')} {cell}".strip() if cell else ""
            for day, cell in zip(chunk.strings(self._date_at), cells, strict=True)
        ]


def find_time_column(text: TextFile, headings: list[Heading], options: ReadOptions) -> TimeColumn | None:
    if options.time_column.get(EVERY_FILE) == NO_COLUMN:
        return None
    name = text.name
    found = [at for at, each in enumerate(headings) if is_time(each.name) and not options.names(text.path, each.name)]
    dates = [at for at, heading in enumerate(headings) if plain(heading.name) in ("date", "datum", "fecha")]
    if wanted := options.time_column.get(EVERY_FILE):
        spelt = [(plain(each.name), plain(f"{each.name} {each.unit}"), str(at + 1)) for at, each in enumerate(headings)]
        if not (found := [at for at, names in enumerate(spelt) if plain(wanted) in names][:1]):
            raise UserError(f"{name} has no column '{wanted}'. {suggest(wanted, [each.name for each in headings])}")
    if not (found or dates):
        return None
    first = (found or dates)[0]
    units = {at: headings[at].unit or _unit_in(headings[at].name) for at in (*found, first)}
    at = next((at for at in found if units[at] and units[at].casefold() in SECONDS_PER), first)
    unit = options.time_unit.get(EVERY_FILE) or units[at]
    return TimeColumn(name, at, unit, first, dates[0] if dates and found else None, options)


def _unit_in(name: str) -> str:
    return "ms" if plain(name) == "millis" else plain(name) if plain(name) in SECONDS_PER else ""
