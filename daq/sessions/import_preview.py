"""Shows how files will be read, before they are imported: their first rows, and a plot of each channel."""

import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from daq.analysis.time_grid import chunk_at, decision_s
from daq.formats.assembly.session_from_files import LoadedSession
from daq.formats.assembly.tried_cures import CurableError, describe
from daq.formats.detection.file_format import explain_read_errors, locate
from daq.formats.interpretation.inspect_report import inspect_file
from daq.formats.option_names import named
from daq.formats.read_flags import Flag, as_typed, with_flags
from daq.formats.read_options import EVERY_FILE, ReadOptions
from daq.formats.readers.time_column import find_time_column
from daq.formats.readers.xlsx import sheets_of
from daq.formats.text.layout import find_layout, find_separator, given_separator, split
from daq.formats.text.text_encodings import open_text
from daq.pipeline.memory_source import MemorySource
from daq.pipeline.read_signals import read_trace
from daq.pipeline.subject_beats import SubjectBeats
from daq.sessions.import_queries import import_queries
from daq.sessions.offline_analysis import analyse, load
from daq.store.database import Database
from schemas.api_replies.imports import ColumnView, FileView, ImportPreview, PlotView, StagePreview
from schemas.api_requests import ImportRequest
from schemas.channels import Block, Floats, Gap
from schemas.errors import UserError
from schemas.protocols import load_protocol
from schemas.runs import Run
from schemas.sessions import Track
from schemas.settings import AnalysisSettings
from schemas.units import ANALYSED_KINDS, NS
from schemas.wall_clock import wall_clock, zone_named

ROWS, MOST_COLUMNS, MOST_PLOTS = 10, 32, 12
PLOTTED_POINTS = 1000
KEPT_ECG_S, STRIP_BEATS = 90, 12
WANTED = {
    "rate": "a number above 0, such as 250",
    "header-line": "a whole number",
    **dict.fromkeys(("data-line", "recording"), "a whole number, from 1"),
    **dict.fromkeys(("scale", "offset"), "a number, such as -2.5"),
    **dict.fromkeys(("unit", "subject"), "a name with no comma"),
}


class ChoiceError(UserError):
    """A control holds what it cannot take."""

    def __init__(self, message: str, flag: Flag) -> None:
        super().__init__(message)
        self.flag = flag


def load_request(request: ImportRequest, lab: Path) -> LoadedSession:
    """The files lie in the current folder, so that messages name them as the user does."""
    if faults := _faults(request):
        raise faults[0]
    options, protocol = with_flags(ReadOptions(), request.flags), load_protocol(request.protocol, lab)
    loaded = load(_paths(request), options, protocol, request.species, lab)
    if not any(track.channel.kind in ANALYSED_KINDS for track in loaded.session.tracks):
        raise UserError(
            "No column is known to be ECG, intervals, pressure, a cuff or a vital sign. Choose the kind of one."
        )
    return loaded


def _faults(request: ImportRequest) -> list[ChoiceError]:
    found = []
    for option, text in request.flags:
        try:
            zone_named(with_flags(ReadOptions(), [(option, text)]).timezone)
        except UserError as refusal:
            key = text.partition("=")[0].rpartition(":")[2] if option == "channel" else option
            problem = f"{named(option, text)} cannot be used. Give {WANTED[key]}." if key in WANTED else str(refusal)
            found.append(ChoiceError(problem, (option, text)))
    return found


def _paths(request: ImportRequest) -> list[Path]:
    """The signal files of a WFDB record go with its header."""
    return list(dict.fromkeys(locate(Path(name)) for name in request.files))


def preview(request: ImportRequest, lab: Path, database: Database) -> ImportPreview:
    chosen = [(name, value) for name in ("species", "protocol") if (value := getattr(request, name))]
    faulty = [each.flag for each in _faults(request)]
    options = with_flags(ReadOptions(), [each for each in request.flags if each not in faulty])
    found: ImportPreview = {
        "command": f"hyperdaq import {shlex.join(request.files)} {as_typed([*request.flags, *chosen])}".strip(),
        "files": [_file(path, request.files, options) for path in _paths(request)],
        "summary": "",
        "notes": [],
        "queries": [],
        "problem": "",
        "at_fault": [],
        "cures": [],
        "plots": [],
        "stages": [],
    }
    try:
        loaded = load_request(request, lab)
        found["notes"] = [line.text for line in loaded.journal]
        found["summary"] = _summary(loaded)
        found["queries"] = [{"text": str(each), "field": each.field} for each in import_queries(loaded, database)]
        source, outlines = _sampled(loaded)
        found["plots"] = [_plot(source, track, outline) for track, outline in outlines.items()]
        found["stages"] = list(_stages(source))
    except CurableError as refusal:
        found["problem"] = refusal.cause
        found["cures"] = [
            {"flags": list(map(list, each.flags)), "outcome": each.outcome, "text": str(each)} for each in refusal.cures
        ]
        tried = [(option, value) for option, values in refusal.trials.items() for value in values]
        found["at_fault"] = list(refusal.cures[0].flags[0] if refusal.cures else next(iter(tried), ()))
    except ChoiceError as refusal:
        found["problem"], found["at_fault"] = str(refusal), list(refusal.flag)
    except UserError as refusal:
        found["problem"], found["at_fault"] = str(refusal), [refusal.field, ""] if refusal.field else []
    return found


def _summary(loaded: LoadedSession) -> str:
    session = loaded.session
    subjects = [f"{each.id} (species: {each.species.name})" for each in session.subjects]
    return ", ".join([*subjects, *[f"from {wall_clock(session)(0)}"] * session.is_dated, describe(loaded)])


