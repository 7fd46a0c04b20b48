"""The session's clock: the devices' steady one, shifted so that each session begins at the right time."""

import time
from typing import TypedDict

from drivers import Clock
from schemas.operating_system import boot_id, uptime_ns
from schemas.units import NS

AGREE_NS = 2 * NS
CLOCK_LEAP_NS = 6 * 3600 * NS
"""A wall clock that makes an outage this much longer than is known has probably leapt."""


class ClockAnchor(TypedDict):
    """What a later daemon needs to go on with this clock."""

    boot: str
    zero_ns: int
    """The session's clock when the computer booted."""
    offset_ns: int


class SessionClock:
    def __init__(self, steady: Clock, *, real: bool) -> None:
        """One that is not `real` is simulated, and ignores the wall clock."""
        self._steady, self._real, self.shift_ns = steady, real, 0

    def now_ns(self) -> int:
        return self._steady.now_ns() + self.shift_ns

    def offset_ns(self) -> int:
        """How far the computer's clock is ahead of this one."""
        return time.time_ns() - self.now_ns() if self._real else 0

    def follow_wall(self) -> None:
        self.shift_ns += self.offset_ns()

    def anchor(self) -> ClockAnchor:
        return {"boot": boot_id(), "zero_ns": self.now_ns() - uptime_ns(), "offset_ns": self.offset_ns()}

    def resume(self, last_ns: int, anchor: ClockAnchor | None) -> bool:
        """Go on after a recording that reached `last_ns`, and say whether the length of the outage is known."""
        if not self._real:
            return True
        now_ns, known = resumed_at(last_ns, anchor, boot_id(), uptime_ns(), time.time_ns())
        self.shift_ns += now_ns - self.now_ns()
        return known


def resumed_at(last_ns: int, anchor: ClockAnchor | None, boot: str, up_ns: int, wall_ns: int) -> tuple[int, bool]:
    """The session's time now, and whether it is known.

    The time since boot gives the least that it can be. A wall clock that says somewhat more is believed, since a
    paused virtual machine counts no time. One that says less, or far more, is not.
    """
    earliest_ns, measured = last_ns + NS // 100, False
    if anchor and boot and anchor["boot"] != boot:
        earliest_ns += up_ns
    elif anchor and boot and anchor["zero_ns"] + up_ns >= last_ns:
        earliest_ns, measured = max(anchor["zero_ns"] + up_ns, earliest_ns), True
    for claimed_ns in sorted((wall_ns - (anchor["offset_ns"] if anchor else 0), wall_ns)):  # it may have been put right
        if -AGREE_NS <= claimed_ns - earliest_ns <= CLOCK_LEAP_NS:
            return earliest_ns if measured and claimed_ns - earliest_ns < AGREE_NS else max(
                claimed_ns, earliest_ns
            ), True
    return earliest_ns, measured
