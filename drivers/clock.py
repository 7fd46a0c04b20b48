"""The real clock."""

import time


class SteadyClock:
    """UTC read once, then carried by the monotonic clock, so that no step of the wall clock moves it."""

    def __init__(self, not_before_ns: int = 0) -> None:
        self.started_ns = max(time.time_ns(), not_before_ns)
        self._anchor_ns = self.started_ns - _elapsed_ns()

    def now_ns(self) -> int:
        return self._anchor_ns + _elapsed_ns()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))


def _elapsed_ns() -> int:
    # CLOCK_BOOTTIME goes on through a suspend, which must become a gap of its true length.
    return time.clock_gettime_ns(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))
