"""A live run: each lane in a worker of its own, so that one that hangs or raises holds up no other subject."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import structlog

from daq.analysis.grid import decision_s
from daq.pipeline.lane import Lane
from daq.pipeline.running import lane_names, make_lane
from daq.store.database import Database
from daq.store.runs import StoredSink
from daq.store.source import StoredSource
from schemas.runs import CHAMBER, Run
from schemas.sessions import recorded_s

OVERDUE_S = 25
RETRY_S = 5
HUNG_S = 60
MOST_HUNG = 3
"""A thread cannot be killed, so only this many of a lane's are abandoned."""
NEAR_S = 150
"""A lane that advances to within this of the data has caught up."""

log = structlog.get_logger()


@dataclass
class _Slot:
    step: int
    finished: bool
    lane: Lane | None = None
    worker: threading.Thread | None = None
    hung: list[threading.Thread] = field(default_factory=list)
    moved: float = 0
    behind_since: float | None = None
    error: str = ""


class LiveAnalysis:
    def __init__(
        self, database: Database, session_id: str, run: Run, now_ns: Callable[[], int], advanced: Callable[[], None]
    ) -> None:
        """`advanced` is called, from a worker, after each commit."""
        self.run, self.sink = run, StoredSink(database, run.id)
        self.source = StoredSource(database, session_id)
        self._now_ns, self._advanced = now_ns, advanced
        self._slots: dict[str, _Slot] = {}
        self._end_s: float | None = None
        self._lock = threading.Lock()
        self.reload()

    def reload(self) -> None:
        """Take up subjects that were added."""
        self.source = StoredSource(self.source.database, self.source.session.id)
        cursors = {name: self.sink.cursor(name) for name in lane_names(self.source.session)}
        self._slots = {name: self._slots.get(name) or _Slot(at.step, at.finished) for name, at in cursors.items()}

    def conclude(self) -> None:
        """All the data are in the store."""
        self._end_s = recorded_s(self.source)

    @property
    def finished(self) -> bool:
        return all(slot.finished for slot in self._slots.values())

    @property
    def steps(self) -> int:
        """Grows whenever there may be new results."""
        return sum(slot.step for slot in self._slots.values())

    def lags_s(self) -> dict[str, float]:
        """By lane, how long its next step has been due, in data time."""
        now_s = self.source.session.seconds(self._now_ns())
        return {name: max(now_s - decision_s(slot.step), 0.0) for name, slot in self._slots.items()}

    def overdue(self) -> dict[str, str]:
        """By lane, why."""
        lags_s, now = self.lags_s(), time.monotonic()
        late = {}
        for name, slot in self._slots.items():
            slot.behind_since = (slot.behind_since or now) if lags_s.get(name) else None
            if slot.error or (slot.behind_since and now - slot.behind_since > OVERDUE_S):
                late[name] = f"it failed ({slot.error})" if slot.error else f"it is {lags_s[name]:.0f} s behind"
        return late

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

    def _work(self, name: str, slot: _Slot, lane: Lane | None) -> None:
        error, before = "", slot.step
        try:
            lane = lane or make_lane(name, self.source, self.run, self.sink)
            while lane.advance(end_s=self._end_s) or slot.step < lane.cursor.step:
                slot.step, slot.moved = lane.cursor.step, time.monotonic()
                if self.lags_s()[name] < NEAR_S:
                    slot.behind_since = None
                self._advanced()
        except Exception as failure:
            lane, error = None, repr(failure)[:200]
            if error != slot.error:
                log.exception("analysis failed", lane=name, step=slot.step)
        with self._lock:
            if slot.worker is threading.current_thread():
                slot.lane, slot.worker, slot.error, slot.moved = lane, None, error, time.monotonic()
                slot.finished = bool(lane and lane.cursor.finished)
        if name == CHAMBER and slot.step > before:
            self.wake()
