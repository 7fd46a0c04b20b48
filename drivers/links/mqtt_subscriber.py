"""A connection to an MQTT broker. It only subscribes, and has no thread of its own."""

import re
import secrets
import ssl
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Self

from pydantic import Field, model_validator

from drivers.contract import NoAccessError, NoDeviceError, NoReplyError
from drivers.links.credentials import Credentials, check_readable
from schemas.errors import require

REPLY_S, WAIT_S, KEEPALIVE_S = 4, 0.1, 10


class Broker(Credentials):
    host: str = Field(min_length=1)
    """The broker's name or address."""
    tcp_port: int | None = Field(default=None, ge=1, le=65535)
    """By default 1883, or 8883 with `tls`."""
    tls: bool = False
    """Encrypt the link, and check that the broker's certificate is for `host`."""
    ca_certificate: str | None = None
    """With `tls`, the full path of the certificate that signed the broker's. By default the system's are trusted."""
    client_id: str | None = Field(default=None, min_length=1)
    """For a broker that admits only certain ids. By default `hyperdaq` and 12 random characters."""

    @model_validator(mode="after")
    def _has_a_plain_host(self) -> Self:
        if re.search(r"[/@\s]", self.host):
            raise ValueError("host is only a name or an address. Give the rest as tcp_port, tls, user and password")
        return self

    @model_validator(mode="after")
    def _uses_its_certificates(self) -> Self:
        if (self.ca_certificate or self.certificate) and not self.tls:
            raise ValueError("a certificate is used only over TLS. Add tls = true")
        return self

    @property
    def port(self) -> int:
        return self.tcp_port or (8883 if self.tls else 1883)


class MqttSubscriber:
    def __init__(self, broker: Broker) -> None:
        self._paho, self._broker = require("paho.mqtt.client", extra="mqtt"), broker
        self.where = f"{broker.host}:{broker.port}"
        self._id = broker.client_id or f"hyperdaq{secrets.token_hex(6)}"
        self._client: Any = None
        self._heard: list[Any] = []
        self._answers: list[Any] = []
        self._was_accepted = False

    def open(self) -> None:
        """The session is clean, so that the broker keeps no old messages for it."""
        self.close()
        broker = self._broker
        check_readable(broker.ca_certificate, broker.certificate, broker.private_key)
        self._client = client = self._paho.Client(
            self._paho.CallbackAPIVersion.VERSION2, self._id, reconnect_on_failure=False
        )
        client.on_connect = lambda _client, _data, _flags, reason, _more: self._answers.append(reason)
        client.on_subscribe = lambda _client, _data, _id, reasons, _more: self._answers.extend(reasons)
        client.on_message = lambda _client, _data, message: self._heard.append(message)
        client.connect_timeout = REPLY_S
        if broker.user:
            client.username_pw_set(broker.user, broker.password)
        try:
            if broker.tls:
                client.tls_set(broker.ca_certificate, broker.certificate, broker.private_key)
            client.connect(broker.host, broker.port, KEEPALIVE_S)
        except ssl.SSLError as error:
            cause = getattr(error, "verify_message", None) or error.reason
            raise NoAccessError(f"TLS with {self.where} failed ({cause}). Check the port and certificates.") from None
        except OSError as error:
            cause = error.strerror or error
            doubted = (
                "whether that port takes tls"
                if broker.tls and isinstance(error, ConnectionResetError)
                else "its address"
            )
            raise NoDeviceError(f"No connection to {self.where} ({cause}). Check the broker, and {doubted}.") from None
        self._expect_consent("the connection")
        self._was_accepted = True

    def subscribe(self, topics: Iterable[str]) -> None:
        for topic in dict.fromkeys(topics):
            self._client.subscribe(topic)
            self._expect_consent(f"the topic {topic}")

    def messages(self) -> list[Any]:
        """Those that have come, after a short wait. Each has `topic`, `payload` and `retain`."""
        if not self._heard:
            self._listen()
        heard, self._heard = self._heard, []
        return heard

    def close(self) -> None:
        if self._client:
            with suppress(OSError):
                self._client.disconnect()
        self._client, self._heard, self._answers = None, [], []

    def _listen(self) -> None:
        if self._client is None or (self._client.loop(WAIT_S) and not self._answers):
            tls = "" if self._broker.tls or self._was_accepted else ", and whether it needs tls"
            rival = f", and that nothing else uses the client_id {self._id}" if self._broker.client_id else ""
            raise NoDeviceError(f"The broker {self.where} closed the connection. Check it{tls}{rival}.")

    def _expect_consent(self, what: str) -> None:
        deadline = time.monotonic() + REPLY_S
        while not self._answers:
            if time.monotonic() > deadline:
                raise NoReplyError(f"The broker {self.where} does not answer. Check its port.")
            self._listen()
        if (answer := self._answers.pop()).is_failure:
            raise NoAccessError(
                f"The broker {self.where} refuses {what} ({answer}). Check user, password and client_id."
            )
