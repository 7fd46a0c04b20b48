"""MATLAB's files of versions 4 and 5: PhysioZoo's, BIOPAC's, LabChart's, and any whose variables are the channels."""

import struct
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from daq.formats import size_limits
from daq.formats.file_contents import EvenRun, FileContents, Recording, Signal, even_signal, slices_of
from daq.formats.option_names import YOUR_RATE
from daq.formats.read_options import EVERY_FILE, ReadOptions
from daq.formats.readers.lab_text_exports import physiozoo_heading
from daq.formats.readers.labchart_matlab import read_labchart_matlab
from daq.formats.readers.rr_intervals import beat_signal, interval_signal
from daq.formats.readers.unnamed_columns import BEATS
from daq.formats.refusals import NeedsOptionError
from daq.formats.text.channel_names import is_time, kind_of, plain
from daq.formats.text.disk_columns import DiskColumn
from daq.formats.text.layout import Heading, heading
from daq.formats.text.preamble import RATE_WORDS
from daq.formats.text.sample_spacing import lay_out
from daq.formats.text.time_units import SECONDS_PER
from schemas.channels import Floats


def is_version_4(path: Path, head: bytes) -> bool:
    """It has no mark, but begins with a type, the rows, the columns, 0 for real, and the length of a name."""
    if path.suffix.lower() != ".mat" or len(head) < 24:
        return False
    kinds = (struct.unpack_from(f"{order}5i", head) for order in "<>")
    return any(
        0 <= kind < 2000 and rows > 0 and not imaginary and 1 < name < 65 for kind, rows, _, imaginary, name in kinds
    )


def read_matlab(path: Path, options: ReadOptions, *, needs_rate: bool) -> FileContents:
    from scipy import io

    size_limits.check_size(path, size_limits.WHOLE_FILE_BYTES, sum(8 * prod(shape) for _, shape, _ in io.whosmat(path)))
    variables = dict(_flat(io.loadmat(path, simplify_cells=True)))
    if {"data", "datastart", "dataend", "samplerate", "titles"} <= variables.keys():
        return read_labchart_matlab(path, variables)
    channels = list(_channels(variables))
    size_limits.check_channels(path, len(channels))
    rates = [
        float(v)
        for name, v in variables.items()
        if RATE_WORDS.fullmatch(plain(name.rpartition(".")[2])) and isinstance(v, int | float)
    ]
    if "isi" in variables:
        rates.append(1 / (float(variables["isi"]) * SECONDS_PER[str(variables.get("isi_units", "ms"))]))
    stated_hz = next(iter(rates), None)
    rate_hz, warnings = options.rate or stated_hz, options.rate_notes(path, stated_hz)
    times = {len(values): (each, values) for each, values in channels if is_time(each.name)}

    def signal(each: Heading, values: Floats) -> Signal:
        where, given = f"{path}: '{each.name}'", options.for_channel(path, each.name)
        if each.name == BEATS or options.holds.get(EVERY_FILE) == "beats":
            return beat_signal(where, values, each.unit, rate_hz)
        if ((given and given.kind) or each.kind or kind_of(each.name)) == "rr":
            return interval_signal(where, each.name, (given and given.unit) or each.unit, values)
        stretches = None
        if not rate_hz and len(values) in times:
            unit = options.time_unit.get(EVERY_FILE) or times[len(values)][0].unit
            stretches = lay_out(DiskColumn(times[len(values)][1] * SECONDS_PER[unit.casefold()]))
        if not rate_hz and not stretches:
            names = ", ".join(each.name for each, _ in channels[:12])
            refusal = NeedsOptionError(
                f"{path} gives no rate for its variables ({names}).",
                "Give --rate HZ, and --ecg NAME.",
                {"rate": [YOUR_RATE]},
            )
            if needs_rate:
                raise refusal
            warnings.append(str(refusal))
        whole = stretches or [EvenRun(0, len(values), 0.0, rate_hz or 1.0)]
        return even_signal(each.name, each.unit, whole, slices_of(values), kind=each.kind)

    signals = [signal(each, values) for each, values in channels if each.name and not is_time(each.name)]
    rest = [name for name, value in variables.items() if not _is_series(value) and not np.isscalar(value)]
    return FileContents(
        "MATLAB",
        [Recording(None, signals)],
        warnings[:1],
        left_out=[f"variable '{name}'" for name in rest if name not in ("Channels", "labels", "units")],
        species=str(variables.get("Mammal", "")) or None,
        takes=frozenset(
            {
                "holds",
                *(["time_unit"] if times else []),
                *(["rate"] if any(each.kind == "rr" for each in signals) else []),
            }
        ),
    )


def _flat(fields: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, dict) and name != "Channels":
            yield from _flat(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value


def _is_series(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.ndim in (1, 2) and value.size > 2


def _channels(variables: dict[str, Any]) -> Iterator[tuple[Heading, Floats]]:
    described = variables.get("Channels", [])
    headings = [physiozoo_heading(each) for each in ([described] if isinstance(described, dict) else described)]
    labels, units = (np.atleast_1d(variables.get(key, [])).tolist() for key in ("labels", "units"))
    headings += [Heading(str(name).strip(), str(unit).strip()) for name, unit in zip(labels, units, strict=False)]
    for name, value in variables.items():
        if _is_series(value):
            rows = np.atleast_2d(value.T if value.ndim == 2 and value.shape[0] > value.shape[1] else value).astype(
                float
            )
            if name.lower() == "data" and len(headings) == len(rows):
                yield from zip(headings, rows, strict=True)
            elif len(rows) == 1:
                yield heading(name), rows[0]
            else:
                yield from ((Heading(f"{name}_{at}", ""), row) for at, row in enumerate(rows, 1))
