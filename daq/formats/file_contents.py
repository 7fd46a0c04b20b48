"""What a reader finds in a file, before any of it is interpreted."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.analysis.array_tools import runs
from schemas.channels import Block, Floats
from schemas.units import NS, Kind

PIECE_SAMPLES = 2**20
Start = datetime | time | None
"""When a recording's time 0 was: a date and time, only a time of day, or unknown."""


@dataclass(frozen=True)
class Signal:
    name: str
    unit: str
    """As the file spells it."""
    rate_hz: float
    """0 where the samples are unevenly spaced."""
    samples: int
    span_s: tuple[float, float]
    blocks: Callable[[], Iterator[Block]]
    """In order, timed from the recording's start, without the missing samples."""
    kind: Kind | None = None
    """Where the format itself says."""
    subject: str = ""
    """Where the file says."""
    calibrated: bool = False
    """The user's unit, scale and offset are applied already, as they must be before intervals are added up."""


@dataclass(frozen=True)
class Annotation:
    """A comment or annotation inside a recording."""

    time_s: float
    text: str
    end_s: float | None = None


@dataclass(frozen=True)
class Recording:
    start: Start
    signals: list[Signal]
    notes: list[Annotation] = field(default_factory=list)
    surface_kpa: float | None = None
    """Of a dive log, whose diver is at the surface before and after."""
    air_kpa: float | None = None
    """The surface pressure that any other file states."""
    water_kg_m3: float | None = None
    assumes_seconds: bool = False
    """The times have no unit, and nothing else in the table showed it."""
    spare: bool = False
    """A log's column of depths, which serves only where no file has the pressure."""


@dataclass(frozen=True)
class SheetRow:
    """A row of a log or a subject list, by column."""

    where: str
    cells: dict[str, str]
    file: str = ""
    sheet: str = ""
    """Of a log's row, its file and any workbook's sheet."""


@dataclass(frozen=True)
class FileContents:
    format: str
    recordings: list[Recording] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    log: list[SheetRow] = field(default_factory=list)
    subjects: list[SheetRow] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    species: str | None = None
    companions: list[Path] = field(default_factory=list)
    """Other files that it was read from, such as a WFDB record's signals."""
    takes: frozenset[str] = frozenset()
    """Of the options that only some formats heed, those that this one did."""


def joined(name: str, parts: Sequence[FileContents]) -> FileContents:
    return FileContents(
        name,
        [each for part in parts for each in part.recordings],
        [each for part in parts for each in part.warnings],
        [each for part in parts for each in part.log],
        [each for part in parts for each in part.subjects],
        list(dict.fromkeys(each for part in parts for each in part.left_out)),
        next((part.species for part in parts if part.species), None),
        takes=frozenset().union(*(part.takes for part in parts)),
    )


@dataclass(frozen=True)
class EvenRun:
    """Evenly spaced samples of a signal, from its sample `first`."""

    first: int
    count: int
    start_s: float
    rate_hz: float


def slices_of(counts: NDArray[Any]) -> Callable[[int, int], NDArray[Any]]:
    return lambda start, stop: counts[start:stop]


def even_signal(
    name: str,
    unit: str,
    stretches: Sequence[EvenRun],
    read: Callable[[int, int], NDArray[Any]],
    *,
    scale: float = 1.0,
    offset: float = 0.0,
    invalid: int | None = None,
    kind: Kind | None = None,
) -> Signal:
    """`read` gives the counts from one sample up to another. NaN and `invalid` are missing."""

    def blocks() -> Iterator[Block]:
        for stretch in stretches:
            origin_ns = round(stretch.start_s * NS)
            for done in range(0, stretch.count, PIECE_SAMPLES):
                counts = read(stretch.first + done, stretch.first + min(done + PIECE_SAMPLES, stretch.count))
                present = np.isfinite(counts) if invalid is None else counts != invalid
                for start, stop in runs(present).tolist():
                    yield Block(origin_ns, stretch.rate_hz, counts[start:stop], scale, offset, done + start)

    last = stretches[-1]
    span_s = (stretches[0].start_s, last.start_s + last.count / last.rate_hz)
    rate_hz = max(stretches, key=lambda stretch: stretch.count).rate_hz
    return Signal(name, unit, rate_hz, sum(stretch.count for stretch in stretches), span_s, blocks, kind)


def uneven_signal(name: str, unit: str, time_s: Floats, values: Floats, kind: Kind | None = None) -> Signal:
    """`time_s` never falls. Samples that share a time are set a nanosecond apart."""
    present = np.isfinite(values)
    order = np.arange(np.count_nonzero(present))
    offsets_ns = np.maximum.accumulate(np.rint(time_s[present] * NS).astype(np.int64) - order) + order
    found = [Block(0, 0.0, values[present], offsets_ns=offsets_ns)] if len(order) else []
    span_s = (float(offsets_ns[0] / NS), float(offsets_ns[-1] / NS)) if found else (0.0, 0.0)
    return Signal(name, unit, 0.0, len(order), span_s, lambda: iter(found), kind)
