"""Keeps Postgres up to date from a thread of its own, so that an outage costs neither a sample nor an alarm."""

import threading
import time
from contextlib import suppress

import structlog

from daq.records.technical_alerts import POSTGRES_BEHIND, POSTGRES_REJECTED, POSTGRES_UNREACHABLE
from daq.store import forwarding
from daq.store.database import Database, StoreError, resolve_url
from daq.store.open_and_migrate import open_database
from schemas.redaction import redacted

PAUSE_S = 0.5
RETRY_S = 2
SAVE_S = 10
DRAIN_S = 5
COMPARE_S = 3
"""How often the server is compared while there is nothing to send."""
BEHIND_S = 30
"""Longer than any one timeout, so that a passing lock or a slow statement raises nothing."""

log = structlog.get_logger()


class Forwarder:
    def __init__(self, local: Database, url: str) -> None:
        self.failure = self._locked = ""
        self._local, self._url = local, resolve_url(url)
        Database(self._url).close()  # a missing extra is the user's to fix now, not an outage
        self._progress = self._saved = forwarding.saved_progress(local)
        self._level_at = self._saved_at = time.monotonic()
        """The server is known to have been offered every row older than `_level_at`."""
        self._stopping = threading.Event()
        self.thread = threading.Thread(target=self._run, name="forwarder", daemon=True)

    def backlog(self) -> int:
        """Rows that the server is not known to have, the rejected among them."""
        progress = self._progress
        return progress.count_unsent(forwarding.newest_ids(self._local)) + progress.count_rejected()

    def problems(self) -> dict[str, str]:
        """By alarm kind. From memory alone, so it answers while the thread hangs on a frozen server."""
        found, progress = {}, self._progress
        if failure := self.failure:
            found[POSTGRES_UNREACHABLE.name] = f"Recording goes on locally. {failure}"
        if time.monotonic() - self._level_at > BEHIND_S:
            cure = self._locked or "Unless the backlog is falling, check the server and the network."
            found[POSTGRES_BEHIND.name] = f"Postgres is over {BEHIND_S} s behind. Recording goes on locally. {cure}"
        if count := progress.count_rejected():
            found[POSTGRES_REJECTED.name] = (
                f"Postgres rejected {count} of the rows, first {redacted(progress.cause)}. They are kept locally, and "
                "the rest go on. Mend the cause, then end the daemon's connection or restart either side."
            )
        return found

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
                self.failure, self._locked = redacted(str(error)), ""
            if self._stopping.wait(RETRY_S):
                return

    def _forward(self, server: Database) -> None:
        last = False
        while not last:
            last = self._stopping.wait(PAUSE_S)
            self._save()
            now, goal = time.monotonic(), forwarding.newest_ids(self._local)
            if self._progress.count_unsent(goal) or self.failure or now - self._level_at > COMPARE_S:
                try:
                    self._catch_up(server, goal)
                    self._level_at = now
                except forwarding.ServerLockedError as error:
                    if not self._locked:
                        log.warning("forwarding waits for a lock")
                    self.failure, self._locked = "", str(error)
        self._save(at_once=True)

    def _catch_up(self, server: Database, goal: forwarding.Marks) -> None:
        while True:
            try:
                self._progress = forwarding.forward_batch(self._local, server, self._progress, goal)
            except forwarding.ServerLacksRowsError:
                self._start_over()
                continue
            self.failure = self._locked = ""
            if not self._progress.count_unsent(goal):
                return
            self._save()

    def _start_over(self) -> None:
        log.warning("postgres lacks forwarded rows, so all are sent again")
        # Saved first: once the small tables are whole, the old marks would hide the rest of a hole from a restart.
        forwarding.save_progress(self._local, nothing := forwarding.ForwardingProgress())
        self._progress = self._saved = nothing

    def _save(self, *, at_once: bool = False) -> None:
        is_due = self._progress != self._saved and (at_once or time.monotonic() - self._saved_at > SAVE_S)
        if is_due or forwarding.has_deletions(self._local):
            with suppress(StoreError):  # old marks only make a restart repeat some rows
                self._progress = self._saved = forwarding.save_progress(self._local, self._progress)
            self._saved_at = time.monotonic()
