"""LabVIEW's measurement files: LVM, which is text, and TDMS, through npTDMS."""

import logging
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from daq.formats import size_limits
from daq.formats.file_contents import Annotation, EvenRun, FileContents, Recording, even_signal, slices_of
from daq.formats.option_names import YOUR_RATE
from daq.formats.refusals import NeedsOptionError
from daq.formats.text.channel_names import is_time
from daq.formats.text.disk_columns import DiskColumn
from daq.formats.text.layout import heading
from daq.formats.text.numbers import NumberReader
from daq.formats.text.row_chunks import parse_chunk
from daq.formats.text.sample_spacing import lay_out, timed_signal
from daq.formats.text.text_encodings import TextFile
from daq.formats.text.timestamps import parse_stamp, start_of
from schemas.errors import UserError, require


@dataclass
class _Channel:
    unit: str
    rate_hz: float | None
    times: DiskColumn = field(default_factory=DiskColumn)
    values: DiskColumn = field(default_factory=DiskColumn)
    last_s: float = -np.inf
    shift_s: float = 0.0


class _Lvm:
    """Segments may each have a header, and then their times may start again."""

    def __init__(self, text: TextFile) -> None:
        self.text, self.separator = text, "," if text.head[0].rstrip(" ").endswith(",") else "\t"
        self.header: dict[str, list[str]] = {}
        self.channels: dict[tuple[int, str], _Channel] = {}
        self.notes: list[Annotation] = []
        self.start: datetime | None = None
        self._numbers, self._rows = NumberReader(), 0

    def read_header(self, lines: list[str]) -> None:
        rows = (line.rstrip("\n").split(self.separator) for line in lines)
        self.header |= {key.strip(): [cell.strip() for cell in cells] for key, *cells in rows}
        self._rows = 0
        if mark := self.header.get("Decimal_Separator", [""])[0]:
            self._numbers.decimal = "comma" if mark == "," else "point"

    def _fact(self, key: str, place: int) -> str:
        cells = self.header.get(key, [])
        return cells[place] if place < len(cells) else ""

    def read_rows(self, lines: list[str], number: int) -> None:
        names, mode = ["X_Value", *self.header["X_Value"]], self._fact("X_Columns", 0) or "One"
        self._numbers.learn(lines[0].split(self.separator))
        chunk = parse_chunk(self.text.name, lines, number, self.separator, len(names), self._numbers)
        began = start_of(parse_stamp(f"{self._fact('Date', 0)} {self._fact('Time', 0)}"))
        began = began if isinstance(began, datetime) else None
        self.start = self.start or began
        time_s = np.zeros(len(chunk.frame))
        for at, name in enumerate(names):
            if name == "Comment" and not chunk.is_numeric(at):
                self.notes += [
                    Annotation(*pair)
                    for pair in zip(time_s.tolist(), chunk.strings(at), strict=True)
                    if pair[1].strip()
                ]
            if name in ("X_Value", "Comment", ""):
                continue
            step_s, zero_s = (float(self._fact(key, at - 1).replace(",", ".") or 0) for key in ("Delta_X", "X0"))
            fresh = _Channel(self._fact("Y_Unit_Label", at - 1), 1 / step_s if step_s else None)
            channel = self.channels.setdefault((at, name), fresh)
            if mode == "No":
                time_s = zero_s + step_s * (self._rows + np.arange(len(chunk.frame)))
            else:
                time_s = chunk.numbers(at - 1 if mode == "Multi" else 0, self._numbers)
            if time_s[0] + channel.shift_s <= channel.last_s and began and self.start:
                channel.shift_s = max((began - self.start).total_seconds(), channel.last_s + step_s) - time_s[0]
            time_s, timed = time_s + channel.shift_s, np.isfinite(time_s)
            if (np.diff(time_s[timed], prepend=channel.last_s) < 0).any():
                raise UserError(f"{self.text.name}: the time goes backwards after line {number}. Split the file there.")
            channel.times.append(time_s[timed])
            channel.values.append(chunk.numbers(at, self._numbers)[timed])
            channel.last_s = float(time_s[timed].max(initial=channel.last_s))
        self._rows += len(chunk.frame)


def read_lvm(text: TextFile) -> FileContents:
    file = _Lvm(text)
    for number, chunk in text.chunks():
        for is_header, group in groupby(chunk, lambda line: line[0].isalpha() or line[0] == "*"):
            lines = list(group)
            if is_header:
                file.read_header(lines)
            elif any(line.strip(" \t,\n") for line in lines):
                file.read_rows(lines, number)
            number += len(lines)
    signals = [
        timed_signal(name, each.unit, each.times, each.values, lay_out(each.times, each.rate_hz))
        for (_, name), each in file.channels.items()
        if each.values.present
    ]
    return FileContents("LabVIEW LVM", [Recording(file.start, signals, file.notes)])


def read_tdms(path: Path, rate_hz: float | None) -> FileContents:
    size_limits.check_size(path, size_limits.WHOLE_FILE_BYTES)
    nptdms = require("nptdms", extra="tdms")
    nptdms.log.log_manager.set_level(logging.ERROR)
    file = nptdms.TdmsFile.read(path)
    found = [(group, channel) for group in file.groups() for channel in group.channels()]
    size_limits.check_channels(path, len(found))
    starts = [_began(channel.properties) for _, channel in found]
    first, signals, left_out = min(filter(None, starts), default=None), [], []
    for (group, channel), start in zip(found, starts, strict=True):
        said, values = channel.properties, channel[:]
        if not len(values) or values.dtype.kind not in "iuf" or is_time(heading(channel.name).name):
            left_out.append(f"channel '{channel.name}'")
            continue
        if not (own_hz := 1 / said["wf_increment"] if said.get("wf_increment") else rate_hz):
            raise NeedsOptionError(
                f"{path}: '{channel.name}' does not give its rate.", "Give --rate HZ.", {"rate": [YOUR_RATE]}
            )
        start_s = float(said.get("wf_start_offset", 0)) + ((start - first).total_seconds() if start and first else 0)
        twice = sum(other.name == channel.name for _, other in found) > 1
        name, unit = f"{group.name} {channel.name}" if twice else channel.name, str(said.get("unit_string", ""))
        signals.append(even_signal(name, unit, [EvenRun(0, len(values), start_s, round(own_hz, 6))], slices_of(values)))
    cut = [f"{path} is cut off. What is whole is read."] if file.file_status.incomplete_final_segment else []
    return FileContents("LabVIEW TDMS", [Recording(first, signals)], cut, left_out=left_out)


def _began(said: dict[str, Any]) -> datetime | None:
    """The first of January 1904 means that no time was set."""
    start = said["wf_start_time"].astype("datetime64[us]").item() if "wf_start_time" in said else None
    return start.replace(tzinfo=UTC) if start and start.year > 1904 else None
