"""Any ECG that publishes to Lab Streaming Layer."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from types import ModuleType
from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from drivers.contract import BadDataError, Batch, Clock, Driver, NoDeviceError, Settings
from drivers.links.framing import batches
from schemas.channels import Channel
from schemas.errors import require
from schemas.units import MV_PER, NS

TIMEOUT_S, WAIT_S = 2.0, 0.1
LOOPBACK = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -2
"""


def load_pylsl(*, loopback: bool) -> ModuleType:
    """The library reads its settings once, at its first use in a process."""
    pylsl = require("pylsl", extra="lsl")
    if loopback:
        pylsl.set_config_content(LOOPBACK)
    return pylsl


class LslSettings(Settings):
    name: str | None = None
    """The stream's name. Without it, the one stream of type ECG."""
    source_id: str | None = None
    """Tells apart streams of one name, and catches a swap."""
    rate_hz: PositiveFloat
    """The stream's nominal rate."""
    unit: Literal["V", "mV", "uV"]
    """Of its samples; what a stream says of itself is not relied on."""
    channels: tuple[PositiveInt, ...] = Field(default=(1,), min_length=1)
    """Which of its channels are ECG, from 1."""
    jitter_s: PositiveFloat = 0.1
    """Time stamps further apart than a sample and this have lost samples between them."""
    loopback: bool = False
    """Seek only on this computer. Otherwise the site's lsl_api.cfg applies, and by default the whole network."""


class Lsl(Driver[LslSettings]):
    """Any ECG stream on Lab Streaming Layer."""

    settings_type = LslSettings

    def __init__(self, settings: LslSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self._lsl = load_pylsl(loopback=settings.loopback)
        self._inlet: Any = None
        self._index, self._last_s = -1, np.nan

    def channels(self) -> Sequence[Channel]:
        scale = MV_PER[self.settings.unit.lower()]
        return [Channel(f"ch{number}", "ecg", "mV", self.settings.rate_hz, scale) for number in self.settings.channels]

    def open(self) -> str:
        self.close()
        settings = self.settings
        key = (
            ("source_id", settings.source_id)
            if settings.source_id
            else ("name", settings.name)
            if settings.name
            else ("type", "ECG")
        )
        found = self._lsl.resolve_byprop(*key, minimum=2, timeout=1.0)
        if len(found) != 1:
            raise NoDeviceError(
                f"{len(found)} LSL streams have the {key[0]} '{key[1]}'. Start one, or give its source_id."
            )
        if abs(found[0].nominal_srate() / settings.rate_hz - 1) > 0.001 or found[0].channel_count() < max(
            settings.channels
        ):
            raise BadDataError(
                f"The stream has {found[0].channel_count()} channels at {found[0].nominal_srate():g} Hz. "
                "Correct the settings."
            )
        self._inlet, self._index, self._last_s = self._lsl.StreamInlet(found[0], recover=False), -1, np.nan
        try:
            self._inlet.info(TIMEOUT_S)  # without it, a pull from a vanished outlet blocks for good
            self._inlet.time_correction(TIMEOUT_S)
            self._inlet.open_stream(TIMEOUT_S)
        except RuntimeError:
            raise NoDeviceError(
                f"The LSL stream '{key[1]}' does not answer. Check its program and the firewall."
            ) from None
        return f"LSL {found[0].name()}, source {found[0].source_id() or 'unnamed'}"

    def read(self) -> Sequence[Batch]:
        if self._inlet is None:
            raise NoDeviceError("The LSL inlet is closed. Open it first.")
        rate_hz = self.settings.rate_hz
        try:
            rows, stamps_s = self._inlet.pull_chunk(WAIT_S, round(rate_hz) + 1)
            behind_s = self._lsl.local_clock() - self._inlet.time_correction(TIMEOUT_S)
        except RuntimeError:
            raise NoDeviceError("The LSL stream has gone. Check the program that publishes it.") from None
        if not stamps_s:
            return []
        now_ns, steps_s = self.clock.now_ns(), np.diff(stamps_s, prepend=self._last_s)
        steps = np.where(steps_s > 1 / rate_hz + self.settings.jitter_s, np.rint(steps_s * rate_hz), 1).astype(np.int64)
        index = self._index + np.cumsum(steps)
        self._index, self._last_s = int(index[-1]), stamps_s[-1]
        found = batches(np.array(rows)[:, [number - 1 for number in self.settings.channels]], index)
        ends = np.cumsum([len(batch.counts) for batch in found]) - 1
        return [
            replace(batch, taken_ns=now_ns - round(max(behind_s - stamps_s[end], 0) * NS))
            for batch, end in zip(found, ends, strict=True)
        ]

    def close(self) -> None:
        if self._inlet:
            with suppress(RuntimeError):
                self._inlet.close_stream()
        self._inlet = None
