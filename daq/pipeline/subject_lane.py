"""A subject's lane: the order in which each step takes its cuff, beats, windows, segments and alarms."""

from functools import partial

from daq.analysis.signal_types import BadSpan
from daq.analysis.time_grid import MARGIN_S, chunk_span
from daq.analysis.unusable_reasons import Reason
from daq.pipeline.chamber_lane import ChamberView
from daq.pipeline.lane import Lane
from daq.pipeline.result_sink import Sink
from daq.pipeline.subject_alarms import SubjectAlarms
from daq.pipeline.subject_beats import STEPS_PER_MINUTE, SubjectBeats
from daq.pipeline.subject_monitors import cuff_readings
from daq.pipeline.subject_segments import SubjectSegments
from daq.pipeline.subject_windows import SubjectWindows
from schemas.results import LearntComplex, Pulses
from schemas.runs import CHAMBER, Row, Run
from schemas.sessions import Source

AWAITED_HZ = 1 / MARGIN_S
"""No step waits for a slower channel's next value, which would hold up the heart's alarms."""


class SubjectLane(Lane):
    """It never passes the chamber's lane, and sees the stages as they were known at each step."""

    def __init__(self, name: str, source: Source, run: Run, sink: Sink) -> None:
        self._subject = subject = next(each for each in run.applied_to(source.session).subjects if each.id == name)
        worn = (track for track in source.session.tracks if track.number in subject.ever_worn())
        tracks = [track for track in worn if not 0 < track.channel.rate_hz < AWAITED_HZ]
        super().__init__(name, tracks, source, run, sink)
        self.learnt = sink.rows(name, LearntComplex)
        self._chamber = ChamberView(sink)
        self._beats = SubjectBeats(self.samples, subject, run.settings, self.now_s, self.marks, self.learnt)
        self._windows = SubjectWindows(self, self._beats)
        self._segments = SubjectSegments(self, self._windows)
        self._alarms = SubjectAlarms(self, subject, self._chamber, self._beats, self._windows, self._segments)

    def _stop(self, final: int, until_s: float) -> int:
        stop = min(super()._stop(final, until_s), self.sink.cursor(CHAMBER).step)
        if stop > self.cursor.step:
            self._chamber.refresh()
        return stop

    def _work_ahead(self, steps: range) -> None:
        if self._beats.has_signal:
            self._beats.work_ahead(steps)
            self._windows.work_ahead(steps)

    def _take(self, step: int, *, final: bool) -> None:
        with self.guarded("the cuff"):
            for key, reading in cuff_readings(self, self._subject, step):
                self.emit(key, step, reading)
        if self._beats.channels.measurements:
            with self.guarded("the pulses"):
                if pulses := self._beats.channels.chunk(step).pulses:
                    self.emit(str(step), step, Pulses(self.name, pulses))
        if self._beats.has_signal:
            self._find_beats(step)
        if step > 0 and step % STEPS_PER_MINUTE == 0:
            with self.guarded("a minute's results", partial(self._windows.add_unusable, step)):
                self._end_minute(step, final=final)
        if chunk_span(step)[0] < self.end_s:
            (self._alarms.judge if self._beats.has_signal else self._alarms.judge_without_beats)(step)

    def _find_beats(self, step: int) -> None:
        if learnt := self._beats.learn(step):
            self.emit(str(step), step, learnt)
            self.learnt.append(Row(LearntComplex, str(step), step, learnt))
        for number, span in enumerate(self._beats.chunk(step).bad):
            self.emit(f"{step}/{number}", step, span)

    def _end_minute(self, step: int, *, final: bool) -> None:
        if self._beats.has_signal and len(beats := self._beats.minute(step)):
            self.beats[step] = beats
        if self._beats.has_signal or self._beats.channels.measurements:
            self._windows.add(step)
        self._segments.revise(step, self._chamber.stages(step), final=final, has_heart=self._beats.has_signal)

    def _give_up(self, step: int, reason: Reason) -> None:
        self.emit(f"{step}/0", step, BadSpan(max(chunk_span(step)[0], 0), chunk_span(step)[1], reason.text))
        self._windows.add_unusable(step, reason)
        self._alarms.give_up(step, reason)
