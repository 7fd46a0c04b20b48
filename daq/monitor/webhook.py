"""Posts live alarms to the lab's address, from a thread of its own, until each is accepted."""

import http.client
import json
import threading
from collections import deque
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

TIMEOUT_S = 5
RETRY_S = (1, 30)
MOST_WAITING = 1000


class Webhook:
    def __init__(self, url: str, delivered: Callable[[str], None]) -> None:
        self.failure = ""
        self._url, self._delivered = urlsplit(url), delivered
        self._waiting: deque[tuple[str, dict[str, Any]]] = deque(maxlen=MOST_WAITING)
        self._more, self._stopping = threading.Event(), threading.Event()
        self.thread = threading.Thread(target=self._run, name="webhook", daemon=True)

    def send(self, key: str, body: dict[str, Any]) -> None:
        self._waiting.append((key, body))
        self._more.set()

    def stop(self) -> None:
        self._stopping.set()
        self._more.set()

    def _run(self) -> None:
        pause_s = RETRY_S[0]
        while not self._stopping.is_set():
            self._more.wait(pause_s if self._waiting else None)
            self._more.clear()
            failure = ""
            for _ in range(len(self._waiting)):  # each in turn, so that one refusal blocks no other
                key, body = self._waiting.popleft()
                if problem := self._post(body):
                    self._waiting.append((key, body))
                    self.failure = failure = problem
                else:
                    self._delivered(key)
            self.failure, pause_s = failure, min(2 * pause_s, RETRY_S[1]) if failure else RETRY_S[0]

    def _post(self, body: dict[str, Any]) -> str:
        """Why it failed. The address may hold a secret, so it is never quoted."""
        kind = http.client.HTTPSConnection if self._url.scheme == "https" else http.client.HTTPConnection
        target = self._url._replace(scheme="", netloc="", fragment="").geturl() or "/"
        try:
            connection = kind(self._url.netloc, timeout=TIMEOUT_S)
            try:
                connection.request("POST", target, json.dumps(body), {"Content-Type": "application/json"})
                status = connection.getresponse().status
            finally:
                connection.close()
        except (OSError, ValueError, http.client.HTTPException) as error:
            return type(error).__name__
        return "" if 200 <= status < 300 else f"status {status}"
