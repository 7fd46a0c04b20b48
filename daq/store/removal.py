"""Takes an archived session out of a store, in short transactions, and gives its room back."""

import shutil
import time
from contextlib import suppress
from dataclasses import replace

from sqlalchemy import delete

from daq.store.archive import journal_lines
from daq.store.daemon_lock import StoreLock
from daq.store.database import Database
from daq.store.forwarding import note_deletion, saved_progress
from daq.store.importing import PAUSE_S, paced
from daq.store.session_rows import REMOVABLE, fingerprints, id_queries, in_batches, row_ids
from daq.store.sessions import listing_of
from daq.store.transfers import Transfer, write_transfer
from schemas import store_tables as tables
from schemas.errors import UserError

BATCH_BYTES = 2**20
"""What `paced` is told that a batch weighs, so that eight make a transaction."""
SHRINK_PAGES = 1000
_INCREMENTAL = 2


def is_forwarded(database: Database, session_id: str, *, has_server: bool) -> bool:
    """Whether Postgres has all of it, as far as was last saved. True of a store that has no copy there."""
    progress = saved_progress(database)
    return not (progress.marks or has_server) or all(
        (row_ids(database, table, session_id) <= progress.mark(table)).all() for table in tables.SHARED
    )


def mark_removed(database: Database, session_id: str, fingerprint: str, line: Transfer) -> None:
    """From here on the session is gone for every reader, whatever becomes of its rows."""
    with database.writing(session_id) as connection:
        listed = listing_of(connection, session_id)
        if (
            not listed
            or (listed.open and listed.own)
            or fingerprints(connection, session_id)[session_id] != fingerprint
        ):
            raise UserError(
                f"Session {session_id[:8]} changed while it was being archived, so it stays in the store. "
                "Wait until nobody is working on it, and archive it again."
            )
        data = line.data | {"journal_lines": len(journal_lines(connection, session_id))}
        write_transfer(connection, session_id, replace(line, data=data))


def delete_rows(database: Database, session_id: str) -> None:
    """Of a session that is marked as removed. It may be repeated."""
    for table in REMOVABLE:
        batches = in_batches(table, row_ids(database, table, session_id)[::-1])
        for group in paced(batches, lambda _: BATCH_BYTES, pause=bool(database.path)):
            with database.writing(session_id, erasing=True) as connection:
                if table is tables.runs:  # a replay may have added to them since
                    for later in (tables.cursors, tables.beats, tables.results):
                        for query in id_queries(connection, later, session_id):
                            connection.execute(delete(later).where(later.c.id.in_(query)))
                for ids in group:
                    connection.execute(delete(table).where(table.c.id.in_(ids)))
                if database.path:
                    note_deletion(connection)


def give_back_room(database: Database) -> bool:
    """False if the store's file keeps its size. Its next sessions then use the room."""
    if not database.path:
        return False
    if shrinks := database.pragma("auto_vacuum") == _INCREMENTAL:
        while database.pragma("freelist_count"):
            database.maintain(f"PRAGMA incremental_vacuum({SHRINK_PAGES})")
            time.sleep(PAUSE_S / 3)
    else:
        shrinks = _rewrite(database)
    database.maintain("PRAGMA wal_checkpoint(TRUNCATE)")  # the write-ahead log also holds what was deleted
    return shrinks


def _rewrite(database: Database) -> bool:
    """A store that release 0.3.0 or an earlier one made can shrink only after this, which needs it alone."""
    assert database.path
    used = (database.pragma("page_count") - database.pragma("freelist_count")) * database.pragma("page_size")
    if shutil.disk_usage(database.path.parent).free > 2.2 * used:
        with suppress(UserError):
            lock = StoreLock(database.path)
            try:
                database.maintain("PRAGMA auto_vacuum=INCREMENTAL; VACUUM")
                return True
            finally:
                lock.release()
    return False
