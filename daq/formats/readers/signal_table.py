"""Tables of signals, and bare lists. Polar Sensor Logger's files are such tables, and several formats end in one."""

from dataclasses import dataclass, field, replace

import numpy as np

from daq.formats import size_limits
from daq.formats.data_checks import check_most_is_read
from daq.formats.file_contents import Annotation, EvenRun, FileContents, Recording, Signal, even_signal
from daq.formats.option_names import YOUR_RATE
from daq.formats.read_options import ReadOptions
from daq.formats.readers import unnamed_columns
from daq.formats.readers.rr_intervals import (
    beat_signal,
    interval_signal,
    start_in_name,
    unit_of_intervals,
    usual_s,
    without_repeats,
)
from daq.formats.readers.time_column import TimeColumn, find_time_column
from daq.formats.refusals import TIME_UNITS, NeedsOptionError
from daq.formats.signal_shapes import CORNERS
from daq.formats.text.channel_names import TEXT_COLUMNS, is_heart_rate, is_lead, is_time, kind_of, plain, subject_in
from daq.formats.text.disk_columns import DiskColumn
from daq.formats.text.layout import Heading, Layout, find_layout
from daq.formats.text.numbers import NumberReader, is_number
from daq.formats.text.preamble import TableMetadata, is_metadata_line, metadata_in
from daq.formats.text.row_chunks import read_chunks
from daq.formats.text.sample_spacing import comes_in_bursts, lay_out, timed_signal
from daq.formats.text.text_encodings import TextFile
from schemas.errors import UserError

COMMENTS = (*TEXT_COLUMNS, "event", "events", "annotation", "marker")
BREATHS_PER_MIN = (6, 150)
"""Beside a heart rate, an RR with no unit in this range is the respiratory rate."""


