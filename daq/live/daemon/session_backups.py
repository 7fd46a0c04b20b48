"""Backs up each session when it ends or changes, by a child process at low priority."""

import subprocess
import sys
import threading
from contextlib import suppress

import structlog

from daq.live.monitor.alert_board import AlertBoard
from daq.records.technical_alerts import BACKUP_FAILED
from daq.store.backup_folder import plan_backup
from daq.store.database import Database, StoreError
from daq.store.scratch_folders import sweep
from schemas.config import Config
from schemas.operating_system import give_way

LOOK_S = 600
"""How often it looks for what was added to a past session, such as a signature."""

log = structlog.get_logger()


class SessionBackups:
    def __init__(self, config: Config, database: Database, board: AlertBoard) -> None:
        self._config, self._database, self._board = config, database, board
        self._asked, self._stopping, self._last_failure = threading.Event(), False, ""
        self._child: subprocess.Popen[str] | None = None

    def start(self) -> None:
        threading.Thread(target=self._run, name="backup", daemon=True).start()

    def make(self, *, stored: bool) -> None:
        """At the end of a session. `stored` says whether its last samples have reached the store."""
        self._last_failure = ""
        if self._config.backup_folder and not stored:
            self._fail("The session has NO backup, because the store does not hold all of it yet.")
        else:
            self._asked.set()

    def stop(self) -> None:
        self._stopping = True
        self._asked.set()
        if self._child and self._child.poll() is None:
            self._child.kill()
            self._fail("The daemon was stopped while a backup was being made.")

    def _run(self) -> None:
        sweep(self._config.local_path.parent)
        while folder := self._config.backup_folder:
            asked = self._asked.wait(LOOK_S)
            self._asked.clear()
            if self._stopping:
                return
            with suppress(StoreError, OSError):  # the child will say what is wrong
                if not asked and plan_backup(self._database, folder).is_done:
                    continue
            self._make()

    def _make(self) -> None:
        folder, store = self._config.backup_folder, self._database.address()
        command = [sys.executable, "-P", "-m", "daq", "backup", str(folder), "--incremental", "--store", store]
        try:
            self._child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8")
        except OSError as error:
            return self._fail(f"NO backup was made: {error.strerror}.")
        give_way(self._child.pid)
        said = self._child.communicate()[0].strip().rpartition("\n")[2].removeprefix("hyperdaq: ")
        if not self._child.returncode:
            self._last_failure = ""
            log.info("backup made", said=said)
        elif not self._stopping:
            self._fail(said if self._child.returncode == 1 else f"NO backup was made. {said or 'It was killed.'}")
        return None

    def _fail(self, cause: str) -> None:
        """A try that fails as the last one did is no news."""
        if cause != self._last_failure:
            self._board.sound_event(BACKUP_FAILED, f"{cause} To try again now: hyperdaq backup --incremental")
        self._last_failure = cause
