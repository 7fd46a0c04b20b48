"""The routes that work on a session's results: its beats, a new analysis, and downloads."""

from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse

from daq.analysis.signal_types import Beats, Label
from daq.formats.writers.output_folder import file_names
from daq.live.daemon.service import Daemon
from daq.sessions.run_results import choose_run
from daq.store.runs import StoredSink
from daq.store.stored_source import StoredSource
from daq.web.background_jobs import RECORD_JOB, BackgroundJobs
from daq.web.roles import OPERATOR, VIEWER
from daq.web.write_routes import named_session
from schemas.api_replies.sessions import ReanalysisReply
from schemas.api_replies.signals import MarkedSegments, ReportFigures, Tachogram
from schemas.errors import UserError

TACHOGRAM_POINTS = 4000
SHORTEST_BREAK_S = 1.0
RunNumber = Annotated[int | None, Query(ge=1)]


def review_routes(daemon: Daemon, background: BackgroundJobs) -> APIRouter:
    router = APIRouter(prefix="/api/sessions/{session}")

    def source_of(session: str) -> StoredSource:
        return StoredSource(daemon.database, named_session(daemon, session).id)

    async def download(session: str, run: int | None, job: str, name: str, media_type: str) -> Response:
        """It waits in no thread, so that any number of them leave the other routes free."""
        session_id = (await run_in_threadpool(named_session, daemon, session)).id
        headers = {"Content-Disposition": f'attachment; filename="{session_id[:8]}-{name}"'}
        return Response(await background.download(job, session_id, run), headers=headers, media_type=media_type)

    @router.get("/report", response_class=HTMLResponse, **VIEWER)
    async def report(session: str, run: RunNumber = None) -> Response:
        """The report, as a file."""
        return await download(session, run, "report", "report.html", "text/html")

    @router.get("/tables", response_class=Response, responses={200: {"content": {"application/zip": {}}}}, **VIEWER)
    async def tables(session: str, run: RunNumber = None) -> Response:
        """The result tables, as a zip file."""
        return await download(session, run, "tables", "tables.zip", "application/zip")

    @router.get("/figures", response_model=ReportFigures, **VIEWER)
    async def figures(session: str, run: RunNumber = None) -> Response:
        """Each figure of the report, as SVG."""
        return await download(session, run, "figures", "figures.json", "application/json")

    @router.get(
        "/figures.zip", response_class=Response, responses={200: {"content": {"application/zip": {}}}}, **VIEWER
    )
    async def zipped_figures(session: str, run: RunNumber = None) -> Response:
        """The report's figures as SVG, in a zip file."""
        return await download(session, run, "zip of figures", "figures.zip", "application/zip")

    @router.get("/segments", response_model=MarkedSegments, **VIEWER)
    async def segments(session: str, run: RunNumber = None) -> Response:
        """The segments that are marked in the log, with the indices that the tables give them."""
        return await download(session, run, "segments", "segments.json", "application/json")

    @router.get("/record", response_class=HTMLResponse, **VIEWER)
    async def record(session: str, subject: str) -> Response:
        """One animal's record, as a file to print."""
        (name,) = file_names([subject], "A-Za-z0-9_.+-")
        if "\0" in subject:
            raise UserError("The session has no such subject.")
        return await download(session, None, f"{RECORD_JOB}{subject}", f"record-{name}.html", "text/html")

    @router.get("/beats", **VIEWER)
    def beats(session: str, subject: str, run: int | None = None) -> Tachogram:
        """A subject's intervals. A long series is thinned to its extremes, and its beats that are not normal."""
        chosen = choose_run(source_of(session), run)
        sink = chosen and StoredSink(daemon.database, chosen.run)
        minutes = sink.beats(subject, 0, sink.cursor(subject).step).values() if sink else ()
        return _tachogram(Beats.join([Beats.empty(), *minutes]), chosen.out_of_date if chosen else "")

    @router.post("/runs", **OPERATOR)
    def reanalyse(session: str) -> ReanalysisReply:
        """Analyse the session again in the background, as a new run in which every entry acts from when it happened."""
        session_id = named_session(daemon, session).id
        return {"id": session_id, "run": background.analyse(session_id, daemon.config.analysis)}

    return router


def _tachogram(beats: Beats, out_of_date: str) -> Tachogram:
    beats = beats.take(np.isfinite(beats.rr_ms))
    shortest_s = max(SHORTEST_BREAK_S, beats.time_s.max(initial=0) / TACHOGRAM_POINTS)
    breaks_s = beats.time_s[:-1][np.diff(beats.time_s) - beats.rr_ms[1:] / 1000 > shortest_s]
    if len(beats) > TACHOGRAM_POINTS:
        cell = 2 * len(beats) // TACHOGRAM_POINTS
        cells = beats.rr_ms[: len(beats) // cell * cell].reshape(-1, cell)
        starts, odd = np.arange(len(cells)) * cell, np.flatnonzero(beats.label)
        odd = odd[:: len(odd) // TACHOGRAM_POINTS + 1]
        beats = beats.take(np.unique([*(starts + cells.argmin(axis=1)), *(starts + cells.argmax(axis=1)), *odd]))
    labels = [Label(code).name.lower() for code in beats.label]
    return {
        "time_s": beats.time_s.round(3).tolist(),
        "rr_ms": beats.rr_ms.round(1).tolist(),
        "label": labels,
        "breaks_s": breaks_s.round(3).tolist(),
        "out_of_date": out_of_date,
    }
