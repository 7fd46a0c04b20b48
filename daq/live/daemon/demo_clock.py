"""A clock that the demo winds on by hand, in step with the simulated devices."""

import threading
from dataclasses import dataclass

from schemas.units import NS

STUCK_S = 30


class DeviceClock:
    """What the devices see. A sleeper wakes when the clock has been wound past its time."""

    def __init__(self, started_ns: int, devices: int) -> None:
        self.started_ns = self._now_ns = started_ns
        self._devices, self._released = devices, False
        self._sleepers: dict[int, int] = {}
        self._changed = threading.Condition()

    def now_ns(self) -> int:
        return self._now_ns

    def sleep(self, seconds: float) -> None:
        with self._changed:
            self._sleepers[threading.get_ident()] = since_ns = self._now_ns
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._released or self._now_ns > since_ns)

    def wind(self, seconds: float) -> None:
        """Returns once every device has delivered all that was due."""
        with self._changed:
            self._now_ns += round(seconds * NS)
            self._changed.notify_all()
            self._changed.wait_for(lambda: list(self._sleepers.values()).count(self._now_ns) >= self._devices, STUCK_S)

    def release(self) -> None:
        with self._changed:
            self._released = True
            self._changed.notify_all()


@dataclass
class SettledClock:
    """What the rest of the daemon sees: the time up to which the devices have delivered."""

    started_ns: int
    settled_ns: int

    def now_ns(self) -> int:
        return self.settled_ns

    def sleep(self, seconds: float) -> None:
        """Nothing but a device waits on a simulated clock."""
