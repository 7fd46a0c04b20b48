"""One session as one file. An archive is a store of its own, so the store's migrations keep it readable."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from itertools import zip_longest
from pathlib import Path

from sqlalchemy import Connection, func, insert, select

from daq.store.archive_seal import APPLICATION_ID, check_seal, seal, sealed_digest
from daq.store.daemon_lock import running_pid
from daq.store.database import Database, StoreError
from daq.store.forwarding import newest_ids
from daq.store.open_and_migrate import local_value, open_database
from daq.store.scratch_folders import put_in_place, scratch_beside
from daq.store.session_rows import REMOVABLE, Batch, Row, copy_rows, fingerprints, id_queries, session_rows
from daq.store.sessions import SessionListing, listing_of
from daq.store.studies import read_studies
from daq.store.transfers import Transfer, last_removal, one_transfer, write_transfer
from daq.store.verify import session_faults
from schemas import store_tables
from schemas.errors import UserError
from schemas.people import done_by
from schemas.runs import Progress
from schemas.studies import Study


@dataclass(frozen=True)
class Manifest:
    """Part of the format: the row `archive` of the table `local`."""

    session_id: str
    fingerprint: str
    faults: list[str]
    """What was wrong with the session in the store. Damaged blocks are in the archive as they were."""
    lost_rows: int
    """Those that could not be read from the store at all."""


@dataclass(frozen=True)
class Archive:
    path: Path
    database: Database
    manifest: Manifest
    sha256: str | None
    """None if the file is not as it was written."""
    only_removal: str
    """Among backups, the file of a removed session holds only this line, and what the register keeps."""


@contextmanager
def open_archive(path: Path, *, damaged_too: bool = False) -> Iterator[Archive]:
    digest = sealed_digest(path) if damaged_too else check_seal(path)
    with open_database(str(path), as_it_is=True) as database:
        with database.reading() as connection:
            manifest = Manifest(**local_value(connection, "archive"))
            listed = listing_of(connection, manifest.session_id)
            removal = last_removal(connection, listed.id).text if listed and listed.removed else ""
        yield Archive(path, database, manifest, digest, removal)


def write_archive(database: Database, session_id: str, target: Path, progress: Progress = lambda _: None) -> Manifest:
    """`target` appears only once it has been read back, row by row, against the store."""
    with database.snapshot(), database.reading() as connection:
        fingerprint, marks = fingerprints(connection, session_id)[session_id], newest_ids(database)
        before = listing_of(connection, session_id)
    lost, total, gone = Counter[str](), _count(database, session_id), REMOVABLE if before and before.removed else ()
    try:
        with scratch_beside(target) as partial:
            with open_database(str(partial), create=True) as copy:
                rows = session_rows(database, session_id, marks, lost, gone)
                copy_rows(copy, _counted(rows, total, lambda share: progress(share / 2)), alone=True)
                faults = [f"session {session_id[:8]}: {n} rows of {name} cannot be read" for name, n in lost.items()]
                manifest = Manifest(session_id, fingerprint, [*faults, *session_faults(copy, session_id)], lost.total())
                with copy.writing() as connection:
                    connection.execute(insert(store_tables.local), {"name": "archive", "value": asdict(manifest)})
                copy.pragma(f"application_id={APPLICATION_ID}")
                copy.leave_one_file()
            seal(partial)
            with open_archive(partial) as archive:
                theirs = session_rows(archive.database, session_id, newest_ids(archive.database), Counter())
                ours = session_rows(database, session_id, marks, Counter(), gone)
                pairs = zip_longest(
                    _flat(theirs), _flat(_counted(ours, total, lambda share: progress(0.5 + share / 2)))
                )
                is_same = all(one == other for one, other in pairs)
            with database.reading() as connection:
                now = listing_of(connection, session_id)
            if not (is_same and before and now and now.removed == before.removed):
                raise UserError(f"{target} was not written, because it did not match the store. Try again.")
            put_in_place(partial, target)
    except (OSError, StoreError) as error:
        cause = getattr(error, "strerror", None) or str(error).rstrip(".")
        raise UserError(f"Cannot write {target}: {cause}. Check the folder and its free room.") from None
    return manifest


def _count(database: Database, session_id: str) -> int:
    """Of the rows that take the time."""
    with database.reading() as connection:
        queries = [*id_queries(connection, store_tables.blocks, session_id)]
        queries += id_queries(connection, store_tables.results, session_id)
        return sum(connection.scalar(select(func.count()).select_from(each.subquery())) or 0 for each in queries)


def _counted(batches: Iterable[Batch], total: int, progress: Progress) -> Iterator[Batch]:
    done = 0
    for batch in batches:
        done += len(batch[1])
        progress(min(done / max(total, 1), 1))
        yield batch


def _flat(batches: Iterable[Batch]) -> Iterator[Row]:
    return (row for _, rows in batches for row in rows)


def import_archive(database: Database, archive: Archive, author: str, progress: Progress = lambda _: None) -> list[str]:
    """Adds whatever the store lacks of the session, and gives what the user should know. It may be repeated."""
    session_id, name = archive.manifest.session_id, f"Session {archive.manifest.session_id[:8]}"
    with archive.database.reading() as connection:
        theirs, carried = journal_lines(connection, session_id), listing_of(connection, session_id)
        studies = read_studies(connection)
    if not carried or archive.only_removal:
        raise UserError(f"{archive.path.name} holds no session. {archive.only_removal} Import that file.")
    with one_transfer(database):
        with database.reading() as connection:
            before, ours = listing_of(connection, session_id), journal_lines(connection, session_id)
            fingerprint = fingerprints(connection, session_id)
            notes = _notes(connection, before, carried, len(theirs))
            notes += _namesakes(read_studies(connection), studies)
        is_here = bool(before and not before.removed)
        _check_may_join(archive, ours, theirs)
        if before and before.own and before.open and database.path and running_pid(database.path):
            if len(theirs) > len(ours):
                raise UserError(f"{name} is being recorded here, and the file holds more of it. Stop the daemon first.")
            return [f"{name} is being recorded here, so nothing was taken from the file."]
        if not before:
            with database.writing(session_id) as connection:
                write_transfer(connection, session_id, Transfer("importing"))
        lost = Counter[str]()
        rows = session_rows(archive.database, session_id, newest_ids(archive.database), lost, [store_tables.transfers])
        copy_rows(database, _counted(rows, _count(archive.database, session_id), progress), mend=is_here)
        with database.writing(session_id) as connection:
            if is_here and fingerprints(connection, session_id) == fingerprint:
                notes.append(f"{name} was here already. Only its damaged blocks, if any, were replaced.")
            else:
                data = {"file": archive.path.name, "sha256": archive.sha256, **done_by(author)}
                write_transfer(connection, session_id, Transfer("imported", data=data))
    if lost or archive.manifest.faults or not archive.sha256:
        notes += [f"{count} rows of {table} could not be read from the file." for table, count in lost.items()]
        notes += [f"Damaged: {each}." for each in session_faults(database, session_id)][:10]
    return notes


def journal_lines(connection: Connection, session_id: str) -> list[tuple[int, str]]:
    """Its journal, which has each log entry's hash. One copy of a session continues another only if this does."""
    lines = store_tables.journal.c
    query = select(lines.time_ns, lines.text).where(lines.session_id == session_id).order_by(lines.number)
    return [(time_ns, text) for time_ns, text in connection.execute(query)]


