"""Anything that prints numbers, a line at a time, on a serial port or a socket."""

import math
import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field, PositiveInt, field_validator

from drivers.contract import Batch, Clock, Settings
from drivers.instruments.quantity import Quantity
from drivers.links.framing import LineSplitter, batches
from drivers.links.serial_port import SerialLink
from drivers.links.streaming import StreamDriver
from schemas.channels import Channel

STREAM_HZ = 20
"""Slower lines with no counter are timed by their arrival."""
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_HEX = re.compile(r"[0-9a-f]{1,12}", re.IGNORECASE | re.ASCII)


class LineFormat(Settings):
    separator: str = r"[\s,;]+"
    """A regular expression for what lies between the fields."""
    pattern: str | None = None
    """Instead, a regular expression for the whole line, whose groups are the fields."""
    radix: Literal[10, 16] = 10
    """Of every field."""
    fields: PositiveInt | None = None
    """How many fields a sound line has. Given, it catches more damage."""
    counter: PositiveInt | None = None
    """The field, from 1, that counts the samples."""
    counter_modulus: PositiveInt | None = None
    """Where that counter wraps to 0."""

    @field_validator("separator", "pattern")
    @classmethod
    def _compiles(cls, expression: str | None) -> str | None:
        try:
            re.compile(expression or "")
        except re.error as error:
            raise ValueError(f"this is no regular expression: {error}") from None
        return expression


class LineDecoder:
    def __init__(self, form: LineFormat, columns: Sequence[int], largest: float = math.inf) -> None:
        self.damaged = 0
        self._form, self._largest, self._splitter = form, largest, LineSplitter()
        self._wanted = [column - 1 for column in (*columns, *filter(None, [form.counter]))]
        self._separator, self._pattern = re.compile(form.separator), form.pattern and re.compile(form.pattern)
        self._index: int | None = None
        self._doubted: tuple[int, list[float]] | None = None

    def feed(self, data: bytes) -> list[Batch]:
        rows: list[tuple[int, list[float]]] = []
        for line in self._splitter.feed(data):
            values = line and self._parse(line.decode("latin-1").strip())
            self.damaged += not values
            if not self._form.counter:
                self._index = (self._index or 0) + 1  # a damaged line was a sample too
                rows += [(self._index, values)] if values else []
            elif values:
                rows += self._counted(int(values.pop()), values)
        counts = np.array([values for _, values in rows])
        whole = np.array_equal(counts, np.rint(counts)) and np.all(np.abs(counts) < 2**53)
        return batches(counts.astype(np.int64) if whole else counts, [index for index, _ in rows])

    def _parse(self, line: str) -> list[float] | None:
        if self._pattern:
            cells: Sequence[str] = found.groups("") if (found := self._pattern.fullmatch(line)) else ()
        else:
            cells = self._separator.split(line)
        if len(cells) <= max(self._wanted) or len(cells) != (self._form.fields or len(cells)):
            return None
        wanted, hexadecimal = [cells[at].strip() for at in self._wanted], self._form.radix == 16
        if not all(map((_HEX if hexadecimal else _DECIMAL).fullmatch, wanted)):
            return None
        values = [float(int(cell, 16)) if hexadecimal else float(cell) for cell in wanted]
        return values if all(abs(value) < min(self._largest + 1, 1e18) for value in values) else None

    def _counted(self, count: int, values: list[float]) -> list[tuple[int, list[float]]]:
        """A leap of the counter is believed only once the next line follows it."""
        doubted, self._doubted = self._doubted, None
        if self._index is not None and self._steps(self._index, count) == 1:
            self._index += 1
            self.damaged += doubted is not None
            return [(self._index, values)]
        if doubted and self._steps(doubted[0], count) == 1:
            self._index = count if self._index is None else self._index + self._steps(self._index, doubted[0]) + 1
            return [(self._index - 1, doubted[1]), (self._index, values)]
        self._doubted = (count, values)
        self.damaged += doubted is not None
        return []

    def _steps(self, before: int, after: int) -> int:
        modulus = self._form.counter_modulus
        return (after - before - 1) % modulus + 1 if modulus else after - before


class Column(Quantity):
    column: PositiveInt = 1
    """Its field, from 1."""


class LinesSettings(LineFormat):
    port: str
    """A serial port, or `socket://HOST:PORT`."""
    baud: PositiveInt = 115_200
    """Of a serial port."""
    rate_hz: float = Field(ge=0.1, le=20_000)
    """Lines a second."""
    channels: tuple[Column, ...] = Field(min_length=1)
    """What the fields are."""


class Lines(StreamDriver[LinesSettings]):
    """Anything that prints numbers on a serial port or socket."""

    settings_type = LinesSettings

    def __init__(self, settings: LinesSettings, clock: Clock) -> None:
        super().__init__(settings, clock, SerialLink(settings.port, settings.baud))
        self.counter_modulus = settings.counter_modulus if settings.counter else 1

    def channels(self) -> Sequence[Channel]:
        return [each.channel(self.settings.rate_hz) for each in self.settings.channels]

    def start(self) -> str:
        return f"Lines from {self.settings.port}"

    def read(self) -> Sequence[Batch]:
        found = super().read()
        if self.settings.counter or self.settings.rate_hz >= STREAM_HZ:
            return found
        rows = [row for batch in found for row in batch.counts]
        return [Batch(row[None], taken_ns=self.clock.now_ns() + place) for place, row in enumerate(rows)]

    def new_decoder(self) -> LineDecoder:
        return LineDecoder(self.settings, [each.column for each in self.settings.channels])
