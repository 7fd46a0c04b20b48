"""The protocol log: entries in a hash chain."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, bindparam, insert, select

from daq.store.entry_rows import COLUMNS, entry_of, entry_row
from daq.store.journal import read_journal, write_journal
from daq.store.transfers import was_removed
from schemas import store_tables
from schemas.entries import Entry
from schemas.errors import UserError
from schemas.journal import JournalLine
from schemas.people import actor
from schemas.setup_changes import KINDS as SETUP_KINDS

_E = store_tables.entries.c
_OF_SESSION = select(*(_E[name] for name in COLUMNS)).where(_E.session_id == bindparam("session"))
_FROM_NUMBER = _OF_SESSION.add_columns(_E.hash).where(_E.number >= bindparam("first")).order_by(_E.number)
_OF_SETUP = _OF_SESSION.where(_E.kind.in_(list(SETUP_KINDS)))


def _hash(previous: str, row: Mapping[Any, Any]) -> str:
    return hashlib.sha256(json.dumps([previous, *(row[name] for name in COLUMNS)], sort_keys=True).encode()).hexdigest()


def append_entry(connection: Connection, session_id: str, entry: Entry, request_id: str | None = None) -> Entry:
    query = select(_E.number, _E.hash).where(_E.session_id == session_id).order_by(_E.number.desc()).limit(1)
    number, previous = connection.execute(query).first() or (0, session_id)
    if was_removed(connection, session_id):  # since the caller found it
        raise UserError(f"Session {session_id[:8]} has just been removed. Import its archive, and enter this again.")
    entry = replace(entry, number=number + 1, named_by=actor().named_by)
    digest = _hash(previous, row := entry_row(entry))
    row |= {"session_id": session_id, "request_id": request_id, "hash": digest}
    connection.execute(insert(store_tables.entries), row)
    write_journal(connection, session_id, [JournalLine(entry.entered_ns, "logged", str(entry.number), digest)])
    return entry


def read_entries(connection: Connection, session_id: str, request_id: str | None = None) -> list[Entry]:
    """All of them, or those that a request made."""
    query = _OF_SESSION if request_id is None else _OF_SESSION.where(_E.request_id == request_id)
    return [entry_of(row) for row in connection.execute(query.order_by(_E.number), {"session": session_id}).mappings()]


def entries_from(connection: Connection, session_id: str, first: int) -> tuple[list[Entry], list[str]]:
    """That entry and those after it, and their hashes."""
    rows = [dict(row) for row in connection.execute(_FROM_NUMBER, {"session": session_id, "first": first}).mappings()]
    hashes = [row.pop("hash") for row in rows]
    return [entry_of(row) for row in rows], hashes


def setup_entries(connection: Connection, session_id: str) -> list[Entry]:
    """The changes of the set-up, and their withdrawals."""
    rows = connection.execute(_OF_SETUP, {"session": session_id}).mappings()
    return sorted(map(entry_of, rows), key=lambda each: each.number)  # asked to sort, SQLite would read the whole log


def chain_faults(connection: Connection, session_id: str) -> Iterator[str]:
    rows = connection.execute(select(store_tables.entries).where(_E.session_id == session_id)).mappings()
    by_number = {row["number"]: row for row in rows}
    noted = {int(line.key): line.text for line in read_journal(connection, session_id) if line.kind == "logged"}
    previous: str | None = session_id
    for number in range(1, max([0, *by_number, *noted]) + 1):
        if (row := by_number.get(number)) is None:
            yield f"log entry {number} was removed"
        elif (previous and _hash(previous, row) != row["hash"]) or noted.get(number, row["hash"]) != row["hash"]:
            yield f"log entry {number} was changed"
        previous = row["hash"] if row else noted.get(number)


def entry_hashes(connection: Connection, session_id: str) -> dict[int, str]:
    """By number. Each covers its entry and all before it."""
    rows = connection.execute(select(_E.number, _E.hash).where(_E.session_id == session_id))
    return {row.number: row.hash for row in rows}
