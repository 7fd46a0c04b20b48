"""A verified backup after each session, made by a child process at low priority."""

import subprocess
import sys
import threading

import structlog

from daq.live.monitor.alert_board import AlertBoard
from daq.records.technical_alerts import BACKUP_FAILED
from daq.sessions.process_pool import give_way
from schemas.config import Config

log = structlog.get_logger()


class SessionBackups:
    def __init__(self, config: Config, board: AlertBoard) -> None:
        self._config, self._board = config, board
        self._one_at_a_time, self._stopping = threading.Lock(), False
        self._child: subprocess.Popen[str] | None = None

    def make(self, *, stored: bool) -> None:
        """`stored` says whether the session's last samples have reached the store."""
        if self._config.backup_folder and not stored:
            self._fail("The store does not hold all of the session yet.")
        elif self._config.backup_folder:
            threading.Thread(target=self._make, name="backup", daemon=True).start()

    def stop(self) -> None:
        self._stopping = True
        if self._child and self._child.poll() is None:
            self._child.kill()
            self._fail("The daemon was stopped while it was being made.")

    def _make(self) -> None:
        folder, store = self._config.backup_folder, self._config.local_path
        command = [sys.executable, "-P", "-m", "daq", "backup", str(folder), "--verify", "--store", str(store)]
        with self._one_at_a_time:
            try:
                # It is never made, since that would hide a disk that is not mounted.
                if not (folder and folder.is_dir()):
                    return self._fail(f"There is no folder {folder}.")
                self._child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
            except OSError as error:
                return self._fail(f"{error.strerror}.")
            give_way(self._child.pid)
            said = self._child.communicate()[0].strip().rpartition("\n")[2].removeprefix("hyperdaq: ")
            if not self._child.returncode:
                log.info("backup made", said=said)
            elif not self._stopping:
                self._fail(said or "Its process was killed.")
        return None

    def _fail(self, cause: str) -> None:
        self._board.sound_event(BACKUP_FAILED, f"The session has NO backup. {cause} Make one: hyperdaq backup --verify")
