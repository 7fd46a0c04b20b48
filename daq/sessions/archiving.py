"""A session into an archive, and out of the store."""

import time
from datetime import datetime
from pathlib import Path

from daq.sessions.register_views import part_for_the_register
from daq.store.archive import Manifest, open_archive, write_archive
from daq.store.archive_seal import SUFFIX, is_archive
from daq.store.daemon_lock import running_pid
from daq.store.database import Database
from daq.store.removal import delete_rows, give_back_room, is_forwarded, mark_removed
from daq.store.session_rows import fingerprints
from daq.store.sessions import SessionListing, list_sessions
from daq.store.stored_source import StoredSource
from daq.store.transfers import Transfer, one_transfer
from daq.store.verify import session_faults
from schemas.errors import QueryError, UserError
from schemas.people import done_by
from schemas.runs import Progress

FORWARDING_S = 15
"""The daemon saves how far it has forwarded every 10 s."""


def archive_name(session_id: str) -> str:
    return f"{session_id[:8]}{SUFFIX}"


def archive_session(database: Database, session_id: str, target: Path, progress: Progress) -> Manifest:
    """It may be repeated: a file that already holds just this is written anew, and any other is left alone."""
    if target.exists() and not _holds(database, session_id, target):
        raise UserError(f"{target} exists already. Give a new name, so that nothing is overwritten.")
    return write_archive(database, session_id, target, progress)


def _holds(database: Database, session_id: str, path: Path) -> bool:
    if (database.path and path.samefile(database.path)) or not is_archive(path):
        return False
    with open_archive(path, damaged_too=True) as archive, database.reading() as connection:
        is_same = {archive.manifest.session_id: archive.manifest.fingerprint} == fingerprints(connection, session_id)
    return is_same and not any(session_faults(database, session_id))


def check_removable(database: Database, listed: SessionListing, *, has_server: bool, confirmed: bool) -> None:
    name = f"Session {listed.id[:8]}"
    if listed.open and (listed.own or not database.path):  # any other is the archive of one that ran elsewhere
        raise UserError(f"{name} is still open, so it cannot be removed. Stop it first: hyperdaq session stop")
    if not (database.path or listed.own or confirmed):
        raise QueryError(
            f"{name} is a forwarded copy. Unless its own store has removed it, its daemon may send it again."
        )
    deadline = time.monotonic() + FORWARDING_S
    while database.path and not confirmed and not is_forwarded(database, listed.id, has_server=has_server):
        if not running_pid(database.path) or time.monotonic() > deadline:
            raise QueryError(f"{name} has not all reached Postgres, and the rest never would.", code="not_forwarded")
        time.sleep(0.5)


def remove_session(database: Database, manifest: Manifest, archive: Path, author: str, reason: str) -> None:
    if manifest.lost_rows:
        raise UserError(f"{archive} lacks {manifest.lost_rows} rows that could not be read, so nothing was removed.")
    source, where = StoredSource(database, manifest.session_id), str(archive.absolute())
    text = f"{author} removed it on {datetime.now().astimezone():%Y-%m-%d %H:%M}, to {where}."
    data = {"file": where, "reason": reason, "duration_s": source.end_s(), **done_by(author)}
    kept = part_for_the_register(source).stored(source.session.protocol)
    line = Transfer("removed", f"{text} Why: {reason}" if reason else text, data, kept)
    with one_transfer(database):
        mark_removed(database, manifest.session_id, manifest.fingerprint, line)


def finish_removals(database: Database) -> bool:
    """Also those that were cut off. Says whether the store's file gave the room back."""
    with one_transfer(database):
        with database.reading() as connection:
            removed = [each.id for each in list_sessions(connection, removed_too=True) if each.removed]
        for session_id in removed:
            delete_rows(database, session_id)
        return give_back_room(database)
