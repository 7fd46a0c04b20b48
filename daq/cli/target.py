"""The daemon or the store that a command is meant for."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING

from daq.cli import options
from daq.cli.common import say, who

if TYPE_CHECKING:
    from daq.store.database import Database
    from daq.store.stored_source import StoredSource
    from daq.web.client import Client
    from schemas.config import Config


@dataclass(frozen=True)
class Target:
    config: options.Config = None
    store: options.StoreUrl = None

    @cached_property
    def lab(self) -> "Config":
        from schemas.config import load_config

        return load_config(self.config)

    @property
    def address(self) -> str:
        return self.store or str(self.lab.local_path)

    @property
    def path(self) -> Path:
        """Of the SQLite store. Beside Postgres, that of the configured daemon."""
        from schemas.config import sqlite_path

        return sqlite_path(self.address) or self.lab.local_path

    @property
    def is_far(self) -> bool:
        return not self.store and self.lab.names_another_computer

    def connect(self) -> "Client":
        """The daemon that holds the store, or else the one at the configured port."""
        from daq.store.daemon_lock import lock_holder
        from daq.web.client import Client, NoDaemonError, address_of, how_to_start
        from schemas.config import served_certificate

        web, served = self.lab.web, served_certificate(self.path)
        url = None if self.is_far else lock_holder(self.path).get("url")
        if not url and (self.store or not web.port):
            raise NoDaemonError(f"No daemon is using that store. {how_to_start()}")
        trusted = None if self.is_far and not served.exists() else served
        return Client(url or address_of(web), web.token, cookie=self._cookie(), trusted=trusted)

    def database(self, *, create: bool = False) -> "Database":
        from daq.store.open_and_migrate import open_database

        if self.is_far:
            say(f"Note: this uses the store on this computer, and not the one at {self.lab.web.host}.", aside=True)
        return open_database(self.address, create=create)

    @contextmanager
    def stored(self, name: str) -> Iterator["StoredSource"]:
        from daq.store.sessions import find_session
        from daq.store.stored_source import StoredSource

        with self.database() as opened:
            with opened.reading() as connection:
                session_id = find_session(connection, name).id
            yield StoredSource(opened, session_id)

    def known_as(self, by: str | None) -> str:
        """The name that the daemon puts on this command's acts."""
        return (self._cookie() and self.connect().get("me")["name"]) or who(by)

    def keep_cookie(self, cookie: str) -> None:
        (path := self._cookie_file()).unlink(missing_ok=True)
        if cookie:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.touch(0o600)
            path.write_text(cookie, encoding="ascii")

    def _cookie(self) -> str:
        with suppress(OSError, ValueError):
            return self._cookie_file().read_text(encoding="ascii").strip()
        return ""

    def _cookie_file(self) -> Path:
        """The command line's sign-in: one for each store, in the user's own folder."""
        folder = Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"))  # noqa: PTH111 - a service may have no home
        return folder / "hyperdaq" / f"sign-in-{sha256(os.fsencode(self.path.resolve())).hexdigest()[:16]}"
