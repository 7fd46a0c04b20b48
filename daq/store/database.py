"""Connections and transactions that mean the same on SQLite and Postgres."""

import re
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any, Self

from sqlalchemy import URL, Engine, create_engine, event, make_url, text
from sqlalchemy import Connection as Connection
from sqlalchemy.exc import ArgumentError, DBAPIError, IntegrityError

from daq.store.daemon_lock import restore_mark
from daq.store.file_locks import is_held
from daq.store.file_owners import permission_cure
from daq.store.one_writer import only_writer
from daq.store.write_lock import WriteLock
from schemas.config import sqlite_path
from schemas.errors import UserError, require
from schemas.redaction import redacted

BUSY_S = 5
TURN_S = 12
"""Long enough for the recorder and one other writer each to find the store busy."""
WAL_LIMIT_BYTES = 16 * 2**20
POSTGRES_TIMEOUTS = {"connect_timeout": 5, "tcp_user_timeout": 10_000, "keepalives_idle": 10}


class StoreError(UserError):
    """The store cannot be read or written now."""


class DuplicateError(StoreError):
    """The row is there already."""


def resolve_url(url: str, folder: Path = Path()) -> URL:
    """A URL or a plain path. A relative SQLite path starts at `folder`."""
    if path := sqlite_path(url, folder):
        return URL.create("sqlite", database=str(path))
    try:
        return make_url(url).set(drivername="postgresql+psycopg")
    except (ArgumentError, ValueError):
        raise UserError(f"'{redacted(url)}' is not a URL. Write it like postgresql://USER@HOST/DATABASE.") from None


def file_uri(path: Path) -> str:
    """SQLite takes no host there, so a network share's name stays in the path."""
    return re.sub("^file://(?!/)", "file:////", path.absolute().as_uri())


def inode_of(path: Path | str) -> tuple[int, int] | None:
    try:
        found = Path(path).stat()
    except OSError:
        return None
    return found.st_dev, found.st_ino


