"""Who would hear an alarm: consoles, the webhook, the services, and the monitor that hears the heartbeat stop."""

import threading
import time
from collections.abc import Iterator
from functools import partial

from daq.live.acquire.session_clock import SessionClock
from daq.live.monitor.alert_board import AlertBoard
from daq.live.monitor.outbox import TIMEOUT_S, Failure, Outbox
from daq.live.monitor.services import Service, message_of, services_of
from daq.live.monitor.webhook import call
from daq.records.technical_alerts import (
    HEARTBEAT_FAILING,
    NOBODY_LISTENING,
    NOTIFICATION_FAILING,
    WEBHOOK_FAILING,
    TechnicalFault,
)
from schemas.api_replies.alerts import DeliveryOutcome, DeliveryOutcomes, WebhookBody, alert_fields
from schemas.config import Config
from schemas.sounded_alerts import SoundedAlert
from schemas.units import NS

CONSOLE_S = 5
"""A console asks every second, so one that has not asked for this long is gone."""
FAILURES_IN_A_ROW = 3
TEST_S = 15
"""How long a test alarm waits for the services."""
UNHEARD = "No console that can sound is open, and no notification is set up, so an alarm would reach nobody."


class Notifications:
    def __init__(self, config: Config, board: AlertBoard, clock: SessionClock) -> None:
        self._config, self._board, self._clock = config, board, clock
        self.webhook = Outbox("webhook") if config.webhook else None
        self._services = services_of(config.notify)
        self.outboxes = [*filter(None, [self.webhook]), *(each.outbox for each in self._services)]
        self._console = self._expected = self._beaten = -float("inf")
        self._beat_failure = ""
        self._delivered: dict[tuple[str, str], threading.Event] = {}
        """By alert and destination, of all that were sent or wait to be."""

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
        is_test = sounded.raised.kind == "test"
        if self.webhook and sounded.raised.kind != WEBHOOK_FAILING.name and self._is_due(sounded, self.webhook):
            self.webhook.send(partial(self._post, sounded))
        for service in self._services:
            if is_test or not service.is_second:
                self._send(sounded, service)

    def escalate(self) -> None:
        """To be called often. A warning is not escalated."""
        due_ns = self._clock.now_ns() - round(self._config.notify.escalate_after_s * NS)
        for service in (each for each in self._services if each.is_second):
            for sounded in self._board.unanswered():
                if sounded.sounded_ns <= due_ns and sounded.raised.level != "warning":
                    self._send(sounded, service)

    def follow_up(self, sounded: SoundedAlert) -> None:
        """Those who were told of an alert are told that it has ended or been answered."""
        for service in self._services:
            if service.outbox.name in (each.text for each in sounded.deliveries):
                service.outbox.send(partial(self._tell, sounded, service, is_first=False))

    def _is_due(self, sounded: SoundedAlert, outbox: Outbox) -> bool:
        """Only the first time that it is asked."""
        if outbox.name in (each.text for each in sounded.deliveries) or (sounded.key, outbox.name) in self._delivered:
            return False
        self._delivered[sounded.key, outbox.name] = threading.Event()
        return True

    def _send(self, sounded: SoundedAlert, service: Service) -> None:
        is_about_it = sounded.raised.evidence.get("about") == f"notify/{service.outbox.name}"
        if not is_about_it and self._is_due(sounded, service.outbox):
            service.outbox.send(partial(self._tell, sounded, service, is_first=True))

    def _tell(self, sounded: SoundedAlert, service: Service, *, is_first: bool) -> Failure | None:
        told = self._board.as_now(sounded)
        message = message_of(told, self._config.notify.chamber, self._config.zone, self._clock.offset_ns())
        failure = service.deliver(message)
        if is_first and not failure:
            self._note_delivery(sounded, service.outbox)
            now = self._board.as_now(sounded)
            if (now.answer, now.holds) != (told.answer, told.holds):  # while it was on its way
                service.outbox.send(partial(self._tell, sounded, service, is_first=False))
        return failure

    def _post(self, sounded: SoundedAlert) -> Failure | None:
        assert self._config.webhook
        assert self.webhook
        if not (failure := call(self._config.webhook.url, self._body(sounded))):
            self._note_delivery(sounded, self.webhook)
        return failure

    def _body(self, sounded: SoundedAlert) -> WebhookBody:
        """Made as it is sent, so that one that has waited says if it is over."""
        sounded = self._board.as_now(sounded)
        alert = sounded.alert
        text = f"{alert.subject or 'Chamber'}: {alert.detail}"
        if alert.ended_s is not None and sounded.origin != "daemon":
            text = f"{text} This has since ended. {sounded.end_note}".rstrip()
        return {"id": sounded.id, "session": sounded.session_id or None, **alert_fields(alert), "text": text}

    def _note_delivery(self, sounded: SoundedAlert, outbox: Outbox) -> None:
        self._board.note_delivery(sounded, outbox.name)
        self._delivered[sounded.key, outbox.name].set()

    def beat(self) -> None:
        """To be called often while all is well."""
        if (heartbeat := self._config.heartbeat) and time.monotonic() - self._beaten >= heartbeat.every_s:
            self._beaten = time.monotonic()
            threading.Thread(target=self._call_heartbeat, args=(heartbeat.url,), daemon=True).start()

    def _call_heartbeat(self, url: str) -> str:
        self._beat_failure = failure.cause if (failure := call(url)) else ""
        return self._beat_failure

    def faults(self, in_session: bool) -> Iterator[tuple[str, TechnicalFault]]:
        if self.webhook and self.webhook.failure:
            yield (
                "webhook",
                TechnicalFault(WEBHOOK_FAILING.name, f"Alarms do not reach the webhook ({self.webhook.failure})."),
            )
        for outbox in (each.outbox for each in self._services if each.outbox.failures >= FAILURES_IN_A_ROW):
            detail = f"Alarms do not reach {outbox.name}: {outbox.failure}."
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
        until_s = time.monotonic() + (TEST_S if self._services else TIMEOUT_S + 1)

        def outcome(outbox: Outbox) -> DeliveryOutcome:
            delivered = self._delivered[test.key, outbox.name]
            while not (delivered.wait(0.05) or time.monotonic() > until_s or outbox.failures > failures[outbox]):
                pass
            return delivered.is_set() or outbox.failure or "no answer"

        failures = {each: each.failures for each in self.outboxes}
        if self.webhook:
            paths["webhook"] = outcome(self.webhook)
        if self._services:
            paths["notify"] = {each.outbox.name: outcome(each.outbox) for each in self._services}
        if heartbeat := self._config.heartbeat:
            paths["heartbeat"] = self._call_heartbeat(heartbeat.url) or True
        return paths
