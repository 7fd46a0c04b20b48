"""Any ECG that publishes to Lab Streaming Layer."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from types import ModuleType
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat, PositiveInt

from drivers.contract import BadDataError, Batch, Clock, Driver, NoDeviceError, Settings
from drivers.links.framing import batches
from schemas.channels import Channel
from schemas.errors import UserError, require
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
    try:
        pylsl = require("pylsl", extra="lsl")
    except RuntimeError as error:  # only some of its wheels carry the library
        raise UserError(
            "pylsl is installed, but cannot load the library liblsl. "
            "Install liblsl from github.com/sccn/liblsl, and set PYLSL_LIB to the path of its file."
        ) from error
    if loopback:
        pylsl.set_config_content(LOOPBACK)
    return pylsl


class StampCounter:
    """Numbers samples by their stamps.

    A sender that relays a radio's packets stamps each packet's samples almost alike, so every packet begins with
    a jump. A jump is a loss only as far as the samples that come right behind it do not fill it.
    """

    def __init__(self, rate_hz: float, jitter_s: float) -> None:
        self._rate_hz, self._jitter_s = rate_hz, jitter_s
        self._index, self._last_s = -1, np.nan

    def number(self, stamps_s: NDArray[np.float64], *, is_quiet: bool) -> NDArray[np.int64]:
        """Leaves out the samples from a jump that may yet be filled. Offer those again, with the next."""
        steps_s, steps = np.diff(stamps_s, prepend=self._last_s), np.ones(len(stamps_s), np.int64)
        for at in np.flatnonzero(steps_s > 1 / self._rate_hz + self._jitter_s):
            since_s = stamps_s[at:] - stamps_s[at]
            beyond = np.flatnonzero(since_s > self._jitter_s)
            bunch_s = since_s[: beyond[0]] if len(beyond) else since_s
            unfilled_s = (steps_s[at] + bunch_s - np.arange(1, len(bunch_s) + 1) / self._rate_hz).min()
            if unfilled_s <= self._jitter_s:
                continue
            if not (len(beyond) or is_quiet):
                steps = steps[:at]
                break
            steps[at] += round(unfilled_s * self._rate_hz)
        index = self._index + np.cumsum(steps)
        if len(index):
            self._index, self._last_s = int(index[-1]), stamps_s[len(index) - 1]
        return index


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
    """Time stamps further apart than a sample and this have lost samples between them, unless a bunch follows."""
    loopback: bool = False
    """Seek only on this computer. Otherwise the site's lsl_api.cfg applies, and by default the whole network."""


class Lsl(Driver[LslSettings]):
    """Any ECG stream on Lab Streaming Layer."""

    settings_type = LslSettings

    def __init__(self, settings: LslSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self._lsl = load_pylsl(loopback=settings.loopback)
        self._inlet: Any = None
        self._start_counting()

    def _start_counting(self) -> None:
        self._counter = StampCounter(self.settings.rate_hz, self.settings.jitter_s)
        self._held_rows: list[list[float]] = []
        self._held_stamps_s: list[float] = []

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
        self._inlet = self._lsl.StreamInlet(found[0], recover=False)
        self._start_counting()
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
        now_ns, is_quiet = self.clock.now_ns(), not stamps_s
        rows, stamps_s = [*self._held_rows, *rows], [*self._held_stamps_s, *stamps_s]
        index = self._counter.number(np.array(stamps_s), is_quiet=is_quiet)
        self._held_rows, self._held_stamps_s = rows[len(index) :], stamps_s[len(index) :]
        if not len(index):
            return []
        found = batches(np.array(rows)[: len(index), [number - 1 for number in self.settings.channels]], index)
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