class Database:
    def __init__(self, url: URL, *, private: bool = False, read_only: bool = False) -> None:
        """A `private` SQLite store keeps its index in memory: it opens on a full disk, but for this process alone."""
        self.path = Path(str(url.database)) if url.drivername == "sqlite" else None
        self.name = str(self.path or redacted(url.set(drivername="postgresql").render_as_string()))
        self.private, self.read_only = private, read_only
        self.exits = ExitStack()
        """What is done once it has closed."""
        self._inode: tuple[int, int] | None = None
        self.may_connect: Callable[[], bool] | None = None
        """Of the daemon, which follows its files. A new connection would make an empty store where one has gone."""
        self.engine = _sqlite(url, self.connect) if self.path else _postgres(url)
        self._for_writes = self.engine.execution_options(writes=True)
        self.write_lock = WriteLock()
        self._users, self._counting = 0, threading.Lock()
        self._per_thread = threading.local()

    def address(self) -> str:
        """What another process opens it by. It holds any password, so show `name` instead."""
        if self.path:
            return f"sqlite:///{self.path.absolute()}"
        return self.engine.url.set(drivername="postgresql").render_as_string(hide_password=False)

    def connect(self) -> sqlite3.Connection:
        """A new connection to the file, outside the pool."""
        if not self.path or (self.may_connect and not self.may_connect()):
            raise sqlite3.OperationalError("its files have gone")
        options = "?immutable=1&mode=ro" if self.read_only else "?vfs=unix-excl" if self.private else ""
        address = file_uri(self.path) + options
        connection = sqlite3.connect(address, timeout=BUSY_S, uri=True, check_same_thread=False)
        self._inode = self._inode or inode_of(self.path)
        connection.isolation_level = None  # Python's own transactions leave out DDL
        try:
            for pragma in (
                "synchronous=FULL",
                "fullfsync=ON",
                "foreign_keys=ON",
                f"journal_size_limit={WAL_LIMIT_BYTES}",
            ):
                connection.execute(f"PRAGMA {pragma}")
        except sqlite3.Error:
            connection.close()  # or the next connection would share its half-open files
            raise
        return connection

    @contextmanager
    def unused(self) -> Iterator[bool]:
        """Says whether no transaction is open, and then lets none begin."""
        with self._counting:
            yield not self._users

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One snapshot. Keep it short: while it lasts, the write-ahead log cannot be reset."""
        with self._errors("read"):
            if shared := getattr(self._per_thread, "connection", None):
                yield shared
                return
            with self.engine.connect() as connection:
                yield connection if self.path else connection.execution_options(isolation_level="REPEATABLE READ")

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """All that this thread reads meanwhile shares one `reading`, which is quicker. It must write nothing."""
        with self.reading() as connection:
            before, self._per_thread.connection = getattr(self._per_thread, "connection", None), connection
            try:
                yield
            finally:
                self._per_thread.connection = before

    @contextmanager
    def writing(self, lock: str | None = None, *, urgent: bool = False, erasing: bool = False) -> Iterator[Connection]:
        """A transaction, on disk when it ends. Those that name the same `lock` run one at a time.

        With `erasing`, SQLite overwrites what is deleted.
        """
        with self._turn(urgent=urgent) as connection, connection.begin():
            if lock:
                self.lock(connection, lock)
            if erasing and self.path:
                connection.exec_driver_sql("PRAGMA secure_delete=ON")
            yield connection
            self._check_in_place()

    @contextmanager
    def _turn(self, *, urgent: bool = False) -> Iterator[Connection]:
        if self.read_only:
            raise UserError(
                f"{self.name} is an archive, which is never changed. First run: hyperdaq import {self.name}"
            )
        with (
            self._errors("write to"),
            self.write_lock.take(TURN_S, urgent=urgent) if self.path else nullcontext(),
            self._for_writes.connect() as connection,
            only_writer(self.path, BUSY_S) if self.path else nullcontext(),
        ):
            yield connection

    def _check_in_place(self) -> None:
        """What a command wrote into a store that is being set aside would be lost in silence."""
        if not self.path or self.may_connect:
            return
        if is_held(restore_mark(self.path)):
            raise StoreError(f"{self.name} is being restored, so this was not stored. Do it again afterwards.")
        if inode_of(self.path) != self._inode:
            raise StoreError(f"{self.name} was replaced meanwhile, so this was not stored. Do it again.")

    def maintain(self, script: str) -> None:
        """SQLite's own housekeeping, which takes a writer's turn but no transaction. It waits for no reader."""
        with self._turn(), closing(self.connect()) as connection:
            connection.executescript(f"PRAGMA busy_timeout=100; {script}")

    def leave_one_file(self) -> None:
        """Of a store that nobody else has open. It then opens on read-only media."""
        self.engine.dispose()
        self.pragma("journal_mode=DELETE")

    def lock(self, connection: Connection, name: str) -> None:
        """Until the transaction ends. SQLite has only one writer anyway."""
        if not self.path:
            connection.execute(text("SELECT pg_advisory_xact_lock(hashtext(:lock))"), {"lock": name})

    def pragma(self, statement: str) -> Any:
        """Outside any transaction, as SQLite needs for its journal mode."""
        with self._errors("write to"):
            connection = self.engine.raw_connection()
            try:
                (cursor := connection.cursor()).execute(f"PRAGMA {statement}")
                return next((row[0] for row in cursor.fetchall()), None)
            finally:
                connection.close()

    def close(self) -> None:
        self.engine.dispose()
        self.exits.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _errors(self, verb: str) -> Iterator[None]:
        with self._counting:
            self._users += 1
        try:
            yield
        except (DBAPIError, sqlite3.Error, TimeoutError) as error:
            cause = redacted(str(getattr(error, "orig", error)).strip().partition("\n")[0])
            cure = "Check the server and the URL"
            if self.path:
                cure = permission_cure(self.path) or "Check its path, permissions and disk"
            kind = DuplicateError if isinstance(error, IntegrityError) else StoreError
            raise kind(f"Cannot {verb} the store {self.name}: {cause}. {cure}.") from None
        finally:
            with self._counting:
                self._users -= 1


def _sqlite(url: URL, connect: Callable[[], sqlite3.Connection]) -> Engine:
    engine = create_engine(url, creator=connect, pool_size=8, max_overflow=-1)

    @event.listens_for(engine, "begin")
    def _begin(connection: Connection) -> None:
        # A reader cannot wait to become a writer, so a writer says so from the start.
        connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writes") else "BEGIN")

    return engine


def _postgres(url: URL) -> Engine:
    require("psycopg", extra="postgres")
    timeouts = {name: value for name, value in POSTGRES_TIMEOUTS.items() if name not in url.query}
    return create_engine(url, connect_args=timeouts, pool_pre_ping=True)
