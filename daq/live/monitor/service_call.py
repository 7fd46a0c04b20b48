"""Sends one message to one recipient, through apprise. It runs in a fork of the sending process, and nowhere else.

apprise says only whether it succeeded. To learn why not, this replaces parts of `requests` and `smtplib`.
"""

import json
import re
import smtplib
import threading
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qs

import requests

from daq.live.monitor.recipients import plugins_of
from daq.live.monitor.send_failure import Failure, http_failure, mail_failure
from daq.live.monitor.webhook import TIMEOUT_S

LONGEST_REPLY_BYTES = 2**20
PRIORITIES: dict[str, tuple[object, object, object]] = {
    "NotifyNtfy": ("default", "high", "max"),
    "NotifyPushover": (0, 1, 1),
    "NotifyGotify": (5, 8, 10),
}
"""By plugin: for news that can wait, for a warning or technical alert, and for an alarm."""

was_taken = threading.Event()
"""The service has accepted the message, though the rest of its answer may never come."""


def load_plugins() -> None:
    plugins_of("json://localhost")


def deliver(url: str, place: int, title: str, body: str, level: str, incident: str, action: str) -> Failure | None:
    """`place` is the recipient's in that address. The rest is a `Message`."""
    plugin, failures = plugins_of(url)[place], list[Failure]()
    options = parse_qs(url.partition("?")[2].lower())
    if "rto" not in options:
        plugin.socket_read_timeout = max(plugin.socket_read_timeout, TIMEOUT_S[1])
    if (priorities := PRIORITIES.get(type(plugin).__name__)) and not (level and "priority" in options):
        plugin.priority = priorities[2 if level == "alarm" else 1 if level else 0]
    is_pagerduty = type(plugin).__name__ == "NotifyPagerDuty"
    stated = {"dedup_key": incident, "event_action": action} if is_pagerduty else {}
    _watch_http(failures, max(re.findall("[A-Za-z]+", body), key=len), stated)
    _watch_mail(failures)
    kind = "warning" if level == "warning" else "failure" if level else "info"
    if _notify(plugin, body, title, kind):
        return None
    if failures:
        return min(failures, key=lambda each: each.is_lasting)
    return None if was_taken.is_set() else Failure("no connection, or not accepted")


def _notify(plugin: Any, body: str, title: str, kind: str) -> bool:
    import apprise  # slow to load

    sender = apprise.Apprise(asset=plugin.asset)
    sender.add(plugin)
    return bool(sender.notify(body, title, kind, body_format="text"))


def _watch_http(failures: list[Failure], word: str, stated: dict[str, str]) -> None:
    """A request with that `word` holds the message, and is no login. `stated` keys are set in each request's JSON."""
    send = requests.adapters.HTTPAdapter.send

    def watched(adapter: Any, request: requests.PreparedRequest, **options: Any) -> requests.Response:
        if stated and isinstance(request.body, str | bytes):
            request.prepare_body(json.dumps(json.loads(request.body) | stated), None)
        reply = send(adapter, request, **options)
        if reply.status_code in (HTTPStatus.MOVED_PERMANENTLY, HTTPStatus.FOUND):
            # requests would follow these with an empty GET, and the alarm would seem delivered.
            reply.status_code = HTTPStatus.TEMPORARY_REDIRECT
        if failure := http_failure(reply.status_code, reply.headers.get("Retry-After", "")):
            failures.extend([] if reply.is_redirect else [failure])
        elif word in str(request.body):
            was_taken.set()
        vars(reply).update(_content=reply.raw.read(LONGEST_REPLY_BYTES, decode_content=True), _content_consumed=True)
        was_taken.clear()  # the answer is whole, and the plugin can judge it
        return reply

    setattr(requests.adapters.HTTPAdapter, "send", watched)  # noqa: B010 - mypy forbids the plain assignment


def _watch_mail(failures: list[Failure]) -> None:
    def watch(name: str) -> None:
        method = getattr(smtplib.SMTP, name)

        def watched(*arguments: Any, **options: Any) -> Any:
            try:
                result = method(*arguments, **options)
            except smtplib.SMTPRecipientsRefused as refusal:
                failures.extend(mail_failure(code) for code, _ in refusal.recipients.values())
                raise
            except smtplib.SMTPResponseException as refusal:
                failures.append(mail_failure(refusal.smtp_code))
                raise
            if name == "sendmail":
                was_taken.set()
            return result

        setattr(smtplib.SMTP, name, watched)

    watch("login")
    watch("sendmail")
