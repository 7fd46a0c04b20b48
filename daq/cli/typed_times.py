"""Times as they are typed on the command line, and the clock of the session that they refer to."""

import re
from datetime import UTC, datetime, time

from daq.cli.common import say
from daq.cli.target import Target
from schemas.display_text import span_text
from schemas.errors import UserError
from schemas.wall_clock import WallClock, wall_clock

WHEN = "Seconds or +H:MM:SS from the start, a time of day such as 03:15, or an ISO date and time"
AHEAD_S = 60
"""A time of day this far ahead of the computer's clock is still today's."""
Typed = float | datetime | time


def typed(text: str) -> Typed:
    from daq.formats.text.timestamps import parse_stamp

    if re.fullmatch(r"-?\d+\.?\d*|-?\.\d+", text):
        return float(text)
    if re.fullmatch(r"\+\d+(:\d\d){2}", text):
        hours, minutes, seconds = map(int, text.split(":"))
        return 3600.0 * hours + 60 * minutes + seconds
    if text.startswith("+"):
        raise UserError(f"'{text}' is not a time. From the session's start, write it like +1:05:30.")
    if text == "now":
        return datetime.now(UTC)
    stamp = parse_stamp(text) or parse_stamp(f"{text} 0:00")
    if stamp is None or len(stamp.days) > 1 or stamp.seconds >= 86_400 or (start := stamp.start()) is None:
        raise UserError(f"'{text}' is not a time, or its date is ambiguous. {WHEN} will do.")
    return start


def when(given: Typed, clock: WallClock, *, past: bool) -> float | str:
    """As a route takes it. A time of day is the most recent one, or in a `past` session the one within it."""
    if not isinstance(given, datetime | time):
        time_s = given
    elif past:
        time_s = clock.seconds_within(given, clock.length_s)
    else:
        time_s = clock.latest_seconds(given, (datetime.now(UTC) - clock.moment(0)).total_seconds() + AHEAD_S)
    if time_s <= -1:
        say(f"Warning: {clock(time_s)} is {span_text(-time_s)} before the recording began.", aside=True)
    # The daemon allows for a step of the computer's clock in an instant, and takes seconds as they are.
    is_instant = isinstance(given, datetime) or (isinstance(given, time) and not past)
    return clock.moment(time_s).isoformat() if is_instant else time_s


def session_clock(past: str | None, target: Target) -> WallClock:
    """Of the named session, or else of the running one. With only a store and no daemon, of the last."""
    from daq.web.client import NoDaemonError

    if past is None:
        try:
            daemon = target.connect()
            if running := daemon.get("status")["session"]:
                return WallClock.of_view(running["clock"], running["elapsed_s"])
            overview = daemon.get("sessions/current")
            return WallClock.of_view(overview["clock"], overview["end_s"])
        except NoDaemonError:
            if target.store is None:
                raise
    with target.stored(past or "last") as source:
        return wall_clock(source.session, source.end_s())
