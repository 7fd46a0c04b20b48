"""Copies a local store's new rows to Postgres. Any part of it may be repeated."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection, Table, exists, func, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import DataError, DBAPIError

from daq.store.database import Database, StoreError
from daq.store.open_and_migrate import local_value
from daq.store.postgres_text import portable_rows
from schemas import store_tables

BATCH_ROWS = 1000
BATCH_PHOTOS = 2
"""Each may be megabytes."""
SAVED_REJECTS = 1000
"""Of a table. A rejected channel takes all its blocks with it, and the saved list must stay small."""
SMALL = (
    store_tables.studies,
    store_tables.sessions,
    store_tables.devices,
    store_tables.channels,
    store_tables.subjects,
    store_tables.runs,
)
"""Few enough rows to compare one by one."""
TIMEOUTS_MS = {"lock_timeout": 800, "statement_timeout": 10_000, "idle_in_transaction_session_timeout": 30_000}
"""The first is under Postgres's `deadlock_timeout` of 1 s, so that we give way before a restore is chosen to fail."""
LOCK_TIMED_OUT = "55P03"
ROW_FAULTS = ("22", "23", "54", "P0")
"""The SQLSTATE classes that blame the row and not the server: data, constraint, size limit, trigger."""

Marks = dict[str, int]
"""By table, a local `id`."""
_LOWEST = "lowest_since_forwarded"


class ServerLockedError(StoreError):
    """Another client holds a table."""


class ServerLacksRowsError(Exception):
    """It was restored or replaced."""


@dataclass(frozen=True)
class ForwardingProgress:
    """The server has every row up to the marks, except the rejected."""

    marks: Marks = field(default_factory=dict)
    rejected: Mapping[str, frozenset[int]] = field(default_factory=dict)
    cause: str = ""
    """Why the first was rejected. Later ones may only depend on it."""

    def mark(self, table: Table) -> int:
        return self.marks.get(table.name, 0)

    def rejects(self, table: Table) -> frozenset[int]:
        return self.rejected.get(table.name, frozenset())

    def lowered(self, lowest: Marks) -> "ForwardingProgress":
        marks = {name: min(mark, lowest.get(name, mark)) for name, mark in self.marks.items()}
        rejected = {name: frozenset(each for each in ids if each <= marks[name]) for name, ids in self.rejected.items()}
        return ForwardingProgress(marks, {name: ids for name, ids in rejected.items() if ids}, self.cause)

    def count_rejected(self) -> int:
        return sum(map(len, self.rejected.values()))

    def count_unsent(self, goal: Marks) -> int:
        return sum(max(last - self.marks.get(name, 0), 0) for name, last in goal.items())


def saved_progress(local: Database) -> ForwardingProgress:
    with local.reading() as here:
        marks, rejected = local_value(here, "forwarded"), local_value(here, "rejected") or {"ids": {}, "cause": ""}
        lowest = local_value(here, _LOWEST)
    ids = {name: frozenset(each) for name, each in rejected["ids"].items()}
    return ForwardingProgress(marks or {}, ids, rejected["cause"]).lowered(lowest or {})


def save_progress(local: Database, progress: ForwardingProgress) -> ForwardingProgress:
    """Gives it back, less the ids that a removal has freed since it was last saved."""
    with local.writing() as connection:
        progress = progress.lowered(local_value(connection, _LOWEST) or {})
        marks, ids = dict(progress.marks), {name: sorted(each) for name, each in progress.rejected.items()}
        for name, each in ids.items():
            if len(each) > SAVED_REJECTS:  # a restart finds the rest by sending them again
                marks[name], ids[name] = each[SAVED_REJECTS] - 1, each[:SAVED_REJECTS]
        for name, value in (("forwarded", marks), ("rejected", {"ids": ids, "cause": progress.cause}), (_LOWEST, {})):
            _set_local(connection, name, value)
    return progress


def note_deletion(connection: Connection) -> None:
    """SQLite gives the ids of a table's newest rows out again when they are deleted. Those rows must be sent too."""
    before = local_value(connection, _LOWEST) or {}
    _set_local(
        connection, _LOWEST, {name: min(last, before.get(name, last)) for name, last in _newest(connection).items()}
    )


def has_deletions(local: Database) -> bool:
    with local.reading() as here:
        return bool(local_value(here, _LOWEST))


def _set_local(connection: Connection, name: str, value: Any) -> None:
    statement = sqlite.insert(store_tables.local).values(name=name, value=value)
    connection.execute(statement.on_conflict_do_update(index_elements=["name"], set_={"value": value}))


def newest_ids(local: Database) -> Marks:
    """Of one snapshot, so that no row is sent before one that it depends on."""
    with local.reading() as connection:
        return _newest(connection)


