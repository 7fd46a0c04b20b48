"""The real daemon in a child process, on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from daq.cli.devices import toml_value
from daq.store.daemon_lock import lock_holder
from daq.web.client import Client
from schemas.errors import UserError

HYPERDAQ = [sys.executable, "-m", "daq"]
PATIENCE_S = 180
"""How long to wait for what must come. Only a failure or a very busy machine takes that long."""


def eventually(probe: Callable[[], Any], seconds: float = PATIENCE_S) -> Any:
    """The probe's first true answer."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            if answer := probe():
                return answer
        except UserError as error:
            answer = error
        if time.monotonic() > deadline:
            raise TimeoutError(f"still {answer!r} after {seconds} s")
        time.sleep(0.05)


class DaemonProcess:
    """`prelude` is Python that runs in the child first, to set a fault up."""

    def __init__(
        self,
        folder: Path,
        devices: dict[str, Any],
        *,
        prelude: str = "",
        env: dict[str, str] | None = None,
        **tables: Any,
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.config, self.store, self.log = (folder / "hyperdaq.toml", folder / "hyperdaq.db", folder / "daemon.log")
        tables = (
            {"web": {"port": 0, "unheard_s": 0}, "store": {"low_disk_hours": 0.001}} | tables | {"devices": devices}
        )
        self.config.write_text(
            "".join(f"{name} = {toml_value(table)}\n" for name, table in tables.items()), encoding="utf-8"
        )
        self._command = [
            sys.executable,
            "-c",
            f"{prelude}\nfrom daq.cli import main\nmain()",
            "run",
            "--config",
            str(self.config),
        ]
        self._env, self._token = os.environ | (env or {}), tables["web"].get("token")

    def spawn(self) -> None:
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self._command, stderr=log, env=self._env)

    def start(self) -> Self:
        self.spawn()

        def address() -> str | None:
            assert self.process.poll() is None, self.log.read_text()
            return found["url"] if (found := lock_holder(self.store)).get("pid") == self.process.pid else None

        self.url = eventually(address)
        self.api = Client(self.url, self._token)
        return self

    def stop(self, number: int = signal.SIGTERM) -> int:
        self.process.send_signal(number)
        return self.process.wait(PATIENCE_S)

    def begin(self, protocol: str | None = None, **subjects: str) -> str:
        listed = [{"id": name, "devices": devices.split(",")} for name, devices in subjects.items()]
        return str(self.api.post("sessions", {"protocol": protocol, "subjects": listed, "confirmed": not listed})["id"])

    def alerts(self, kind: str) -> list[dict[str, Any]]:
        return [alert for alert in self.api.get("status")["alerts"] if alert["kind"] == kind]

    def recorded_s(self) -> float:
        return float(self.api.get("sessions/last")["end_s"])

    def logged(self, event: str) -> list[dict[str, Any]]:
        return [line for line in map(json.loads, self.log.read_text().splitlines()) if line["event"] == event]

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop(signal.SIGKILL)