def _file(path: Path, uploads: list[str], options: ReadOptions) -> FileView:
    """As much as can be told, even of a file that is refused."""
    own = [name for name in uploads if locate(Path(name)) == path]
    view: FileView = {"name": path.name, "uploads": own, "format": "", "rows": [], "columns": []}
    try:
        with explain_read_errors(path):
            view["rows"], view["columns"] = _table(path, options.for_file(path))
        report = inspect_file(path, options.for_file(path))
    except UserError:
        return view
    read: dict[str, ColumnView] = {
        each["name"]: {"name": each["name"], "kind": each["kind"], "unit": each["unit"]}
        for recording in report["recordings"][:1]
        for each in recording["channels"]
    }
    is_table = report["format"] in ("table", "xlsx", "RR list", "beat times")
    listed = [column | {"kind": read.get(column["name"], column)["kind"]} for column in view["columns"]]
    columns = listed if is_table and listed else list(read.values())
    return view | {"format": report["format"], "columns": [each for each in columns if each["name"]][:MOST_COLUMNS]}


def _table(path: Path, options: ReadOptions) -> tuple[list[list[str]], list[ColumnView]]:
    if path.suffix.lower() == ".xlsx":
        text = next(iter(sheets_of(path, options.sheet.get(EVERY_FILE))), None)
    else:
        text = open_text(path, options.encoding)
    if not text:
        return [], []
    try:
        layout = find_layout(text, options)
    except UserError:
        layout = None
    separator = layout.separator if layout else given_separator(options) or find_separator(text.head)
    rows = [[cell[:80] for cell in split(line, separator)[:MOST_COLUMNS]] for line in text.head[:ROWS]]
    headings, clock = layout.headings if layout else [], None
    with suppress(UserError):
        clock = find_time_column(text, headings, options)
    return rows, [
        {"name": each.name, "kind": "time" if clock and at in clock.columns else "", "unit": each.unit}
        for at, each in enumerate(headings)
    ]


def _sampled(loaded: LoadedSession) -> tuple[MemorySource, dict[Track, Floats]]:
    """The pressure and the start of each ECG, and each channel's outline as a row of times and one of values."""
    session, kept, first_ns = loaded.session, list[tuple[Track, Block | Gap]](), dict[Track, int]()
    shown = sorted(session.tracks, key=lambda each: each.channel.kind not in ANALYSED_KINDS)[:MOST_PLOTS]
    outlines: dict[Track, list[Floats]] = {track: [] for track in shown}
    for track, piece in loaded.pieces():
        if isinstance(piece, Block) and track in outlines:
            outlines[track].append(_thinned(np.array([piece.times_s(session.start_ns), piece.values()])))
            until_ns = first_ns.setdefault(track, piece.start_ns) + KEPT_ECG_S * NS
            if track.channel.kind == "ecg" and (head := piece.between(piece.start_ns, until_ns)):
                kept.append((track, head))
        if track.channel.kind == "pressure":
            kept.append((track, piece))
    return MemorySource(session, kept), {track: _thinned(np.hstack(each)) for track, each in outlines.items() if each}


def _thinned(points: Floats) -> Floats:
    """The lowest and the highest of each stretch."""
    if points.shape[1] <= PLOTTED_POINTS:
        return points
    size = 2 * points.shape[1] // PLOTTED_POINTS
    cells = points[1, : points.shape[1] // size * size].reshape(-1, size)
    starts = np.arange(len(cells)) * size
    return points[
        :, np.unique([*(starts + cells.argmin(axis=1)), *(starts + cells.argmax(axis=1)), points.shape[1] - 1])
    ]


def _plot(source: MemorySource, track: Track, outline: Floats) -> PlotView:
    session, channel = source.session, track.channel
    subject = next((each for each in session.subjects if track.number in each.tracks), None)
    view: PlotView = {
        "file": next(str(each.settings["file"]) for each in session.devices if each.name == track.device),
        "label": f"{channel.name} ({channel.kind}){f' of {subject.id}' if subject else ''}",
        "unit": channel.unit,
        "time_s": outline[0].round(3).tolist(),
        "values": outline[1].round(4).tolist(),
        "strip_s": [],
        "strip": [],
        "beats_s": [],
    }
    if channel.kind != "ecg" or not subject:
        return view
    start_s = max(session.seconds(source.blocks(track, session.start_ns, source.reached_ns(track))[0].start_ns), 0)
    end_s = start_s + STRIP_BEATS * 120 / sum(subject.species.heart_rate_bpm)
    signal = SubjectBeats(
        source,
        subject,
        AnalysisSettings(),
        lambda step: min(decision_s(step), source.end_s()),
        lambda _: [],
        shapes=False,
    )
    beats, trace = signal.found(chunk_at(start_s), chunk_at(end_s))[0], read_trace(source, track, start_s, end_s)
    strip = _thinned(np.array([trace.time_s, trace.values]))
    beats_s = beats.between(start_s, end_s).time_s
    return view | {"strip_s": strip[0].round(4).tolist(), "strip": strip[1].tolist(), "beats_s": beats_s.tolist()}


def _stages(source: MemorySource) -> Iterator[StagePreview]:
    if source.session.tracks_of("pressure"):
        source.session = replace(source.session, subjects=())
        results = analyse(source, Run(source.session.protocol))
        for each in results.stages:
            yield {"name": each.name, "kind": each.kind, "start_s": each.start_s, "end_s": each.end_s or results.end_s}
