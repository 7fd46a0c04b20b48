"""A session's log as it is now, for which only the entries that are new to this process are read."""

import threading
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from sqlalchemy import Connection, Pool

from daq.records.history import Log
from daq.records.session_setup import changed
from daq.store.protocol_log import entries_from
from daq.store.sessions import session_as_begun
from schemas.entries import Entry
from schemas.sessions import Session
from schemas.setup_changes import KINDS as SETUP_KINDS

SESSIONS_KEPT = 4
READINGS_KEPT = 3
"""Of each session, since a reader whose snapshot is a moment old cannot use the newest."""


@dataclass(frozen=True)
class _Reading:
    begun: Session
    log: Log
    hash: str
    """The last entry's, which covers all before it. A number alone may have come to mean another entry."""


_by_store: WeakKeyDictionary[Pool, dict[str, list[_Reading]]] = WeakKeyDictionary()
"""By session, with the most recently used last. Closing a store forgets it."""
_lock = threading.Lock()


def read_log(connection: Connection, session_id: str, begun: Session | None = None) -> Log:
    """With today's set-up. Whoever has just read `begun` gives it, since a device joins a session with no entry."""
    with _lock:
        sessions = _by_store.setdefault(connection.engine.pool, {})
        earlier = sessions.get(session_id, [])
    known, new, last_hash = _news(connection, session_id, earlier)
    if known and begun in (None, known.begun) and not any(each.kind in SETUP_KINDS for each in new):
        reading = _Reading(known.begun, known.log.extended(new), last_hash) if new else known
    else:  # a dose, a role or a limit may now mean something else
        begun, entries = (
            begun or session_as_begun(connection, session_id),
            [*(known.log.entries if known else ()), *new],
        )
        reading = _Reading(begun, Log(changed(begun, entries), entries), last_hash)
    with _lock:
        others = [each for each in sessions.pop(session_id, []) if each.hash != reading.hash]
        sessions[session_id] = [*others, reading][-READINGS_KEPT:]
        for oldest in list(sessions)[:-SESSIONS_KEPT]:
            del sessions[oldest]
    return reading.log


def _news(connection: Connection, session_id: str, earlier: list[_Reading]) -> tuple[_Reading | None, list[Entry], str]:
    """The longest of the earlier readings that the store's log begins with, the entries after it, and the last hash."""
    for known in sorted(earlier, key=lambda each: len(each.log.entries), reverse=True):
        if known.log.entries:
            entries, hashes = entries_from(connection, session_id, known.log.entries[-1].number)
            if hashes[:1] == [known.hash]:
                return known, entries[1:], hashes[-1]
    entries, hashes = entries_from(connection, session_id, 0)
    return next((each for each in earlier if not each.log.entries), None), entries, hashes[-1] if hashes else ""
