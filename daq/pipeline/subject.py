"""A subject's lane: beats, windows, segments, cuff readings and alarms."""

from bisect import bisect_right
from collections.abc import Iterator

from daq.analysis import autonomic, cuff
from daq.analysis.conditions import Condition
from daq.analysis.grid import STEP_S, WINDOW_S, chunk_span
from daq.analysis.segments import Planned, plan_segments, plan_without_stages
from daq.pipeline import watch
from daq.pipeline.chamber import stages_in
from daq.pipeline.heart import STEPS_PER_MINUTE, Heart
from daq.pipeline.lane import Lane
from daq.pipeline.reading import read_trace
from daq.pipeline.sink import Sink, standing
from schemas.results import Alert, References, Segment, Stage, Window
from schemas.runs import CHAMBER, Run
from schemas.sessions import Source
from schemas.units import SUBJECT_KINDS


class SubjectLane(Lane):
    """It never passes the chamber's lane, and sees the stages as they were known at each step."""

    def __init__(self, name: str, source: Source, run: Run, sink: Sink) -> None:
        self._subject = next(each for each in run.applied_to(source.session).subjects if each.id == name)
        tracks = [track for kind in SUBJECT_KINDS for track in source.session.tracks_of(kind, self._subject)]
        super().__init__(name, tracks, source, run, sink)
        self._heart = Heart(source, self._subject, run.settings, self.now_s, self.marks, sink.rows(name, "complex"))
        self._stage_steps: list[int] = [-1]
        self._stage_lists: list[list[Stage]] = [[]]
        recent = sink.rows(name, "window", self.cursor.step - autonomic.HISTORY * STEPS_PER_MINUTE)
        self._windows = [Window(**data) for data in standing(recent).values()]
        self._segments = {key: Segment(**data) for key, data in standing(sink.rows(name, "segment")).items()}
        self._references = {k: References(**data) for k, data in standing(sink.rows(name, "references")).items()}
        self._raised = {row.key for row in sink.rows(name, "alert")}

    def _stop(self, final: int, until_s: float) -> int:
        stop = min(super()._stop(final, until_s), self.sink.cursor(CHAMBER).step)
        if stop > self.cursor.step:
            for row in self.sink.rows(CHAMBER, "stages", self._stage_steps[-1] + 1):
                self._stage_steps.append(row.step)
                self._stage_lists.append(stages_in(row))
        return stop

    def _take(self, step: int, *, final: bool) -> None:
        self._read_cuffs(step)
        if not self._heart.has_signal:
            return
        stages = self._stage_lists[bisect_right(self._stage_steps, step) - 1]
        if learnt := self._heart.learn(step):
            self.emit("complex", str(step), step, learnt)
        for number, span in enumerate(self._heart.chunk(step).bad):
            self.emit("quality", f"{step}/{number}", step, vars(span))
        whole_minute = step > 0 and step % STEPS_PER_MINUTE == 0
        if whole_minute:
            self._end_minute(step, stages, final)
        if any(mark.role == "end_of_life" and mark.time_s <= self.now_s(step) for mark in self.marks(step)):
            return
        conditions = list(self._vitals(step, stages))
        if stages and stages[-1].kind == "post" and self.session.protocol.alarms:
            conditions += watch.blindness(stages[-1], self._windows, self.settings.alarms)
            if whole_minute:
                self._watch(step, stages[-1])
        self.raise_new(conditions, step)

    def _end_minute(self, step: int, stages: list[Stage], final: bool) -> None:
        time_s, marks = step * STEP_S, self.marks(step)
        if len(beats := self._heart.minute(step)):
            self.beats[step] = beats
        if WINDOW_S <= time_s <= self.end_s + 1e-6:
            window = self._window(time_s - WINDOW_S, time_s)
            self._windows = [*self._windows[1 - autonomic.HISTORY :], window]
            self.emit("window", str(time_s), step, vars(window))
        plan = list(plan_segments(self.session.protocol, stages, marks, min(time_s, self.end_s)))
        if final and not plan and len(stages) < 2:
            plan = list(plan_without_stages(marks, self.end_s))
        self._revise_segments(step, {planned.key: planned for planned in plan})
        segments = [self._segments[key] for key in sorted(self._segments)]
        for dive in sorted({stage.dive for stage in stages}):
            references = autonomic.build_references(self.name, dive, segments, self.settings.alarms)
            if references != self._references.get(str(dive)):
                self._references[str(dive)] = references
                self.emit("references", str(dive), step, vars(references))

    def _window(self, start_s: float, end_s: float) -> Window:
        measured = self._heart.measure(start_s, end_s)
        return Window(self.name, float(start_s), float(end_s), not measured.reason, measured.reason, measured.indices)

    def _revise_segments(self, step: int, plan: dict[str, Planned]) -> None:
        for key in sorted(self._segments.keys() - plan.keys()):
            del self._segments[key]
            self.emit("segment", key, step, None)
        for key, planned in plan.items():
            held = self._segments.get(key)
            if held is None or any(getattr(held, name) != value for name, value in vars(planned).items()):
                self._segments[key] = self._segment(planned)
                self.emit("segment", key, step, vars(self._segments[key]))

    def _segment(self, planned: Planned) -> Segment:
        measured = self._heart.measure(planned.start_s, planned.end_s, segment=True)
        indices = dict(measured.indices)
        for track in self.session.tracks_of("temperature")[:1]:
            if len(values := read_trace(self.source, track, planned.start_s, planned.end_s).values):
                indices["temperature_c"] = float(values.mean())
        outcome = {"usable": not measured.reason, "reason": measured.reason, "curves": measured.curves}
        return Segment(subject=self.name, indices=indices, **outcome, **vars(planned))  # type: ignore[arg-type]

    def _watch(self, step: int, post: Stage) -> None:
        known, time_s = self._references[str(post.dive)], min(step * STEP_S, self.end_s)
        spans_s = autonomic.marker_spans(post.start_s, time_s)
        dive, seen = self.state.get("marked", (0, 0))
        self.state["marked"] = [post.dive, len(spans_s)]
        pending = any(f"vagal_marker/{index}/{post.dive}" not in self._raised for index in autonomic.MARKED)
        fresh = spans_s[seen if dive == post.dive else 0 :] if pending else []
        for raised in (
            *watch.markers(post, fresh, known, self._window),
            *watch.alarms(post, time_s, self._windows, known, self.session.protocol, self.settings.alarms),
        ):
            self._raise_once(step, raised)

    def _raise_once(self, step: int, raised: watch.Raised) -> None:
        if raised.key not in self._raised:
            self._raised.add(raised.key)
            evidence = {"since_s": raised.finding.since_s, "ratios": raised.finding.ratios}
            alert = Alert(self.name, raised.kind, raised.level, self.now_s(step), raised.finding.detail, evidence)
            self.emit("alert", raised.key, step, vars(alert))

    def _vitals(self, step: int, stages: list[Stage]) -> Iterator[Condition]:
        since_s = chunk_span(step)[0] - self.settings.alarms.no_beats_s
        at_depth = stages and (stages[-1].kind not in ("baseline", "post") or stages[-1].start_s > max(since_s, 0))
        if self.session.protocol.ecg_at_depth or not at_depth:
            yield from self._heart.conditions(step)

    def _read_cuffs(self, step: int) -> None:
        (start_s, end_s), now_s = chunk_span(step), self.now_s(step)
        for track in self.session.tracks_of("cuff", self._subject):
            if (read_trace(self.source, track, start_s, min(end_s, now_s)).values > cuff.EMPTY_MMHG).any():
                trace = read_trace(self.source, track, start_s - cuff.LONGEST_S, now_s)
                filtered = (
                    each
                    for each in self.session.tracks_of("cuff_oscillation", self._subject)
                    if each.device == track.device
                )
                pulses = next(
                    (read_trace(self.source, each, start_s - cuff.LONGEST_S, now_s) for each in filtered), None
                )
                readings = cuff.find_readings(
                    trace, (start_s, end_s), self.name, self._subject.species, self.settings.cuff, pulses
                )
                for number, reading in enumerate(readings):
                    self.emit("cuff", f"{track.number}/{step}/{number}", step, vars(reading))
