"""Taking up an open session after an outage, and saying what was missed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daq.live.acquire.device_rack import DeviceRack
from daq.pipeline.read_signals import read_trace
from schemas.display_text import span_text
from schemas.sessions import Device, Session, Source, Track
from schemas.wall_clock import WallClock, wall_clock

ANNOUNCED_S = 20
"""A shorter outage is a restart, and only a gap."""
WAIT_S = 4
"""For the pressure, which tells what was missed."""
MOVED_KPA = 8


def newcomers(session: Session, rack: DeviceRack) -> tuple[list[Device], list[Track]]:
    """What the configuration has gained since the session began."""
    devices, names = {device.name for device in session.devices}, {track.name for track in session.tracks}
    added = [track for track in rack.tracks if track.name not in names]
    numbered = enumerate(added, max((track.number for track in session.tracks), default=-1) + 1)
    return [each for each in rack.devices if each.name not in devices], [
        replace(each, number=at) for at, each in numbered
    ]


@dataclass(frozen=True)
class Outage:
    start_s: float
    end_s: float
    known: bool
    """False where the clock cannot be trusted, so that the outage was at least this long."""
    subjects: Sequence[str]
    before_kpa: float | None
    cause: str
    clock: WallClock

    @property
    def reason(self) -> str:
        unknown = ", for an unknown time that may be longer than this gap"
        return self.cause if self.known else self.cause + unknown

    @property
    def is_news(self) -> bool:
        return not self.known or self.end_s - self.start_s >= ANNOUNCED_S

    def detail(self, now_kpa: float | None) -> str:
        length = span_text(self.end_s - self.start_s)
        if not self.known:
            length = f"an unknown time, {length} at least, as the computer's clock cannot be trusted"
        parts = [f"{self.cause.capitalize()} from {self.clock(self.start_s)}, for {length}. Nothing was recorded."]
        if self.before_kpa is not None and now_kpa is not None:
            change = f"The pressure went from {self.before_kpa:.0f} to {now_kpa:.0f} kPa"
            if abs(now_kpa - self.before_kpa) < MOVED_KPA:
                parts.append(f"The pressure is as it was, {now_kpa:.0f} kPa.")
            else:
                move = "ascent" if now_kpa < self.before_kpa else "descent"
                parts.append(f"{change}, so the {move} was missed, and its end is dated to now.")
        if self.subjects:
            parts.append(f"No alarm could sound: examine {', '.join(self.subjects)}.")
        return " ".join(parts)


def outage_of(source: Source, last_ns: int, now_ns: int, known: bool, cause: str) -> Outage:
    session = source.session
    start_s = session.seconds(last_ns)
    recent = [read_trace(source, track, start_s - 120, start_s).values[-5:] for track in session.tracks_of("pressure")]
    before_kpa = next((float(np.median(values)) for values in recent if len(values)), None)
    subjects = [each.id for each in session.subjects]
    return Outage(start_s, session.seconds(now_ns), known, subjects, before_kpa, cause, wall_clock(session))


def pressure_now_kpa(rack: DeviceRack) -> float | None:
    for runner in rack.runners.values():
        for column, (channel, calibration) in enumerate(zip(runner.channels, runner.calibrations, strict=True)):
            if channel.kind == "pressure" and len(values := runner.recent(column)):
                return float(np.median(values)) * calibration.gain + calibration.shift
    return None
