"""When each marker and alarm came after one exposure's surfacing, and when it would have come with other settings."""

from functools import cached_property
from math import inf
from typing import Any

import pandas as pd

from daq.analysis.alarms import autonomic, vagal_grades
from daq.analysis.alarms.references import WindowHistory, build_references
from daq.analysis.time_grid import LOOKAHEAD_S, WINDOW_S, WINDOW_STEP_S
from daq.records.outcomes import next_dive_s
from daq.study.cohort import Cohort
from daq.study.exposures import Exposure
from schemas.results import References, Segment, Window
from schemas.settings.alarms import AlarmSettings

MARKERS = {f"{autonomic.LABELS[index]} marker": index for index in autonomic.MARKED}
LEAST_WATCHED = 0.5
"""A silent alarm has missed a case, or passed a well subject, only if this share of its windows were usable."""


def _window(row: dict[str, Any]) -> Window:
    return Window("", row["start_s"], row["end_s"], row["usable"] == 1, "", row)


class AlarmTrials:
    """Times are seconds after surfacing, up to the end of the watch. One that never came is infinite."""

    def __init__(self, exposure: Exposure, cohort: Cohort, settings: AlarmSettings) -> None:
        assert exposure.history
        self.exposure, self.history, self._cohort, self._settings = exposure, exposure.history, cohort, settings
        self.surfaced_s = inf if exposure.surfaced_s is None else exposure.surfaced_s
        self.end_s = min(
            self.surfaced_s + exposure.watch_s, next_dive_s(self.history, exposure.dive), self.history.alive_s
        )
        self._all = [_window(row) for row in self._rows("windows").sort_values("end_s").to_dict("records")]
        self._windows = [each for each in self._all if self.surfaced_s <= each.end_s <= self.end_s - LOOKAHEAD_S]
        self._usable_s = [
            each.end_s - self.surfaced_s for each in self._windows if each.usable and each.start_s >= self.surfaced_s
        ]
        self.watched_s = max(self._usable_s, default=WINDOW_S) + LOOKAHEAD_S + WINDOW_STEP_S

    def _rows(self, table: str) -> pd.DataFrame:
        frame = self._cohort[table]
        return frame[(frame["session"] == self.exposure.session) & (frame["subject"] == self.exposure.subject)]

    @cached_property
    def _references(self) -> References | None:
        segments = [
            Segment(
                **vars(_window(row)), **{name: row[name] for name in ("name", "dive", "part", "reference", "excluded")}
            )
            for row in self._rows("every_segment").to_dict("records")
        ]
        known = build_references(
            "", list(self.history.stages), segments, WindowHistory(self._all), self.history.marks, self._settings
        )
        return next((each for each in known if each.dive == self.exposure.dive and self.surfaced_s < inf), None)

    def could_fire(self, alarm: str | None) -> bool:
        """That watched alarm, or else a marker, had its reference."""
        known = self._references
        return bool(known and (known.alarms.get(alarm) if alarm else known.bottom))

    def was_watching(self, alarm: str | None, until_s: float) -> bool:
        due = (until_s - WINDOW_S - LOOKAHEAD_S) // WINDOW_STEP_S
        return self.could_fire(alarm) and sum(each <= until_s for each in self._usable_s) >= LEAST_WATCHED * due

    @cached_property
    def recorded_s(self) -> dict[str, float]:
        """What the session's own analysis found, by marker or kind of alert."""
        found: dict[str, float] = {}
        names = {index: name for name, index in MARKERS.items()}
        for alert in sorted(self.history.found or (), key=lambda each: each.raised_s):
            name = names.get(alert.evidence["about"]) if alert.kind == autonomic.VAGAL_MARKER.name else alert.kind
            if name and alert.subject == self.exposure.subject and self.surfaced_s <= alert.raised_s <= self.end_s:
                found.setdefault(name, alert.raised_s - self.surfaced_s)
        return found

    def raised_s(self, alarm: str, settings: AlarmSettings) -> dict[str, float]:
        """By grade, from the live rule itself."""
        if not (reference := self._references and self._references.alarms.get(alarm)):
            return {}
        met = vagal_grades.first_met(alarm, self._windows, reference, self.surfaced_s, settings)
        return {kind: time_s - self.surfaced_s for kind, time_s in met.items()}
