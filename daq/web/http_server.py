"""Serves the app from a thread, on a port that is claimed before anything else starts."""

import socket
import ssl
import threading
import time
from contextlib import suppress
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp

from daq.web.client import Client, address_of
from schemas.config import WebConfig
from schemas.errors import UserError


def claim_port(web: WebConfig, trusted: Path | None = None) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in web.host else socket.AF_INET
        return socket.create_server((web.host, web.port), family=family)
    except OSError as error:
        problem = f"Cannot listen on {web.host}:{web.port}: {str(error.strerror).partition(' (')[0]}."
    for tls in (True, False) if web.tls else (False,):
        with suppress(UserError, KeyError, TypeError):
            url = address_of(web.model_copy(update={"tls": tls}))
            first = Client(url, timeout_s=2, trusted=trusted).get("health")["pid"]
            problem = f"Port {web.port} is in use by the daemon with pid {first}."
    raise UserError(f"{problem} Stop what holds it, or choose another port.")


class WebServer:
    def __init__(self, app: ASGIApp, listener: socket.socket, tls: ssl.SSLContext | None = None) -> None:
        config = uvicorn.Config(
            app, log_config=None, access_log=False, lifespan="off", proxy_headers=False, timeout_graceful_shutdown=1
        )
        config.load()
        config.ssl = tls
        self._server = uvicorn.Server(config)
        self.thread = threading.Thread(target=self._server.run, args=([listener],), name="web", daemon=True)

    def start(self) -> None:
        self.thread.start()
        while self.thread.is_alive() and not self._server.started:
            time.sleep(0.01)

    def stop(self) -> None:
        self._server.should_exit = True
        self.thread.join(3)
