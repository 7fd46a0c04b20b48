"""Analysis runs and their results."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from sqlalchemy import ColumnElement, Connection, Executable, Table, bindparam, func, insert, literal, select

from daq.analysis.signals import Beats
from daq.store.codec import pack, unpack
from daq.store.database import Database
from schemas import tables
from schemas.protocols import DiveProtocol
from schemas.results import Alert
from schemas.runs import CHAMBER, Cursor, Row, RowKind, Run
from schemas.settings import AnalysisSettings
from schemas.species import Species

_R, _C, _B = tables.results.c, tables.cursors.c, tables.beats.c


def _of_lane(table: Table) -> ColumnElement[bool]:
    return (table.c.run_id == bindparam("run_id")) & (table.c.lane == bindparam("lane"))


# Built once, since an open console asks them for every subject each second.
_CURSOR = select(_C.step, _C.state, _C.finished).where(_of_lane(tables.cursors)).order_by(_C.from_step.desc()).limit(1)
_ROWS = (
    select(_R.key, _R.step, _R.data)
    .where(_of_lane(tables.results), _R.kind == bindparam("kind"), _R.step >= bindparam("first"))
    .order_by(_R.step, _R.id)
)
_BEATS = (
    select(_B.step, _B.payload)
    .where(_of_lane(tables.beats), _B.step.between(bindparam("first"), bindparam("last")))
    .order_by(_B.step)
)


def create_run(connection: Connection, session_id: str, run: Run) -> None:
    row = {"run_id": run.id, "session_id": session_id, "created_ns": time.time_ns(), "version": run.version}
    models = {"protocol": run.protocol, "species": run.species, "settings": run.settings}
    dumped = {name: model and model.model_dump(mode="json") for name, model in models.items()}
    connection.execute(insert(tables.runs), row | dumped | {"live": run.live, "hindsight": run.hindsight})


def copy_lane(connection: Connection, old: Run, new: Run, lane: str, last_step: int) -> None:
    """Let a new run go on from the newest unfinished cursor of an old one that took no step beyond `last_step`."""
    c = tables.cursors.c
    fits = (c.run_id == old.id, c.lane == lane, c.step <= last_step + 1, ~c.finished)
    if (step := connection.scalar(select(func.max(c.step)).where(*fits))) is None:
        return
    for table in (tables.results, tables.beats, tables.cursors):
        names = [column.name for column in table.c if column.name not in ("id", "run_id")]
        taken = (table.c.step == step) & ~c.finished if table is tables.cursors else table.c.step < step
        rows = select(literal(new.id), *(table.c[name] for name in names)).order_by(table.c.id)
        rows = rows.where(table.c.run_id == old.id, table.c.lane == lane, taken)
        connection.execute(insert(table).from_select(["run_id", *names], rows))


def list_runs(connection: Connection, session_id: str) -> list[Run]:
    """Oldest first. Users know a run by its place here, from 1."""
    query = select(tables.runs).where(tables.runs.c.session_id == session_id).order_by(tables.runs.c.id)
    return [
        Run(
            DiveProtocol.model_validate(row.protocol),
            AnalysisSettings.model_validate(row.settings),
            row.species and Species.model_validate(row.species),
            row.live,
            row.hindsight,
            row.version,
            row.run_id,
        )
        for row in connection.execute(query)
    ]


class StoredSink:
    def __init__(self, database: Database, run_id: int) -> None:
        self._database = database
        self._run_id = run_id

    def cursor(self, lane: str) -> Cursor:
        return next((Cursor(*row) for row in self._read(_CURSOR, lane=lane)), Cursor())

    def rows(self, lane: str, kind: RowKind, from_step: int = 0) -> list[Row]:
        return [Row(kind, *row) for row in self._read(_ROWS, lane=lane, kind=kind, first=from_step)]

    def beats(self, lane: str, from_step: int, to_step: int) -> dict[int, Beats]:
        rows = self._read(_BEATS, lane=lane, first=from_step, last=to_step - 1)
        return {step: _unpacked(payload) for step, payload in rows}

    def commit(self, lane: str, old: Cursor, new: Cursor, rows: Sequence[Row], beats: Mapping[int, Beats]) -> None:
        """The cursor's key refuses a second commit from `old`, such as a hung worker's that was replaced."""
        key = {"run_id": self._run_id, "lane": lane}
        packed = [
            key | {"step": step, "payload": pack([getattr(minute, column.name) for column in fields(Beats)])}
            for step, minute in beats.items()
        ]
        with self._database.writing() as connection:
            connection.execute(insert(tables.cursors), key | vars(new) | {"from_step": old.step})
            for table, added in ((tables.results, [key | vars(row) for row in rows]), (tables.beats, packed)):
                if added:
                    connection.execute(insert(table), added)

    def _read(self, query: Executable, **values: Any) -> Sequence[Any]:
        with self._database.reading() as connection:
            return connection.execute(query, {"run_id": self._run_id, **values}).all()


def _unpacked(payload: bytes) -> Beats:
    time_s, rr_ms, label, nn_ms, repaired = unpack(payload)
    return Beats(time_s, rr_ms, label.astype("u1"), nn_ms, repaired.astype(bool))


def read_alerts(connection: Connection, run_id: int) -> list[tuple[str, Alert]]:
    """In the order that they were raised, each as last revised, with a key that is the same in every store."""
    lanes = select(tables.subjects.c.name).union(select(literal(CHAMBER)))  # lets the search use its index
    query = select(_R.lane, _R.key, _R.data).where(_R.run_id == run_id, _R.lane.in_(lanes), _R.kind == "alert")
    latest = {f"{lane}/{key}": data for lane, key, data in connection.execute(query.order_by(_R.id))}
    return [(key, Alert(**data)) for key, data in latest.items()]