def _check_may_join(archive: Archive, ours: list[tuple[int, str]], theirs: list[tuple[int, str]]) -> None:
    name = f"Session {archive.manifest.session_id[:8]}"
    if ours[: len(theirs)] != theirs[: len(ours)]:
        raise UserError(
            f"{name} has been added to both here and in {archive.path.name}, and two logs cannot be joined. Nothing "
            "was changed. To keep the file's, first take this one out: hyperdaq archive --remove",
            code="logs_differ",
        )


def _notes(connection: Connection, before: SessionListing | None, carried: SessionListing, lines: int) -> list[str]:
    notes = ["It was still being recorded when this file was made."] if carried.open else []
    if not (before or carried.open):
        notes.append("Add to its log in one store only. Two logs that have grown apart cannot be joined.")
    if before and before.removed and (removal := last_removal(connection, before.id)).data["journal_lines"] > lines:
        notes.append(f"This file is older than the session was when it left. {removal.text}")
    return notes


def _namesakes(ours: dict[str, Study], theirs: dict[str, Study]) -> list[str]:
    return [
        f"This store has another study called {each.name}, with the groups {', '.join(each.design.groups)}, and the "
        "session now counts in it. If that is wrong, take it out again: hyperdaq archive --remove"
        for key, each in ours.items()
        if key in theirs and theirs[key].created != each.created
    ]
