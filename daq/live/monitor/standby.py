"""The heart alarms from memory, for as long as a subject's analysis is held up.

It follows the lane's own grid and rules, so the lane later stores the same alerts under the same keys, and none
sounds twice.
"""

from collections.abc import Iterator
from dataclasses import replace

from daq.analysis.alarms import watch
from daq.analysis.alarms.catalogue import analysis_kinds, resting_on
from daq.analysis.grid import LOOKAHEAD_S, STEP_S, chunk_span, decision_s
from daq.live.acquire.recorder import Recorder
from daq.live.monitor.analysis import LiveAnalysis
from daq.live.monitor.board import Board
from daq.pipeline.alerts import Alerts, Change
from daq.pipeline.heart import Heart
from daq.pipeline.memory import MemorySource
from schemas.channels import Block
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


class _StandIn:
    def __init__(self, analysis: LiveAnalysis, subject: Subject, recorder: Recorder, board: Board) -> None:
        cursor, learnt = analysis.last_known(subject.id)
        source = _Recent(analysis.source.session, recorder)
        self._heart = Heart(source, subject, analysis.run.settings, decision_s, lambda _: [], learnt)
        states = cursor.state.get("watch", {})
        due = [alarm for alarm in ALARMS if states.get(alarm, [""])[0] != "not_due"]
        self._kinds = {kind for kind in resting_on(*due) if not analysis_kinds()[kind].find}
        rows = {key: vars(alert) for key, alert in board.alerts_of(subject.id).items() if alert.kind in self._kinds}
        self._alerts = Alerts(subject.id, rows, cursor.state.get("held", {}))
        self.subject, self.step, self.raised = subject, cursor.step, set[str]()

    def take(self, step: int) -> Iterator[Change]:
        self.step = step + 1
        if self._heart.has_signal:
            self._heart.learn(step)
            sight = watch.signal_sight(self._heart.chunk(step), *chunk_span(step))
            unseen = () if sight == watch.WATCHING else self._kinds - {"no_beats"}
            conditions = [each for each in self._heart.conditions(step) if each.kind in self._kinds]
            for key, alert in self._alerts.follow(conditions, step, float(decision_s(step)), unseen):
                self.raised.add(key)
                yield key, alert


class Standby:
    def __init__(self, analysis: LiveAnalysis, recorder: Recorder, board: Board) -> None:
        self.analysis, self._recorder, self._board = analysis, recorder, board
        self._stand_ins: dict[str, _StandIn] = {}

    def check(self, now_s: float) -> None:
        step = int((now_s - ARRIVAL_S - LOOKAHEAD_S) // STEP_S)
        stalled = self.analysis.stalled(0 if self._recorder.failure else STALLED_S)
        for subject in self.analysis.source.session.subjects:
            name = subject.id
            if name in self._stand_ins and self._stand_ins[name].subject != subject:
                self._retire(name, now_s)
            if name in stalled and name not in self._stand_ins:
                self._stand_ins[name] = _StandIn(self.analysis, subject, self._recorder, self._board)
            if (stand_in := self._stand_ins.get(name)) is None:
                continue
            if name not in stalled and self.analysis.last_known(name)[0].step >= stand_in.step:
                self._retire(name, now_s)
            elif step >= stand_in.step:
                for key, alert in stand_in.take(step):
                    self._board.latch(f"{name}/{key}", alert)

    def _retire(self, name: str, now_s: float) -> None:
        """What the lane has not found, as when the samples were lost, is handed over by ending it."""
        alerts = self._board.alerts_of(name)
        for key in self._stand_ins.pop(name).raised:
            if alerts[key].ended_s is None:
                self._board.latch(f"{name}/{key}", replace(alerts[key], ended_s=now_s))
