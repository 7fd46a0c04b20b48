"""Whether an MQTT value is live, and when it was taken. A bridge passes old and queued ones on as if they were new."""

from collections import deque

from schemas.units import NS

LEAST_PATIENCE_S = 3
CROWDED_S = 0.015
"""Messages this close are a burst, on a topic whose pace is not known yet."""
WARY_S, MOST_WARY_S = 3, 60
STEADY_S, JITTER_S, AGREES_S = 3, 0.5, 2
BURST = "queued messages came in a burst, with no time in them"
ALONE = "the first message after a silence may be old; if this lasts, lower rate_hz"
OFF_TIME = "the time in its messages is not now; check the publisher, its clock and any bridge"


def patience_s(period_s: float) -> float:
    return max(3 * period_s, LEAST_PATIENCE_S)


class PublisherClock:
    """A wrong clock keeps a steady distance from ours. A queue that empties, or a repeated message, does not."""

    def __init__(self) -> None:
        self.behind_ns = 0
        self._is_proved = False
        self._run: tuple[int, int, int] | None = None
        """The first stamp, the lag and the count of the latest messages that kept their distance."""

    def taken_ns(self, stamp_ns: int, now_ns: int, period_s: float) -> int | None:
        """By our clock. None if the message is not of now."""
        lag_ns, cut_ns = now_ns - stamp_ns, 0 if stamp_ns % NS else NS  # whole seconds have lost their fraction
        is_first = self._run is None
        first_ns, run_lag_ns, count = self._run or (stamp_ns, lag_ns, 0)
        if abs(lag_ns - run_lag_ns) > max(JITTER_S, period_s / 10) * NS + cut_ns:
            first_ns, run_lag_ns, count = stamp_ns, lag_ns, 0
        self._run = first_ns, run_lag_ns, count + 1
        if count >= 2 and stamp_ns - first_ns >= STEADY_S * NS:
            self._is_proved = True
            if not -JITTER_S * NS <= lag_ns - self.behind_ns <= AGREES_S * NS:
                self.behind_ns = 0 if 0 <= lag_ns <= AGREES_S * NS else lag_ns
        # The queue of a fast clock passes through our now, so that alone proves nothing.
        is_credible = self._is_proved or is_first or count
        if is_credible and -AGREES_S * NS <= lag_ns - self.behind_ns <= max(LEAST_PATIENCE_S, period_s) * NS:
            return min(stamp_ns + self.behind_ns + cut_ns, now_ns)
        return None


class Arrivals:
    """Those of one channel."""

    def __init__(self, rate_hz: float | None, slowest_hz: float, now_ns: int) -> None:
        self.clock = PublisherClock()
        self._stated_s, self._slowest_s = 1 / rate_hz if rate_hz else None, 1 / slowest_hz
        self._intervals_s: deque[float] = deque(maxlen=30)
        self._heard_ns, self._taken_ns, self._silence_ns, self._wary_ns = now_ns, 0, 0, 0
        self._is_new, self._was_crowded = True, False

    @property
    def period_s(self) -> float:
        return self._known_period_s() or self._slowest_s

    def is_overdue(self, now_ns: int) -> bool:
        return now_ns - self._heard_ns > patience_s(self.period_s) * NS

    def place(self, stamp_ns: int | None, now_ns: int) -> int | str | None:
        """The sample's time, or the reason for a gap, or None where there is nothing to record."""
        interval_s, is_new = (now_ns - self._heard_ns) / NS, self._is_new
        if stamp_ns is None:
            placed = self._by_arrival(interval_s, now_ns)
        elif (placed := self.clock.taken_ns(stamp_ns, now_ns, self.period_s)) is None:
            placed = OFF_TIME
        elif placed <= self._taken_ns:
            placed = None
        self._heard_ns, self._is_new = now_ns, False
        if not is_new and placed not in (BURST, OFF_TIME):
            self._intervals_s.append(interval_s)
        if isinstance(placed, int):
            self._taken_ns = placed
        return placed

    def _known_period_s(self) -> float | None:
        """The longest of the recent intervals but one, so that a single outage does not count."""
        if self._stated_s or len(self._intervals_s) < 5:
            return self._stated_s
        return min(sorted(self._intervals_s)[-2], self._slowest_s)

    def _by_arrival(self, interval_s: float, now_ns: int) -> int | str | None:
        """A queue builds up only in a silence, so only what follows one is doubted."""
        known_s = self._known_period_s()
        if self._is_new or interval_s > max(1.5 * self.period_s, 1):
            self._silence_ns, self._wary_ns, self._was_crowded = now_ns, now_ns + WARY_S * NS, False
            if self._is_new:
                return None
            return ALONE if self.is_overdue(now_ns) else now_ns
        is_crowded = now_ns < self._wary_ns and interval_s < (known_s / 4 if known_s else CROWDED_S)
        if is_crowded and known_s:
            self._wary_ns = min(now_ns + WARY_S * NS, self._silence_ns + MOST_WARY_S * NS)
        is_queued, self._was_crowded = is_crowded or self._was_crowded, is_crowded
        return BURST if is_queued else now_ns
