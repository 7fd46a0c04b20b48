"""A technical fault that comes and goes is one episode, and so one alert."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from daq.records.technical_alerts import TechnicalFault
from schemas.units import NS

LULL_NS = 15 * NS
"""A fault that is back within this time has not ended."""
FLAPPING_LULL_NS = 120 * NS
"""The same, for one that has come back before."""
RECURRENT_NS = 300 * NS
SHOWN_FROM_RETURNS = 2
"""After so many returns, the console shows the fault through its lulls too."""


@dataclass
class _Episode:
    fault: TechnicalFault
    is_recurrent: bool
    returns: int = 0
    cleared_ns: int | None = None


class FaultEpisodes:
    """By the health checks' keys."""

    def __init__(self) -> None:
        self._open: dict[str, _Episode] = {}
        self.ended_ns: dict[str, int] = {}
        """When the fault of each last episode cleared."""

    def follow(self, faults: Mapping[str, TechnicalFault], now_ns: int) -> None:
        """`faults` are all that hold now."""
        for key, fault in faults.items():
            is_recurrent = key in self.ended_ns and now_ns - self.ended_ns[key] < RECURRENT_NS
            episode = self._open.setdefault(key, _Episode(fault, is_recurrent))
            episode.returns += episode.cleared_ns is not None
            episode.fault, episode.cleared_ns = fault, None
        for key, episode in list(self._open.items()):
            if key not in faults:
                episode.cleared_ns = episode.cleared_ns or now_ns
                if now_ns - episode.cleared_ns >= (
                    FLAPPING_LULL_NS if episode.returns or episode.is_recurrent else LULL_NS
                ):
                    self.ended_ns[key] = episode.cleared_ns
                    del self._open[key]

    def end_lulls(self) -> None:
        """Nobody will see whether those faults come back."""
        self.ended_ns |= {key: each.cleared_ns for key, each in self._open.items() if each.cleared_ns}
        self._open = {key: each for key, each in self._open.items() if not each.cleared_ns}

    def fault(self, key: str) -> TechnicalFault | None:
        """As it is best described now. None if it has no open episode."""
        if (episode := self._open.get(key)) is None:
            return None
        if episode.returns < SHOWN_FROM_RETURNS:
            return episode.fault
        state = "clear for now" if episode.cleared_ns else "back now"
        return replace(
            episode.fault, detail=f"{episode.fault.detail} It comes and goes: {episode.returns + 1} times, {state}."
        )

    def seems_over_ns(self, key: str) -> int | None:
        """When it cleared, if there is no reason yet to expect it back."""
        episode = self._open.get(key)
        return episode.cleared_ns if episode and episode.returns < SHOWN_FROM_RETURNS else None
