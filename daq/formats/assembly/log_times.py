"""When the rows of a log happened. A time that could mean several moments is settled by the rows around it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from daq.formats.file_contents import SheetRow
from daq.formats.option_names import named, on_page
from daq.formats.read_options import ReadOptions
from daq.formats.refusals import TIME_UNITS, NeedsOptionError
from daq.formats.text.numbers import NumberReader, is_number
from daq.formats.text.time_units import CHOICES, DIGITS, EXCEL_DAYS, SECONDS_PER, clock_seconds, unix_unit
from daq.formats.text.timestamps import DAY_S, EXCEL_EPOCH, Timestamp, parse_stamp, readings_ns, unix_ns
from schemas.errors import UserError
from schemas.units import NS
from schemas.wall_clock import zone_named

NEAR_NS = 3600 * NS
"""A time this near the recording belongs to it."""


def number_in(row: SheetRow, cell: str, options: ReadOptions) -> float:
    return float(NumberReader(options.decimal).read([cell], lambda _: row.where)[0])


def prefer_inside(moments_ns: list[int], start_ns: int, end_ns: int) -> list[int]:
    """Of the moments that a clock time could mean, those inside the recording. If none is inside, all of them."""
    return [each for each in moments_ns if start_ns <= each <= end_ns] or moments_ns


@dataclass(frozen=True)
class LogTimes:
    start_ns: int
    end_ns: int
    clocked: bool
    """Whether the recording knows the time of day."""
    options: ReadOptions
    warn: Callable[[str], None]

    def spans_ns(self, rows: Sequence[SheetRow]) -> list[tuple[int, int | None]]:
        """Each row's time, and its end if it has one. The rows are one sheet's."""
        unit = self._unit_shown(rows)
        choices = [self._readings(row, "time", unit) for row in rows]
        earliest, latest = _in_order(choices), _in_order([[-ns for ns in reversed(each)] for each in reversed(choices)])
        if open_rows := [row for row, a, b in zip(rows, earliest, reversed(latest), strict=True) if a != -b]:
            self.warn(
                f"{open_rows[0].where}: nothing says on which day '{open_rows[0].cells['time']}' was, or in which of "
                f"two like hours. The earliest in order is used, for {len(open_rows)} rows. Add the date and the zone."
            )
        pairs = list(zip(rows, earliest, strict=True))
        if far := [row for row, ns in pairs if not self.start_ns - NEAR_NS <= ns <= self.end_ns + NEAR_NS]:
            self.warn(
                f"{far[0].where}: '{far[0].cells['time']}' lies outside the recording ({len(far)} rows in all). "
                f"Check the date and {named('timezone')}."
            )
        return [
            (ns, _in_order([[ns], self._readings(row, "end", unit)])[1] if "end" in row.cells else None)
            for row, ns in pairs
        ]

    def _unit_shown(self, rows: Sequence[SheetRow]) -> str:
        """Of bare numbers."""
        bare = [row for row in rows if is_number(row.cells.get("time", "")) and "time:unit" not in row.cells]
        if not bare:
            return ""
        values, name = np.array([number_in(row, row.cells["time"], self.options) for row in bare]), bare[0].where
        file = bare[0].file
        length_s, zone = (self.end_ns - self.start_ns) / NS, zone_named(self.options.timezone)
        for unit, digits in zip(DIGITS, (5, 3, 4), strict=True):
            seconds = clock_seconds(values, unit)
            spelt = all(len(row.cells["time"]) >= digits for row in bare) and not np.isnan(seconds).any()
            span_ns = (self.start_ns - NEAR_NS // 6, self.end_ns + NEAR_NS // 6)
            if self.clocked and spelt and all(readings_ns(Timestamp((), each), zone, span_ns) for each in seconds):
                if values.max() > length_s + NEAR_NS / NS:
                    self.warn(f"{name}: the times are taken as a clock's {unit}. {named('time-unit')} changes that.")
                    return unit
                raise NeedsOptionError(
                    f"{name}: the times could be seconds, or a clock's {unit}.",
                    f"Give --time-unit '{file}={unit}', or --time-unit '{file}=s'.",
                    {"time-unit": [f"{file}={unit}", f"{file}=s"]},
                )
        if 0 < 60 * values.max() <= length_s:
            self.warn(
                f"{name}: the times have no unit, and are taken as seconds. For minutes: "
                + (named("time-unit", f"{file}=min") if on_page.get() else f"--time-unit '{file}=min'")
            )
        return ""

    def _readings(self, row: SheetRow, column: str, shown: str) -> list[int]:
        cell, order = row.cells.get(column, ""), self.options.date_order
        unit = (row.cells.get(f"{column}:unit") or row.cells.get("time:unit") or shown).casefold()
        day = row.cells.get("date", "").removesuffix("T00:00:00")
        if is_number(cell):
            number = number_in(row, cell, self.options)
            if (digits := unit.replace(":", "")) not in DIGITS:
                return [self._counted(row, number, unit)]
            if not np.isnan(seconds := float(clock_seconds(np.array([number]), digits)[0])):
                cell = f"{seconds // 3600:.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:06.3f}"
        stamp = parse_stamp(f"{day} {cell}", order) or parse_stamp(cell, order)
        if stamp is None:
            raise UserError(f"{row.where}: '{cell}' is not a time. Give seconds from the start, or a clock time.")
        if stamp.two_parts and unit.startswith("m"):
            return [self.start_ns + round(stamp.seconds / 60 * NS)]
        zone, near_ns = zone_named(self.options.timezone), (self.start_ns - NEAR_NS, self.end_ns + NEAR_NS)
        undated = Timestamp(stamp.days if self.start_ns > 2 * DAY_S * NS else (), stamp.seconds, stamp.zone_s)
        if self.clocked and (found := readings_ns(undated, zone, near_ns)):
            return prefer_inside(found, self.start_ns, self.end_ns)
        elapsed_ns = self.start_ns + round(stamp.seconds * NS)
        if not stamp.days and not (stamp.two_parts and not unit) and elapsed_ns <= near_ns[1]:
            return [elapsed_ns]
        if self.clocked and undated.days:
            return [min(readings_ns(undated, zone, (-(2**62), 2**62)) or [0], key=lambda ns: abs(ns - self.start_ns))]
        cure = (
            f"Check {named('timezone')}" if self.clocked else "The recording has no clock: give seconds from its start"
        )
        raise UserError(f"{row.where}: '{cell}' lies outside the recording. {cure}.")

    def _counted(self, row: SheetRow, number: float, unit: str) -> int:
        if unit not in SECONDS_PER:
            raise NeedsOptionError(
                f"{row.where}: the time's unit '{unit}' is unknown.",
                f"Give --time-unit {CHOICES}.",
                {"time-unit": TIME_UNITS},
            )
        if self.clocked and (unix := unix_unit(number)):
            return round(number * SECONDS_PER[unix] * NS)
        if SECONDS_PER[unit] == DAY_S and EXCEL_DAYS[0] < number < EXCEL_DAYS[1]:
            moment: datetime = EXCEL_EPOCH + timedelta(days=number)
            return unix_ns(moment, zone_named(self.options.timezone))
        time_ns = self.start_ns + round(min(max(number * SECONDS_PER[unit], -2e9), 2e9) * NS)
        if not unit and not self.start_ns - NEAR_NS <= time_ns <= self.end_ns + NEAR_NS:
            raise NeedsOptionError(
                f"{row.where}: {number:g} s lies outside the recording.",
                "Give the unit with --time-unit FILE=UNIT; a spreadsheet's dates are in days.",
                {"time-unit": TIME_UNITS},
            )
        return time_ns


def _in_order(choices: Sequence[Sequence[int]]) -> list[int]:
    """The earliest of each row's moments that is not before the row above, or else its earliest."""
    chosen: list[int] = []
    for each in choices:
        chosen.append(next((ns for ns in each if not chosen or ns >= chosen[-1]), each[0]))
    return chosen
