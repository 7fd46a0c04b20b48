"""Messages for people, through apprise: email, Teams, Slack, ntfy, Pushover and a hundred more."""

import logging
from dataclasses import dataclass
from datetime import datetime

from daq.live.monitor.outbox import Failure, Outbox
from daq.live.monitor.service_replies import watched_replies
from daq.live.monitor.webhook import failure_of
from daq.records.technical_alerts import all_kinds
from schemas.config import NotifyConfig
from schemas.errors import UserError
from schemas.sounded_alerts import SoundedAlert
from schemas.units import NS
from schemas.wall_clock import zone_named


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    urgency: str
    """In apprise's words."""


class Service:
    def __init__(self, url: str, key: str, number: int) -> None:
        import apprise  # slow to load

        logging.getLogger("apprise").propagate = False  # its lines can hold the address
        self._sender = apprise.Apprise(
            asset=apprise.AppriseAsset(app_id="hyperdaq", app_desc="hyperdaq", async_mode=False)
        )
        if not self._sender.add(url) or len(self._sender) != 1:
            raise UserError(f"Address {number} of notify.{key} is not one that apprise knows. See docs/alarms.md.")
        self.is_second = key == "escalate_to"
        self.outbox = Outbox(f"{self._sender[0].service_name} ({key} {number})")

    def deliver(self, message: Message) -> Failure | None:
        with watched_replies() as replies:
            if self._sender.notify(message.body, message.title, message.urgency, body_format="text"):
                return None
        return (failure_of(replies[-1]) if replies else None) or Failure("no connection, or not accepted")


def services_of(notify: NotifyConfig) -> list[Service]:
    lists = {"urls": notify.urls, "escalate_to": notify.escalate_to}
    return [Service(url, key, number) for key, urls in lists.items() for number, url in enumerate(urls, 1)]


def message_of(sounded: SoundedAlert, chamber: str, zone: str, offset_ns: int) -> Message:
    """As things stand now. `offset_ns` turns the recording's clock into the computer's."""

    def clock(time_ns: int) -> str:
        return f"{datetime.fromtimestamp((time_ns + offset_ns) / NS, zone_named(zone)):%H:%M:%S %Z on %d %b}"

    alert, ending, answer = sounded.alert, sounded.event("ended"), sounded.answer
    kind = all_kinds().get(alert.kind)
    state = "Answered" if answer else "Ended" if ending else alert.level.upper()
    lines = [alert.detail, f"Alert {sounded.id} sounded at {clock(sounded.sounded_ns)}."]
    if ending:
        lines.append(f"It ended at {clock(ending.time_ns)}. {sounded.end_note}".rstrip())
    if answer:
        lines.append(
            f"{answer.text} answered it at {clock(answer.time_ns)}.{' It still holds.' if sounded.holds else ''}"
        )
    elif sounded.needs_answer:
        lines.append("Nobody has answered it yet.")
    about = ", ".join(filter(None, (chamber, alert.subject)))
    urgency = "info" if answer or ending else "warning" if alert.level == "warning" else "failure"
    return Message(f"{state}: {about}: {kind.title if kind else alert.kind}", "\n".join(lines), urgency)
