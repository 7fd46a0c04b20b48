"""Opens a store: makes a new one, migrates an older one, and refuses any other untouched."""

import os
import shutil
import tempfile
import time
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, insert, inspect, select, text

from daq.store.archive_seal import APPLICATION_ID, check_seal
from daq.store.backup import back_up
from daq.store.daemon_lock import running_pid
from daq.store.database import Database, StoreError, resolve_url
from daq.store.file_owners import permission_cure, share_with_group
from daq.store.format_revisions import latest_revision, upgrade
from daq.store.scratch_folders import scratch_beside
from schemas import store_tables
from schemas.errors import UserError


def open_database(url: URL | str, *, create: bool = False, private: bool = False, as_it_is: bool = False) -> Database:
    """An archive is checked and only read. So is any file `as_it_is`, with no check. An old one is read in a copy."""
    url = resolve_url(url) if isinstance(url, str) else url
    database = Database(url, private=private)
    try:
        if database.path and (as_it_is or _is_archive(database)):
            database.close()
            if not as_it_is:
                check_seal(database.path)
            return _unchanged(url, database.path)
        _prepare(database, create)
    except BaseException:
        database.close()
        raise
    if database.path:
        share_with_group(database.path)
    return database


def _is_archive(database: Database) -> bool:
    """It asks SQLite, because this process may have the store open already."""
    with suppress(StoreError, OSError):
        return bool(database.path and database.path.is_file() and database.pragma("application_id") == APPLICATION_ID)
    return False


def _unchanged(url: URL, path: Path) -> Database:
    with Database(url, read_only=True) as database, database.reading() as connection:
        found = _known_revision(connection, database.name)
    if found == latest_revision():
        return Database(url, read_only=True)
    with ExitStack() as exits:
        copy = shutil.copyfile(path, exits.enter_context(scratch_beside(Path(tempfile.gettempdir(), path.name))))
        with Database(url := resolve_url(str(copy))) as older, older.writing() as connection:
            upgrade(connection)
        database = Database(url, read_only=True)
        database.name, database.exits = str(path), exits.pop_all()
    return database


def identity(connection: Connection) -> str:
    return str(local_value(connection, "identity"))


def local_value(connection: Connection, name: str) -> Any:
    return connection.scalar(select(store_tables.local.c.value).where(store_tables.local.c.name == name))


def _prepare(database: Database, create: bool) -> None:
    missing = UserError(f"There is no store at {database.name}. Check --store or --config, or import a file.")
    if database.path and not os.access(folder := database.path.parent, os.X_OK) and os.path.exists(folder):  # noqa: PTH110
        raise UserError(f"Cannot open {database.name}. {permission_cure(database.path)}.")
    if database.path and not database.path.exists():
        if not create:
            raise missing
        database.path.parent.mkdir(parents=True, exist_ok=True)
    with database.reading() as connection:
        found = _known_revision(connection, database.name)
    if found is None and not create:
        raise missing
    if database.path and create:
        if found is None:
            database.pragma("auto_vacuum=INCREMENTAL")  # so that a removed session's room can be given back
        database.pragma("journal_mode=WAL")
    if found == latest_revision():
        return
    if found is not None:
        _refuse_under_a_daemon(database)
        stem = database.path or Path("hyperdaq-postgres")
        back_up(database, Path(f"{stem}.format-{found}-{time.time_ns()}.bak"))
    with database.writing("migration") as connection:
        new = _revision(connection, database.name) is None
        upgrade(connection)
        if new:
            connection.execute(insert(store_tables.local), {"name": "identity", "value": uuid.uuid4().hex})


def _refuse_under_a_daemon(database: Database) -> None:
    """An older daemon would go on writing the old format."""
    if database.path and (pid := running_pid(database.path)) not in (None, os.getpid()):
        raise UserError(
            f"{database.name} needs a migration, but an older daemon (pid {pid}) is using it. "
            "Restart the daemon, which migrates it."
        )


def _known_revision(connection: Connection, name: str) -> str | None:
    found = _revision(connection, name)
    if found is not None and not (found.isdigit() and found <= latest_revision()):
        raise UserError(
            f"{name} was written by a newer release (format {found}; this one reads up to "
            f"{latest_revision()}), and was left untouched. Upgrade hyperdaq."
        )
    return found


def _revision(connection: Connection, name: str) -> str | None:
    present = set(inspect(connection).get_table_names())
    if {"alembic_version", "blocks"} <= present:
        return str(connection.scalar(text("SELECT version_num FROM alembic_version")))
    if present:
        raise UserError(f"{name} holds another program's tables. Give hyperdaq a database of its own.")
    return None
