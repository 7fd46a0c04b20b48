"""The routes that work on a session's results: its beats, a new analysis, and downloads."""

import io
import tempfile
import threading
from collections import deque
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
from fastapi import APIRouter, Response

from daq.analysis.signals import Beats, Label
from daq.live.daemon.service import Daemon
from daq.report.results_folder import write_results
from daq.sessions.runs import find_run, replay, stored_results
from daq.store.runs import StoredSink
from daq.store.source import StoredSource
from daq.web.operating import named_session
from schemas.errors import UserError
from schemas.runs import Run

TACHOGRAM_POINTS = 4000


def review_routes(daemon: Daemon) -> APIRouter:
    router = APIRouter(prefix="/api/sessions/{session}")
    drawing, replaying = threading.Lock(), threading.Lock()  # the plotting library's settings are global

    def source_of(session: str) -> StoredSource:
        return StoredSource(daemon.database, named_session(daemon, session).id)

    def download(session: str, run: int | None, *, report: bool) -> Response:
        source = source_of(session)
        with drawing, tempfile.TemporaryDirectory() as folder:
            out, unit = Path(folder, "out"), daemon.config.web.pressure_unit
            write_results(stored_results(source, run), source, out, report=report, pressure_unit=unit)
            content = (out / "report.html").read_bytes() if report else _zipped(out)
        name = f"{source.session.id[:8]}-{'report.html' if report else 'tables.zip'}"
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(content, headers=headers, media_type="text/html" if report else "application/zip")

    @router.get("/report")
    def report(session: str, run: int | None = None) -> Response:
        """The report, as a file."""
        return download(session, run, report=True)

    @router.get("/tables")
    def tables(session: str, run: int | None = None) -> Response:
        """The result tables, as a zip file."""
        return download(session, run, report=False)

    @router.get("/beats")
    def beats(session: str, subject: str, run: int | None = None) -> dict[str, list[Any]]:
        """A subject's intervals. A long series is thinned to its extremes, and its beats that are not normal."""
        found = find_run(source_of(session), run)
        sink = found and StoredSink(daemon.database, found.id)
        minutes = sink.beats(subject, 0, sink.cursor(subject).step).values() if sink else ()
        return _tachogram(Beats.join([Beats.empty(), *minutes]))

    @router.post("/runs")
    def reanalyse(session: str) -> dict[str, Any]:
        """Analyse the session again in the background, as a new run in which every entry acts from when it happened."""
        source = source_of(session)
        last = find_run(source)
        if not replaying.acquire(blocking=False):
            raise UserError("A session is being analysed again already. Wait for it to end.")
        try:
            steps = replay(
                source, Run(source.session.protocol, last.settings if last else daemon.config.analysis, hindsight=True)
            )
            next(steps)  # the run is now in the store
        except BaseException:
            replaying.release()
            raise

        def finish() -> None:
            try:
                deque(steps, 0)
            finally:
                replaying.release()

        threading.Thread(target=finish, name="reanalysis", daemon=True).start()
        return {"id": source.session.id}

    return router


def _zipped(folder: Path) -> bytes:
    with ZipFile(content := io.BytesIO(), "w", ZIP_DEFLATED) as archive:
        for path in sorted(folder.iterdir()):
            archive.write(path, path.name)
    return content.getvalue()


def _tachogram(beats: Beats) -> dict[str, list[Any]]:
    beats = beats.take(np.isfinite(beats.rr_ms))
    if len(beats) > TACHOGRAM_POINTS:
        cell = 2 * len(beats) // TACHOGRAM_POINTS
        cells = beats.rr_ms[: len(beats) // cell * cell].reshape(-1, cell)
        starts, odd = np.arange(len(cells)) * cell, np.flatnonzero(beats.label)
        odd = odd[:: len(odd) // TACHOGRAM_POINTS + 1]
        beats = beats.take(np.unique([*(starts + cells.argmin(axis=1)), *(starts + cells.argmax(axis=1)), *odd]))
    labels = [Label(code).name.lower() for code in beats.label]
    return {"time_s": beats.time_s.round(3).tolist(), "rr_ms": beats.rr_ms.round(1).tolist(), "label": labels}
