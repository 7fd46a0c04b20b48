"""Loopback servers that stand in for notification services, good and bad."""

import json
import ssl
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from email import message_from_bytes, policy
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qsl

from aiosmtpd.controller import Controller

from drivers.emulators.ports import free_port

HANG, DRIP, DRIP_HEADERS, MALFORMED, NOT_FOUND = "hang", "drip", "drip headers", "malformed", "not found"
_OPENINGS = {
    HANG: b"",
    DRIP: b"HTTP/1.1 200 OK\r\nContent-Length: 100000\r\n\r\n",
    DRIP_HEADERS: b"HTTP/1.1 200 OK\r\nX-Slow: ",
}
_WHOLE = {
    MALFORMED: b"HTTP/1.1 500 No\r\nContent-Length: 0\r\nno colon here\r\n\r\n",
    NOT_FOUND: b"HTTP/1.1 200 OK\r\nContent-Length: 14\r\n\r\nOK (not found)",
}


@dataclass(frozen=True)
class Request:
    path: str
    headers: Message
    body: dict[str, Any]
    at_s: float


@contextmanager
def web_service(answers: dict | None = None, tls: ssl.SSLContext | None = None) -> Iterator[tuple[str, list[Request]]]:
    """`answers` gives, by path or ntfy topic, a status and headers or a misbehaviour. Yields its address and requests.

    As a proxy it takes any host's HTTPS for its own, if it is given `tls` under the answer `CONNECT`.
    """
    got, closing, answers = [], threading.Event(), {} if answers is None else answers

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            text = self.rfile.read(int(self.headers["Content-Length"] or 0)).decode()
            body = json.loads(text) if text[:1] == "{" else dict(parse_qsl(text))
            got.append(Request(self.path, self.headers, body, time.monotonic()))
            with suppress(OSError):
                self.answer(answers.get(body.get("topic", self.path), (200, {})))

        do_GET = do_POST  # noqa: N815

        def do_CONNECT(self):
            self.answer((200, {}))
            with answers["CONNECT"].wrap_socket(self.connection, server_side=True) as inner:
                Handler(inner, self.client_address, self.server)

        def answer(self, how):
            if not isinstance(how, str):
                self.send_response(how[0])
                for header in {**how[1], "Content-Length": "0"}.items():
                    self.send_header(*header)
                self.end_headers()
                return
            self.wfile.write((_OPENINGS | _WHOLE)[how])
            while how in _OPENINGS and not closing.wait(0.3):
                self.wfile.write(b"" if how == HANG else b"x")

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}", got
        finally:
            closing.set()
            server.shutdown()


@contextmanager
def mail_server() -> Iterator[tuple[str, list[Request]]]:
    """Yields apprise's address for it, up to `to=`, and each mail under its recipient. It refuses `gone@...`."""
    mails = []

    class Handler:
        async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
            if address.startswith("gone@"):
                return "550 no such user"
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, server, session, envelope):  # noqa: N802
            mail = message_from_bytes(envelope.content, policy=policy.default)
            body = {
                "title": mail["Subject"],
                "message": mail.get_body(("plain", "html")).get_content().replace("&nbsp;", " "),
            }
            mails.extend(Request(each, mail, body, time.monotonic()) for each in envelope.rcpt_tos)
            return "250 OK"

    server = Controller(Handler(), "127.0.0.1", free_port(), ready_timeout=30)
    server.start()
    try:
        yield f"mailto://127.0.0.1:{server.port}?smtp=127.0.0.1&from=daq@lab.example&to=", mails
    finally:
        server.stop()
