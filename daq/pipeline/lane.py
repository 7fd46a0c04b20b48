"""What the chamber's lane and the subjects' lanes share: steps, the cursor, the log and alerts."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from math import ceil, inf
from pathlib import Path
from traceback import extract_tb

from daq.analysis.alarms.analysis_failed import ANALYSIS_FAILED
from daq.analysis.alarms.conditions import Condition
from daq.analysis.log_marks import LogMark
from daq.analysis.signal_types import Beats
from daq.analysis.time_grid import LOOKAHEAD_S, STEP_S, WINDOW_STEP_S, decision_s
from daq.analysis.unusable_reasons import Reason
from daq.pipeline.alert_episodes import AlertChange, LaneAlerts
from daq.pipeline.lane_state import LaneState
from daq.pipeline.read_ahead import ReadAhead
from daq.pipeline.result_sink import Sink, rows_in_force
from daq.records.corrections import in_force
from daq.records.history import History, Log
from daq.records.session_setup import changes_in
from schemas.entries import Entry
from schemas.errors import UserError
from schemas.results import Alert, LearntComplex
from schemas.runs import Cursor, Record, Row, Run
from schemas.sessions import Source, Track

FAILED = ANALYSIS_FAILED.name
BATCH_STEPS = 40
"""The most steps in one commit."""


def last_step(end_s: float) -> int:
    """The step that corrects the minute in which the data end."""
    return max(ceil(end_s / WINDOW_STEP_S + 1e-9), 1) * (WINDOW_STEP_S // STEP_S)


class OutdatedError(Exception):
    """The set-up has changed since the lane was made."""


class Lane(ABC):
    """Goes on from its committed cursor. After any exception, make a new one."""

    forgiving = True
    """A part of a step that raises is marked as failed, and the rest goes on."""
    follows_log = False
    """The log may still change the set-up, which then raises `OutdatedError`."""

    def __init__(self, name: str, tracks: Iterable[Track], source: Source, run: Run, sink: Sink) -> None:
        self.name, self.source, self.sink, self.settings = name, source, sink, run.settings
        self.session, self.samples = run.applied_to(source.session), ReadAhead(source)
        self.cursor = sink.cursor(name)
        self.state = LaneState.of(self.cursor)
        self.alerts = LaneAlerts(name, self.stored(Alert), self.state.open_conditions)
        self.end_s = inf
        self.beats: dict[int, Beats] = {}
        self._tracks, self._hindsight = list(tracks), run.hindsight
        self.learnt: list[Row[LearntComplex]] = []
        self._rows: dict[tuple[type, str, int], Row] = {}
        self._failures: list[str] = []
        self._entries: list[Entry] = []
        self._marks: tuple[int, list[LogMark]] = (0, [])

    def advance(self, *, end_s: float | None = None, until_s: float = inf) -> bool:
        """Take the next batch of steps that the data allow, and say whether there was one.

        `end_s` is where the data end for good. No step is taken whose decision time is after `until_s`.
        """
        if self.cursor.finished:
            return False
        final = -1 if end_s is None else max(last_step(end_s), self.cursor.step)
        stop = min(self._stop(final, until_s), self.cursor.step + BATCH_STEPS)
        if stop <= self.cursor.step:
            return False
        self.end_s = inf if end_s is None else end_s
        # Read after the data's reach, so that an entry which is not here yet acts later than these steps.
        self._entries = self.source.entries()
        if self.follows_log and tuple(entry.number for entry in changes_in(self._entries)) != self.session.changes:
            raise OutdatedError
        self.samples.allow(self.session.nanoseconds(self.now_s(stop - 1)))
        with self.guarded("working ahead"):  # the step at fault then fails by itself, and says so
            self._work_ahead(range(self.cursor.step, stop))
        for step in range(self.cursor.step, stop):
            self._failures = []
            with self.guarded("the step", partial(self._give_up, step)):
                self._take(step, final=step == final)
            self._tell_failures(step)
            if step == final:
                self.announce(self.alerts.conclude(), step)
        self.state.end_s = end_s if decision_s(stop - 1) > self.end_s else None
        self.state.open_conditions = self.alerts.open_conditions
        new = Cursor(stop, self.state.to_json(), stop == final + 1)
        self.sink.commit(self.name, self.cursor, new, list(self._rows.values()), self.beats)
        self.cursor, self._rows, self.beats = new, {}, {}
        return True

    def _stop(self, final: int, until_s: float) -> int:
        """The first step that cannot be taken yet."""
        if final < 0:
            reached = [self.session.seconds(self.source.reached_ns(track)) for track in self._tracks]
            until_s = min(until_s, min(reached) if reached else self.source.end_s())
        allowed = final + 1 if until_s == inf else int((until_s - LOOKAHEAD_S) // STEP_S) + 1
        return allowed if final < 0 else min(allowed, final + 1)

    def _work_ahead(self, steps: range) -> None:  # noqa: B027 - a lane need not
        """Work out at once, for all these steps, what each would otherwise work out alone and more slowly."""

    @abstractmethod
    def _take(self, step: int, *, final: bool) -> None: ...

    @abstractmethod
    def _give_up(self, step: int, reason: Reason) -> None:
        """Mark whatever the step has not done as unusable or blind."""

    @contextmanager
    def guarded(self, part: str, instead: Callable[[Reason], None] = lambda _: None) -> Iterator[None]:
        """`instead` is given the reason if the part raises. A store or a machine that fails is no fault of the step."""
        try:
            yield
        except (UserError, OSError, MemoryError):
            raise
        except Exception as error:
            if not self.forgiving:
                raise
            place = extract_tb(error.__traceback__)[-1]
            self._failures.append(f"{part} ({error!r:.160} in {Path(place.filename).name}, line {place.lineno})")
            instead(Reason("analysis_failed", type(error).__name__))

    @property
    def has_failed(self) -> bool:
        return self.alerts.holds(FAILED)

    def _tell_failures(self, step: int) -> None:
        if self._failures or self.has_failed:
            detail = (
                f"The analysis failed on {' and '.join(dict.fromkeys(self._failures))}, which is marked unusable. "
                "Recording and the later steps go on. Please report it, with this session."
            )
            now = [Condition(ANALYSIS_FAILED, detail, step * STEP_S)] if self._failures else []
            self.announce(self.alerts.follow(now, step, self.now_s(step), self.alerts.kinds() - {FAILED}), step)

    def follow(self, conditions: Iterable[Condition], step: int, unseen: Iterable[str]) -> None:
        """`conditions` are all that hold at the step, but for the kinds that are `unseen`."""
        self.announce(self.alerts.follow(conditions, step, self.now_s(step), {*unseen, FAILED}), step)

    def now_s(self, step: int) -> float:
        return float(min(decision_s(step), self.end_s))

    def marks(self, step: int) -> list[LogMark]:
        """The log as this lane knows it at that step."""
        now_ns = self.session.nanoseconds(self.now_s(step))
        if self._hindsight:
            known = [entry for entry in in_force(self._entries) if entry.time_ns <= now_ns]
        else:
            known = [e for e in self._entries if (e.time_ns if e.acts_ns is None else e.acts_ns) <= now_ns]
        signature = hash(tuple(entry.number for entry in known)) if known else 0
        if signature != self._marks[0]:
            self._marks = (signature, History(Log(self.session, known), self.name).marks)
        return self._marks[1]

    def stored(self, kind: type[Record]) -> dict[str, Record]:
        """By key, the lane's committed records that are in force."""
        return rows_in_force(self.sink.rows(self.name, kind))

    def emit(self, key: str, step: int, record: object) -> None:
        self._rows[type(record), key, step] = Row(type(record), key, step, record)

    def take_back(self, kind: type, key: str, step: int) -> None:
        self._rows[kind, key, step] = Row(kind, key, step, None)

    def announce(self, changes: Iterable[AlertChange], step: int) -> None:
        for key, alert in changes:
            self.emit(key, step, alert)
