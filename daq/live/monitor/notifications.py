"""Who would hear an alarm: consoles, the webhook, the services, and the monitor that hears the heartbeat stop."""

import threading
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from functools import partial

from daq.live.acquire.session_clock import SessionClock
from daq.live.monitor.alert_board import AlertBoard
from daq.live.monitor.messages import message_of, should_wake, urgency_of, webhook_body
from daq.live.monitor.outbox import Outbox, Urgency
from daq.live.monitor.recipients import mailbox, plugins_of
from daq.live.monitor.send_failure import Failure
from daq.live.monitor.sender import Sender
from daq.records.technical_alerts import (
    HEARTBEAT_FAILING,
    NOBODY_LISTENING,
    NOTIFICATION_FAILING,
    WEBHOOK_FAILING,
    TechnicalFault,
)
from schemas.api_replies.alerts import DeliveryOutcome, DeliveryOutcomes
from schemas.config import Config, NotifyConfig
from schemas.errors import UserError
from schemas.runs import version
from schemas.sounded_alerts import SoundedAlert
from schemas.units import NS

CONSOLE_S = 5
"""A console asks every second, so one that has not asked for this long is gone."""
FAILURES_IN_A_ROW = 3
LONGEST_WAIT_S = 30
STOP_S = 5
WEBHOOK = "webhook"
TEST_S = 15
"""How long a test alarm waits for the services."""
UNHEARD = "No console that can sound is open, and no notification is set up, so an alarm would reach nobody."


@dataclass(frozen=True)
class Recipient:
    name: str
    url: str = field(repr=False)
    place: int
    """Among the recipients of that address."""
    is_second: bool


def recipients_of(notify: NotifyConfig) -> list[Recipient]:
    found = []
    for key, urls in {"urls": notify.urls, "escalate_to": notify.escalate_to}.items():
        for number, url in enumerate(urls, 1):
            if not (plugins := plugins_of(url)):
                raise UserError(f"Address {number} of notify.{key} is not one that apprise knows. See docs/alarms.md.")
            for place, plugin in enumerate(plugins):
                which = f", {mailbox(plugin) or f'recipient {place + 1}'}" if len(plugins) > 1 else ""
                found.append(Recipient(f"{plugin.service_name} ({key} {number}{which})", url, place, key != "urls"))
    return found


