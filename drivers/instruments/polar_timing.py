"""Where the Polar H10's samples and beats lie in time. It sends no counter for either."""

from collections.abc import Sequence
from itertools import accumulate

from drivers.instruments.polar_protocol import RATE_HZ, TICKS_PER_S
from schemas.units import NS

LATEST_S = 2.0  # a beat waits up to a second for its notification; much later, and beats were lost
LEAN = 1.0002  # more than a crystal's error, so that drift always meets the limit that arrivals set


class SampleCounter:
    """Counts ECG samples, lost ones too, from the differences between the sensor's time stamps."""

    def __init__(self) -> None:
        self._stamp_ns: int | None = None
        self._next = 0

    def index(self, stamp_ns: int, count: int) -> int:
        if self._stamp_ns is not None:
            lost = round((stamp_ns - self._stamp_ns) * RATE_HZ / NS) - count
            if stamp_ns <= self._stamp_ns:
                self._next = 0
            elif lost > count / 2:  # only whole packets are lost; less is the sensor's rate error
                self._next += lost
        self._stamp_ns, self._next = stamp_ns, self._next + count
        return self._next - count


class BeatChain:
    """Lays intervals end to end, but puts no beat after the notification that told of it."""

    def __init__(self) -> None:
        self._last_ns, self._broken = 0, False

    def break_off(self) -> None:
        """Beats may have been lost, however briefly, so the next does not follow the last."""
        self._broken = True

    def times_ns(self, ticks: Sequence[int], seen_ns: int) -> list[int]:
        offsets_ns = list(accumulate(round(each * LEAN * NS / TICKS_PER_S) for each in ticks))
        if not offsets_ns:
            return []
        latest_ns = seen_ns - offsets_ns[-1]
        anew, self._broken = self._broken or latest_ns - self._last_ns > LATEST_S * NS, False
        start_ns = latest_ns if anew else min(self._last_ns, latest_ns)
        return [self.after_last(start_ns + each) for each in offsets_ns]

    def after_last(self, time_ns: int) -> int:
        """Take that time, or the first one that keeps the track in order."""
        self._last_ns = max(time_ns, self._last_ns + NS // 1000)
        return self._last_ns
