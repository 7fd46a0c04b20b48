"""MATLAB's files of versions 4 and 5: PhysioZoo's, BIOPAC's, LabChart's, and any whose variables are the channels."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from daq.formats import size_limits
from daq.formats.data_checks import is_a_count
from daq.formats.file_contents import EvenRun, FileContents, Recording, Signal, even_signal, slices_of, uneven_signal
from daq.formats.option_names import YOUR_RATE, named
from daq.formats.read_options import EVERY_FILE, ReadOptions
from daq.formats.readers.lab_text_exports import physiozoo_heading
from daq.formats.readers.labchart_matlab import floats, read_labchart_matlab
from daq.formats.readers.matlab_timing import DATENUMS, clock_seconds, rate_of, rates_in, rises, words
from daq.formats.readers.rr_intervals import beat_signal, interval_signal, unit_of_intervals, usual_s
from daq.formats.readers.unnamed_columns import BEATS
from daq.formats.refusals import NeedsOptionError
from daq.formats.signal_shapes import beat_spacing
from daq.formats.text.channel_names import is_time, kind_of
from daq.formats.text.disk_columns import DiskColumn
from daq.formats.text.layout import Heading, heading
from daq.formats.text.sample_spacing import lay_out
from daq.formats.text.time_units import UNIX_S
from daq.formats.text.timestamps import from_unix
from daq.formats.text.vital_names import vital_kind_of
from schemas.channels import Floats
from schemas.errors import UserError

Column = tuple[Heading, Floats]
JUDGED_SAMPLES = 2**16


def is_version_4(path: Path, head: bytes) -> bool:
    """It has no mark, but begins with a type, the rows, the columns, 0 for real, and the length of a name."""
    if path.suffix.lower() != ".mat" or len(head) < 24:
        return False
    kinds = (struct.unpack_from(f"{order}5i", head) for order in "<>")
    return any(
        0 <= kind < 2000 and rows > 0 and not imaginary and 1 < name < 65 for kind, rows, _, imaginary, name in kinds
    )


def read_matlab(path: Path, options: ReadOptions, *, needs_rate: bool) -> FileContents:
    variables = _variables(path)
    if {"data", "datastart", "dataend", "samplerate", "titles"} <= variables.keys():
        return read_labchart_matlab(path, variables)
    objects = {name: f"'{name}' ({kind})" for name, value in variables.items() if (kind := _class_of(value))}
    rates = list(rates_in(variables))
    variables = {name: value for name, value in variables.items() if name not in {each.name for each in rates}}
    columns = list(_channels(variables))
    if objects and all(is_time(each.name) for each, _ in columns):
        raise UserError(
            f"{path} holds its data in MATLAB objects, which only MATLAB can open: {', '.join(objects.values())}. "
            "Save the samples and the rate as plain arrays, or export a CSV with writetable.",
            code="matlab_objects",
        )
    size_limits.check_channels(path, len(columns))
    warnings: list[str] = []
    clocks = [each for each in columns if _is_clock(path, each, columns, options)]
    channels = [(each, values) for each, values in columns if each.name and not any(each is c for c, _ in clocks)]
    names = [each.name for each, _ in channels]
    ecgs = {each.name for each, values in channels if _is_ecg(path, each, values, options)}
    guesses = [] if options.rate else warnings
    stated_hz = {n: rate_of(f"{path}: '{n}'", n, names, rates, guesses.append, is_ecg=bool(ecgs)) for n in names}
    if options.rate and len(set(stated_hz.values())) == 1:  # of several rates, the option overrules only the ECG's
        warnings += options.rate_notes(path, stated_hz[names[0]])
        stated_hz = {}
    times_s: dict[str, Floats] = {}
    for each, values in channels:
        fitting = [clock for clock in clocks if len(clock[1]) == len(values)]
        if fitting:
            clock, times = max(
                fitting, key=lambda c: (len({*words(c[0].name)} & {*words(each.name)}), is_time(c[0].name))
            )
            clock = replace(clock, unit=options.time_unit.get(EVERY_FILE) or clock.unit)
            if not (clock.unit or is_time(clock.name) or times[0] > UNIX_S[0]) and (np.diff(times) == 1).all():
                continue  # it may only count the samples
            ecg = next((other.name for other, its in channels if other.name in ecgs and len(its) == len(values)), "")
            where = f"{path}: '{clock.name}'"
            if not is_time(clock.name):
                warnings.append(f"{where} is taken as the time.")
            rr_s = usual_s(each.unit, values) if _kind(path, each, options) == "rr" else None
            ecg_hz = stated_hz.get(ecg) or options.rate
            times_s[each.name] = clock_seconds(where, clock, times, ecg_hz, rr_s, warnings.append, has_ecg=bool(ecg))
    zero_s = min((each[0] for each in times_s.values() if UNIX_S[0] < each[0] < UNIX_S[1]), default=0.0)

    def signal(each: Heading, values: Floats) -> Signal | None:
        where, given = f"{path}: '{each.name}'", options.for_channel(path, each.name)
        rate_hz = stated_hz.get(each.name) or options.rate
        if each.name == BEATS or options.holds.get(EVERY_FILE) == "beats":
            return beat_signal(where, values, each.unit, rate_hz)
        if _kind(path, each, options) == "rr":
            stamps_s = times_s.get(each.name)
            stamps_s = stamps_s if stamps_s is None else stamps_s - (zero_s if stamps_s[0] >= zero_s else 0)
            unit = (given and given.unit) or unit_of_intervals(where, each, values, stamps_s, warnings.append)
            return interval_signal(where, each.name, unit, values, stamps_s)
        if (time_s := times_s.get(each.name)) is not None:
            time_s = time_s - (zero_s if time_s[0] >= zero_s else 0)
            stretches = lay_out(DiskColumn(time_s), rate_hz)
            timed = stretches and even_signal(each.name, each.unit, stretches, slices_of(values), kind=each.kind)
            if timed and (not rate_hz or abs(timed.rate_hz / rate_hz - 1) < 0.01):
                return timed
            if not rate_hz and (np.diff(time_s) >= 0).all():
                return uneven_signal(each.name, each.unit, time_s, values, each.kind)
            if timed and ecgs and all(len(its) != len(values) for other, its in channels if other.name in ecgs):
                return timed  # the stated rate is the ECG's
            if rate_hz and not options.rate:
                said = f"give {timed.rate_hz:.6g} Hz" if timed else "are uneven"
                warnings.append(
                    f"{where}: its times {said}, but the file states {rate_hz:.6g} Hz, which is used. "
                    f"{named('rate')} changes that."
                )
        if not rate_hz:
            is_wanted = each.name in ecgs or _kind(path, each, options)
            if not is_wanted and any(stated_hz.get(name) or name in times_s for name in ecgs):
                warnings.append(f"{where} has no rate or times of its own, and is left out. {named('rate')} gives one.")
                return None
            lacking = ", ".join(
                [name for name in names if not stated_hz.get(name) and name not in times_s][:12] or names
            )
            unread = f" Only MATLAB can open {', '.join(objects.values())}." if objects else ""
            refusal = NeedsOptionError(
                f"{path} gives no {'clear ' if rates else ''}rate for its variables ({lacking}).{unread}",
                "Give --rate HZ, and --ecg NAME.",
                {"rate": [YOUR_RATE]},
            )
            if needs_rate:
                raise refusal
            warnings.append(str(refusal))
        whole = [EvenRun(0, len(values), 0.0, rate_hz or 1.0)]
        return even_signal(each.name, each.unit, whole, slices_of(values), kind=each.kind)

    signals = [found for each in channels if (found := signal(*each))]
    rest = [name for name, value in variables.items() if not _is_series(value) and not np.isscalar(value)]
    rest += [each.name for each, times in clocks if not any(len(times) == len(used) for used in times_s.values())]
    unitless = [times for each, times in clocks if not (each.unit or options.time_unit or zero_s or rates)]
    assumes_seconds = any(np.array_equal(times, used) for times in unitless for used in times_s.values())
    start = from_unix(zero_s) if zero_s else None
    if start and any(DATENUMS[0] < times[0] < DATENUMS[1] for _, times in clocks):
        start = start.replace(tzinfo=None)  # day numbers are on the local clock
    return FileContents(
        "MATLAB",
        [Recording(start, signals, assumes_seconds=assumes_seconds)],
        list(dict.fromkeys(warnings)),
        left_out=[
            f"MATLAB object {objects[name]}" if name in objects else f"variable '{name}'"
            for name in rest
            if name not in ("Channels", "labels", "units")
        ],
        species=str(variables.get("Mammal", "")) or None,
        takes=frozenset(
            {
                "holds",
                *(["time_unit"] if clocks else []),
                *(["rate"] if any(each.kind == "rr" for each in signals) else []),
            }
        ),
    )


def _variables(path: Path) -> dict[str, Any]:
    """One at a time, since SciPy can neither list an object nor keep two apart."""
    from scipy.io import matlab

    size_limits.check_size(path, size_limits.WHOLE_FILE_BYTES)
    found, size = dict[str, Any](), 0
    with path.open("rb") as file:
        parts = matlab.varmats_from_mat(file) if matlab.matfile_version(file)[0] else [("all", file)]
        for name, part in parts:
            if not name:  # the objects' contents, in a private format
                continue
            size += 0 if name == "None" else sum(8 * prod(shape) for _, shape, _ in matlab.whosmat(part))
            size_limits.check_size(path, size_limits.WHOLE_FILE_BYTES, size)
            for key, value in _flat(matlab.loadmat(part, simplify_cells=True)):
                found[value.flat[0][0].decode() if key == "None" and _class_of(value) else key] = value
    return found


def _class_of(value: Any) -> str:
    """Of an object, such as a table or a datetime. Empty for anything else."""
    from scipy.io.matlab import MatlabOpaque

    if not isinstance(value, MatlabOpaque):
        return ""
    kind = value.flat[0][-2]
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _kind(path: Path, each: Heading, options: ReadOptions) -> str | None:
    given = options.for_channel(path, each.name)
    said = "ecg" if options.names_as_ecg(path, each.name) else given and given.kind
    return said or each.kind or kind_of(each.name) or vital_kind_of(each.name)


def _is_ecg(path: Path, each: Heading, values: Floats, options: ReadOptions) -> bool:
    head = values[:JUDGED_SAMPLES]
    kind = _kind(path, each, options)
    return kind == "ecg" if kind else np.isfinite(head).sum() > 20 and bool(beat_spacing(head[np.isfinite(head)]))


def _is_clock(path: Path, column: Column, columns: list[Column], options: ReadOptions) -> bool:
    """By its name, or because it rises beside a signal of its length."""
    each, values = column
    if is_time(each.name):
        return True
    is_named_for_times = bool({"t", "ts", "time", "times", "timestamp", "timestamps"} & {*words(each.name)})
    if options.names(path, each.name) or each.name == BEATS or (_kind(path, each, options) and not is_named_for_times):
        return False
    return (
        rises(values)
        and not is_a_count(each.name)
        and any(len(other) == len(values) and not rises(other) for _, other in columns)
    )


def _flat(fields: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, dict) and name != "Channels":
            yield from _flat(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value


def _is_series(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.ndim in (1, 2) and value.size > 2


def _channels(variables: dict[str, Any]) -> Iterator[Column]:
    described = variables.get("Channels", [])
    headings = [physiozoo_heading(each) for each in ([described] if isinstance(described, dict) else described)]
    labels, units = (np.atleast_1d(variables.get(key, [])).tolist() for key in ("labels", "units"))
    headings += [Heading(str(name).strip(), str(unit).strip()) for name, unit in zip(labels, units, strict=False)]
    for name, value in variables.items():
        if _is_series(value):
            rows = floats(np.atleast_2d(value.T if value.ndim == 2 and value.shape[0] > value.shape[1] else value))
            if name.lower() == "data" and len(headings) == len(rows):
                yield from zip(headings, rows, strict=True)
            elif len(rows) == 1:
                yield heading(name), rows[0]
            else:
                yield from ((Heading(f"{name}_{at}", ""), row) for at, row in enumerate(rows, 1))
