"""Times, alerts and log entries as people read them."""

from datetime import UTC, datetime, timedelta
from math import ceil
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from schemas.api_replies.status import AlarmWatchStatus
    from schemas.log_kinds import LogField
    from schemas.results import Alert
    from schemas.wall_clock import WallClock

BUILT_IN_FIELDS = {"low_bpm": ("low limit", "bpm"), "high_bpm": ("high limit", "bpm")}
"""The label and unit of the values that hyperdaq adds to an entry."""


def clock_text(time_s: float) -> str:
    """Hours, minutes and seconds."""
    whole = int(abs(time_s))
    return f"{'-' if time_s <= -1 else ''}{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"


def elapsed_text(time_s: float) -> str:
    """A moment, counted from the start of a recording."""
    return f"{'' if time_s <= -1 else '+'}{clock_text(time_s)}"


def utc_text(time_ns: int) -> str:
    return f"{datetime.fromtimestamp(0, UTC) + timedelta(seconds=time_ns // 10**9):%Y-%m-%dT%H:%M:%SZ}"


def alert_text(alert: "Alert", clock: "WallClock") -> str:
    level = alert.level.upper() if alert.level == "alarm" else alert.level
    return f"{clock.brief(alert.raised_s)}  {level:8} {alert.subject or 'chamber'} {alert.kind}: {alert.detail}"


def value_text(name: str, value: object, field: "LogField | None") -> str:
    label, unit = (field.label, field.unit) if field else BUILT_IN_FIELDS.get(name, ("", ""))
    if field and isinstance(value, int) and 0 <= value < len(field.grades):
        unit = f"({field.grades[value]})" if field.grades[value] != str(value) else ""
    return f"{label or name.replace('_', ' ')} {value} {unit}".rstrip()


def amount_text(amount: float) -> str:
    """A number that was worked out: whole if it has four figures or fewer, and otherwise to three."""
    if float(f"{amount:.4g}") != round(amount, 9):
        amount = round(amount) if amount >= 100 else float(f"{amount:.3g}")
    return f"{amount:.10g}"


def watched_text(watched_s: float, due_s: float) -> str:
    """A minute that was partly blind does not count as watched."""
    due = round(due_s / 60)
    return f"watched for {max(due - ceil((due_s - watched_s) / 60 - 1e-6), 0)} of {due} minutes"


def watch_text(view: "AlarmWatchStatus") -> str:
    """One alarm's state, from the status."""
    state = {"watching": "watching", "not_due": "not due", "blind": "BLIND"}[view["state"]]
    so_far = f" ({watched_text(view['watched_s'], view['due_s'])})" if view["due_s"] >= 60 else ""
    return f"{state}{': ' if view['reason'] else ''}{view['reason']}{so_far}"


def span_text(seconds: float) -> str:
    if seconds >= 2 * 86_400:
        days, hours = divmod(round(seconds / 3600), 24)
        return f"{days} days {hours} h" if hours else f"{days} days"
    minutes, rest = divmod(round(seconds), 60)
    return (
        f"{minutes // 60} h {minutes % 60} min"
        if minutes >= 60
        else f"{minutes} min {rest} s"
        if minutes
        else f"{rest} s"
    )
