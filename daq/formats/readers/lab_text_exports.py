"""Formats that describe their channels and then hold a plain table: AcqKnowledge, DSI, PhysioZoo and BIDS."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from daq.formats import size_limits
from daq.formats.readers.unnamed_columns import BEATS
from daq.formats.text.channel_names import kind_of
from daq.formats.text.layout import NONE, SPACES, Heading, Layout, find_separator, split
from daq.formats.text.numbers import is_number
from daq.formats.text.preamble import TableMetadata
from daq.formats.text.text_encodings import TextFile
from daq.formats.text.time_units import SECONDS_PER
from daq.formats.text.timestamps import parse_stamp, start_of
from schemas.errors import UserError
from schemas.units import Kind

_STEP = re.compile(r"([\d.,]+(?:e[+-]?\d+)?) ?(\w+)/sample", re.IGNORECASE)
_SKIPPED = Heading("", "")


def described(text: TextFile, origin: Path) -> TableMetadata | None:
    """`origin` is the file as the user named it, beside which others may lie."""
    return _acqknowledge(text) or _dsi(text) or _physiozoo(text) or _bids(text, origin)


def _acqknowledge(text: TextFile) -> TableMetadata | None:
    lines = [line[:200].strip(" \t,;") for line in text.head]
    at = next((at for at, line in enumerate(lines[:-1][:8]) if _STEP.fullmatch(line)), None)
    if at is None or not (step := _STEP.fullmatch(lines[at])) or not lines[at + 1].endswith(("channel", "channels")):
        return None
    size_limits.check_channels(text.path, count := int(lines[at + 1].split()[0]))
    heads = at + 2 + 2 * count
    headings = [Heading(lines[line], lines[line + 1]) for line in range(at + 2, heads, 2)]
    separator = find_separator(text.head[heads:])
    timed = not lines[heads].upper().startswith("CH")
    # The row under the heads holds each channel's number of samples.
    row = text.head[heads + 1].replace("samples", "")
    counts = [cell.strip() for cell in split(row, separator) if cell.strip()]
    has_counts = len(counts) == count and all(cell.isdigit() for cell in counts)
    if has_counts and len(set(counts)) > 1 and max(map(int, counts)) > 1.01 * min(map(int, counts)):
        raise UserError(f"{text.name} holds AcqKnowledge channels of different rates. Give the .acq file instead.")
    if timed:
        headings = [_SKIPPED, *headings]
    layout = Layout(separator, headings, heads + 3 if has_counts else heads + 2)
    rate_hz = 1 / (float(step[1].replace(",", ".")) * SECONDS_PER[step[2].casefold()])
    began = next((line.partition(":")[2] for line in lines[:at] if line.lower().startswith("recording on:")), "")
    return TableMetadata("AcqKnowledge text", layout, round(rate_hz, 6), start_of(parse_stamp(began)))


_OF_THE_ANIMAL: dict[Kind | None, Kind] = {"pressure": "other", "temperature": "body_temperature"}
"""An implant measures nothing of the chamber."""


def _dsi(text: TextFile) -> TableMetadata | None:
    pairs = [[each.strip() for each in line[1:].split(":", 1)] for line in text.head if line[:1] == "#" and ":" in line]
    channels = [[cell.strip() for cell in said.split(",")] for key, said in pairs if key == "Col"]
    if not channels or any(len(each) < 5 for each in channels):
        return None
    said = {pair[0]: pair[1] for pair in pairs}
    several = len({each[1] for each in channels}) > 1
    headings = [
        Heading(label if several else name, unit, _OF_THE_ANIMAL.get(kind_of(name), kind_of(name)), animal)
        for label, animal, _, name, unit, *_ in channels
    ]
    first = next(at for at, line in enumerate(text.head, 1) if line.strip() and line[0] != "#")
    start = start_of(parse_stamp(f"{said['UTC']}Z" if "UTC" in said else said.get("Time", "")))
    layout = Layout(find_separator(text.head), [Heading("time", said.get("Period", "s")), *headings], first)
    return TableMetadata("DSI ASCII", layout, start=start)


def physiozoo_heading(channel: Mapping[str, Any]) -> Heading:
    kind, name, unit = (str(channel.get(key, "")).strip() for key in ("type", "name", "unit"))
    if str(channel.get("enable", "yes")).lower() in ("no", "false"):
        return _SKIPPED
    known = {"time": Heading("time", unit), "peak": Heading(BEATS, unit), "interval": Heading("RR", unit)}
    return known.get(kind.lower()) or Heading(name, unit, "ecg" if kind.lower() == "electrography" else "other")


def _physiozoo(text: TextFile) -> TableMetadata | None:
    first = next((at for at, line in enumerate(text.head) if line.split() and is_number(line.split()[0])), 0)
    pairs = [
        (found[1], found[2]) for line in text.head[:first] if (found := re.match(r"[\s-]*(\w+):?\s+(.*\S)", line[:200]))
    ]
    said = {key.lower(): value for key, value in pairs}
    if not {"mammal", "fs"} <= said.keys():
        return None
    starts = [at for at, (key, _) in enumerate(pairs) if key == "type"]
    headings = [physiozoo_heading(dict(pairs[at:end])) for at, end in zip(starts, [*starts[1:], None], strict=False)]
    if not headings:  # an older file, which calls a list of peaks an ECG too
        values = [float(line.split()[0]) for line in text.head[first:] if line.strip()]
        rises = all(a < b for a, b in pairwise(values))
        headings = [Heading(BEATS, "index") if rises else Heading("ECG", "mV")]
    if any(each.name == BEATS for each in headings):
        headings = [each if each.name == BEATS else _SKIPPED for each in headings]
    separator = "," if "," in text.head[first] else SPACES if len(headings) > 1 else NONE
    return TableMetadata("PhysioZoo", Layout(separator, headings, first + 1), float(said["fs"]), species=said["mammal"])


def _bids(text: TextFile, origin: Path) -> TableMetadata | None:
    stem = origin.name.partition(".")[0]
    if not stem.endswith("_physio"):
        return None
    # A file in a folder above applies if its name omits some parts, and the nearest has the last word.
    said: dict[str, Any] = {}
    for folder in reversed(origin.absolute().parents[:4]):
        for path in sorted(folder.glob("*physio.json"), key=lambda path: len(path.name)):
            if set(path.stem.split("_")) <= set(stem.split("_")):
                said |= json.loads(path.read_text(encoding="utf-8-sig"))
    if not {"SamplingFrequency", "Columns"} <= said.keys():
        if ".tsv" not in origin.suffixes or not is_number("".join(text.head[0].split()[:1])):
            return None
        raise UserError(
            f"{origin} is BIDS physio, and needs {stem}.json with its rate and columns. Put that beside it."
        )
    headings = [Heading(name, str(said.get(name, {}).get("Units", ""))) for name in said["Columns"]]
    headings = [replace(each, kind="other") if each.name == "cardiac" else each for each in headings]
    return TableMetadata("BIDS physio", Layout(SPACES, headings, 1, has_header=False), float(said["SamplingFrequency"]))
