"""Dates and clock times in their common spellings."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from daq.formats.file_contents import Start
from daq.formats.option_names import named
from daq.formats.refusals import NeedsOptionError
from schemas.channels import Floats
from schemas.errors import UserError
from schemas.units import NS

DateOrder = Literal["dmy", "mdy"]
DAY_S = 86_400
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
EXCEL_EPOCH = datetime.fromisoformat("1899-12-30")
_CLOCK = re.compile(
    r"(?:(?P<date>.*?\d|.*?[a-z.])(?:T|[\s,_]+))?(?P<h>\d{1,3}):(?P<m>\d\d?)(?::(?P<s>\d\d?))?(?P<part>[.,]\d+)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_HOUR_ALONE = re.compile(r"^\s*(\d\d?)(\s*[ap]\.?m\.?)$", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


@dataclass(frozen=True)
class Timestamp:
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


def parse_stamp(text: str, order: DateOrder | None = None) -> Timestamp | None:
    text = _HOUR_ALONE.sub(r"\1:00\2", text) if text[-1:] in "mM." else text
    if len(text) > 80 or not (found := _CLOCK.fullmatch(text.strip().strip("\"'[]"))):
        return None
    hours, minutes, part = int(found["h"]), int(found["m"]), float((found["part"] or "0").replace(",", "."))
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"].lower() == "p")
    short = found["s"] is None
    seconds = hours * 60 + minutes if short and found["part"] else hours * 3600 + minutes * 60 + int(found["s"] or 0)
    days = parse_date(found["date"], order) if found["date"] else ()
    if (
        (found["half"] and int(found["h"]) > 23)
        or minutes > 59
        or int(found["s"] or 0) > 60
        or (found["date"] and not days)
    ):
        return None
    zone_s = None
    if zone := found["zone"]:
        digits = zone[1:].replace(":", "").ljust(4, "0") if zone[0] in "+-" else "0000"
        zone_s = (int(digits[:2]) * 3600 + int(digits[2:]) * 60) * (-1 if zone[0] == "-" else 1)
    return Timestamp(days, seconds + part, zone_s, short and not (found["part"] or found["half"] or days))


def start_of(stamp: Timestamp | None) -> Start:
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
    return (
        f"{name}: the date in '{text}' could be day or month first, so only its time is used. "
        f"Give {named('date-order')}."
    )


class ClockColumn:
    """Reads a column of clock times, a chunk at a time, as seconds after the first."""

    def __init__(self, order: DateOrder | None, unit: str, zone: tzinfo = UTC) -> None:
        self.first: Timestamp | None = None
        self._zone, self._first_offset_s = zone, 0.0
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
                stamp = Timestamp((), stamp.seconds / 60)
            elif stamp.two_parts and not self._unit.startswith("h"):
                raise NeedsOptionError(
                    f"{where(index)}: '{cell.strip()}' could be hours or minutes.",
                    "Give --time-unit hh:mm or --time-unit mm:ss.",
                    {"time-unit": ["hh:mm", "mm:ss"]},
                )
            time_s[index] = self._after_first(stamp)
        return time_s

    def _after_first(self, stamp: Timestamp) -> float:
        is_first, first = self.first is None, self.first or stamp
        self.first = first
        seconds = stamp.seconds - first.seconds - (stamp.zone_s or 0) + (first.zone_s or 0)
        if stamp.days and first.days and stamp.days != first.days:
            # The next date shows which way round the first was meant.
            days, day = min((abs((later - day).days), day) for later in stamp.days for day in first.days)
            self.first = Timestamp((day,), first.seconds, first.zone_s)
            seconds += days * DAY_S * (1 if max(stamp.days) >= day else -1)
        elif not stamp.days and seconds + self._wrapped_s < self._last_s - DAY_S / 2:
            self._wrapped_s += DAY_S
        if isinstance(self._zone, ZoneInfo) and stamp.zone_s is None and len(self.first.days) == 1:
            quarter = int((first.seconds + seconds + self._wrapped_s) // 900)
            offsets_s = _offsets_s(self._zone, self.first.days[0], quarter)
            self._first_offset_s = offsets_s[0] if is_first else self._first_offset_s
            # The hour that autumn repeats is the second one, once the first would take the time back.
            early_s, late_s = (seconds + self._first_offset_s - each for each in offsets_s)
            seconds = late_s if early_s < self._last_s - 60 else early_s
        self._last_s = seconds + self._wrapped_s
        return self._last_s


@lru_cache(maxsize=16)
def _offsets_s(zone: ZoneInfo, day: date, quarter: int) -> tuple[float, ...]:
    moment = datetime.combine(day, time(), zone) + timedelta(minutes=15 * quarter)
    return tuple((moment.replace(fold=fold).utcoffset() or timedelta()).total_seconds() for fold in (0, 1))


def unix_ns(moment: datetime, zone: tzinfo | None) -> int:
    """`zone` is for a moment that has none. None is this computer's."""
    try:
        aware = moment if moment.tzinfo else moment.replace(tzinfo=zone) if zone else moment.astimezone()
    except OSError:  # Windows knows no local time before 1970
        aware = moment.replace(tzinfo=datetime.now().astimezone().tzinfo)
    return (aware - EPOCH) // timedelta(microseconds=1) * 1000


def readings_ns(stamp: Timestamp, zone: tzinfo | None, span_ns: tuple[int, int]) -> list[int]:
    """Each moment within the span that the stamp could mean, in order: by its day, and in a repeated hour."""
    first, last = (from_unix(each / NS).date() for each in span_ns)
    days = stamp.days or [first + timedelta(days) for days in range(-1, (last - first).days + 2)]
    starts = (Timestamp((day,), stamp.seconds, stamp.zone_s).start() for day in days)
    found = {unix_ns(each.replace(fold=fold), zone) for each in starts if isinstance(each, datetime) for fold in (0, 1)}
    return sorted(each for each in found if span_ns[0] <= each <= span_ns[1])


def from_unix(seconds: float) -> datetime:
    return EPOCH + timedelta(seconds=seconds)
