"""A session's journal."""

from collections.abc import Sequence

from sqlalchemy import Connection, Table, func, insert, select

from schemas import store_tables
from schemas.journal import ALERT_KINDS, JournalKind, JournalLine

_J = store_tables.journal.c


def next_number(connection: Connection, table: Table, session_id: str) -> int:
    return (connection.scalar(select(func.max(table.c.number)).where(table.c.session_id == session_id)) or 0) + 1


def write_journal(connection: Connection, session_id: str, lines: Sequence[JournalLine]) -> None:
    if lines:
        numbered = enumerate(lines, next_number(connection, store_tables.journal, session_id))
        rows = [{"session_id": session_id, "number": number, **vars(line)} for number, line in numbered]
        connection.execute(insert(store_tables.journal), rows)


def read_journal(connection: Connection, session_id: str, kind: JournalKind | None = None) -> list[JournalLine]:
    query = select(_J.time_ns, _J.kind, _J.key, _J.text, _J.data).where(_J.session_id == session_id)
    query = query.where(_J.kind == kind if kind else _J.kind.not_in(ALERT_KINDS))
    return [JournalLine(*row) for row in connection.execute(query.order_by(_J.number))]


def files_read(connection: Connection) -> dict[str, set[str]]:
    """By imported session, the SHA-256 of each of its files."""
    found: dict[str, set[str]] = {}
    for session_id, data in connection.execute(select(_J.session_id, _J.data).where(_J.kind == "read")):
        found.setdefault(session_id, set()).update(data.get("sha256", {}).values())
    return found
