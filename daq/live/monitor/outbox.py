"""One recipient's messages, sent from a thread of its own, the most urgent first."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum

from daq.live.monitor.send_failure import Failure

RETRY_S = (1, 30)
URGENT_RETRY_S = 4
"""The longest pause while an alarm that still holds is waiting."""
MOST_REFUSALS = 2


class Urgency(IntEnum):
    """In the order of sending."""

    ALARM = 0
    OTHER_ALERT = 1
    ENDED_UNANSWERED = 2
    SETTLED = 3
    FOLLOW_UP = 4


@dataclass
class _Waiting:
    since_s: float = field(default_factory=time.monotonic)
    asked: int = 0
    failures: int = 0
    refusals: int = 0


class Outbox:
    """It holds the keys of alerts. Each message is made as it is sent, and so one key needs only one."""

    def __init__(self, name: str, deliver: Callable[[str], Failure | None], urgency: Callable[[str], Urgency]) -> None:
        self.name, self._deliver, self._urgency = name, deliver, urgency
        self.failure, self.failures = "", 0
        self.has_given_up = False
        """On a message, and none has been accepted since."""
        self._waiting: dict[str, _Waiting] = {}
        self._lock = threading.Lock()
        self._more, self._stopping = threading.Event(), threading.Event()
        self.thread = threading.Thread(target=self._run, name=name, daemon=True)

    def send(self, key: str) -> None:
        with self._lock:
            self._waiting.setdefault(key, _Waiting()).asked += 1
        self._more.set()

    @property
    def is_idle(self) -> bool:
        return not self._waiting

    def waited_s(self) -> float:
        """How long the oldest alert has waited that the recipient has yet to hear of."""
        unheard = (each for key, each in self._waiting.copy().items() if self._urgency(key) < Urgency.FOLLOW_UP)
        return max((time.monotonic() - each.since_s for each in unheard), default=0)

    def stop(self) -> None:
        """The thread ends after one more try of whatever waits."""
        self._stopping.set()
        self._more.set()

    def _run(self) -> None:
        pause_s, last = RETRY_S[0], False
        while not last:
            is_urgent = any(self._urgency(key) <= Urgency.OTHER_ALERT for key in self._waiting.copy())
            self._more.wait(None if self.is_idle else min(pause_s, URGENT_RETRY_S) if is_urgent else pause_s)
            self._more.clear()
            last, failure = self._stopping.is_set(), self._round()
            if failure or not self.has_given_up:
                self.failure, self.failures = (failure.cause, self.failures + 1) if failure else ("", 0)
            pause_s = min(2 * pause_s, RETRY_S[1]) if self.failures > 1 else RETRY_S[0]
            if failure and failure.wait_s:
                if self._stopping.wait(failure.wait_s):
                    return
                self._more.set()

    def _round(self) -> Failure | None:
        """Tries each once. A failure ends the round, unless it was that message's own."""
        failed, tried = None, set[str]()
        while untried := [each for each in self._waiting.copy().items() if each[0] not in tried]:
            key, waiting = min(untried, key=lambda each: (self._urgency(each[0]), each[1].failures))
            if failure := self._try(key, waiting):
                failed, self.failure = failure, failure.cause
                tried.add(key)
                if not failure.of_this_message:
                    break
        return failed

    def _try(self, key: str, waiting: _Waiting) -> Failure | None:
        asked = waiting.asked
        try:
            failure = self._deliver(key)
        except Exception as error:  # noqa: BLE001 - the thread must outlive a fault in one message
            failure = Failure(type(error).__name__, of_this_message=True)
        waiting.failures += bool(failure)
        waiting.refusals += bool(failure and failure.is_lasting)
        if not failure or waiting.refusals >= MOST_REFUSALS:
            self.has_given_up = bool(failure)
            with self._lock:
                if waiting.asked == asked:  # or else there was news while it was on its way
                    del self._waiting[key]
        return failure
