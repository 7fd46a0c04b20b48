"""The routes of the animals' records: photos, groups, and the protocols that they follow."""

from fastapi import APIRouter, Response

from daq.live.daemon.entries_and_setup import change_groups
from daq.live.daemon.service import Daemon
from daq.sessions import photo_entries, protocol_files
from daq.store.photos import read_photo
from daq.web.roles import ADMIN, OPERATOR, VIEWER
from daq.web.write_routes import named_session
from schemas.api_replies.log_entries import EntryView
from schemas.api_replies.sessions import GroupsReply
from schemas.api_replies.vocabulary import ProtocolReply
from schemas.api_requests import GroupsRequest, PhotoRequest, ProtocolRequest
from schemas.errors import UserError
from schemas.protocols import DiveProtocol


def record_routes(daemon: Daemon) -> APIRouter:
    router = APIRouter(prefix="/api")

    @router.post("/sessions/{session}/photos", **OPERATOR)
    def add_photo(session: str, request: PhotoRequest) -> EntryView:
        """Add a JPEG or PNG photo of at most 10 MB to the log. Answers with its entry."""
        return photo_entries.add_photo(daemon.database, named_session(daemon, session), request, daemon.clock.now_ns())

    @router.get(
        "/sessions/{session}/photos/{sha256}",
        response_class=Response,
        responses={200: {"content": {"image/jpeg": {}, "image/png": {}}}},
        **VIEWER,
    )
    def photo(session: str, sha256: str) -> Response:
        """A photo, by the SHA-256 in its entry."""
        session_id = named_session(daemon, session).id
        with daemon.database.reading() as connection:
            if (content := read_photo(connection, session_id, sha256)) is None:
                raise UserError("The store has no such photo, or it is damaged. See: hyperdaq verify")
        return Response(content, media_type=photo_entries.media_type(content))

    @router.post("/sessions/{session}/groups", **OPERATOR)
    def groups(session: str, request: GroupsRequest) -> GroupsReply:
        """Allocate the subjects that have no group at random, blind the session, look its groups up, or unblind it."""
        return change_groups(daemon, named_session(daemon, session), request)

    @router.get("/protocols/{name}", **VIEWER)
    def protocol(name: str) -> DiveProtocol:
        """A protocol, with all that it inherits."""
        return protocol_files.named_protocol(name, daemon.config.folder)

    @router.post("/protocols", **ADMIN)
    def check_or_save(request: ProtocolRequest) -> ProtocolReply:
        """Check a protocol, and with `save` write it as a TOML file. A running session keeps its own copy."""
        with daemon.operating:
            return protocol_files.check_or_save(request, daemon.config.folder)

    return router
