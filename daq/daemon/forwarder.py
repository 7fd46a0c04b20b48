"""Keeps Postgres up to date from a thread of its own, so that an outage costs neither a sample nor an alarm."""

import threading
import time
from contextlib import suppress

import structlog

from daq.store import forwarding
from daq.store.database import Database, StoreError, resolve_url
from daq.store.opening import open_database
from schemas.secrets import redacted

PAUSE_S = 0.5
RETRY_S = 2
SAVE_S = 10
DRAIN_S = 5

log = structlog.get_logger()


class Forwarder:
    def __init__(self, local: Database, url: str) -> None:
        self.failure = ""
        self._local, self._url = local, resolve_url(url)
        Database(self._url).close()  # a missing extra is the user's to fix now, not an outage
        self._marks = forwarding.saved_marks(local)
        self._stopping = threading.Event()
        self.thread = threading.Thread(target=self._run, name="forwarder", daemon=True)

    def backlog(self) -> int:
        """Rows that the server does not have yet."""
        marks = self._marks
        return sum(max(last - marks.get(name, 0), 0) for name, last in forwarding.newest_ids(self._local).items())

    def stop(self) -> None:
        self._stopping.set()
        if self.thread.is_alive():
            self.thread.join(DRAIN_S)

    def _run(self) -> None:
        while True:
            try:
                with open_database(self._url, create=True) as server:
                    self._forward(server)
                return
            except Exception as error:  # noqa: BLE001 - it is shown, and tried again
                if not self.failure:
                    log.warning("forwarding failed", cause=redacted(str(error)))
                self.failure = redacted(str(error))
            if self._stopping.wait(RETRY_S):
                return

    def _forward(self, server: Database) -> None:
        if not forwarding.server_has(self._local, server, self._marks):
            self._marks = {}
        saved, saved_at, last = self._marks, time.monotonic(), False
        while not last:
            last = self._stopping.wait(PAUSE_S)
            goal = forwarding.newest_ids(self._local)
            while any(self._marks.get(name, 0) < last_id for name, last_id in goal.items()):
                self._marks = forwarding.forward_batch(self._local, server, self._marks, goal)
                self.failure = ""
            self.failure = ""
            if self._marks != saved and (last or time.monotonic() - saved_at > SAVE_S):
                with suppress(StoreError):  # old marks only make a restart repeat some rows
                    forwarding.save_marks(self._local, self._marks)
                saved, saved_at = self._marks, time.monotonic()