def _newest(connection: Connection) -> Marks:
    query = select(*(select(func.max(table.c.id)).scalar_subquery() for table in store_tables.SHARED))
    return {
        table.name: last or 0 for table, last in zip(store_tables.SHARED, connection.execute(query).one(), strict=True)
    }


def forward_batch(local: Database, server: Database, progress: ForwardingProgress, goal: Marks) -> ForwardingProgress:
    """Compare, and send the next rows towards `goal`.

    Both are one transaction: rows sent just after a restore would otherwise hide the hole behind them.
    """
    with _transaction(server) as there:
        # The engine reconnects in silence, but what is noted on a connection goes with it.
        noted = there.info
        new = "to_retry" not in noted
        if not _has_newest(local, there, progress) or (new and not _has_small_tables(local, there, progress)):
            raise ServerLacksRowsError
        to_retry = dict(noted.get("to_retry", progress.rejected))
        marks, rejected, cause, room = dict(progress.marks), dict(progress.rejected), progress.cause, BATCH_ROWS
        for table in store_tables.SHARED:
            most = min(room, BATCH_PHOTOS) if table is store_tables.photos else room
            if again := sorted(to_retry.get(table.name, frozenset()) & progress.rejects(table))[:most]:
                to_retry[table.name] = to_retry[table.name].difference(again)
            rows = (
                portable_rows(local, select(table).where(table.c.id.in_(again)).order_by(table.c.id)) if again else []
            )
            room, most = room - len(again), most - len(again)
            if most and progress.mark(table) < goal[table.name]:
                query = select(table).where(table.c.id.between(progress.mark(table) + 1, goal[table.name]))
                fresh = portable_rows(local, query.order_by(table.c.id).limit(most))
                marks[table.name] = fresh[-1]["id"] if len(fresh) == most else goal[table.name]
                rows, room = rows + fresh, room - len(fresh)
            if (refused := _send(there, table, rows)) or again:
                rejected[table.name] = progress.rejects(table).difference(again).union(refused)
                cause = cause or next(iter(refused.values()), "")
    noted["to_retry"] = to_retry
    rejected = {name: ids for name, ids in rejected.items() if ids}
    return ForwardingProgress(marks, rejected, cause if rejected else "")


@contextmanager
def _transaction(server: Database) -> Iterator[Connection]:
    with server.writing() as there:
        there.exec_driver_sql("; ".join(f"SET LOCAL {name} = {ms}" for name, ms in TIMEOUTS_MS.items()))
        try:
            yield there
        except DBAPIError as error:
            if _state(error) == LOCK_TIMED_OUT:
                raise ServerLockedError("Another client has locked a table: end its transaction.") from None
            raise


def _has_newest(local: Database, there: Connection, progress: ForwardingProgress) -> bool:
    """Rows go in order, so an old dump lacks the newest accepted row of some table."""
    checks = []
    for table in store_tables.SHARED:
        newest = progress.mark(table)
        while newest in progress.rejects(table):
            newest -= 1
        for row in portable_rows(local, select(*_key(table)).where(table.c.id == newest)) if newest else ():
            checks.append(exists().where(*(column == row[column.name] for column in _key(table))))
    return not checks or all(there.execute(select(*checks)).one())


def _has_small_tables(local: Database, there: Connection, progress: ForwardingProgress) -> bool:
    """Finds a session or run that is missing from the middle."""
    for table in SMALL:
        held = set(map(tuple, there.execute(select(*_key(table)))))
        for row in portable_rows(local, select(table.c.id, *_key(table)).where(table.c.id <= progress.mark(table))):
            if row.pop("id") not in progress.rejects(table) and tuple(row.values()) not in held:
                return False
    return True


def _send(there: Connection, table: Table, rows: Sequence[dict[str, Any]]) -> dict[int, str]:
    """Why each rejected row was, by its local id."""
    if not rows:
        return {}
    # Only the key makes a row a repeat. A clash of the server's own ids must not drop it in silence.
    statement = postgresql.insert(table).on_conflict_do_nothing(index_elements=_key(table))
    try:
        with there.begin_nested():
            there.execute(statement, [{name: value for name, value in row.items() if name != "id"} for row in rows])
    except (DBAPIError, UnicodeError) as error:
        if not (isinstance(error, DataError | UnicodeError) or _state(error).startswith(ROW_FAULTS)):
            raise
        if len(rows) == 1:
            reason = str(getattr(error, "orig", error)).partition("\n")[0]
            return {rows[0]["id"]: f"row {rows[0]['id']} of {table.name}: {reason}"}
        half = len(rows) // 2
        return _send(there, table, rows[:half]) | _send(there, table, rows[half:])
    return {}


def _key(table: Table) -> list[Any]:
    return [table.c[name] for name in table.info["key"]]


def _state(error: DBAPIError) -> str:
    return getattr(error.orig, "sqlstate", None) or ""
