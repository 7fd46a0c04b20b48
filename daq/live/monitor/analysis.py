"""A live run: each lane in a worker of its own, so that one that hangs or raises holds up no other subject."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import structlog

from daq.analysis.grid import decision_s
from daq.pipeline.lane import Lane, OutdatedError
from daq.pipeline.running import make_lane
from daq.store.database import Database
from daq.store.runs import StoredSink
from daq.store.source import StoredSource
from schemas.errors import UserError
from schemas.runs import CHAMBER, Cursor, Row, Run, lane_names
from schemas.sessions import recorded_s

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
class _Slot:
    cursor: Cursor
    learnt: Sequence[Row] = ()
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
        self, database: Database, session_id: str, run: Run, now_ns: Callable[[], int], advanced: Callable[[], None]
    ) -> None:
        """`advanced` is called, from a worker, after each commit."""
        self.run, self.sink = run, StoredSink(database, run.id)
        self.source = StoredSource(database, session_id)
        self._now_ns, self._advanced = now_ns, advanced
        self._slots: dict[str, _Slot] = {}
        self._end_s: float | None = None
        self.retired = False
        """Another run has taken its place."""
        self._lock = threading.Lock()
        self.reload()

    def reload(self) -> None:
        """Take up subjects that were added, and changes of the set-up."""
        self.source = StoredSource(self.source.database, self.source.session.id)
        cursors = {name: self.sink.cursor(name) for name in lane_names(self.source.session)}
        self._slots = {name: self._slots.get(name) or _Slot(at) for name, at in cursors.items()}

    def conclude(self) -> None:
        """All the data are in the store."""
        self._end_s = recorded_s(self.source)

    @property
    def concluding(self) -> bool:
        return self._end_s is not None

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

    def last_known(self, name: str) -> tuple[Cursor, Sequence[Row]]:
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

    def _work(self, name: str, slot: _Slot, lane: Lane | None) -> None:
        error, before = "", slot.step
        try:
            lane = lane or make_lane(name, self.source, self.run, self.sink)
            lane.follows_log = True
            lane.forgiving, slot.learnt = slot.failures >= MOST_FAILURES, lane.learnt
            while not self.retired and (lane.advance(end_s=self._end_s) or slot.step < lane.cursor.step):
                slot.cursor, slot.moved = lane.cursor, time.monotonic()
                slot.failures *= lane.has_failed
                if self.lags_s()[name] < NEAR_S:
                    slot.behind_since = None
                self._advanced()
        except OutdatedError:
            lane = None
        except Exception as failure:
            lane, error = None, repr(failure)[:200]
            slot.failures += not isinstance(failure, UserError)
            if error != slot.error:
                log.exception("analysis failed", lane=name, step=slot.step)
        with self._lock:
            if slot.worker is threading.current_thread():
                slot.lane, slot.worker, slot.error, slot.moved = lane, None, error, time.monotonic()
        if name == CHAMBER and slot.step > before:
            self.wake()
