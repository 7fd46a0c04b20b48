"""Reports, imports and reanalysis, each in a child process at low priority, so that none can hold up an alarm."""

import asyncio
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import structlog

from daq.sessions.run_results import begin_replay, choose_run
from daq.store.database import Database, StoreError
from daq.store.runs import list_runs
from daq.store.stored_source import StoredSource
from schemas.errors import QueryError, UserError
from schemas.operating_system import give_way
from schemas.runs import Run
from schemas.settings import AnalysisSettings

RECORD_JOB = "record of "
"""Followed by the subject."""
USER_ERROR_STATUS = 2
"""The exit status of a job that has said what is wrong."""
QUERY_STATUS = 3
"""That of a job that has said what must be confirmed."""

log = structlog.get_logger()


class BackgroundJobs:
    """One download is made at a time, and one session analysed. The others wait."""

    def __init__(self, database: Database, pressure_unit: str) -> None:
        self._database, self._pressure_unit = database, pressure_unit
        self._download_lock, self._reading_lock = asyncio.Lock(), asyncio.Lock()
        self._waiting: dict[tuple[str, ...], asyncio.Task[bytes]] = {}
        self._analyses, self._unanalysed = ThreadPoolExecutor(1), list[str]()
        self._starting, self._stopped = threading.Lock(), False
        self._children: list[subprocess.Popen[bytes]] = []

    async def download(self, job: str, session_id: str, run: int | None) -> bytes:
        """Requests that wait for the same file share it. None is given one that was begun before it came."""
        wanted = (job, session_id, str(run or ""), self._pressure_unit)
        if wanted not in self._waiting:
            self._waiting[wanted] = asyncio.create_task(self._make(wanted))
        return await asyncio.shield(self._waiting[wanted])

    async def _make(self, wanted: tuple[str, ...]) -> bytes:
        async with self._download_lock:
            del self._waiting[wanted]
            return await self._output(wanted)

    async def file_job(self, job: str, *words: str) -> bytes:
        """Previews or imports uploaded files, or writes an archive: one such job at a time."""
        async with self._reading_lock:
            return await self._output((job, *words))

    async def _output(self, wanted: tuple[str, ...]) -> bytes:
        child = self._start(*wanted, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        content, errors = await asyncio.to_thread(child.communicate)
        if child.returncode == 0:
            return content
        cause = errors.decode(errors="replace").strip().rpartition("\n")[2]
        if child.returncode == QUERY_STATUS:
            raise QueryError(cause)
        if child.returncode != USER_ERROR_STATUS:
            log.error("download failed", job=wanted[0], errors=errors.decode(errors="replace"))
            raise StoreError(
                f"The {wanted[0]} could not be made ({cause or 'it was killed'}). The daemon's log has more."
            )
        raise UserError(cause)

    def is_analysing(self, session_id: str) -> bool:
        """Also while it waits for its turn."""
        return session_id in self._unanalysed

    def analyse(self, session_id: str, usual: AnalysisSettings) -> int:
        """Queues a new run, with the last one's settings if there is one, and gives its number."""
        self.check_available()
        source = StoredSource(self._database, session_id)
        last = choose_run(source)
        settings = last.run.settings_today() if last else usual
        run = begin_replay(source, Run(source.session.protocol, settings, hindsight=True))
        with self._database.reading() as connection:
            number = [each.id for each in list_runs(connection, session_id)].index(run.id) + 1
        self._unanalysed.append(session_id)
        self._analyses.submit(self._analyse, session_id, number)
        return number

    def _analyse(self, session_id: str, run: int) -> None:
        try:
            if status := self._start("reanalysis", session_id, str(run), self._pressure_unit).wait():
                log.error("analysis failed", session=session_id, run=run, status=status)
        except (UserError, OSError) as error:
            log.error("analysis failed", session=session_id, run=run, error=str(error))
        finally:
            self._unanalysed.remove(session_id)

    def check_available(self) -> None:
        if self._database.private:
            raise StoreError("The disk is full, so no other process can open the store. Make room, and try again.")

    def stop(self) -> None:
        self._analyses.shutdown(wait=False, cancel_futures=True)
        with self._starting:
            self._stopped = True
        for child in self._children:
            child.kill()
            child.wait()

    def _start(self, *words: str, stdout: int | None = None, stderr: int | None = None) -> subprocess.Popen[bytes]:
        self.check_available()
        command = [sys.executable, "-P", "-m", "daq.web.background_worker", self._database.address(), *words]
        with self._starting:
            if self._stopped:
                raise StoreError("The daemon is stopping. Try again when it is back.")
            child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr)
            self._children = [*(each for each in self._children if each.returncode is None), child]
        give_way(child.pid)
        return child
