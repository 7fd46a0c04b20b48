"""Tables of signals, and bare lists. Polar Sensor Logger's files are such tables."""

import numpy as np

from daq.formats.contents import Contents, Note, Recording, Signal, Stretch, even_signal
from daq.formats.options import ReadOptions
from daq.formats.readers.intervals import interval_signal, start_in_name
from daq.formats.readers.time_column import TimeColumn, find_time_column
from daq.formats.text.cells import read_pages
from daq.formats.text.columns import Column
from daq.formats.text.decoding import Text
from daq.formats.text.layout import Heading, Layout, find_layout
from daq.formats.text.numbers import NumberReader
from daq.formats.text.timing import lay_out, timed_signal
from daq.formats.vocabulary import is_lead, is_time, kind_of, plain
from schemas.errors import UserError

COMMENTS = ("comment", "comments", "note", "notes", "event", "events", "annotation", "marker")


def read_table(text: Text, options: ReadOptions, *, needs_rate: bool = True) -> Contents:
    """Without `needs_rate`, a table with no times is read at 1 Hz, so that `inspect` can still show it."""
    layout, warnings = _layout(text, options), list[str]()
    clock = find_time_column(text, layout.headings, options)
    headings = {
        at: heading
        for at, heading in enumerate(layout.headings)
        if heading.name and not is_time(heading.name) and plain(heading.name) != "date"
    }
    columns, notes = {at: Column() for at in headings}, []
    numbers = NumberReader(options.decimal)
    for page in read_pages(text, layout, numbers, warnings.append):
        read = {at: page.numbers(at, numbers, strict=_matters(text, each, options)) for at, each in headings.items()}
        filled = np.any([np.isfinite(values) for values in read.values()], axis=0) if read else np.zeros(0, bool)
        time_s = clock.read(page, numbers, filled) if clock and read else None
        for at, values in read.items():
            columns[at].append(values[filled])
            if time_s is not None and plain(headings[at].name) in COMMENTS and not page.is_numeric(at):
                said = zip(time_s.tolist(), page.strings(at), strict=True)
                notes += [Note(when_s, cell.strip()) for when_s, cell in said if cell.strip() and when_s == when_s]
    present = {at: heading for at, heading in headings.items() if columns[at].present}
    if not present:
        raise UserError(f"{text.name} has no column of values. Name one, such as 'ECG (mV)' or 'RR (ms)'.")
    intervals = {at: heading for at, heading in present.items() if _is_intervals(text, heading, options)}
    signals = [
        _intervals(text, heading, columns[at], headings, columns, clock, options) for at, heading in intervals.items()
    ]
    if clock:
        stretches = lay_out(clock.times, options.rate)
        signals += [
            timed_signal(present[at].name, present[at].unit, clock.times, columns[at], stretches)
            for at in present
            if at not in intervals
        ]
    elif not intervals:
        if not options.rate:
            message = f"{text.name} has no time column. Give --rate HZ, or add a column 'time (s)'."
            if needs_rate:
                raise UserError(message)
            warnings.append(message)
        whole = [Stretch(0, columns[next(iter(present))].count, 0.0, options.rate or 1.0)]
        signals = [even_signal(heading.name, heading.unit, whole, columns[at].read) for at, heading in present.items()]
    start = clock.start(warnings.append) if clock else start_in_name(text) if intervals else None
    return Contents(
        "RR list" if intervals and len(signals) == 1 else "table", [Recording(start, signals, notes)], warnings
    )


def _layout(text: Text, options: ReadOptions) -> Layout:
    """One column under no header, or under a mere title, is a bare list of intervals."""
    layout = find_layout(text)
    named = [(at, heading) for at, heading in enumerate(layout.headings) if heading.name]
    if len(named) != 1 and layout.has_header:
        return layout
    at, only = named[-1]
    if (
        layout.has_header
        and (only.unit or is_lead(only.name) or len(only.name.split()) < 3)
        and _matters(text, only, options)
    ) or len(named) > 1:
        return layout
    if (
        options.for_channel(text.path, only.name)
        or options.names_as_ecg(text.path, only.name)
        or (layout.has_header and options.rate)
    ):
        return layout
    unit = only.unit if only.unit in ("ms", "s") else only.name if only.name in ("ms", "s") else ""
    if only.unit and not unit:
        return layout
    return Layout(layout.separator, [*layout.headings[:at], Heading("RR", unit)], layout.data_line, layout.has_header)


def _matters(text: Text, heading: Heading, options: ReadOptions) -> bool:
    """Whether text in this column is an error, and not just a column that is left out."""
    named = options.for_channel(text.path, heading.name) or options.names_as_ecg(text.path, heading.name)
    return bool(named or kind_of(heading.name) or is_lead(heading.name))


def _is_intervals(text: Text, heading: Heading, options: ReadOptions) -> bool:
    if (given := options.for_channel(text.path, heading.name)) and given.kind:
        return given.kind == "rr"
    return kind_of(heading.name) == "rr" and "min" not in heading.unit and "pm" not in heading.unit


def _intervals(
    text: Text,
    heading: Heading,
    column: Column,
    headings: dict[int, Heading],
    columns: dict[int, Column],
    clock: TimeColumn | None,
    options: ReadOptions,
) -> Signal:
    values = column.read()
    for at, other in headings.items():
        if plain(other.name) == "blocker" and clock:  # Polar's flag on an optical interval that it distrusts
            values = np.where(columns[at].read() == 1, np.nan, values)
    given = options.for_channel(text.path, heading.name)
    unit = given.unit if given and given.unit else heading.unit
    where = f"{text.name}: '{heading.name}'"
    return interval_signal(where, heading.name, unit, values, clock.times.read() if clock else None)
