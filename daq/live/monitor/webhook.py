"""Calls the lab's webhook and its outside monitor. It runs in the sending process."""

import re
from collections.abc import Callable
from dataclasses import replace
from http import HTTPStatus
from typing import Any
from urllib.parse import urljoin, urlsplit

import requests

from daq.live.monitor.send_failure import Failure, http_failure
from schemas.loopback import is_loopback

TIMEOUT_S = (4, 8)
"""To connect, and then of silence."""
MOST_REDIRECTS = 5
_UNKNOWN_CHECK = re.compile(rb'OK \(not found\)|\{\s*"ok"\s*:\s*false')
"""What Healthchecks and Uptime Kuma say, even with status 200."""


def post(url: str, agent: str, body: dict[str, Any]) -> Failure | None:
    """The lab's own program may be mended at any time, so no refusal of its is lasting."""
    failure = _call(url, agent, body, lambda _: None)
    return replace(failure, is_lasting=False) if failure else None


def beat(url: str, agent: str) -> Failure | None:
    def unknown(reply: requests.Response) -> Failure | None:
        is_unknown = _UNKNOWN_CHECK.match(reply.raw.read(16, decode_content=True))
        return Failure("the monitor does not know this address") if is_unknown else None

    return _call(url, agent, None, unknown)


def _call(url: str, agent: str, body: object, judge: Callable[[requests.Response], Failure | None]) -> Failure | None:
    """A redirect gets the body again. The library would drop it, and the alarm would seem delivered."""
    method, headers = "GET" if body is None else "POST", {"User-Agent": agent}
    try:
        for _ in range(MOST_REDIRECTS):
            with requests.Session() as session:
                session.trust_env = not is_loopback(urlsplit(url).hostname or "")  # which would send it to a proxy
                reply = session.request(
                    method, url, json=body, headers=headers, timeout=TIMEOUT_S, allow_redirects=False, stream=True
                )
                if not reply.is_redirect:
                    return http_failure(reply.status_code, reply.headers.get("Retry-After", "")) or judge(reply)
            if reply.status_code == HTTPStatus.SEE_OTHER:  # it was taken, and the answer lies elsewhere
                return None
            url = urljoin(url, reply.headers["Location"])
    except (OSError, ValueError) as error:
        return Failure(type(error).__name__)
    return Failure("too many redirects")
