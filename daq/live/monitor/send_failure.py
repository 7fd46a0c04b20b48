"""Why a message was not accepted, and what that means for the next try."""

import time
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from http import HTTPStatus

TOO_MANY_S, LONGEST_WAIT_S = 30, 900
"""The wait after a 429 that names none, and the longest that is granted."""
_PASSING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.CONFLICT, HTTPStatus.LOCKED, HTTPStatus.TOO_EARLY)


@dataclass(frozen=True)
class Failure:
    cause: str
    """Never with the address, which may hold a secret."""
    of_this_message: bool = False
    """The recipient may still take the others."""
    wait_s: float = 0
    """It asked to be left alone for this long."""
    is_lasting: bool = False
    """Sending it again will not help."""


def http_failure(status: int, retry_after: str) -> Failure | None:
    if HTTPStatus.OK <= status < HTTPStatus.MULTIPLE_CHOICES:
        return None
    is_busy = status == HTTPStatus.TOO_MANY_REQUESTS
    if wait_s := min(_seconds(retry_after) or (TOO_MANY_S if is_busy else 0), LONGEST_WAIT_S):
        return Failure(f"status {status}", wait_s=wait_s)
    is_lasting = HTTPStatus.BAD_REQUEST <= status < HTTPStatus.INTERNAL_SERVER_ERROR and status not in _PASSING
    return Failure(f"status {status}", of_this_message=status < HTTPStatus.BAD_GATEWAY, is_lasting=is_lasting)


def mail_failure(code: int) -> Failure:
    return Failure(f"mail status {code}", of_this_message=True, is_lasting=500 <= code < 600)


def _seconds(retry_after: str) -> float:
    """It is a count of seconds, or a date."""
    try:
        if retry_after.isdigit():
            return int(retry_after)
        return max(parsedate_to_datetime(retry_after).timestamp() - time.time(), 0)
    except ValueError:
        return 0
