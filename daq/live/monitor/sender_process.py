"""The other end of `Sender`. It has one thread, forks for each call that it reads, and ends when the daemon does."""

# Linux only: other systems lack these calls.
# mypy: disable-error-code="attr-defined"

import json
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NoReturn

from daq.live.monitor import service_call, webhook
from daq.live.monitor.send_failure import Failure

CALLS: dict[str, Callable[..., Failure | None]] = {
    "service": service_call.deliver,
    "webhook": webhook.post,
    "heartbeat": webhook.beat,
}


def serve(*, has_services: bool) -> None:
    logging.disable()
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # systemd sends it to all, and the daemon has last messages to send
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    answers = os.dup(1)
    os.dup2(2, 1)  # what a library prints is no answer
    if has_services:
        service_call.load_plugins()
    for line in sys.stdin.buffer:
        if os.fork() == 0:
            _call(answers, *json.loads(line))


def _call(answers: int, number: int, deadline_s: float, function: str, arguments: dict[str, Any]) -> NoReturn:
    def answer(failure: Failure | None) -> NoReturn:
        try:
            os.write(answers, json.dumps([number, asdict(failure) if failure else None]).encode() + b"\n")
        finally:
            os._exit(0)

    def give_up() -> None:
        answer(None if service_call.was_taken.is_set() else Failure(f"no whole answer in {deadline_s:g} s"))

    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        threading.Timer(deadline_s, give_up).start()
        answer(CALLS[function](**arguments))
    except BaseException as error:  # noqa: BLE001 - a fork must never return to the loop
        answer(Failure(type(error).__name__, of_this_message=True))
