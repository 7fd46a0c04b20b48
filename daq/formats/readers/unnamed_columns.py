"""What columns are that have no name to go by, judged from their values."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from daq.formats import option_names, size_limits
from daq.formats.data_checks import is_a_clock, is_an_ecg
from daq.formats.read_options import EVERY_FILE, ReadOptions
from daq.formats.readers.rr_intervals import PLAUSIBLE_MS, seconds_per, unit_by_size
from daq.formats.refusals import NeedsOptionError
from daq.formats.text.channel_names import is_heart_rate, is_lead, is_time, kind_of, plain
from daq.formats.text.layout import Heading, Layout, split
from daq.formats.text.numbers import NumberReader
from daq.formats.text.text_encodings import TextFile
from daq.formats.text.time_units import SECONDS_PER
from daq.formats.text.timestamps import parse_stamp
from daq.formats.text.vital_names import vital_kind_of
from schemas.channels import Floats
from schemas.errors import UserError

BEATS = "beat times"
"""In place of a heading's name."""
JUDGED_LINES, MOST_TRIED = 20_000, 32


def is_named(text: TextFile, heading: Heading, options: ReadOptions) -> bool:
    """Whether the file or the user says what the column is."""
    given = options.for_channel(text.path, heading.name) or options.names_as_ecg(text.path, heading.name)
    return bool(given or heading.kind or kind_of(heading.name) or is_lead(heading.name))


def named(text: TextFile, layout: Layout, options: ReadOptions, warn: Callable[[str], None]) -> Layout:
    layout = _with_its_clock(text, layout, options, warn)
    names = [plain(each.name) for each in layout.headings if each.name]
    if names == ["duration", "offline"]:  # Polar Flow
        return _with(layout, 0, Heading("RR", "ms"))
    if len(names) == 1:
        at = next(at for at, each in enumerate(layout.headings) if each.name)
        return _with(layout, at, _alone(text, layout, at, options, warn))
    holds = options.holds.get(EVERY_FILE)
    is_told = any(options.names(text.path, each.name) for each in layout.headings) or options.time_column
    if not is_told and (holds in ("intervals", "beats") or not any(kind_of(name) or is_time(name) for name in names)):
        valued = [at for at, each in enumerate(layout.headings) if each.name and _holds_values(text, layout, at)]
        if holds == "intervals" and layout.has_header:
            valued = [at for at in valued if not is_time(layout.headings[at].name)] or valued
            valued = [at for at in valued if kind_of(layout.headings[at].name) == "rr"] or valued
        elif holds == "beats":
            valued = [at for at in valued if (np.diff(_numbers(text, layout, at)) > 0).all()][:1] or valued
        if holds == "intervals" and valued and all(kind_of(layout.headings[at].name) == "rr" for at in valued):
            return layout
        if len(valued) == 1 and (holds in ("intervals", "beats") or not (layout.has_header or holds)):
            return _with(layout, valued[0], _alone(text, layout, valued[0], options, warn))
        if holds in ("intervals", "beats") and layout.has_header and valued:
            cure = f"{layout.headings[valued[-1]].name}:kind=rr"
            raise _name_one(f"{text.name} has several columns that could hold the {holds}.", cure)
    if layout.has_header or not names or options.time_column or layout.headings[0].name != "1":
        return layout
    cells = _head(text, layout, 0)
    if all(map(parse_stamp, cells)):
        layout = _with(layout, 0, Heading("time", ""))
    else:
        first, second = (NumberReader(options.decimal).read(_head(text, layout, at), None) for at in (0, 1))
        if len(names) == 2 and _steps_by(first, second):  # Kubios
            return replace(layout, headings=[Heading("time", ""), Heading("RR", "")])
        if not options.rate and not is_named(text, layout.headings[0], options) and _is_a_time(first):
            warn(
                f"{text.name} has no header. "
                f"Its first column is taken as the time; {option_names.named('time-column')} changes that."
            )
            layout = _with(layout, 0, Heading("time", ""))
    if options.holds.get(EVERY_FILE) in ("intervals", "beats") and not options.channel:
        usual = [np.nanmedian(_numbers(text, layout, at)) for at in range(len(names))]
        if len(names) > 2 and 0 < max(usual) < 1.5 * min(usual):
            raise UserError(
                f"{text.name} has {len(names)} like columns and no header. If they are one list, save one value "
                "a line. If each is a subject's, head them RR pig1, RR pig2 and so on."
            )
        if len(names) > 2 or options.holds[EVERY_FILE] == "beats":
            raise _name_one(f"{text.name} has {len(names)} columns and no header.", f"{len(names)}:kind=rr")
        return _with(layout, 1, Heading("RR", ""))
    return layout


