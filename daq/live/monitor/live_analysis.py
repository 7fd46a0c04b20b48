"""A live run: each lane in a worker of its own, so that one that hangs or raises holds up no other subject."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import inf

import structlog

from daq.analysis.time_grid import STEP_S, decision_s
from daq.live.monitor.alert_matching import LaneFindings
from daq.pipeline.alert_episodes import episodes
from daq.pipeline.lane import Lane, OutdatedError
from daq.pipeline.run_lanes import make_lane
from daq.records.history import History
from daq.store.runs import StoredSink
from daq.store.stored_source import StoredSource
from schemas.errors import UserError
from schemas.results import LearntComplex
from schemas.runs import CHAMBER, Cursor, Row, Run, lane_names
from schemas.wall_clock import wall_clock

OVERDUE_S = 25
RETRY_S = 5
MOST_FAILURES = 2
"""A step that has raised this often will always raise, and is then marked unusable and passed."""
HUNG_S = 60
MOST_HUNG = 3
"""A thread cannot be killed, so only this many of a lane's are abandoned."""
NEAR_S = 150
"""A lane that advances to within this of the data has caught up."""

log = structlog.get_logger()


@dataclass
class _LaneSlot:
    cursor: Cursor
    learnt: Sequence[Row[LearntComplex]] = ()
    failures: int = 0
    """Of the analysis itself, in a row."""
    lane: Lane | None = None
    worker: threading.Thread | None = None
    hung: list[threading.Thread] = field(default_factory=list)
    moved: float = 0
    behind_since: float | None = None
    error: str = ""

    @property
    def step(self) -> int:
        return self.cursor.step

    @property
    def finished(self) -> bool:
        return self.cursor.finished and not self.worker


class LiveAnalysis:
    def __init__(
        self, source: StoredSource, run: Run, now_ns: Callable[[], int], publish: Callable[[LaneFindings], None]
    ) -> None:
        """`publish` is called from a worker after each commit."""
        self.run, self.sink = run, StoredSink(source.database, run)
        self._now_ns, self._publish = now_ns, publish
        self._slots: dict[str, _LaneSlot] = {}
        self._end_s: float | None = None
        self.retired = False
        """Another run has taken its place."""
        self._lock = threading.Lock()
        self.reload(source)

    def reload(self, source: StoredSource) -> None:
        """Take up subjects that were added, and changes of the set-up that leave the past as it was."""
        cursors = {name: self.sink.cursor(name) for name in lane_names(source.session)}
        self._slots = {name: self._slots.get(name) or _LaneSlot(at) for name, at in cursors.items()}
        self.source = source

    def publish_all(self) -> None:
        """Whatever was committed just before a crash may not have been published."""
        for name, slot in self._slots.items():
            self._publish_findings(name, slot.cursor)

    def _publish_findings(self, name: str, cursor: Cursor) -> None:
        session = self.source.session
        past_s = max(self.run.inputs.end_s, History(self.source.folded_log, name).joined_s)
        if cursor.finished or decision_s(cursor.step) > past_s - STEP_S / 2:
            reached_s = inf if cursor.finished else decision_s(cursor.step - 1)
            found = episodes(self.sink, name, cursor)
            findings = LaneFindings(session.id, name, found, reached_s, past_s, wall_clock(session))
            with self._lock:
                if not self.retired:
                    self._publish(findings)

    def retire(self) -> None:
        """Once this returns, it publishes nothing more."""
        with self._lock:
            self.retired = True

    def conclude(self) -> None:
        """All the data are in the store."""
        self._end_s = self.source.end_s()

    @property
    def concluding(self) -> bool:
        return self._end_s is not None

    @property
    def finished(self) -> bool:
        return all(slot.finished for slot in self._slots.values())

    @property
    def is_caught_up(self) -> bool:
        """No lane is at work, or could take a step with the data that there are."""
        source = self.source
        reached_s = source.session.seconds(min(map(source.reached_ns, source.session.tracks)))
        return all(not slot.worker and decision_s(slot.step) > reached_s for slot in self._slots.values())

    @property
    def steps(self) -> int:
        """Grows whenever there may be new results."""
        return sum(slot.step for slot in self._slots.values())

    def lags_s(self) -> dict[str, float]:
        """By lane, how long its next step has been due, in data time."""
        now_s = self.source.session.seconds(self._now_ns())
        return {name: max(now_s - decision_s(slot.step), 0.0) for name, slot in self._slots.items()}

    def stalled(self, patience_s: float) -> dict[str, str]:
        """The lanes that have failed, or been behind for that long, and why."""
        lags_s, now = self.lags_s(), time.monotonic()
        late = {}
        for name, slot in self._slots.items():
            slot.behind_since = (slot.behind_since or now) if lags_s.get(name) else None
            if slot.error or (slot.behind_since and now - slot.behind_since >= patience_s):
                late[name] = f"it failed ({slot.error})" if slot.error else f"it is {lags_s[name]:.0f} s behind"
        return late

    def overdue(self) -> dict[str, str]:
        return self.stalled(OVERDUE_S)

    def last_known(self, name: str) -> tuple[Cursor, Sequence[Row[LearntComplex]]]:
        """A lane's cursor and what it has learnt of its subject, from memory."""
        return self._slots[name].cursor, self._slots[name].learnt

    def wake(self) -> None:
        lags_s, now = self.lags_s(), time.monotonic()
        with self._lock:
            for name, slot in self._slots.items():
                slot.hung = [worker for worker in slot.hung if worker.is_alive()]
                if slot.worker and now - slot.moved > HUNG_S and len(slot.hung) < MOST_HUNG:
                    log.error("analysis hangs", lane=name)
                    slot.hung.append(slot.worker)
                    slot.worker = None
                due = self._end_s is not None or lags_s.get(name)
                allowed = name == CHAMBER or slot.step < self._slots[CHAMBER].step
                if (
                    due
                    and allowed
                    and not (slot.finished or slot.worker or (slot.error and now - slot.moved < RETRY_S))
                ):
                    lane, slot.lane, slot.moved = slot.lane, None, now
                    slot.worker = threading.Thread(target=self._work, args=(name, slot, lane), daemon=True)
                    slot.worker.start()

    def _work(self, name: str, slot: _LaneSlot, lane: Lane | None) -> None:
        error, before = "", slot.step
        try:
            if lane is None or lane.source.session.changes != self.source.session.changes:
                lane = make_lane(name, self.source, self.run, self.sink)
            lane.follows_log = self._end_s is None
            lane.forgiving, slot.learnt = slot.failures >= MOST_FAILURES, lane.learnt
            while not self.retired and (lane.advance(end_s=self._end_s) or slot.step < lane.cursor.step):
                self._publish_findings(name, lane.cursor)
                slot.cursor, slot.moved = lane.cursor, time.monotonic()
                if not lane.has_failed:
                    slot.failures = 0
                if self.lags_s()[name] < NEAR_S:
                    slot.behind_since = None
        except OutdatedError:
            lane = None
        except Exception as failure:
            lane, error = None, repr(failure)[:200]
            if not isinstance(failure, UserError):
                slot.failures += 1
            if error != slot.error:
                log.exception("analysis failed", lane=name, step=slot.step)
        with self._lock:
            if slot.worker is threading.current_thread():
                slot.lane, slot.worker, slot.error, slot.moved = lane, None, error, time.monotonic()
        if name == CHAMBER and slot.step > before:
            self.wake()
