"""The routes that carry a whole session out of the store and into it, as an archive."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import TypeAdapter

from daq.live.daemon.disk_space import bytes_a_second
from daq.live.daemon.service import Daemon
from daq.sessions.archiving import archive_name
from daq.store.scratch_folders import scratch_beside
from daq.store.stored_source import StoredSource
from daq.web.background_jobs import BackgroundJobs
from daq.web.import_routes import check_room, checked_name, receive
from daq.web.roles import OPERATOR
from daq.web.write_routes import named_session
from schemas.api_replies.imports import ArchiveReply
from schemas.people import actor

MEDIA_TYPE = "application/octet-stream"


def archive_routes(daemon: Daemon, background: BackgroundJobs) -> APIRouter:
    router = APIRouter(prefix="/api")

    def allowed(session: str) -> str:
        source = StoredSource(daemon.database, named_session(daemon, session).id)
        if source.session.blinded:
            actor().require("signer")
        size = bytes_a_second(track.channel for track in source.session.tracks) * source.end_s()
        check_room(daemon.store.path.parent, round(size))
        return source.session.id

    @router.get(
        "/sessions/{session}/archive",
        response_class=Response,
        responses={200: {"content": {MEDIA_TYPE: {}}}},
        **OPERATOR,
    )
    async def download(session: str) -> Response:
        """The whole session, as one file. A blinded one's holds its groups, so it needs the role signer."""
        session_id = await run_in_threadpool(allowed, session)
        with ExitStack() as exits:
            path = exits.enter_context(scratch_beside(daemon.store.path.with_name(archive_name(session_id))))
            await background.file_job("archive", str(path), session_id, "")
            headers = {
                "Content-Disposition": f'attachment; filename="{path.name}"',
                "Content-Length": str(path.stat().st_size),
            }
            return StreamingResponse(_pieces(path, exits.pop_all()), headers=headers, media_type=MEDIA_TYPE)

    @router.put("/archives", **OPERATOR)
    async def upload(name: str, request: Request, author: str = "") -> ArchiveReply:
        """Import the archive that is the request's body. Doing so twice does no harm."""
        check_room(daemon.store.path.parent, 2 * int(request.headers.get("content-length", 0)))
        with scratch_beside(daemon.store.path.with_name(checked_name(name))) as path:
            await receive(request, path)
            who = actor().name or author.replace("\0", "")
            reply = await background.file_job("import of the archive", str(path), who, actor().named_by)
        return TypeAdapter(ArchiveReply).validate_json(reply)

    return router


def _pieces(path: Path, exits: ExitStack) -> Iterator[bytes]:
    with exits, path.open("rb") as file:
        while piece := file.read(2**20):
            yield piece
