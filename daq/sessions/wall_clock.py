"""A session's times as the clock on the wall showed them, with the zone."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

from daq.formats.text.timestamps import zone_named
from schemas.display_text import clock_text
from schemas.entries import Entry
from schemas.sessions import Session
from schemas.units import NS


@dataclass(frozen=True)
class WallClock:
    session: Session
    zone: tzinfo | None
    """None is this computer's."""
    is_zoned: bool = True
    """False for files that gave a clock time, but no zone that is known here."""

    def __call__(self, time_s: float) -> str:
        if not self.session.is_dated:
            return f"+{clock_text(time_s)}" if abs(time_s) < 1e8 else "later"
        try:
            moment = (self.session.start + timedelta(seconds=time_s, milliseconds=1)).astimezone(self.zone)
        except (OverflowError, ValueError):
            return "an impossible time"
        return _moment_text(moment) if self.is_zoned else f"{moment:%Y-%m-%d %H:%M:%S}"

    def entered(self, entry: Entry) -> str:
        """When it was made, which has a date even if the recording has none."""
        if self.session.is_dated and self.is_zoned:
            return self(self.session.seconds(entry.entered_ns))
        return _moment_text(datetime.fromtimestamp(entry.entered_ns / NS, UTC).astimezone())

    @property
    def explanation(self) -> str:
        if not self.session.is_dated:
            return "The recording has no date, so times count from its start."
        if not self.is_zoned:
            return "Times are by the files' own clock, or in UTC where they state a zone."
        start = self.session.start.astimezone(self.zone)
        offset = f", which was UTC{start.isoformat()[-6:]} at the start" if start.tzname() != "UTC" else ""
        return f"Times are in {_zone_text(start)}{offset}."


def _moment_text(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S} {_zone_text(moment)}"


def _zone_text(moment: datetime) -> str:
    return moment.tzname() or f"{moment:%z}"


def wall_clock(session: Session, zone: str | None = None) -> WallClock:
    """Unless a zone is named: this computer's for a recorded session, and the files' own for an imported one."""
    zone = zone or next((each.settings["timezone"] for each in session.devices if each.settings.get("timezone")), None)
    if session.live and not zone:
        return WallClock(session, None)
    return WallClock(session, zone_named(zone), is_zoned=bool(zone))
