"""Dates and clock times in their common spellings."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
from typing import Literal

import numpy as np

from daq.formats.contents import Start
from schemas.channels import Floats
from schemas.errors import UserError

DateOrder = Literal["dmy", "mdy"]
DAY_S = 86_400
_CLOCK = re.compile(
    r"(?:(?P<date>.*?\d|.*?[a-z.])(?:T|[\s,_]+))?(?P<h>\d{1,3}):(?P<m>\d\d?)(?::(?P<s>\d\d?))?(?P<part>[.,]\d+)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


@dataclass(frozen=True)
class Stamp:
    days: tuple[date, ...]
    """None, one, or two where day and month could be swapped: day first, then month first."""
    seconds: float
    """Since midnight."""
    zone_s: int | None = None
    two_parts: bool = False
    """Such as 12:30, read as hours and minutes."""

    def start(self) -> Start:
        """An ambiguous date is left out."""
        zone = None if self.zone_s is None else timezone(timedelta(seconds=self.zone_s))
        day = self.days[0] if len(self.days) == 1 else date.min
        moment = datetime.combine(day, time(), zone) + timedelta(seconds=self.seconds)
        return moment if len(self.days) == 1 else moment.timetz()


def parse_stamp(text: str, order: DateOrder | None = None) -> Stamp | None:
    if not (found := _CLOCK.fullmatch(text.strip().strip("\"'"))):
        return None
    hours, minutes, part = int(found["h"]), int(found["m"]), float((found["part"] or "0").replace(",", "."))
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"].lower() == "p")
    short = found["s"] is None
    seconds = hours * 60 + minutes if short and found["part"] else hours * 3600 + minutes * 60 + int(found["s"] or 0)
    days = parse_date(found["date"], order) if found["date"] else ()
    if minutes > 59 or int(found["s"] or 0) > 60 or (found["date"] and not days):
        return None
    zone_s = None
    if zone := found["zone"]:
        digits = zone[1:].replace(":", "").ljust(4, "0") if zone[0] in "+-" else "0000"
        zone_s = (int(digits[:2]) * 3600 + int(digits[2:]) * 60) * (-1 if zone[0] == "-" else 1)
    return Stamp(days, seconds + part, zone_s, short and not (found["part"] or found["half"] or days))


def start_of(stamp: Stamp | None) -> Start:
    return stamp.start() if stamp else None


@lru_cache(maxsize=64)
def parse_date(text: str, order: DateOrder | None = None) -> tuple[date, ...]:
    digits = re.findall(r"\d+", text)
    numbers = [int(each) for each in digits]
    month = next((number for number, name in enumerate(_MONTHS, 1) if name in text.lower()), None)
    if len(digits) == 1 and len(digits[0]) == 8:
        readings = [(numbers[0] // 10_000, numbers[0] // 100 % 100, numbers[0] % 100)]
    elif len(numbers) != (2 if month else 3):
        return ()
    elif len(digits[0]) == 4:
        readings = [(numbers[0], month or numbers[1], numbers[-1])]
    elif month:
        readings = [(numbers[1], month, numbers[0])]
    else:
        first, second, year = numbers
        both = {"dmy": (year, second, first), "mdy": (year, first, second)}
        settled = order or ("dmy" if "." in text else None)  # no country writes month.day.year
        readings = [both[settled]] if settled else list(both.values())
    days = []
    for year, month, day in readings:
        try:
            days.append(date(year if year > 99 else year + (2000 if year < 70 else 1900), month, day))
        except ValueError:
            continue
    return tuple(dict.fromkeys(days))


def ambiguous_date(name: str, text: str) -> str:
    return f"{name}: the date in '{text}' could be day or month first, so only its time is used. Give --date-order."


class ClockColumn:
    """Reads a column of clock times, a page at a time, as seconds after the first."""

    def __init__(self, order: DateOrder | None, unit: str) -> None:
        self.first: Stamp | None = None
        self._order, self._unit = order, unit.lower()
        self._last_s = self._wrapped_s = 0.0

    def read(self, cells: Sequence[str], where: Callable[[int], str]) -> Floats:
        time_s = np.full(len(cells), np.nan)
        for index, cell in enumerate(cells):
            if not cell.strip():
                continue
            if (stamp := parse_stamp(cell, self._order)) is None:
                raise UserError(f"{where(index)}: '{cell.strip()[:40]}' is not a time. Write it like 14:05:30.")
            if stamp.two_parts and self._unit.startswith(("mm:", "m:", "min")):
                stamp = Stamp((), stamp.seconds / 60)
            elif stamp.two_parts and not self._unit.startswith("h"):
                raise UserError(
                    f"{where(index)}: '{cell.strip()}' could be hours or minutes. "
                    "Name the column 'time (hh:mm)' or 'time (mm:ss)'."
                )
            time_s[index] = self._after_first(stamp)
        return time_s

    def _after_first(self, stamp: Stamp) -> float:
        first = self.first = self.first or stamp
        seconds = stamp.seconds - first.seconds - (stamp.zone_s or 0) + (first.zone_s or 0)
        if stamp.days and first.days and stamp.days != first.days:
            # The next date shows which way round the first was meant.
            days, day = min((abs((later - day).days), day) for later in stamp.days for day in first.days)
            self.first = Stamp((day,), first.seconds, first.zone_s)
            seconds += days * DAY_S * (1 if max(stamp.days) >= day else -1)
        elif not stamp.days and seconds + self._wrapped_s < self._last_s - DAY_S / 2:
            self._wrapped_s += DAY_S
        self._last_s = seconds + self._wrapped_s
        return self._last_s


def from_unix(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
