"""Analysis runs and their results."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, Executable, Table, bindparam, func, insert, select

from daq.analysis.signal_types import Beats
from daq.store.block_codec import pack, unpack
from daq.store.database import Database
from daq.store.result_rows import KINDS, decode, encode, former_defaults, stored_settings
from schemas import store_tables
from schemas.protocols import DiveProtocol
from schemas.runs import Cursor, Inherited, Record, Row, Run, RunInputs
from schemas.species import Species
from schemas.units import NS

_R, _C, _B = store_tables.results.c, store_tables.cursors.c, store_tables.beats.c
_INPUTS = TypeAdapter(RunInputs)


def _of_lane(table: Table) -> ColumnElement[bool]:
    return (table.c.run_id == bindparam("run_id")) & (table.c.lane == bindparam("lane"))


# Built once, since an open console asks them for every subject each second.
_CURSORS = (
    select(_C.step, _C.state, _C.finished).where(_of_lane(store_tables.cursors)).order_by(_C.from_step.desc()).limit(1)
)
_OPEN_CURSOR = _CURSORS.where(_C.from_step < bindparam("last"), _C.step <= bindparam("last"), ~_C.finished)
_ROWS = (
    select(_R.key, _R.step, _R.data)
    .where(
        _of_lane(store_tables.results),
        _R.kind == bindparam("kind"),
        _R.step.between(bindparam("first"), bindparam("last")),
    )
    .order_by(_R.step, _R.id)
)
_BEATS = (
    select(_B.step, _B.payload)
    .where(_of_lane(store_tables.beats), _B.step.between(bindparam("first"), bindparam("last")))
    .order_by(_B.step)
)
_NO_END = 2**31 - 1


def create_run(connection: Connection, session_id: str, run: Run) -> None:
    row = {"run_id": run.id, "session_id": session_id, "created_ns": time.time_ns(), "version": run.version}
    row |= {"live": run.live, "hindsight": run.hindsight, "inputs": asdict(run.inputs)}
    models = {"protocol": run.protocol, "species": run.species, "settings": run.settings}
    dumped = {name: model and model.model_dump(mode="json") for name, model in models.items()}
    connection.execute(insert(store_tables.runs), row | dumped)


def list_runs(connection: Connection, session_id: str) -> list[Run]:
    """Oldest first. Users know a run by its place here, from 1."""
    query = (
        select(store_tables.runs).where(store_tables.runs.c.session_id == session_id).order_by(store_tables.runs.c.id)
    )
    return [_run(connection, row) for row in connection.execute(query).all()]


def _run(connection: Connection, row: Any) -> Run:
    settings = stored_settings(row.settings)
    inputs = _INPUTS.validate_python(row.inputs) if row.inputs else _inferred_inputs(connection, row)
    return Run(
        DiveProtocol.model_validate(row.protocol),
        settings,
        row.species and Species.model_validate(row.species),
        row.live,
        row.hindsight,
        row.version,
        row.run_id,
        inputs,
        former_defaults(settings, row.version, inputs.methods),
    )


def _inferred_inputs(connection: Connection, run: Any) -> RunInputs:
    """Store format 0001 recorded only when a run was made."""
    log, session = store_tables.entries.c, store_tables.sessions.c
    entered = select(func.max(log.number)).where(log.session_id == run.session_id, log.entered_ns <= run.created_ns)
    start_ns = connection.scalar(select(session.start_ns).where(session.session_id == run.session_id)) or 0
    return RunInputs(connection.scalar(entered) or 0, max(run.created_ns - start_ns, 0) / NS, methods=0)


class StoredSink:
    """A run's results, with those that it inherits."""

    def __init__(self, database: Database, run: Run) -> None:
        self._database, self._run = database, run

    def cursor(self, lane: str) -> Cursor:
        own = self._read(_CURSORS, self._run.id, lane=lane)
        return Cursor(*own[0]) if own else self.open_cursor(lane, _NO_END)

    def open_cursor(self, lane: str, last_step: int) -> Cursor:
        """The newest from which the lane could go on, with a next step no later than `last_step`."""
        for run_id, first, stop in reversed(self._parts(lane)):
            found = self._read(_OPEN_CURSOR, run_id, lane=lane, last=min(stop, last_step))
            if found and found[0].step > first:
                return Cursor(*found[0])
        return Cursor()

    def bequest(self, lane: str, last_step: int) -> tuple[Inherited, ...]:
        """What a new run inherits if it goes on from `open_cursor`."""
        step = self.open_cursor(lane, last_step).step
        return tuple(Inherited(run_id, min(stop, step)) for run_id, first, stop in self._parts(lane) if first < step)

    def rows(self, lane: str, kind: type[Record], from_step: int = 0, to_step: int = _NO_END) -> list[Row[Record]]:
        stored = self._read_steps(_ROWS, lane, from_step, to_step, kind=KINDS[kind].name)
        return [Row(kind, key, step, decode(kind, data)) for key, step, data in stored]

    def beats(self, lane: str, from_step: int, to_step: int) -> dict[int, Beats]:
        return {step: _unpacked(payload) for step, payload in self._read_steps(_BEATS, lane, from_step, to_step)}

    def commit(self, lane: str, old: Cursor, new: Cursor, rows: Sequence[Row], beats: Mapping[int, Beats]) -> None:
        """The cursor's key refuses a second commit from `old`, such as a hung worker's that was replaced."""
        key = {"run_id": self._run.id, "lane": lane}
        encoded = [
            key | {"kind": KINDS[row.kind].name, "key": row.key, "step": row.step, "data": encode(row.record)}
            for row in rows
        ]
        packed = [
            key | {"step": step, "payload": pack([getattr(minute, column.name) for column in fields(Beats)])}
            for step, minute in beats.items()
        ]
        with self._database.writing() as connection:
            connection.execute(insert(store_tables.cursors), key | vars(new) | {"from_step": old.step})
            for table, added in ((store_tables.results, encoded), (store_tables.beats, packed)):
                if added:
                    connection.execute(insert(table), added)

    def _parts(self, lane: str) -> list[tuple[int, int, int]]:
        """Each run that holds some of the lane's steps, with the first of them and the one after the last."""
        parts = [*self._run.inputs.inherited.get(lane, ()), Inherited(self._run.id, _NO_END)]
        firsts = [0, *(part.step for part in parts)]
        return [(part.run_id, first, part.step) for part, first in zip(parts, firsts, strict=False)]

    def _read_steps(self, query: Executable, lane: str, from_step: int, to_step: int, **values: Any) -> Iterator[Any]:
        for run_id, first, stop in self._parts(lane):
            if (first := max(first, from_step)) < (stop := min(stop, to_step)):
                yield from self._read(query, run_id, lane=lane, first=first, last=stop - 1, **values)

    def _read(self, query: Executable, run_id: int, **values: Any) -> Sequence[Any]:
        with self._database.reading() as connection:
            return connection.execute(query, {"run_id": run_id, **values}).all()


def _unpacked(payload: bytes) -> Beats:
    time_s, rr_ms, label, nn_ms, repaired = unpack(payload)
    return Beats(time_s, rr_ms, label.astype("u1"), nn_ms, repaired.astype(bool))
