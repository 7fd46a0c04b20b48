"""Every row of one session: found, read in short transactions, and copied into another store."""

import hashlib
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Select, Table, func, or_, select
from sqlalchemy.dialects import postgresql, sqlite

from daq.store.block_codec import FIELDS, is_intact
from daq.store.database import Database, StoreError
from daq.store.forwarding import Marks
from daq.store.importing import ROW_BYTES, paced
from schemas import store_tables as tables
from schemas.runs import CHAMBER
from schemas.studies import name_key

Row = dict[str, Any]
Batch = tuple[Table, list[Row]]
BATCH_ROWS = 200
_SET_UP = (tables.studies, tables.transfers, tables.sessions, tables.devices, tables.channels, tables.subjects)
REMOVABLE = [each for each in reversed(tables.SHARED) if each not in _SET_UP]
"""Those in which a removed session keeps no row, each before those that it depends on."""
_PARENTS = {"channel_id": tables.channels, "run_id": tables.runs, "alert_key": tables.alerts}


def id_queries(connection: Connection, table: Table, session_id: str) -> list[Select[Any]]:
    """Between them, they give the ids of the session's rows. Each is quick, because it follows an index."""
    ids, head = select(table.c.id), tables.sessions.c
    if table is tables.studies:
        study = name_key(connection.scalar(select(head.details).where(head.session_id == session_id)).get("study", ""))
        names = {each for each in connection.scalars(select(table.c.name)) if name_key(each) == study}
        return [ids.where(table.c.name.in_(names))]
    if "session_id" in table.c:
        return [ids.where(table.c.session_id == session_id)]
    link, parent = next((link, parent) for link, parent in _PARENTS.items() if link in table.c)
    owners = connection.scalars(select(parent.c[link]).where(parent.c.session_id == session_id))
    return [ids.where(table.c[link] == each) for each in owners]


def row_ids(database: Database, table: Table, session_id: str) -> NDArray[np.int64]:
    """In the order that they were stored."""
    with database.reading() as connection:
        queries = id_queries(connection, table, session_id)
    parts = [np.empty(0, np.int64)]
    for query in queries:
        with database.reading() as connection:
            parts.append(np.fromiter(connection.scalars(query), np.int64))
    return np.sort(np.concatenate(parts))


def in_batches(table: Table, ids: NDArray[np.int64]) -> Iterator[list[int]]:
    size = 1 if table is tables.photos else BATCH_ROWS
    return (ids[at : at + size].tolist() for at in range(0, len(ids), size))


def session_rows(
    database: Database, session_id: str, marks: Marks, lost: Counter[str], skip: Collection[Table] = ()
) -> Iterator[Batch]:
    """As they stood at those marks, each after those that it depends on. `lost` counts what cannot be read."""
    for table in (each for each in tables.SHARED if each not in skip):
        ids = row_ids(database, table, session_id)
        for batch in in_batches(table, ids[ids <= marks[table.name]]):
            rows = _readable(database, table, batch)
            lost.update({table.name: len(batch) - len(rows)} if len(rows) < len(batch) else {})
            yield table, rows


def _readable(database: Database, table: Table, ids: Sequence[int]) -> list[Row]:
    """A damaged page of the store's file costs only the rows on it."""
    query = select(*(each for each in table.c if each.name != "id")).where(table.c.id.in_(ids)).order_by(table.c.id)
    try:
        with database.reading() as connection:
            found = connection.execute(query)
            names = list(found.keys())
            rows = [dict(zip(names, row, strict=True)) for row in found.all()]
        return [row for row in rows if isinstance(row.get("payload", b""), bytes)]
    except (StoreError, ValueError):
        if not database.path:  # a server fails for passing reasons
            raise
        return [] if len(ids) == 1 else [row for each in ids for row in _readable(database, table, [each])]


def copy_rows(target: Database, batches: Iterable[Batch], *, alone: bool = False, mend: bool = False) -> None:
    """Rows that are there already stay as they are, but with `mend` a sound block replaces a damaged one.

    Unless it is `alone` in the store, it leaves other writers their turns.
    """
    for group in paced(batches, _size, pause=bool(target.path) and not alone):
        with target.writing() as connection:
            for table, rows in group:
                insert_rows(connection, table, rows)
                if mend and table is tables.blocks:
                    _mend(connection, rows)


def _size(batch: Batch) -> int:
    return sum(2 * ROW_BYTES + len(row.get("payload") or row.get("content") or b"") for row in batch[1])


def _insert(connection: Connection, table: Table) -> Any:
    return (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(table)


def insert_rows(connection: Connection, table: Table, rows: Sequence[Row]) -> None:
    if rows:
        connection.execute(_insert(connection, table).on_conflict_do_nothing(index_elements=table.info["key"]), rows)


def _mend(connection: Connection, rows: Sequence[Row]) -> None:
    names, statement = (*FIELDS, "checksum", "payload"), _insert(connection, tables.blocks)
    if sound := [row for row in rows if is_intact([row[name] for name in names])]:
        new = {name: statement.excluded[name] for name in names}
        differs = or_(*(tables.blocks.c[name] != value for name, value in new.items()))
        key = tables.blocks.info["key"]
        connection.execute(statement.on_conflict_do_update(index_elements=key, set_=new, where=differs), sound)


def fingerprints(connection: Connection, session_id: str | None = None) -> dict[str, str]:
    """By session. It changes with whatever is added to a session that has ended, and is the same in every store."""
    head, journal, runs, cursors = tables.sessions.c, tables.journal.c, tables.runs.c, tables.cursors.c
    subjects, alerts, events = tables.subjects.c, tables.alerts.c, tables.alert_events.c

    def last_step(lane: Any) -> Any:
        return select(func.max(cursors.from_step)).where(cursors.run_id == runs.run_id, cursors.lane == lane)

    of_runs = (
        select(runs.session_id, func.count(), func.sum(runs.run_id % 2**31)),
        select(runs.session_id, func.sum(last_step(CHAMBER).scalar_subquery() + 1)),
        select(runs.session_id, func.sum(last_step(subjects.name).scalar_subquery() + 1)).where(
            subjects.session_id == runs.session_id
        ),
    )
    newest = select(func.max(journal.number)).where(journal.session_id == head.session_id).scalar_subquery()
    queries = (
        select(head.session_id, journal.number, journal.time_ns).where(
            journal.session_id == head.session_id, journal.number == newest.correlate(tables.sessions)
        ),
        *(each.group_by(runs.session_id) for each in of_runs),
        select(alerts.session_id, func.count(), func.count(events.kind))
        .outerjoin(tables.alert_events, events.alert_key == alerts.alert_key)
        .group_by(alerts.session_id),
    )
    ids = [session_id] if session_id else connection.scalars(select(head.session_id))
    facts: dict[str, list[list[int]]] = {each: [] for each in ids}
    for number, query in enumerate(queries):
        own = query.where(query.selected_columns[0] == session_id) if session_id else query
        for owner, *values in connection.execute(own):
            facts.get(owner, []).append([number, *(int(each or 0) for each in values)])
    return {each: hashlib.sha256(repr(found).encode()).hexdigest()[:12] for each, found in facts.items()}
