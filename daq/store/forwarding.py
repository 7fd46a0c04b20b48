"""Copies a local store's new rows to Postgres. Any part of it may be repeated."""

from sqlalchemy import Connection, Table, func, select
from sqlalchemy.dialects import postgresql, sqlite

from daq.store.database import Database
from schemas import tables

BATCH_ROWS = 1000
Marks = dict[str, int]
"""By table, the local `id` up to which the server has the rows."""


def saved_marks(local: Database) -> Marks:
    with local.reading() as here:
        return here.scalar(select(tables.local.c.value).where(tables.local.c.name == "forwarded")) or {}


def server_has(local: Database, server: Database, marks: Marks) -> bool:
    """A server that was restored or replaced lacks some marked row."""
    with local.reading() as here, server.reading() as there:
        return all(_has(here, there, table, marks.get(table.name, 0)) for table in tables.SHARED)


def _has(here: Connection, there: Connection, table: Table, local_id: int) -> bool:
    key = [table.c[name] for name in table.info["key"]]
    row = here.execute(select(*key).where(table.c.id == local_id)).first()
    if row is None:
        return True
    query = select(table.c.id).where(*(column == value for column, value in zip(key, row, strict=True)))
    return there.scalar(query) is not None


def save_marks(local: Database, marks: Marks) -> None:
    statement = sqlite.insert(tables.local).values(name="forwarded", value=marks)
    with local.writing() as connection:
        connection.execute(statement.on_conflict_do_update(index_elements=["name"], set_={"value": marks}))


def newest_ids(local: Database) -> Marks:
    """Of one snapshot, so that no row is sent before one that it depends on."""
    query = select(*(select(func.max(table.c.id)).scalar_subquery() for table in tables.SHARED))
    with local.reading() as connection:
        ids = connection.execute(query).one()
    return {table.name: last or 0 for table, last in zip(tables.SHARED, ids, strict=True)}


def forward_batch(local: Database, server: Database, marks: Marks, goal: Marks) -> Marks:
    """Send the next rows towards `goal` in one transaction, and return the new marks."""
    marks, room = dict(marks), BATCH_ROWS
    with server.writing() as there:
        for table in tables.SHARED:
            if room and (mark := marks.get(table.name, 0)) < goal[table.name]:
                query = select(table).where(table.c.id.between(mark + 1, goal[table.name]))
                with local.reading() as here:
                    rows = [dict(row) for row in here.execute(query.order_by(table.c.id).limit(room)).mappings()]
                ids = [row.pop("id") for row in rows]
                marks[table.name] = ids[-1] if len(ids) == room else goal[table.name]
                if rows:
                    there.execute(postgresql.insert(table).on_conflict_do_nothing(), rows)
                room -= len(rows)
    return marks