class Notifications:
    def __init__(self, config: Config, board: AlertBoard, clock: SessionClock) -> None:
        self._config, self._board, self._clock = config, board, clock
        self.webhook = Outbox(WEBHOOK, self._post, partial(self._urgency, WEBHOOK)) if config.webhook else None
        self._services = {
            each: Outbox(each.name, partial(self._tell, each), partial(self._urgency, each.name))
            for each in recipients_of(config.notify)
        }
        self.outboxes = [*filter(None, [self.webhook]), *self._services.values()]
        self._sender, self._agent = Sender(has_services=bool(self._services)), f"hyperdaq/{version()}"
        self._console = self._expected = self._beaten = -float("inf")
        self._beat_failure = ""
        self._queued: set[tuple[str, str]] = set()
        """The alert and the recipient, of all first messages that were sent or wait to be."""

    def start(self) -> None:
        if self._services:
            self._sender.start()  # it takes a second or two to load them
        for outbox in self.outboxes:
            outbox.thread.start()

    def stop(self) -> None:
        """After one more try of whatever waits."""
        until_s = time.monotonic() + STOP_S
        for outbox in self.outboxes:
            outbox.stop()
        for outbox in self.outboxes:
            outbox.thread.join(max(until_s - time.monotonic(), 0))
        self._sender.stop()

    def console_seen(self) -> None:
        self._console = time.monotonic()

    def expect(self) -> None:
        """A session has begun, and a console has a while to appear."""
        self._expected = time.monotonic()

    @property
    def has_console(self) -> bool:
        return time.monotonic() - self._console < CONSOLE_S

    def notes(self) -> list[str]:
        return [] if self.outboxes or self.has_console or not self._config.web.unheard_s else [UNHEARD]

    def announce(self, sounded: SoundedAlert) -> None:
        """To each first destination that has not had it. A test goes to the second list too."""
        if self.webhook and sounded.raised.kind != WEBHOOK_FAILING.name:
            self._send_once(sounded, self.webhook)
        for recipient, outbox in self._services.items():
            if sounded.raised.kind == "test" or not recipient.is_second:
                self._send_once(sounded, outbox)

    def escalate(self) -> None:
        """To be called often. A warning is not escalated."""
        due_ns = self._clock.now_ns() - round(self._config.notify.escalate_after_s * NS)
        for outbox in (outbox for recipient, outbox in self._services.items() if recipient.is_second):
            for sounded in self._board.unanswered():
                if sounded.sounded_ns <= due_ns and sounded.raised.level != "warning" and should_wake(sounded):
                    self._send_once(sounded, outbox)

    def follow_up(self, sounded: SoundedAlert) -> None:
        """Those who were told of an alert are told that it has ended or been answered."""
        for outbox in self._services.values():
            if sounded.has_reached(outbox.name):
                outbox.send(sounded.key)

    def _send_once(self, sounded: SoundedAlert, outbox: Outbox) -> None:
        is_about_it = sounded.raised.evidence.get("about") == f"notify/{outbox.name}"
        if not (is_about_it or sounded.has_reached(outbox.name) or (sounded.key, outbox.name) in self._queued):
            self._queued.add((sounded.key, outbox.name))
            outbox.send(sounded.key)

    def _urgency(self, name: str, key: str) -> Urgency:
        sounded = self._board.as_now(key)
        return urgency_of(sounded, is_first=not sounded.has_reached(name))

    def _tell(self, recipient: Recipient, key: str) -> Failure | None:
        told, config = self._board.as_now(key), self._config
        is_first = not told.has_reached(recipient.name)
        message = message_of(told, config.notify.chamber, config.zone, self._clock.offset_ns(), is_first=is_first)
        failure = self._sender.call("service", url=recipient.url, place=recipient.place, **asdict(message))
        if is_first and not failure:
            self._board.note_delivery(told, recipient.name)
            now = self._board.as_now(key)
            if (now.answer, now.holds) != (told.answer, told.holds):  # while it was on its way
                self._services[recipient].send(key)
        return failure

    def _post(self, key: str) -> Failure | None:
        assert self._config.webhook
        told = self._board.as_now(key)
        failure = self._sender.call("webhook", url=self._config.webhook.url, agent=self._agent, body=webhook_body(told))
        if not failure:
            self._board.note_delivery(told, WEBHOOK)
        return failure

    def beat(self) -> None:
        """To be called often while all is well."""
        if (heartbeat := self._config.heartbeat) and time.monotonic() - self._beaten >= heartbeat.every_s:
            self._beaten = time.monotonic()
            threading.Thread(target=self._call_heartbeat, args=(heartbeat.url,), daemon=True).start()

    def _call_heartbeat(self, url: str) -> str:
        failure = self._sender.call("heartbeat", url=url, agent=self._agent)
        self._beat_failure = failure.cause if failure else ""
        return self._beat_failure

    def faults(self, in_session: bool) -> Iterator[tuple[str, TechnicalFault]]:
        if self.webhook and (why := self.webhook.failure or _trouble(self.webhook)):
            yield WEBHOOK, TechnicalFault(WEBHOOK_FAILING.name, f"Alarms do not reach the webhook ({why}).")
        for outbox in self._services.values():
            if why := _trouble(outbox):
                detail = f"Alarms do not reach {outbox.name}: {why}."
                yield f"notify/{outbox.name}", TechnicalFault(NOTIFICATION_FAILING.name, detail)
        if self._beat_failure:
            yield (
                "heartbeat",
                TechnicalFault(HEARTBEAT_FAILING.name, f"The heartbeat is not accepted ({self._beat_failure})."),
            )
        unheard_s = time.monotonic() - max(self._console, self._expected)
        if in_session and not self.outboxes and 0 < self._config.web.unheard_s < unheard_s:
            yield (
                "listeners",
                TechnicalFault(NOBODY_LISTENING.name, f"{UNHEARD} Open the console and tap it, or set [notify]."),
            )

    def delivery_outcomes(self, test: SoundedAlert) -> DeliveryOutcomes:
        """What became of a test alarm on each path: True, why not, or None for a path that is not set up."""
        paths: DeliveryOutcomes = {"console": self.has_console or None, "webhook": None, "heartbeat": None}
        until_s = time.monotonic() + TEST_S

        def outcome(outbox: Outbox) -> DeliveryOutcome:
            while not self._board.as_now(test.key).has_reached(outbox.name):
                if time.monotonic() > until_s or outbox.failures > failures[outbox]:
                    return outbox.failure or "no answer"
                time.sleep(0.05)
            return True

        failures = {each: each.failures for each in self.outboxes}
        if self.webhook:
            paths["webhook"] = outcome(self.webhook)
        if self._services:
            paths["notify"] = {each.name: outcome(each) for each in self._services.values()}
        if heartbeat := self._config.heartbeat:
            paths["heartbeat"] = self._call_heartbeat(heartbeat.url) or True
        return paths


def _trouble(outbox: Outbox) -> str:
    if outbox.has_given_up:
        return f"it refuses them ({outbox.failure}), so they are not sent again. Each new one is still tried"
    if outbox.waited_s() >= LONGEST_WAIT_S:
        return f"one has waited over {LONGEST_WAIT_S} s ({outbox.failure or 'it is slow'})"
    return outbox.failure if outbox.failures >= FAILURES_IN_A_ROW else ""