@dataclass
class _Table:
    text: TextFile
    options: ReadOptions
    headings: dict[int, Heading]
    clock: TimeColumn | None
    columns: dict[int, DiskColumn] = field(default_factory=dict)
    notes: list[tuple[float, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    rows: int = 0

    def kind(self, at: int) -> str | None:
        heading = self.headings[at]
        if (given := self.options.for_channel(self.text.path, heading.name)) and given.kind:
            return given.kind
        if self.options.names_as_ecg(self.text.path, heading.name) or is_lead(heading.name):
            return "ecg"
        kind = heading.kind or kind_of(heading.name)
        return None if kind == "rr" and ("min" in heading.unit or "pm" in heading.unit) else kind

    def unit(self, at: int) -> str:
        given = self.options.for_channel(self.text.path, self.headings[at].name)
        return given.unit if given and given.unit else self.headings[at].unit


def read_table(
    text: TextFile, options: ReadOptions, stated: TableMetadata | None = None, *, needs_rate: bool = True
) -> FileContents:
    """Without `needs_rate`, a table with no times is read at 1 Hz, so that `inspect` can still show it."""
    stated, warnings = stated or _stated(text, options), list[str]()
    assert stated.layout
    warnings += [f"{text.name} has remarks between its rows, which are left out."] * text.had_remarks
    warnings += options.rate_notes(text.name, stated.rate_hz)
    options = options.model_copy(update={"rate": options.rate or stated.rate_hz})
    table = _read(text, unnamed_columns.named(text, stated.layout, options, warnings.append), options, warnings)
    if not options.states_layout:
        check_most_is_read(text.name, text.head[: stated.layout.data_line - 1], table.rows * len(table.columns))
    intervals = [at for at in table.columns if table.kind(at) == "rr" and not _is_breathing(table, at)]
    if clock := table.clock:
        rr_s = usual_s(table.unit(intervals[0]), table.columns[intervals[0]].read()) if intervals else None
        clock.settle(options.rate, rr_s, any(table.kind(at) == "ecg" for at in table.columns), warnings.append)
    beats = [at for at in table.columns if table.headings[at].name == unnamed_columns.BEATS]
    sampled = [at for at in table.columns if at not in (*intervals, *beats)]
    signals = [
        *(beat_signal(text.name, table.columns[at].read(), table.unit(at), options.rate) for at in beats),
        *(signal for at in intervals if (signal := _intervals(table, at, alone=not any(map(table.kind, sampled))))),
    ]
    is_list = bool(signals)
    signals += _sampled(table, sampled, needs_rate=needs_rate and not signals, has_more=is_list)
    start = (clock and clock.start) or stated.start or (start_in_name(text) if intervals else None)
    times_s = clock.seconds(np.array([time for time, _ in table.notes])).tolist() if clock else []
    notes = [Annotation(time_s, said) for time_s, (_, said) in zip(times_s, table.notes, strict=True)]
    recording = Recording(
        start,
        signals,
        notes,
        air_kpa=stated.air_kpa,
        water_kg_m3=stated.water_kg_m3,
        assumes_seconds=bool(clock and clock.assumes_seconds),
    )
    name = stated.format or ("beat times" if beats else "RR list" if is_list and len(signals) == 1 else "table")
    counts_samples = bool(beats) or bool(clock and clock.counts_samples)
    takes = frozenset({"rate"} if counts_samples else ())
    return FileContents(name, [recording], warnings, left_out=table.left_out, species=stated.species, takes=takes)


def _stated(text: TextFile, options: ReadOptions) -> TableMetadata:
    layout = find_layout(text, options)
    above = [line for line in text.head[: layout.data_line - 1] if line.strip()]
    data = text.head[layout.data_line - 1]
    headless = (
        bool(above)
        and not options.header_line
        and is_metadata_line(above[-1])
        and (":" in above[-1] or "=" in above[-1] or is_number(data))
    )
    stated = metadata_in(above if headless or not layout.has_header else above[:-1], options.date_order)
    if headless:
        width = (
            len(data.split()) if layout.separator == " " else data.rstrip(layout.separator).count(layout.separator) + 1
        )
        names = stated.labels if len(stated.labels) == width else [str(at + 1) for at in range(width)]
        headings = [Heading(name.strip(), stated.unit if width == 1 else "") for name in names]
        layout = Layout(layout.separator, headings, layout.data_line, has_header=names is stated.labels)
    return replace(stated, layout=layout)


def _read(text: TextFile, layout: Layout, options: ReadOptions, warnings: list[str]) -> _Table:
    clock = find_time_column(text, layout.headings, options)
    rest = {at: each for at, each in enumerate(layout.headings) if each.name and not (clock and at in clock.columns)}
    kept = {at: each for at, each in rest.items() if not is_time(each.name) or options.names(text.path, each.name)}
    table = _Table(text, options, kept, clock, warnings=warnings)
    matters = {
        at
        for at, each in rest.items()
        if unnamed_columns.is_named(text, each, options) or each.name == unnamed_columns.BEATS
    }
    if {table.kind(at) for at in matters & table.headings.keys()} in ({"rr"}, {None}) and not options.channel:
        size_limits.check_size(text.path, size_limits.INTERVALS_BYTES, what="a list of intervals")
    columns, numbers, worded = {at: DiskColumn() for at in table.headings}, NumberReader(options.decimal), set[int]()
    for chunk in read_chunks(text, layout, numbers, warnings.append):
        read = {at: chunk.numbers(at, numbers, strict=at in matters) for at in columns}
        filled = np.any([np.isfinite(each) | (not clock) for each in read.values()], axis=0) if read else None
        times = clock.read(chunk, numbers, filled) if clock and filled is not None else None
        table.rows += len(chunk.frame)
        for at, values in read.items():
            columns[at].append(values[filled])
            if times is not None and plain(rest[at].name) in COMMENTS and not chunk.is_numeric(at):
                worded.add(at)
                cells = [cell.strip() for cell in chunk.strings(at)]
                said = zip(times.tolist(), cells, ["", *cells], strict=False)
                table.notes += [
                    (time, cell) for time, cell, before in said if cell not in ("", before) and time == time
                ]
    table.columns = {at: column for at, column in columns.items() if column.present}
    table.left_out += [f"column '{each.name}'" for at, each in rest.items() if at not in (*table.columns, *worded)]
    if not table.columns:
        raise UserError(f"{text.name} has no column of values. Name one, such as 'ECG (mV)' or 'RR (ms)'.")
    return table


def _is_breathing(table: _Table, at: int) -> bool:
    beside = any(is_heart_rate(each.name, each.unit) or "spo2" in plain(each.name) for each in table.headings.values())
    usual = float(np.nanmedian(table.columns[at].read()))
    return beside and not table.unit(at) and BREATHS_PER_MIN[0] <= usual <= BREATHS_PER_MIN[1]


def _intervals(table: _Table, at: int, *, alone: bool) -> Signal | None:
    heading, values, clock = table.headings[at], table.columns[at].read(), table.clock
    for other, column in table.columns.items():
        if plain(table.headings[other].name) == "blocker" and clock:  # Polar's flag on an interval that it distrusts
            values = np.where(column.read() == 1, np.nan, values)
    where, stamps_s = f"{table.text.name}: '{heading.name}'", clock.times.read() if clock else None
    if given := table.options.for_channel(table.text.path, heading.name):
        values = values * given.scale + given.offset
    if stamps_s is not None:
        values = without_repeats(where, table.unit(at), values, stamps_s, table.warnings.append)
    is_told = given and (given.unit or given.scale != 1)
    unit = table.unit(at) if is_told else unit_of_intervals(where, heading, values, stamps_s, table.warnings.append)
    signal = replace(interval_signal(where, heading.name, unit, values, stamps_s), calibrated=True)
    summed_s = signal.span_s[1] - signal.span_s[0]
    if stamps_s is not None and summed_s > 1.5 * np.ptp(stamps_s) + 60 and np.ptp(stamps_s):
        problem = f"{where} adds up to {summed_s:.0f} s, but its times span {np.ptp(stamps_s):.0f} s"
        if alone:
            raise NeedsOptionError(
                f"{problem}.",
                "Or give the time's unit with --time-unit.",
                {"time-unit": TIME_UNITS},
                "Keep one row for each beat.",
            )
        table.warnings.append(f"{problem}, so it is left out.")
        table.left_out.append(f"column '{heading.name}'")
        return None
    for other, column in table.columns.items() if not clock else ():
        steps = np.diff(column.read())
        if other != at and (steps >= 1).all() and 0.9 < np.mean(steps == 1) < 1:
            skipping = table.headings[other].name
            table.warnings.append(
                f"{where}: '{skipping}' skips numbers. If beats are missing, the later ones come too early."
            )
    within = values[: np.flatnonzero(values > 0)[-1]]
    if not clock and (missing := int(np.sum(~(within > 0)))):
        table.warnings.append(f"{where} has {missing} empty or zero intervals. The beats after each come too early.")
    return replace(signal, subject=heading.subject or subject_in(heading.name))


def _sampled(table: _Table, chosen: list[int], *, needs_rate: bool, has_more: bool) -> list[Signal]:
    clock, rate_hz, signals = table.clock, table.options.rate, []
    if chosen and not clock and not rate_hz:
        refusal = NeedsOptionError(
            f"{table.text.name} has no time column.",
            "Give --rate HZ, "
            "or name one with --time-column and --time-unit, as for column 1 in ms: --time-column 1 --time-unit ms.",
            {"rate": [YOUR_RATE], "time-column": ["1"], "time-unit": ["ms"]},
        )
        if needs_rate:
            raise refusal
        message = str(refusal)
        if has_more:
            table.left_out += [f"column '{table.headings[at].name}', which has no times" for at in chosen]
            if any(map(table.kind, chosen)):
                table.warnings.append(message)
            return []
        table.warnings.append(message)
    stretches = lay_out(clock.times, rate_hz) if clock and chosen else None
    if clock and stretches and comes_in_bursts(clock.times):
        table.warnings.append(
            f"{table.text.name}: the times come in bursts, as packets arrive. The samples are spaced evenly."
        )
    for at in chosen:
        heading, column = table.headings[at], table.columns[at]
        if table.kind(at) == "pressure" and column.present < table.rows < CORNERS:
            table.warnings.append(
                f"{table.text.name}: '{heading.name}' is empty in {table.rows - column.present} rows, which are "
                "passed over. If that means 'as above', fill them in."
            )
        if clock:
            times = DiskColumn(np.maximum.accumulate(clock.times.read())) if has_more and not stretches else clock.times
            signal = timed_signal(heading.name, heading.unit, times, column, stretches)
        else:
            whole = [EvenRun(0, column.count, 0.0, rate_hz or 1.0)]
            signal = even_signal(heading.name, heading.unit, whole, column.read)
        signals.append(replace(signal, kind=heading.kind, subject=heading.subject or subject_in(heading.name)))
    return signals
