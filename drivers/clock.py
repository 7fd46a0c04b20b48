"""The real clock."""

import time

from schemas.operating_system import uptime_ns


class SteadyClock:
    """UTC read once, then carried by the monotonic clock, so that no step of the wall clock moves it."""

    def __init__(self) -> None:
        self.started_ns = time.time_ns()
        self._anchor_ns = self.started_ns - uptime_ns()

    def now_ns(self) -> int:
        return self._anchor_ns + uptime_ns()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))
