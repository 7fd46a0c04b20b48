"""What a person is told of an alert, and how urgently, as things stand at the moment of sending."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from daq.live.monitor.outbox import Urgency
from daq.records.technical_alerts import FROM_THE_LOG, kind_title
from schemas.api_replies.alerts import WebhookBody, alert_fields
from schemas.sounded_alerts import SoundedAlert
from schemas.units import NS
from schemas.wall_clock import zone_named

Action = Literal["trigger", "acknowledge", "resolve"]


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    level: str
    """The alert's, if this message should wake somebody. Otherwise empty."""
    incident: str
    action: Action
    """What a paging service should do with that incident."""


def should_wake(sounded: SoundedAlert) -> bool:
    """Whoever logs an endpoint may answer its alarm at once, and the others must hear all the same."""
    return sounded.holds if sounded.raised.kind in FROM_THE_LOG else sounded.needs_answer


def urgency_of(sounded: SoundedAlert, *, is_first: bool) -> Urgency:
    if not is_first:
        return Urgency.FOLLOW_UP
    if not should_wake(sounded):
        return Urgency.SETTLED
    if sounded.event("ended"):
        return Urgency.ENDED_UNANSWERED
    return Urgency.ALARM if sounded.raised.level == "alarm" else Urgency.OTHER_ALERT


def message_of(sounded: SoundedAlert, chamber: str, zone: str, offset_ns: int, *, is_first: bool) -> Message:
    """`offset_ns` turns the recording's clock into the computer's."""

    def clock(time_ns: int) -> str:
        return f"{datetime.fromtimestamp((time_ns + offset_ns) / NS, zone_named(zone)):%H:%M:%S %Z on %d %b}"

    alert, ending, answer = sounded.alert, sounded.event("ended"), sounded.answer
    is_logged, wakes = alert.kind in FROM_THE_LOG, is_first and should_wake(sounded)
    lines = [alert.detail, f"Alert {sounded.id} sounded at {clock(sounded.sounded_ns)}."]
    if ending:
        lines.append(f"It ended at {clock(ending.time_ns)}. {sounded.end_note}".rstrip())
    if answer:
        holds = " It still holds." if sounded.holds else ""
        lines.append(f"{answer.text} answered it at {clock(answer.time_ns)}.{holds}")
    elif sounded.needs_answer:
        lines.append("Nobody has answered it yet.")
    state = "Answered" if answer and not (ending and ending.time_ns > answer.time_ns) else "Ended"
    if wakes:
        state = alert.level.upper() + (", since ended" if ending else "")
    title = f"{state}: {', '.join(filter(None, (chamber, alert.subject)))}: {kind_title(alert.kind)}"
    action: Action = "trigger" if wakes else "acknowledge" if sounded.holds and not is_logged else "resolve"
    return Message(title, "\n".join(lines), alert.level if wakes else "", sounded.key, action)


def webhook_body(sounded: SoundedAlert) -> WebhookBody:
    alert = sounded.alert
    text = f"{alert.subject or 'Chamber'}: {alert.detail}"
    if sounded.event("ended") or (alert.ended_s is not None and sounded.origin != "daemon"):
        text = f"{text} This has since ended. {sounded.end_note}".rstrip()
    return {"id": sounded.id, "session": sounded.session_id or None, **alert_fields(alert), "text": text}
