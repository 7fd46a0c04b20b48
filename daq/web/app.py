"""The HTTP API and the console, as one app."""

import mimetypes
from importlib.util import find_spec
from pathlib import Path

import structlog
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.types import ASGIApp

from daq.live.daemon.service import Daemon
from daq.store.database import StoreError
from daq.web.access_control import AccessGuard
from daq.web.archive_routes import archive_routes
from daq.web.background_jobs import BackgroundJobs
from daq.web.import_routes import import_routes
from daq.web.metrics import metrics
from daq.web.people_routes import people_routes
from daq.web.read_routes import read_routes
from daq.web.record_routes import record_routes
from daq.web.register_routes import register_routes
from daq.web.review_routes import review_routes
from daq.web.roles import PUBLIC, VIEWER
from daq.web.sign_ins import SignIns, TooManyTriesError
from daq.web.write_routes import write_routes
from schemas.errors import QueryError, UserError
from schemas.people import ForbiddenError, NotSignedInError
from schemas.runs import version
from schemas.toml_model import refusal

STATIC = Path(__file__).parent / "static"
STATUSES = {NotSignedInError: 401, ForbiddenError: 403, QueryError: 409, TooManyTriesError: 429, StoreError: 503}

log = structlog.get_logger()


def make_app(daemon: Daemon, background: BackgroundJobs) -> ASGIApp:
    return AccessGuard(
        unguarded_app(daemon, background), daemon.config.web, SignIns(daemon.database, daemon.config.web)
    )


def _refusal_body(error: UserError) -> dict[str, str]:
    return {"detail": str(error), "code": error.code, "field": error.field, "problem": error.problem or str(error)}


def unguarded_app(daemon: Daemon, background: BackgroundJobs) -> FastAPI:
    # FastAPI's own documentation pages load from the internet.
    app = FastAPI(title="hyperdaq", version=version(), docs_url=None, redoc_url=None, openapi_url="/api/openapi.json")
    app.include_router(read_routes(daemon, background))
    app.include_router(write_routes(daemon))
    app.include_router(people_routes(daemon))
    app.include_router(record_routes(daemon))
    app.include_router(register_routes(daemon))
    app.include_router(review_routes(daemon, background))
    app.include_router(import_routes(daemon, background))
    app.include_router(archive_routes(daemon, background))

    @app.get("/metrics", response_class=PlainTextResponse, **VIEWER)
    def prometheus() -> Response:
        """Samples, gaps, analysis lag, backlog and disk room, for Prometheus."""
        return Response(metrics(daemon), media_type=CONTENT_TYPE_LATEST)

    @app.get("/", include_in_schema=False, **PUBLIC)
    def console() -> FileResponse:
        return FileResponse(STATIC / "index.html")

    @app.get("/static/plotly.js", include_in_schema=False, **PUBLIC)
    def plotly() -> FileResponse:
        package = find_spec("plotly")
        return FileResponse(Path(str(package and package.origin)).parent / "package_data" / "plotly.min.js")

    @app.exception_handler(UserError)
    def refuse(_: Request, error: UserError) -> JSONResponse:
        status = next((status for kind, status in STATUSES.items() if isinstance(error, kind)), 400)
        body = _refusal_body(error)
        if isinstance(error, QueryError):
            body |= {"detail": f"{error} Correct it, or confirm it.", "query": str(error)}
        return JSONResponse(body, status)

    @app.exception_handler(OSError)
    def fail_plainly(_: Request, error: OSError) -> JSONResponse:
        log.error("request failed", exc_info=error)
        return JSONResponse({"detail": f"The daemon's computer failed: {error.strerror}. Check its disk."}, 503)

    @app.exception_handler(RequestValidationError)
    def refuse_body(_: Request, error: RequestValidationError) -> JSONResponse:
        errors = [{**each, "loc": each["loc"][1:]} for each in error.errors()]  # without "body" or "query"
        return JSONResponse(_refusal_body(refusal(errors)), 422)

    for suffix, media_type in ((".js", "text/javascript"), (".css", "text/css")):
        mimetypes.add_type(media_type, suffix)  # Windows' registry may say otherwise, and a browser would refuse them
    app.mount("/static", StaticFiles(directory=STATIC))
    return app
