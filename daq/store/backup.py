"""A consistent copy of a store in one SQLite file, while it is being written."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from sqlalchemy import MetaData, insert, select, text

from daq.store.database import Database, file_uri, resolve_url
from daq.store.format_revisions import upgrade
from daq.store.scratch_folders import put_in_place, scratch_beside
from schemas.errors import UserError

BATCH_ROWS = 500


def back_up(database: Database, target: Path) -> None:
    """`target` appears whole or not at all."""
    if database.read_only:
        raise UserError(f"{database.name} is an archive, which never changes. Just copy the file.")
    if target.exists():
        raise UserError(f"{target} exists already. Give a new name, so that no backup is overwritten.")
    try:
        with scratch_beside(target) as partial:
            if database.path:
                with closing(database.connect()) as source, closing(sqlite3.connect(partial)) as copy:
                    source.backup(copy)
                    copy.execute("PRAGMA journal_mode=DELETE")  # one file, which opens on read-only media
            else:
                _copy_rows(database, partial)
            put_in_place(partial, target)
    except (sqlite3.Error, OSError) as error:
        cause = getattr(error, "strerror", error)
        raise UserError(f"Cannot write {target}: {cause}. Check the folder and its free room.") from None


def _copy_rows(database: Database, target: Path) -> None:
    with database.reading() as source, Database(resolve_url(str(target))) as copy, copy.writing() as sink:
        upgrade(sink, str(source.scalar(text("SELECT version_num FROM alembic_version"))))
        layout = MetaData()
        layout.reflect(sink)
        for table in layout.sorted_tables:
            if table.name != "alembic_version":
                query = select(table).execution_options(yield_per=1 if table.name == "photos" else BATCH_ROWS)
                for rows in source.execute(query).mappings().partitions():
                    sink.execute(insert(table), [dict(row) for row in rows])


def identity_of(path: Path) -> str | None:
    """Of a store or a whole backup. None if it cannot be read."""
    return next((each.strip('"') for each in _peek(path, "SELECT value FROM local WHERE name = 'identity'")), None)


def ended_sessions_in(path: Path) -> list[str]:
    return _peek(path, "SELECT session_id FROM journal WHERE kind = 'stopped'")


def _peek(path: Path, query: str) -> list[str]:
    """These hold for every format, so an older backup is not migrated."""
    address = f"{file_uri(path)}?mode=ro"
    with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as connection:
        return [str(row[0]) for row in connection.execute(query)]
    return []
