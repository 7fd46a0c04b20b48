"""Where a run's results go: a store, or memory."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

from daq.analysis.signal_types import Beats
from daq.store.result_rows import KINDS
from schemas.runs import Cursor, Record, Row


class Sink(Protocol):
    def cursor(self, lane: str) -> Cursor: ...

    def rows(self, lane: str, kind: type[Record], from_step: int = 0) -> list[Row[Record]]:
        """In the order that they were made."""

    def beats(self, lane: str, from_step: int, to_step: int) -> dict[int, Beats]:
        """Each minute's, by the step that corrected it."""

    def commit(self, lane: str, old: Cursor, new: Cursor, rows: Sequence[Row], beats: Mapping[int, Beats]) -> None:
        """All of it or none."""


class MemorySink:
    def __init__(self) -> None:
        self._cursors: dict[str, Cursor] = {}
        self._rows: dict[tuple[str, type[Any]], list[Row]] = defaultdict(list)
        self._beats: dict[str, dict[int, Beats]] = defaultdict(dict)

    def copy_lane(self, other: Sink, lane: str) -> None:
        """As of one cursor, even while `other` is being written."""
        cursor = other.cursor(lane)
        rows = [row for kind in KINDS for row in other.rows(lane, kind) if row.step < cursor.step]
        self.commit(lane, Cursor(), cursor, rows, other.beats(lane, 0, cursor.step))

    def cursor(self, lane: str) -> Cursor:
        return self._cursors.get(lane, Cursor())

    def rows(self, lane: str, kind: type[Record], from_step: int = 0) -> list[Row[Record]]:
        return [row for row in self._rows[lane, kind] if row.step >= from_step]

    def beats(self, lane: str, from_step: int, to_step: int) -> dict[int, Beats]:
        return {step: beats for step, beats in self._beats[lane].items() if from_step <= step < to_step}

    def commit(self, lane: str, old: Cursor, new: Cursor, rows: Sequence[Row], beats: Mapping[int, Beats]) -> None:
        self._cursors[lane] = new
        for row in rows:
            self._rows[lane, row.kind].append(row)
        self._beats[lane].update(beats)


def rows_in_force(rows: Iterable[Row[Record]]) -> dict[str, Record]:
    """By key, the record of each row that was neither revised nor taken back."""
    latest = {row.key: row.record for row in rows}
    return {key: record for key, record in latest.items() if record is not None}


def records(sink: Sink, lanes: Iterable[str], kind: type[Record], from_step: int = 0) -> list[Record]:
    """Those in force, lane by lane."""
    return [record for lane in lanes for record in rows_in_force(sink.rows(lane, kind, from_step)).values()]
