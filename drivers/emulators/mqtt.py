"""A real mosquitto on loopback, and a gateway that publishes a simulated chamber's values to it."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from drivers.contract import DeviceTable
from drivers.emulators.controller import CHANNELS, UPDATE_S, ControllerEmulator
from drivers.emulators.ports import free_port
from schemas.errors import UserError, require

PRESSURE_TOPIC, AIR_TOPIC = "chamber/pressure", "chamber/air"
START_S = 30
SETTINGS = "per_listener_settings true\nuser {user}\nlistener {port} 127.0.0.1\nallow_anonymous true\n"


class MqttEmulator(ControllerEmulator):
    """The pressure is a plain number and the air is JSON. Both are retained. `over_range` sends a word instead."""

    more_settings = ""
    """For mosquitto, after those of its plain listener."""

    def start(self) -> DeviceTable:
        self._publish = require("paho.mqtt.publish", extra="mqtt")
        if not (program := shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin")):
            raise UserError("This emulator runs the broker mosquitto. Install it: apt install mosquitto")
        self._program, self.port = program, free_port()
        self._folder = tempfile.TemporaryDirectory()
        self._broker: subprocess.Popen[bytes] | None = None
        self._start_broker()
        self.thread.start()
        sources = {name: {"topic": AIR_TOPIC, "field": f"air.{name}"} for name in CHANNELS}
        sources["pressure"] = {"topic": PRESSURE_TOPIC}
        channels = [{"name": name, **channel, **sources[name]} for name, channel in CHANNELS.items()]
        return {"driver": "mqtt", "host": "127.0.0.1", "tcp_port": self.port, "rate_hz": 2, "channels": channels}

    def serve(self) -> None:
        while not self.stopping.wait(UPDATE_S):
            if self.has("unplug"):
                self._stop_broker()
                continue
            self._start_broker()
            if not self.has("silence"):
                air = self.values()
                bar = air.pop("pressure")
                pressure = "OVER" if self.has("over_range") else bar
                self.publish({PRESSURE_TOPIC: pressure, AIR_TOPIC: json.dumps({"air": air})})
        self._stop_broker()
        self._folder.cleanup()

    def publish(self, payloads: dict[str, Any]) -> None:
        self.publish_in_turn(list(payloads.items()))

    def publish_in_turn(self, messages: list[tuple[str, Any]]) -> None:
        with suppress(OSError):
            self._publish.multiple([(*each, 0, True) for each in messages], "127.0.0.1", self.port)

    def _start_broker(self) -> None:
        if self._broker:
            return
        plain = SETTINGS.format(user=getpass.getuser(), port=self.port)
        (settings := Path(self._folder.name, "mosquitto.conf")).write_text(plain + self.more_settings)
        self._broker = subprocess.Popen([self._program, "-c", settings], stderr=subprocess.DEVNULL)
        deadline = time.monotonic() + START_S
        while self._broker.poll() is None and time.monotonic() < deadline:
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return
            time.sleep(0.02)
        raise UserError(f"mosquitto does not start on port {self.port}. Try again.")

    def _stop_broker(self) -> None:
        if self._broker:
            self._broker.kill()
            self._broker.wait()
        self._broker = None
