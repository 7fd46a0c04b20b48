"""The heart alarms from memory, for as long as a subject's analysis is held up.

It follows the lane's own grid and rules, so the lane later finds the same episodes, and none sounds twice.
"""

from collections.abc import Iterable, Iterator

from daq.analysis.alarms import watch_state
from daq.analysis.alarms.catalogue import analysis_kinds, resting_on
from daq.analysis.alarms.watch_status import WATCHING
from daq.analysis.time_grid import LOOKAHEAD_S, STEP_S, chunk_span, decision_s
from daq.live.acquire.recorder import Recorder
from daq.live.monitor.alert_board import AlertBoard
from daq.live.monitor.live_analysis import LiveAnalysis
from daq.pipeline.alert_episodes import AlertChange, LaneAlerts
from daq.pipeline.lane_state import LaneState, OpenCondition
from daq.pipeline.memory_source import MemorySource
from daq.pipeline.subject_beats import SubjectBeats
from schemas.channels import Block
from schemas.results import Alert
from schemas.sessions import Session, Subject, Track

ARRIVAL_S = 2
"""After a step's decision time, its samples have all come."""
STALLED_S = 8
ALARMS = ("heart_rate", "no_beats")


class _Recent(MemorySource):
    def __init__(self, session: Session, recorder: Recorder) -> None:
        super().__init__(session, ())
        self._recorder = recorder

    def blocks(self, track: Track, start_ns: int, end_ns: int) -> list[Block]:
        return self._recorder.recent(track, start_ns, end_ns)


class _StandbyHeart:
    def __init__(self, analysis: LiveAnalysis, subject: Subject, recorder: Recorder, due: Iterable[str]) -> None:
        cursor, learnt = analysis.last_known(subject.id)
        source = _Recent(analysis.source.session, recorder)
        self._heart = SubjectBeats(source, subject, analysis.run.settings, decision_s, lambda _: [], learnt)
        self._kinds = {kind for kind in resting_on(*due) if not analysis_kinds()[kind].find}
        self._held: dict[str, OpenCondition] = {}
        self.subject, self.step = subject, cursor.step

    def take(self, step: int, board: AlertBoard, session_id: str) -> None:
        self.step = step + 1
        if not self._heart.has_signal:
            return
        self._heart.learn(step)
        watch_status = watch_state.signal_status(self._heart.chunk(step), *chunk_span(step))
        unseen = () if watch_status == WATCHING else self._kinds - {"no_beats"}
        conditions = [each for each in self._heart.conditions(step) if each.kind in self._kinds]

        def judge(holding: dict[str, Alert]) -> Iterator[AlertChange]:
            of_the_heart = {key: alert for key, alert in holding.items() if alert.kind in self._kinds}
            alerts = LaneAlerts(self.subject.id, of_the_heart, self._held)
            yield from alerts.follow(conditions, step, float(decision_s(step)), unseen)
            self._held = alerts.open_conditions

        board.follow_standby(session_id, self.subject.id, judge)


class StandbyAlarms:
    def __init__(self, recorder: Recorder, board: AlertBoard) -> None:
        self._recorder, self._board = recorder, board
        self._hearts: dict[str, _StandbyHeart] = {}
        self._due: dict[tuple[str, str], list[str]] = {}
        """By session and subject, the alarms that were due when its analysis was last up with the data."""
        self._seen_steps: dict[tuple[str, str], int] = {}

    def check(self, analysis: LiveAnalysis, now_s: float) -> None:
        session, step = analysis.source.session, int((now_s - ARRIVAL_S - LOOKAHEAD_S) // STEP_S)
        stalled, hearts = analysis.stalled(0 if self._recorder.failure else STALLED_S), {}
        for subject in session.subjects:
            cursor, key = analysis.last_known(subject.id)[0], (session.id, subject.id)
            if key not in self._due or (cursor.step >= step and cursor.step != self._seen_steps[key]):
                self._seen_steps[key] = cursor.step
                not_due = {alarm for alarm, last in LaneState.of(cursor).alarms.items() if last.state == "not_due"}
                self._due[key] = [alarm for alarm in ALARMS if alarm not in not_due]
            if subject.id in stalled:
                heart = self._hearts.get(subject.id)
                if heart is None or heart.subject != subject:
                    heart = _StandbyHeart(analysis, subject, self._recorder, self._due[key])
                if step >= max(heart.step, cursor.step):
                    heart.take(step, self._board, session.id)
                hearts[subject.id] = heart
        self._hearts = hearts
