"""A table's time column: seconds in any unit, Unix time, or clock times with or without a date."""

from collections.abc import Callable

import numpy as np

from daq.analysis.arrays import Mask
from daq.formats.contents import Start
from daq.formats.options import ReadOptions
from daq.formats.text.cells import Page
from daq.formats.text.clocks import ClockColumn, ambiguous_date, from_unix, parse_stamp
from daq.formats.text.columns import Column
from daq.formats.text.decoding import Text
from daq.formats.text.layout import Heading
from daq.formats.text.numbers import NumberReader
from daq.formats.vocabulary import is_time, plain
from schemas.channels import Floats
from schemas.errors import UserError

SECONDS_PER = {
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("min", "mins", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hours"), 3600.0),
    **dict.fromkeys(("us", "μs"), 1e-6),
    "ns": 1e-9,
}
UNIX_S = (1e9, 4e9)
"""Times in this range are taken to count from 1970."""
EXCEL_DAYS = (30_000, 60_000)
ELAPSED_S = 60
"""A clock that starts this near 00:00:00 is a stopwatch."""


class TimeColumn:
    def __init__(
        self, name: str, at: int, heading: Heading, clock_at: int, date_at: int | None, options: ReadOptions
    ) -> None:
        """`clock_at` is the column that dates the first row. It differs from `at` beside a sensor's own clock."""
        self.times = Column()
        self._name, self._at, self._heading, self._clock_at, self._date_at = (name, at, heading, clock_at, date_at)
        self._clock = ClockColumn(options.date_order, heading.unit)
        self._first_cell, self._last_s = "", -np.inf
        self._zero: float | None = None
        self._per = SECONDS_PER.get(heading.unit.casefold())

    def read(self, page: Page, numbers: NumberReader, filled: Mask) -> Floats:
        """Each row's time. Those of the `filled` rows are kept."""
        if not self._first_cell:
            self._first_cell = next(filter(None, map(str.strip, self._cells(page, self._clock_at))), "")
        if ":" in self._first_cell and self._at == self._clock_at:
            time_s = self._clock.read(self._cells(page, self._at), page.where)
            time_s += self._clock.first.seconds if self._clock.first and self._is_stopwatch() else 0
        else:
            time_s = self._seconds(page, numbers)
        if (untimed := filled & np.isnan(time_s)).any():
            raise UserError(f"{page.where(int(untimed.argmax()))} has no time. Fill it in, or remove the row.")
        kept_s = time_s[filled]
        if (back := np.diff(kept_s, prepend=self._last_s) < 0).any():
            where = page.where(int(np.flatnonzero(filled)[back.argmax()]))
            raise UserError(f"{where}: the time goes backwards. Sort the rows by time, or split the file there.")
        self._last_s = kept_s[-1] if len(kept_s) else self._last_s
        self.times.append(kept_s)
        return time_s

    def start(self, warn: Callable[[str], None]) -> Start:
        stamp = self._clock.first or parse_stamp(self._first_cell)
        if stamp is None:
            return from_unix(self._zero * self._per) if self._zero and self._per else None
        if len(stamp.days) > 1:
            warn(ambiguous_date(self._name, self._first_cell))
        return None if self._is_stopwatch() else stamp.start()

    def _is_stopwatch(self) -> bool:
        first = self._clock.first
        minutes = self._first_cell.count(":") == 1 and not self._heading.unit.lower().startswith("h")
        return bool(first and not first.days and (first.seconds < ELAPSED_S or minutes))

    def _cells(self, page: Page, at: int) -> list[str]:
        cells = page.strings(at)
        if self._date_at is None or page.is_numeric(at):
            return cells
        return [
            f"{day} {cell}".strip() if cell else ""
            for day, cell in zip(page.strings(self._date_at), cells, strict=True)
        ]

    def _seconds(self, page: Page, numbers: NumberReader) -> Floats:
        if self._per is None:
            raise UserError(f"{self._name}: the time's unit '{self._heading.unit}' is unknown. Use s, ms, min or h.")
        values = page.numbers(self._at, numbers)
        if self._zero is None and np.isfinite(values).any():
            first = float(values[np.isfinite(values)][0])
            if not self._heading.unit and UNIX_S[0] < first / 1000 < UNIX_S[1]:
                self._per = 1e-3
            if not self._heading.unit and EXCEL_DAYS[0] < first < EXCEL_DAYS[1] and np.nanmax(values) < first + 2:
                cure = "Format it as one, or name the column 'time (s)'."
                raise UserError(f"{self._name}: the time {first:g} may be a spreadsheet's date. {cure}")
            counts_from_afar = UNIX_S[0] < first * self._per < UNIX_S[1] or self._at != self._clock_at
            self._zero = first if counts_from_afar else 0.0
        return (values - (self._zero or 0)) * self._per


def find_time_column(text: Text, headings: list[Heading], options: ReadOptions) -> TimeColumn | None:
    found = [at for at, heading in enumerate(headings) if is_time(heading.name)]
    dates = [at for at, heading in enumerate(headings) if plain(heading.name) == "date"]
    if not (found or dates):
        return None
    first = (found or dates)[0]
    at = next((at for at in found if headings[at].unit and headings[at].unit.casefold() in SECONDS_PER), first)
    return TimeColumn(text.name, at, headings[at], first, dates[0] if dates and found else None, options)
