"""The arrhythmias that have a name."""

from enum import Enum

from daq.analysis.unusable_reasons import RHYTHMS, Reason
from schemas.results import SpanCode


class Pattern(Enum):
    PREMATURE = Reason("premature_beats")
    BIGEMINY = Reason("bigeminy")
    TRIGEMINY = Reason("trigeminy")
    MISSED = Reason("missed_beats")
    SWITCHING = Reason("rate_switches")
    DROPPED = Reason("dropped_beats")
    DISORDER = Reason("disorder")

    @property
    def words(self) -> str:
        return RHYTHMS[self.value.code]


PATTERNS: dict[SpanCode, Pattern] = {pattern.value.code: pattern for pattern in Pattern}
"""By the code of a window that it makes unusable."""
