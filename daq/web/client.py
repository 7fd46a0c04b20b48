"""Talks to a running daemon. It imports little, so that operating commands answer at once."""

import http.client
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from schemas.config import WebConfig
from schemas.errors import QueryError, UserError


class NoDaemonError(UserError):
    """Nothing listens there."""


def address_of(web: WebConfig, port: int | None = None) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(web.host, web.host)
    return f"http://{f'[{host}]' if ':' in host else host}:{port or web.port}"


class Client:
    """The caller annotates each reply with its type from `schemas.api_replies`."""

    def __init__(self, url: str, token: str | None = None, timeout_s: float = 40, cookie: str = "") -> None:
        self._url, self._timeout_s, self.cookie = url, timeout_s, cookie
        self._headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {})

    def get(self, path: str) -> Any:
        return self._ask("GET", path, None)

    def post(self, path: str, body: Mapping[str, object] | None = None) -> Any:
        return self._ask("POST", path, json.dumps(body or {}))

    def _ask(self, method: str, path: str, body: str | None) -> Any:
        connection = http.client.HTTPConnection(urlsplit(self._url).netloc, timeout=self._timeout_s)
        try:
            connection.request(
                method, f"/api/{path}", body, self._headers | ({"Cookie": self.cookie} if self.cookie else {})
            )
            response = connection.getresponse()
            answer = json.load(response)
            self.cookie = response.getheader("Set-Cookie", self.cookie).partition(";")[0]
        except ConnectionRefusedError:
            raise NoDaemonError(f"No daemon answers at {self._url}. {how_to_start()}") from None
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise UserError(f"The daemon at {self._url} gave no proper answer ({error}). Check its log.") from None
        finally:
            connection.close()
        if response.status >= 400:
            kind, message = (
                (QueryError, answer["query"]) if "query" in answer else (UserError, answer.get("detail", answer))
            )
            cure = " Run: hyperdaq sign-in NAME" * str(answer.get("code")).startswith("sign_in")
            raise kind(f"{message}{cure}", code=answer.get("code", ""), field=answer.get("field", ""))
        return answer


def how_to_start() -> str:
    if Path("/etc/systemd/system/hyperdaq.service").exists():
        return "See why with: systemctl status hyperdaq"
    return "Start it with: hyperdaq run --config FILE"
