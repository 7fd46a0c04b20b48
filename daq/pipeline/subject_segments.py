"""A subject's segments and its alarms' references, revised as the stages and the log are."""

from math import inf

from daq.analysis.alarms import autonomic
from daq.analysis.alarms.references import build_references
from daq.analysis.indices.span_quality import SpanIndices
from daq.analysis.protocol_segments import PlannedSegment, plan_segments, plan_without_stages
from daq.analysis.time_grid import STEP_S
from daq.pipeline.lane import Lane
from daq.pipeline.subject_windows import SubjectWindows
from schemas.results import References, Segment, Stage

STEADY_REFERENCES_S = 600
"""At the bottom the references move slowly, and are taken only this often."""


class SubjectSegments:
    def __init__(self, lane: Lane, windows: SubjectWindows) -> None:
        self._lane, self._windows = lane, windows
        self._segments = lane.stored(Segment)
        self.references = {each.dive: each for each in lane.stored(References).values()}
        """By dive."""

    def revise(self, step: int, stages: list[Stage], *, final: bool, has_heart: bool) -> None:
        lane, time_s = self._lane, step * STEP_S
        plan = list(plan_segments(lane.session.protocol, stages, lane.marks(step), min(time_s, lane.end_s)))
        if final and not plan and len(stages) < 2:
            plan = list(plan_without_stages(lane.marks(step), lane.end_s))
        self._revise_segments(step, {planned.key: planned for planned in plan})
        if has_heart and (final or time_s % STEADY_REFERENCES_S == 0 or not self._is_steady(stages)):
            self._revise_references(step, stages)

    def _is_steady(self, stages: list[Stage]) -> bool:
        if not stages or stages[-1].kind != "bottom" or stages[-1].dive not in self.references:
            return False
        at_depth = self.references[stages[-1].dive].alarms.get("vagal_elevation")
        return at_depth is not None and not at_depth["stands_in"]

    def _revise_segments(self, step: int, plan: dict[str, PlannedSegment]) -> None:
        for key in sorted(self._segments.keys() - plan.keys()):
            del self._segments[key]
            self._lane.take_back(Segment, key, step)
        due = {key: planned for key, planned in plan.items() if not self._is_held(key, planned)}
        measured = self._windows.measure([(each.start_s, each.end_s) for each in due.values()], segment=True)
        for (key, planned), found in zip(due.items(), measured, strict=True):
            self._segments[key] = self._segment(planned, found)
            self._lane.emit(key, step, self._segments[key])

    def _is_held(self, key: str, planned: PlannedSegment) -> bool:
        held = self._segments.get(key)
        return held is not None and all(getattr(held, name) == value for name, value in vars(planned).items())

    def _segment(self, planned: PlannedSegment, found: SpanIndices) -> Segment:
        return Segment(
            subject=self._lane.name,
            usable=not found.code,
            code=found.code,
            reason=found.reason,
            indices=found.indices,
            curves=found.curves,
            note=found.note,
            **vars(planned),
        )

    def _revise_references(self, step: int, stages: list[Stage]) -> None:
        lane, segments = self._lane, [self._segments[key] for key in sorted(self._segments)]
        alarmed_s = min(lane.alerts.first_s.get(kind, inf) for kind in autonomic.KINDS)
        history, marks = self._windows.history, lane.marks(step)
        for each in build_references(lane.name, stages, segments, history, marks, lane.settings.alarms, alarmed_s):
            if each != self.references.get(each.dive):
                self.references[each.dive] = each
                lane.emit(str(each.dive), step, each)