def _with_its_clock(text: TextFile, layout: Layout, options: ReadOptions, warn: Callable[[str], None]) -> Layout:
    """Where no column is named as the time, one that rises as a clock does is taken for it."""
    headings = layout.headings
    is_timed = options.time_column or any(is_time(each.name) or plain(each.name) == "date" for each in headings)
    if is_timed or not layout.has_header or len(headings) < 2 or options.holds.get(EVERY_FILE) == "beats":
        return layout
    rr_s = None
    for at in [at for at, each in enumerate(headings) if kind_of(each.name) == "rr"][:1]:
        values = _numbers(text, layout, at)
        rr_s = values * seconds_per(headings[at].unit or unit_by_size(values)) if (values > 0).any() else None
    for at, each in enumerate(headings[:MOST_TRIED]):
        if each.unit.casefold() in SECONDS_PER and not (is_named(text, each, options) or vital_kind_of(each.name)):
            cells = _head(text, layout, at)
            is_stamped = len(cells) > 3 and all(":" in cell and parse_stamp(cell) for cell in cells[:20])
            if is_stamped or is_a_clock(
                each.name, _numbers(text, layout, at), rr_s if rr_s is not None and rr_s.any() else None
            ):
                warn(
                    f"{text.name}: '{each.name}' is taken as the time. "
                    + f"{option_names.named('time-column')} changes that."
                )
                return _with(layout, at, Heading("time", each.unit))
    return layout


def _numbers(text: TextFile, layout: Layout, at: int) -> Floats:
    return NumberReader().read(_head(text, layout, at), None)


def _holds_values(text: TextFile, layout: Layout, at: int) -> bool:
    """As opposed to labels, or to a count of the rows."""
    values = _numbers(text, layout, at)
    if np.isnan(values).mean() > 0.5:
        return any(map(parse_stamp, _head(text, layout, at)[:3]))
    return len(values) < 4 or np.mean(np.diff(values) == 1) < 0.9


def _name_one(cause: str, channel: str) -> NeedsOptionError:
    return NeedsOptionError(cause, f"Name one, as in --channel '{channel}'.", {"channel": [channel]})


def _with(layout: Layout, at: int, heading: Heading) -> Layout:
    return replace(layout, headings=[*layout.headings[:at], heading, *layout.headings[at + 1 :]])


def _head(text: TextFile, layout: Layout, at: int, lines: list[str] | None = None) -> list[str]:
    rows = (split(line.rstrip("\n"), layout.separator) for line in (lines or text.head)[layout.data_line - 1 :])
    return [cells[at] for cells in rows if at < len(cells) and "".join(cells).strip()]


def _steps_by(times: Floats, intervals: Floats) -> bool:
    steps = np.diff(times)
    fits = (
        np.mean(np.abs(steps * factor - each) < 0.004 * each) > 0.5
        for factor in (1, 1000, 0.001)
        for each in (intervals[1:], intervals[:-1])
    )
    return len(times) == len(intervals) > 2 and any(fits)


def _is_a_time(values: Floats) -> bool:
    steps = np.diff(values)
    return len(steps) > 3 and bool((steps > 0).all() and (steps != 1).any())


def _alone(text: TextFile, layout: Layout, at: int, options: ReadOptions, warn: Callable[[str], None]) -> Heading:
    """One column is a list of intervals, unless its name or its values say otherwise."""
    only, holds = layout.headings[at], options.holds.get(EVERY_FILE)
    unit = options.time_unit.get(EVERY_FILE) or only.unit or (only.name if only.name in SECONDS_PER else "")
    if holds or only.name == BEATS:
        return {"signals": only, "intervals": Heading("RR", unit)}.get(holds or "", Heading(BEATS, unit))
    is_title = layout.has_header and len(only.name.split()) > 2 and not only.unit and not is_lead(only.name)
    given = options.for_channel(text.path, only.name) or options.names_as_ecg(text.path, only.name)
    if given or ((is_named(text, only, options) or vital_kind_of(only.name)) and not is_title):
        return only
    if layout.has_header and not is_title and is_heart_rate(only.name, only.unit):
        raise UserError(f"{text.name} holds heart rates, which are averages. Export the RR intervals or the ECG.")
    cells = _head(text, layout, at, next(text.chunks())[1][:JUDGED_LINES])
    values = NumberReader(options.decimal).read(cells, None)
    values = values[np.isfinite(values)]
    if len(values) > 10 and (np.diff(values) > 0).all() and np.ptp(values) > 3 * np.diff(values).max():
        if np.ptp(np.diff(values)) < 1e-9 and np.diff(values)[0] == 1:
            raise UserError(f"{text.name} only counts its rows. Export the signal, or the RR intervals.")
        if values[-1] > 3 * values[1] or np.median(np.diff(values)) < 3 or values[0] > PLAUSIBLE_MS[1]:
            return Heading(BEATS, unit)
    if is_an_ecg(text.name, text.path.name, only.name, values, options.rate):
        warn(
            f"{text.name} does not say what it is. "
            f"By its waveform it is taken as an ECG; {option_names.named('holds')} changes that."
        )
        return replace(only, kind="ecg")
    if not seconds_per(unit) or (layout.has_header and options.rate and not is_time(only.name)):
        return only
    size_limits.check_size(text.path, size_limits.INTERVALS_BYTES, what="a list of intervals")
    return Heading("RR", unit)
