"""How a measurement is declared. Its tile value, alarm, watch state, trend, columns and statistics all follow."""

import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from unicodedata import normalize

import numpy as np

from daq.analysis.indices.index_declaration import Index
from schemas.channels import Floats
from schemas.protocols import DiveProtocol
from schemas.units import Kind

UNDECLARED = 1000
"""The place of a channel or logged number that no file declares."""


@dataclass(frozen=True)
class Measurement(Index):
    """Give it one source: `kind` or `called` for a channel, `cuff`, or `logged`."""

    _: KW_ONLY
    needs_heart: bool = False
    kind: Kind | None = None
    """A subject's first channel of this kind."""
    called: str = ""
    """A channel in this unit whose `column_name`, without the unit, matches this pattern."""
    pulse: str = ""
    """The field of each `Pulse`, where the channel is an arterial wave."""
    cuff: str = ""
    """The field of each `CuffReading`."""
    logged: tuple[str, str] | None = None
    """The kind of log entry, and its field."""
    limits: tuple[float, float] | None = None
    """Unless the protocol has others. With none it has no alarm."""
    alarm: str = ""
    """Its name under `vitals` and in `watch.csv`, if that is not its own."""
    possible: tuple[float, float] = (-np.inf, np.inf)
    """A value outside is the instrument's way to say that it has none."""
    reading: Callable[[Floats], float] = np.median
    """Of a few seconds, for the tile and the alarm. The median lets no single spike raise anything."""
    summary: Callable[[Floats], float] = np.mean
    """Of a window or segment."""
    digits: int | None = None
    """On the tile."""

    @property
    def key(self) -> str:
        return self.alarm or self.name

    @property
    def is_channel(self) -> bool:
        return not (self.cuff or self.logged)

    def is_named(self, given: str) -> bool:
        return column_name(given) in (self.key, self.name, column_name(self.label))

    def limits_in(self, protocol: DiveProtocol) -> tuple[float, float] | None:
        return next((limits for name, limits in protocol.vitals.items() if self.is_named(name)), self.limits)


def column_name(name: str, unit: str = "") -> str:
    """Such as `etco2_mmhg`, for EtCO₂ in mmHg."""

    def words(text: str) -> str:
        return "_".join(re.findall(r"[^\W_]+", normalize("NFKC", text).casefold().replace("%", " pct ")))

    name, unit = words(name), words(unit)
    return name if not unit or f"_{name}".endswith(f"_{unit}") else f"{name}_{unit}".lstrip("_")
