"""A subject's alarms at one step: which are watching, and which conditions hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from daq.analysis.alarms import autonomic, heart_alarms, watch_state
from daq.analysis.alarms.catalogue import analysis_kinds, resting_on
from daq.analysis.alarms.conditions import Condition
from daq.analysis.alarms.subject_snapshot import SubjectSnapshot
from daq.analysis.alarms.treatment import treatment
from daq.analysis.alarms.watch_status import WATCHING, WatchStatus, not_due
from daq.analysis.log_marks import LogMark
from daq.analysis.time_grid import STEP_S, chunk_span
from daq.analysis.unusable_reasons import Reason
from daq.pipeline.alarm_coverage import watch_changes
from daq.pipeline.autonomic_conditions import autonomic_conditions, unjudged_kinds
from daq.pipeline.chamber_lane import ChamberView
from daq.pipeline.lane import Lane
from daq.pipeline.subject_beats import STEPS_PER_MINUTE, SubjectBeats
from daq.pipeline.subject_monitors import Monitored, monitored
from daq.pipeline.subject_segments import SubjectSegments
from daq.pipeline.subject_windows import SubjectWindows
from schemas.results import Stage
from schemas.sessions import Subject

UNHOOKING_S = 120
"""Beats this soon after leaving the surface do not show that the ECG will stay on."""


@dataclass(frozen=True)
class SubjectAlarms:
    lane: Lane
    subject: Subject
    chamber: ChamberView
    beats: SubjectBeats
    windows: SubjectWindows
    segments: SubjectSegments

    def judge(self, step: int) -> None:
        snapshot = self._snapshot(step)
        if logged := self._end_of_life(step):
            self._judge_dead(step, snapshot, logged)
        else:
            self._judge_alive(step, snapshot)

    def judge_without_beats(self, step: int) -> None:
        statuses, found = (
            dict.fromkeys(watch_state.ALARMS, not_due("not_recorded")),
            monitored(self.lane, self.beats.channels, step),
        )
        if logged := self._end_of_life(step):
            found = Monitored(dict.fromkeys(found.statuses, WatchStatus("not_due", "end_of_life", logged.kind)))
        self._log_watch(step, statuses | found.statuses)
        self.lane.follow([*found.conditions, *self._not_watched(step, found.statuses)], step, found.unread)

    def give_up(self, step: int, reason: Reason) -> None:
        if logged := self._end_of_life(step):
            self._set_all(step, WatchStatus("not_due", "end_of_life", logged.kind))
        else:
            self._set_all(step, WatchStatus("blind", "analysis_failed", reason.detail))

    def _set_all(self, step: int, status: WatchStatus) -> None:
        self._log_watch(step, dict.fromkeys((*watch_state.ALARMS, *self.lane.state.alarms), status))

    def _judge_alive(self, step: int, snapshot: SubjectSnapshot) -> None:
        lane, stages, found = self.lane, snapshot.stages, self._monitored(step, snapshot)
        statuses = watch_state.watch_statuses(snapshot) | found.statuses
        self._log_watch(step, statuses)
        blind = resting_on(*(alarm for alarm, status in statuses.items() if status.state == "blind"))
        undue = resting_on(*(alarm for alarm, status in statuses.items() if status.state == "not_due"))
        conditions = [
            *found.conditions,
            *self.beats.conditions(step),
            *(each for kind in analysis_kinds().values() if kind.find for each in kind.find(snapshot)),
            *autonomic_conditions(snapshot, statuses, lane.alerts, self.windows.history, lane.settings.alarms),
            *self._not_watched(step, statuses),
            *filter(None, [self._treatment(step, stages)]),
        ]
        # A condition ends only when it is seen to be gone.
        unseen = [*blind, *undue, *found.unread, *unjudged_kinds(snapshot, lane.settings.alarms)]
        if self._rate_bpm(step) is None:
            unseen += [heart_alarms.HEART_RATE_HIGH.name, heart_alarms.HEART_RATE_LOW.name]
        lane.follow((each for each in conditions if each.kind not in undue), step, unseen)
        if stages and stages[-1].kind == "post" and lane.session.protocol.alarms and step % STEPS_PER_MINUTE == 0:
            for key, marker in self._markers(step, stages[-1]):
                lane.announce(lane.alerts.mark(key, marker, snapshot.now_s), step)

    def _judge_dead(self, step: int, snapshot: SubjectSnapshot, logged: LogMark) -> None:
        """Each row still says whether the alarm would have been due, in case the entry is withdrawn."""
        lane, if_alive = self.lane, watch_state.watch_statuses(snapshot) | self._monitored(step, snapshot).statuses
        dead = WatchStatus("not_due", "end_of_life", logged.kind)
        self._log_watch(step, {alarm: replace(dead, due=each.due) for alarm, each in if_alive.items()})
        lane.announce(lane.alerts.conclude(snapshot.now_s, but=heart_alarms.BEATS_AFTER_DEATH.name), step)
        lane.follow(heart_alarms.beats_after_death(self._rate_bpm(step), logged, snapshot.now_s), step, ())

    def _rate_bpm(self, step: int) -> float | None:
        end_s = min(chunk_span(step)[1], self.lane.now_s(step))
        return self.beats.rate_bpm(max(end_s - heart_alarms.RATE_S, 0), end_s)

    def _monitored(self, step: int, snapshot: SubjectSnapshot) -> Monitored:
        """Where the protocol has the ECG off, a silent monitor is off too."""
        found = monitored(self.lane, self.beats.channels, step)
        if snapshot.ecg_is_off:
            found.statuses |= {
                name: not_due("ecg_off") for name, each in found.statuses.items() if each.state == "blind"
            }
        return found

    def _end_of_life(self, step: int) -> LogMark | None:
        ends = (mark for mark in self.lane.marks(step) if mark.role == "end_of_life")
        return next((mark for mark in ends if mark.time_s <= self.lane.now_s(step)), None)

    def _snapshot(self, step: int) -> SubjectSnapshot:
        (start_s, end_s), now_s, stages = chunk_span(step), self.lane.now_s(step), self.chamber.stages(step)
        seen = step - 1 if step and now_s < end_s else step  # the last scrap of a recording says too little
        signal = watch_state.signal_status(
            self.beats.chunk(seen), max(chunk_span(seen)[0], 0), min(chunk_span(seen)[1], now_s)
        )
        in_treatment = self._treatment(step, stages) is not None
        references = self.segments.references.get(stages[-1].dive) if stages else None
        if in_treatment and references is None:  # until the minute ends
            references = self.segments.references.get(stages[-1].dive - 1)
        return SubjectSnapshot(
            now_s=now_s,
            protocol=self.lane.session.protocol,
            stages=stages,
            has_pressure=bool(self.lane.session.tracks_of("pressure")),
            pressure_fault=self.chamber.pressure_fault(step),
            heart=signal,
            ecg_is_off=self._ecg_is_off(stages, start_s, signal),
            windows=self.windows.recent,
            references=references,
            referenced=self.chamber.stages(step - step % STEPS_PER_MINUTE),
            in_treatment=in_treatment,
            marks=self.lane.marks(step),
        )

    def _ecg_is_off(self, stages: list[Stage], start_s: float, signal: WatchStatus) -> bool:
        """Where the protocol has no ECG at depth, until some arrives there all the same."""
        if self.lane.session.protocol.ecg_at_depth or not stages or stages[-1].kind == "baseline":
            return False
        last = stages[-1]
        if last.kind == "post" and last.start_s <= start_s - self.lane.settings.alarms.no_beats_s:
            return False
        left_s = next(each.start_s for each in stages if each.dive == last.dive and each.kind != "baseline")
        if signal == WATCHING and start_s > left_s + UNHOOKING_S:
            self.lane.state.ecg_in_dive = last.dive
        return self.lane.state.ecg_in_dive != last.dive

    def _treatment(self, step: int, stages: Sequence[Stage]) -> Condition | None:
        if not stages:
            return None
        if stages[-1].kind != "post" and any(map(self.lane.alerts.holds, autonomic.KINDS)):
            self.lane.state.alarmed_in_dive = stages[-1].dive
        return treatment(stages, self.lane.marks(step), alarmed=self.lane.state.alarmed_in_dive == stages[-1].dive)

    def _not_watched(self, step: int, statuses: dict[str, WatchStatus]) -> Iterator[Condition]:
        since_s = {alarm: last.blind_since_s or 0.0 for alarm, last in self.lane.state.alarms.items()}
        is_raised = partial(self.lane.alerts.holds, watch_state.NOT_WATCHED.name)
        return watch_state.blindness(
            statuses, since_s, is_raised, self.lane.now_s(step) - self.lane.settings.alarms.unwatched_s
        )

    def _log_watch(self, step: int, statuses: dict[str, WatchStatus]) -> None:
        lane = self.lane
        for change in watch_changes(lane.name, lane.state.alarms, statuses, lane.now_s(step) if step else 0.0):
            lane.emit(f"{change.alarm}@{step}", step, change)

    def _markers(self, step: int, post: Stage) -> Iterator[tuple[str, Condition]]:
        state, spans_s = self.lane.state, autonomic.marker_spans(post.start_s, min(step * STEP_S, self.lane.end_s))
        untried_s = spans_s[state.marker_spans :] if state.marker_dive == post.dive else spans_s
        state.marker_dive, state.marker_spans = post.dive, len(spans_s)
        keys = {index: f"vagal_marker/{index}/{post.dive}" for index in autonomic.MARKED}
        known = self.segments.references.get(post.dive)
        if known and known.bottom and not all(map(self.lane.alerts.was_raised, keys.values())):
            for span_s in untried_s:
                for index, found in autonomic.markers(self.windows.window(*span_s), known.bottom, post.start_s):
                    marker = Condition(autonomic.VAGAL_MARKER, found.detail, found.since_s, about=index)
                    yield keys[index], replace(marker, evidence={"ratios": found.ratios})
