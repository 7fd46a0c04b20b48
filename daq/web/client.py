"""Talks to a running daemon. It imports little, so that operating commands answer at once."""

import http.client
import json
import ssl
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from schemas.config import WebConfig
from schemas.errors import QueryError, UserError


class NoDaemonError(UserError):
    """Nothing listens there."""


class NotAdmittedError(UserError):
    """The daemon wants a sign-in or a token."""


def address_of(web: WebConfig, port: int | None = None) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(web.host, web.host)
    return f"{'https' if web.tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port or web.port}"


class Client:
    """The caller annotates each reply with its type from `schemas.api_replies`."""

    def __init__(
        self, url: str, token: str | None = None, timeout_s: float = 40, cookie: str = "", trusted: Path | None = None
    ) -> None:
        self._trusted = trusted
        self._url, self._timeout_s, self.cookie = url, timeout_s, cookie
        self._headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {})

    def get(self, path: str) -> Any:
        return self._ask("GET", path, None)

    def post(self, path: str, body: Mapping[str, object] | None = None) -> Any:
        return self._ask("POST", path, json.dumps(body or {}))

    def _connection(self) -> http.client.HTTPConnection:
        url = urlsplit(self._url)
        if url.scheme != "https":
            return http.client.HTTPConnection(url.netloc, timeout=self._timeout_s)
        context = _trusting_only(self._trusted) if self._trusted else ssl.create_default_context()
        return http.client.HTTPSConnection(url.netloc, timeout=self._timeout_s, context=context)

    def _ask(self, method: str, path: str, body: str | None) -> Any:
        connection = self._connection()
        try:
            connection.request(
                method, f"/api/{path}", body, self._headers | ({"Cookie": self.cookie} if self.cookie else {})
            )
            response = connection.getresponse()
            answer = json.load(response)
            self.cookie = response.getheader("Set-Cookie", self.cookie).partition(";")[0]
        except ConnectionRefusedError:
            raise NoDaemonError(f"No daemon answers at {self._url}. {how_to_start()}") from None
        except ssl.SSLCertVerificationError as error:
            raise UserError(
                f"The certificate at {self._url} is not trusted ({error.verify_message}). "
                f"It must be in date, and the same as {self._trusted or 'one that this computer trusts'}."
            ) from None
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise UserError(f"The daemon at {self._url} gave no proper answer ({error}). Check its log.") from None
        finally:
            connection.close()
        if response.status >= 400:
            kind, message = (
                (QueryError, answer["query"]) if "query" in answer else (UserError, answer.get("detail", answer))
            )
            cure = " Run: hyperdaq sign-in NAME" * str(answer.get("code")).startswith("sign_in")
            kind = NotAdmittedError if response.status == 401 else kind
            raise kind(f"{message}{cure}", code=answer.get("code", ""), field=answer.get("field", ""))
        return answer


def _trusting_only(certificate: Path) -> ssl.SSLContext:
    """That very certificate identifies the daemon, whoever signed it and whatever it names."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    try:
        with suppress(FileNotFoundError):  # no daemon has run yet, and nothing is trusted
            context.load_verify_locations(certificate)
    except OSError as error:
        raise UserError(f"Cannot read {certificate}: {error.strerror}. Join the daemon's group.") from None
    return context


def how_to_start() -> str:
    if Path("/etc/systemd/system/hyperdaq.service").exists():
        return "See why with: systemctl status hyperdaq"
    return "Start it with: hyperdaq run --config FILE"
