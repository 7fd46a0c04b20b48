"""Who may ask what: hosts, origins and sizes, and who it is that asks."""

import ipaddress
from collections.abc import MutableMapping
from typing import Any
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from daq.web.roles import PUBLIC_PATHS
from daq.web.sign_ins import SignIns
from schemas.api_requests import LARGEST_PHOTO_BYTES, LARGEST_UPLOAD_BYTES
from schemas.config import WebConfig
from schemas.loopback import is_loopback
from schemas.people import Actor, NotSignedInError, acting_as

LARGEST_BODY_BYTES = 64 * 1024
LARGER_BODIES_BYTES = {
    "photos": LARGEST_PHOTO_BYTES * 4 // 3 + LARGEST_BODY_BYTES,
    "protocols": 1_000_000,
    "files": LARGEST_UPLOAD_BYTES,
    "archives": 2**40,  # the route goes by the disk's room
}
"""By the last part of the path. A photo comes in base64."""
READS = ("GET", "HEAD")
_POLICY = (
    b"default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    b"frame-ancestors 'none'; base-uri 'none'; form-action 'self'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-cache"),
]


class AccessGuard:
    def __init__(self, app: ASGIApp, web: WebConfig, sign_ins: SignIns) -> None:
        self._app, self._web, self._sign_ins = app, web, sign_ins

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "websocket":  # the console polls, so there is none to allow
            await send({"type": "websocket.close", "code": 1008})
            return

        async def send_hardened(message: MutableMapping[str, Any]) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        who, answer = Actor(role="viewer"), self._app
        if refusal := self._refusal(scope):
            answer = JSONResponse({"detail": refusal[1]}, refusal[0])
        elif not scope["path"].startswith("/static/"):
            request = HTTPConnection(scope)
            request.state.sign_ins, token = (
                self._sign_ins,
                request.headers.get("authorization", "").removeprefix("Bearer "),
            )
            await self._sign_ins.refresh(secret := request.cookies.get(self._sign_ins.cookie, ""))
            try:
                who = self._sign_ins.actor_of(secret, token)
            except NotSignedInError as error:
                if scope["path"] not in PUBLIC_PATHS:
                    answer = JSONResponse({"detail": str(error), "code": error.code}, 401)
        with acting_as(who):
            await answer(scope, receive, send_hardened)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers, writes = Headers(scope=scope), scope["method"] not in READS
        host = headers.get("host", "")
        if not self._is_ours(host):
            return 403, "This daemon is not known by that host name. Add it to [web] names."
        if writes and headers.get("origin", f"//{host}").partition("//")[2] != host:
            return 403, "Another site may not change anything here. Use the console itself."
        length = headers.get("content-length", "0")
        largest = LARGER_BODIES_BYTES.get(route := scope["path"].rpartition("/")[2], LARGEST_BODY_BYTES)
        if "transfer-encoding" in headers or not length.isdigit() or int(length) > largest:
            photo = f" A photo may have {LARGEST_PHOTO_BYTES / 1e6:g} MB." if route == "photos" else ""
            return 413, f"A request must state its length, of at most {largest} bytes.{photo}"
        return None

    def _is_ours(self, host: str) -> bool:
        """A foreign name that resolves to this machine is how a web page reaches a local service."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if is_loopback(name) or name in map(str.lower, (self._web.host, *self._web.names)):
                return True
            return ipaddress.ip_address(self._web.host).is_unspecified and bool(ipaddress.ip_address(name))
        except ValueError:
            return False
