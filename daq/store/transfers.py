"""How a session came into a store from an archive, or left it. Its own journal is the same in every store."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import inf
from pathlib import Path
from typing import Any, Literal

from sqlalchemy import Connection, func, insert, select

from daq.store.database import Database
from daq.store.file_locks import held
from daq.store.open_and_migrate import identity
from schemas import store_tables

_T = store_tables.transfers.c


@dataclass(frozen=True)
class Transfer:
    kind: Literal["importing", "imported", "removed"]
    """A session that is new to the store is hidden from `importing` until `imported`."""
    text: str = ""
    data: dict[str, Any] = field(default_factory=dict)
    """Who did it, and the archive's file and SHA-256. A removal also has duration_s."""
    register: dict[str, Any] | None = None
    """What the register keeps of a removed session."""


@contextmanager
def one_transfer(database: Database) -> Iterator[None]:
    """Waits until no other program is importing an archive or removing a session."""
    with held(Path(f"{database.path}.transfer"), inf) if database.path else database.writing("transfer"):
        yield


def write_transfer(connection: Connection, session_id: str, transfer: Transfer) -> None:
    last_ns = connection.scalar(select(func.max(_T.time_ns)).where(_T.session_id == session_id)) or 0
    key = {"session_id": session_id, "writer": identity(connection), "time_ns": max(time.time_ns(), last_ns + 1)}
    connection.execute(insert(store_tables.transfers), key | vars(transfer))


def was_removed(connection: Connection, session_id: str) -> bool:
    """From this store, and not brought back since."""
    query = select(_T.kind, _T.writer).where(_T.session_id == session_id).order_by(_T.id.desc())
    return (
        next((kind for kind, writer in connection.execute(query).all() if writer == identity(connection)), "")
        == "removed"
    )


def last_removal(connection: Connection, session_id: str) -> Transfer:
    """Of a session that is listed as removed."""
    query = select(_T.kind, _T.text, _T.data, _T.register).where(_T.session_id == session_id, _T.kind == "removed")
    return Transfer(*connection.execute(query.order_by(_T.id.desc()).limit(1)).one())
