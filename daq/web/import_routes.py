"""The routes that import files from a browser. Reading them is a background job, so a recording never waits."""

import re
import shutil
import time
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Request
from fastapi import Path as InPath
from fastapi.concurrency import run_in_threadpool
from pydantic import TypeAdapter

from daq.formats.writers.output_folder import RESERVED
from daq.live.daemon.service import Daemon
from daq.store.importing import note_importer
from daq.web.background_jobs import BackgroundJobs
from daq.web.roles import OPERATOR
from schemas.api_replies.imports import ImportPreview, ImportReply, UploadReply
from schemas.api_requests import LARGEST_UPLOAD_BYTES, ImportRequest
from schemas.errors import UserError
from schemas.operating_system import IS_POSIX

KEPT_FREE_BYTES = 10**9
"""An upload never takes the disk's last room, which a recording needs."""
KEPT_S = 86_400
"""Files that were never imported are deleted after this long."""
Draft = Annotated[str, InPath(pattern=r"^[\w-]{8,64}$")]


def import_routes(daemon: Daemon, background: BackgroundJobs) -> APIRouter:
    router = APIRouter(prefix="/api/imports/{draft}")

    def folder_of(draft: str) -> Path:
        return daemon.config.local_path.with_name("uploads") / draft

    @router.put("/files", **OPERATOR)
    async def upload(draft: Draft, name: str, request: Request) -> UploadReply:
        """Upload one file as the request's body. `draft` is any new id. One import's files may have 1 GB in all."""
        size = int(request.headers.get("content-length", 0))
        path = await run_in_threadpool(_make_room, folder_of(draft), name, size)
        await receive(request, path)
        return {"name": name, "bytes": size}

    @router.post("/preview", **OPERATOR)
    async def preview(draft: Draft, request: ImportRequest) -> ImportPreview:
        """How the uploaded files are read with these options. Nothing is stored."""
        return TypeAdapter(ImportPreview).validate_json(await job("preview", draft, request))

    @router.post("/session", **OPERATOR)
    async def store(draft: Draft, request: ImportRequest) -> ImportReply:
        """Import the uploaded files as one session, delete them, and queue the session's analysis."""
        session_id = (await job("import", draft, request)).decode()
        await run_in_threadpool(note_importer, daemon.database, session_id, request.author)
        await run_in_threadpool(shutil.rmtree, folder_of(draft), ignore_errors=True)
        try:
            await run_in_threadpool(background.analyse, session_id, daemon.config.analysis)
        except UserError as error:
            raise UserError(f"The files are imported as session {session_id[:8]}, but not analysed. {error}") from None
        return {"id": session_id}

    async def job(name: str, draft: str, request: ImportRequest) -> bytes:
        for file in set(request.removed) - set(request.files):
            await run_in_threadpool((folder_of(draft) / checked_name(file)).unlink, missing_ok=True)
        for file in request.files:
            if not (folder_of(draft) / checked_name(file)).is_file():
                raise UserError(f"{file} was not uploaded, or is imported already. Add it again.")
        lab = str(daemon.config.folder.absolute())
        return await background.file_job(name, str(folder_of(draft)), request.model_dump_json(), lab)

    return router


async def receive(request: Request, path: Path) -> None:
    try:
        with path.open("wb") as file:
            async for piece in request.stream():
                await run_in_threadpool(file.write, piece)
    except BaseException:
        path.unlink(missing_ok=True)  # half a file would read as a short recording
        raise


def check_room(folder: Path, needed_bytes: int) -> None:
    if shutil.disk_usage(folder).free - needed_bytes < KEPT_FREE_BYTES:
        raise UserError("The disk has too little room for this file beside a recording. Make room first.")


def checked_name(name: str) -> str:
    if not re.fullmatch(r"[^./\\\x00-\x1f][^/\\\x00-\x1f]*", name) or len(name.encode(errors="replace")) > 200:
        raise UserError("A file's name must be short, have no slash, and not begin with a dot. Rename the file.")
    if not IS_POSIX and (re.search(r'[<>:"|?*]', name) or RESERVED.fullmatch(name)):
        raise UserError(f"Windows allows no file called {name}. Rename the file.")
    return name


def _make_room(folder: Path, name: str, size: int) -> Path:
    path = folder / checked_name(name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for other in folder.parent.iterdir():
            if other != folder and other.stat().st_mtime < time.time() - KEPT_S:
                shutil.rmtree(other, ignore_errors=True)
        if size + sum(each.stat().st_size for each in folder.iterdir() if each != path) > LARGEST_UPLOAD_BYTES:
            raise UserError("The files of one import may have 1 GB in all. Use the command: hyperdaq import")
        check_room(folder, 2 * size)
    except OSError as error:
        raise UserError(f"The file cannot be kept in {folder.parent}: {error.strerror}. Check that folder.") from None
    return path
