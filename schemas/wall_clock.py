"""A session's clock: its seconds as people read them, and a typed time as its seconds."""

import os
import re
from bisect import bisect_left
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from functools import cache
from math import inf
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import tzlocal

from schemas.display_text import elapsed_text
from schemas.errors import UserError
from schemas.units import NS

if TYPE_CHECKING:
    from schemas.api_replies.sessions import ClockOffset, ClockView
    from schemas.entries import Entry
    from schemas.sessions import Session

DAY_S = 86_400
YEAR_S = 365 * DAY_S
NEARLY_A_DAY_S = 20 * 3600
NEAR_S = 3600
"""A time of day this near a recording belongs to it."""
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class WallClock:
    start_ns: int
    is_dated: bool
    zone: str
    """Empty for files that state none. Their times are stored as if they were UTC."""
    length_s: float = inf
    """Without it, every moment is given with its date."""

    @classmethod
    def of_view(cls, view: "ClockView", length_s: float = inf) -> "WallClock":
        return cls(round(view["start_unix_s"] * 1e6) * 1000, view["dated"], view["zone"], length_s)

    def __call__(self, time_s: float) -> str:
        """In full, with the date and the zone."""
        return self._text(time_s, "%Y-%m-%d %H:%M:%S", with_zone=True)

    def brief(self, time_s: float, *, seconds: bool = True) -> str:
        """The time of day. It has its date or its zone where it could otherwise mean two moments."""
        if not self.is_dated and not seconds:
            return elapsed_text(time_s)[:-3]
        day = "%Y-%m-%d " if max(self.length_s, time_s) - min(time_s, 0) >= NEARLY_A_DAY_S else ""
        return self._text(time_s, f"{day}%H:%M{':%S' if seconds else ''}", with_zone=False)

    def _text(self, time_s: float, layout: str, *, with_zone: bool) -> str:
        if not self.is_dated:
            return elapsed_text(time_s) if abs(time_s) < 1e8 else "later"
        try:
            moment = self.moment(time_s + 0.001)
        except (OverflowError, ValueError):
            return "an impossible time"
        is_repeated = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
        return f"{moment:{layout}}{f' {moment:%Z}' if self.zone and (with_zone or is_repeated) else ''}"

    def moment(self, time_s: float) -> datetime:
        return (EPOCH + timedelta(seconds=time_s, microseconds=self.start_ns // 1000)).astimezone(zone_named(self.zone))

    def entered(self, entry: "Entry") -> str:
        """When it was made, which has a date and a zone even if the recording has none."""
        zone = self.zone if self.is_dated and self.zone else computer_zone()
        return WallClock(entry.entered_ns, is_dated=True, zone=zone)(0)

    @property
    def explanation(self) -> str:
        if not self.is_dated:
            return "The recording has no date, so times count from its start."
        if not self.zone:
            return "Times are by the files' own clock, which states no zone."
        start = self.moment(0)
        offset = "" if f"{start:%Z}".startswith("UTC") else f", which was UTC{start.isoformat()[-6:]} at the start"
        return f"Times are in {start:%Z}{offset}."

    def seconds_within(self, typed: datetime | time, end_s: float) -> float:
        """The one moment that it can mean. A time of day must lie in the recording or near it."""
        found = self._readings_s(typed, -NEAR_S, end_s + NEAR_S)
        found = [each for each in found if 0 <= each <= end_s] or found
        if not found:
            raise UserError(f"{typed} lies outside the session. Give its date too, or seconds from the start.")
        if len(found) > 1:
            cure = "its date" if found[-1] - found[0] > NEARLY_A_DAY_S else "its offset from UTC"
            raise UserError(f"{typed} comes more than once in the session. Give {cure} too, or seconds from the start.")
        return found[0]

    def latest_seconds(self, typed: datetime | time, until_s: float) -> float:
        """The last moment up to `until_s` that it can mean. With a date, it may lie later."""
        found = self._readings_s(typed, until_s - 3 * DAY_S, until_s)
        return max((each for each in found if each <= until_s), default=found[0])

    def _readings_s(self, typed: datetime | time, from_s: float, to_s: float) -> list[float]:
        """In order. A time of day has one for each day of the span, and a repeated hour has two."""
        zone = typed.tzinfo or zone_named(self.zone)
        if isinstance(typed, datetime):
            moments, from_s, to_s = [typed], -inf, inf
        else:
            first, days = self.moment(from_s).date(), range(-1, int((to_s - from_s) // DAY_S) + 3)
            moments = [datetime.combine(first + timedelta(each), typed) for each in days]
        aware = [each.replace(tzinfo=zone, fold=fold) for each in moments for fold in (0, 1)]
        # Only an hour that the clocks skip has the smaller offset first.
        real = [each for each in aware if _offset_s(each.replace(fold=0)) >= _offset_s(each.replace(fold=1))]
        if not real:
            raise UserError(f"There was no {typed} in {self.zone}: the clocks went forward.")
        found = {((each - EPOCH) // timedelta(microseconds=1) * 1000 - self.start_ns) / NS for each in real}
        return sorted(each for each in found if from_s <= each <= to_s)

    def view(self) -> "ClockView":
        """Its offsets reach at least a year past both the present and the end of the data."""
        start_s = self.start_ns / NS
        first_s, changes_s = int(start_s) - DAY_S, list[int]()
        if self.is_dated and isinstance(zone_named(self.zone), ZoneInfo):
            last_s = max(datetime.now(UTC).timestamp(), start_s + (self.length_s if self.length_s < inf else 0))
            years = range(first_s // YEAR_S, int(last_s // YEAR_S) + 2)
            changes_s = [each for year in years for each in _changes_s(self.zone, year) if each > first_s]
        offsets: list[ClockOffset] = []
        for unix_s in (first_s, *changes_s):
            moment = _local(self.zone, unix_s)
            name = f"{moment:%Z}" if self.zone else ""
            offsets.append({"from_s": (unix_s * NS - self.start_ns) / NS, "offset_s": _offset_s(moment), "name": name})
        return {"dated": self.is_dated, "start_unix_s": start_s, "zone": self.zone, "offsets": offsets}


def wall_clock(session: "Session", length_s: float = inf) -> WallClock:
    return WallClock(session.start_ns, session.is_dated, session.details.timezone or _unstored_zone(session), length_s)


def _unstored_zone(session: "Session") -> str:
    """An import notes a zone with each file if any of them states none: the one that was given, or else UTC."""
    if session.live:
        return computer_zone()
    noted = next((each.settings["timezone"] for each in session.devices if "timezone" in each.settings), None)
    return "" if noted == "UTC" or not (noted or session.is_dated) else noted or "UTC"


@cache
def zone_named(name: str | None) -> tzinfo:
    """By its IANA name, or its offset from UTC. Without a name, UTC."""
    if not name or name.strip().upper() in ("Z", "UTC", "GMT"):
        return UTC
    with suppress(KeyError, ValueError, OSError):
        if found := re.fullmatch(r"([+-])(\d\d):?([0-5]\d)?", name.strip()):
            return timezone(int(f"{found[1]}1") * timedelta(hours=int(found[2]), minutes=int(found[3] or 0)))
        return ZoneInfo(name)
    raise UserError(f"Unknown time zone '{name}'. Give one like Europe/Madrid or +02:00.")


def zone_of(moment: datetime | time) -> str:
    """The offset that it states, as a zone's name."""
    offset = f"{moment:%z}"
    return "UTC" if offset == "+0000" else offset and f"{offset[:3]}:{offset[3:5]}"


def computer_zone() -> str:
    """Its IANA name, or its present offset where no name is known that agrees with its clock."""
    now, name = datetime.now().astimezone(), _computer_zone_name(os.environ.get("TZ"))
    return name if name and now.astimezone(zone_named(name)).utcoffset() == now.utcoffset() else zone_of(now)


@cache
def _computer_zone_name(_tz_variable: str | None) -> str | None:
    with suppress(KeyError, ValueError, OSError, UserError):
        tzlocal.reload_localzone()
        name = tzlocal.get_localzone_name()
        zone_named(name)
        return name
    return None


def _local(zone: str, unix_s: int) -> datetime:
    return (EPOCH + timedelta(seconds=unix_s)).astimezone(zone_named(zone))


def _offset_s(moment: datetime) -> int:
    return int((moment.utcoffset() or timedelta()).total_seconds())


@cache
def _changes_s(zone: str, year: int) -> list[int]:
    """The Unix times at which the offset changes, in one span of 365 days."""

    def change_s(day_s: int, before_s: int) -> int:
        seconds = range(day_s, day_s + DAY_S + 1)
        return day_s + bisect_left(seconds, 1, key=lambda each: _offset_s(_local(zone, each)) != before_s)

    days_s = range(year * YEAR_S, (year + 1) * YEAR_S + 1, DAY_S)
    offsets_s = [_offset_s(_local(zone, each)) for each in days_s]
    return [change_s(days_s[at], each) for at, each in enumerate(offsets_s[:-1]) if each != offsets_s[at + 1]]
