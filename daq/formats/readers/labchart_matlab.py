"""LabChart's MATLAB export. One vector holds every channel of every block, end to end."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.formats import size_limits
from daq.formats.file_contents import Annotation, EvenRun, FileContents, Recording, even_signal, slices_of
from daq.formats.text.channel_names import subject_in
from schemas.channels import Floats

MATLAB_EPOCH_DAYS = 367
"""Its day number of 1 January of the year 1."""
SPACED_S = 10
"""Blocks with no clock time are set this far apart, so that no interval spans two."""


def read_labchart_matlab(path: Path, variables: dict[str, Any]) -> FileContents:
    titles, units, comments = (_texts(variables.get(name, [])) for name in ("titles", "unittext", "comtext"))
    size_limits.check_channels(path, len(titles))
    starts, ends, rates_hz = (
        np.reshape(variables[name], (len(titles), -1)) for name in ("datastart", "dataend", "samplerate")
    )
    unit_numbers = np.reshape(variables.get("unittextmap", np.zeros(starts.shape)), starts.shape)
    scales, offsets = (
        np.reshape(variables.get(name, np.full(starts.shape, usual)), starts.shape)
        for name, usual in (("scaleunits", 1.0), ("scaleoffset", 0.0))
    )
    days, ticks_hz = (np.atleast_1d(variables.get(name, [])) for name in ("blocktimes", "tickrate"))
    data, recordings, from_s = np.ravel(variables["data"]), [], 0.0
    for block in range(starts.shape[1]):
        signals = []
        for at, title in enumerate(titles):
            if starts[at, block] >= 1:  # an empty channel has -1
                values = floats(data[int(starts[at, block]) - 1 : int(ends[at, block])])
                values = (values + offsets[at, block]) * scales[at, block]
                unit = units[int(unit_numbers[at, block]) - 1] if unit_numbers[at, block] > 0 else ""
                run = EvenRun(0, len(values), from_s, float(rates_hz[at, block]))
                signals.append(replace(even_signal(title, unit, [run], slices_of(values)), subject=subject_in(title)))
        notes = [
            Annotation(from_s + float(tick / ticks_hz[block]), comments[int(text) - 1])
            for _, of_block, tick, _, text in np.reshape(variables.get("com", []), (-1, 5))
            if of_block == block + 1
        ]
        start = datetime.min + timedelta(days=float(days[block]) - MATLAB_EPOCH_DAYS) if len(days) else None  # noqa: DTZ901
        recordings.append(Recording(start, signals, notes))
        from_s = 0.0 if start else max((each.span_s[1] for each in signals), default=from_s) + SPACED_S
    undated = f"{path} does not say when its blocks began, so they follow each other {SPACED_S} s apart."
    return FileContents("LabChart MATLAB", recordings, [undated] if recordings[1:] and not len(days) else [])


def floats(samples: NDArray[Any]) -> Floats:
    """Missing samples become plain NaN. A file may hold infinities or signalling NaNs, at which NumPy warns."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(samples), samples, np.nan).astype(float)


def _texts(value: Any) -> list[str]:
    return [str(each).strip() for each in np.atleast_1d(value)]
