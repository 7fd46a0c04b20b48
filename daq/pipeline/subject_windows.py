"""A subject's five-minute windows, one a minute."""

from collections.abc import Sequence

from daq.analysis.alarms import autonomic
from daq.analysis.alarms.references import WindowHistory
from daq.analysis.indices.span_quality import SpanIndices
from daq.analysis.time_grid import STEP_S, WINDOW_S
from daq.analysis.unusable_reasons import Reason
from daq.pipeline.lane import Lane
from daq.pipeline.subject_beats import STEPS_PER_MINUTE, SubjectBeats
from schemas.results import Window


class SubjectWindows:
    def __init__(self, lane: Lane, beats: SubjectBeats) -> None:
        self._lane, self._beats = lane, beats
        stored = list(lane.stored(Window).values())
        self.recent, self.history = stored[-autonomic.HISTORY :], WindowHistory(stored)
        self._ahead: dict[tuple[float, float], SpanIndices] = {}

    def work_ahead(self, steps: range) -> None:
        spans_s = [(step * STEP_S - WINDOW_S, step * STEP_S) for step in steps if self._ends_at(step)]
        self._ahead = dict(zip(spans_s, self._beats.measure(spans_s), strict=True))

    def add(self, step: int) -> None:
        """The window that ends at this step, if one does."""
        if self._ends_at(step):
            self._keep(step, self.window(step * STEP_S - WINDOW_S, step * STEP_S))

    def add_unusable(self, step: int, reason: Reason) -> None:
        end_s = float(step * STEP_S)
        if self._ends_at(step) and not (self.recent and self.recent[-1].end_s == end_s):
            self._keep(step, Window(self._lane.name, end_s - WINDOW_S, end_s, False, reason.text, {}, code=reason.code))

    def window(self, start_s: float, end_s: float) -> Window:
        found = self._ahead.pop((start_s, end_s), None) or self.measure([(start_s, end_s)])[0]
        return Window(
            self._lane.name,
            float(start_s),
            float(end_s),
            not found.code,
            found.reason,
            found.indices,
            code=found.code,
            note=found.note,
        )

    def measure(self, spans_s: Sequence[tuple[float, float]], *, segment: bool = False) -> list[SpanIndices]:
        """One that fails costs no other."""
        failed: list[Reason] = []
        with self._lane.guarded("the indices", failed.append):
            return list(self._beats.measure(spans_s, segment=segment))
        if len(spans_s) == 1:
            return [SpanIndices({}, failed[0])]
        return [found for each in spans_s for found in self.measure([each], segment=segment)]

    def _ends_at(self, step: int) -> bool:
        return step % STEPS_PER_MINUTE == 0 and WINDOW_S <= step * STEP_S <= self._lane.end_s + 1e-6

    def _keep(self, step: int, window: Window) -> None:
        self.recent = [*self.recent[1 - autonomic.HISTORY :], window]
        self.history.add(window)
        self._lane.emit(str(step * STEP_S), step, window)
