"""Tells a file's format by its content, and reads it."""

import csv
import re
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from daq.formats import size_limits
from daq.formats.detection import gzip_files
from daq.formats.file_contents import FileContents
from daq.formats.read_options import EVERY_FILE, TABLE_OPTIONS, ReadOptions
from daq.formats.readers import (
    acqknowledge,
    bp_module,
    dive_logs,
    edf,
    ishne,
    lab_text_exports,
    labchart,
    labview,
    log_and_subject_sheets,
    long_table,
    matlab,
    opensignals_openbci,
    physionet,
    rr_intervals,
    signal_table,
    unsupported_formats,
    wearables,
    xdf,
    xlsx,
)
from daq.formats.text.channel_names import SUBJECT_COLUMNS, is_time, kind_of, plain
from daq.formats.text.layout import heading
from daq.formats.text.one_value_a_cell import with_one_value_a_cell
from daq.formats.text.text_encodings import LEGACY, TextFile, legacy_note, open_text
from daq.formats.text.time_units import UNIX_S
from schemas.errors import UserError

_DAMAGE = (
    *(ValueError, LookupError, TypeError, ArithmeticError, AttributeError, EOFError, StopIteration, SyntaxError),
    *(struct.error, csv.Error, zipfile.BadZipFile, zlib.error, RecursionError, NotImplementedError),
)
_BY_FIRST_LINE: dict[str, Callable[[TextFile], FileContents]] = {
    "<": dive_logs.read_xml,
    r"\{": wearables.read_json,
    r"fsh\|": dive_logs.read_dl7,
    r'"?dive number\b.*sample depth': dive_logs.read_subsurface_csv,
    r"\[params\]": rr_intervals.read_hrm,
    r"\d{10}[.\d]*, ?ibi$": rr_intervals.read_empatica,
    "# opensignals": opensignals_openbci.read_opensignals,
    "%openbci": opensignals_openbci.read_openbci,
    "interval=\t": labchart.read_labchart,
    "labview measurement": labview.read_lvm,
}
_PROSE_SUFFIXES = ("", ".txt", ".text", ".md", ".markdown", ".rst", ".log", ".rtf")


def locate(path: Path) -> Path:
    """The file to read: a WFDB record may be named by its signal file, or without a suffix."""
    if path.suffix in (".dat", ".mat") or (path.name and not path.suffix and not path.exists()):
        for header in (path.with_name(f"{path.name}.hea"), path.with_suffix(".hea")):
            if header.is_file():
                return header
    if not path.is_file():
        problem = "is a folder. Name the files in it" if path.is_dir() else "does not exist. Check the path"
        raise UserError(f"{path} {problem}.")
    return path


@contextmanager
def explain_read_errors(path: Path) -> Iterator[None]:
    """A damaged file can trip a reader or its library anywhere. The user needs the file's name, not the trace."""
    try:
        yield
    except OSError as error:
        raise UserError(
            f"Cannot read {path}: {error.strerror or error}. Check the file and its permissions."
        ) from error
    except _DAMAGE as error:
        cause = str(error).partition("\n")[0][:120] or type(error).__name__
        raise UserError(f"{path} is damaged, or not laid out as its format says ({cause}). Export it again.") from error


def read_file(path: Path, options: ReadOptions, *, needs_rate: bool = True) -> FileContents:
    options = options.for_file(path)
    with explain_read_errors(path):
        with path.open("rb") as file:
            is_packed = file.read(2) == gzip_files.MAGIC
        if not is_packed:
            return _checked(_read(path, path, options, needs_rate))
        copy, warnings = gzip_files.unpacked(path)
        try:
            found = _checked(_read(copy, path, options, needs_rate))
        except UserError as error:
            error.args = (error.args[0].replace(str(copy), str(path)), *error.args[1:])
            raise
        return replace(found, warnings=warnings + [each.replace(str(copy), str(path)) for each in found.warnings])


def is_prose(path: Path, options: ReadOptions) -> bool:
    """Whether it is text for people, such as a README. What could be a damaged recording or log is not."""
    if not path.is_file() or path.suffix.lower() not in _PROSE_SUFFIXES:
        return False
    try:
        with explain_read_errors(path):
            if not (text := open_text(path, options.encoding)):
                return False
            unsupported_formats.refuse_known_text(text)
            lines = [line.strip() for line in text.lines(size_limits.MB) if line.strip()]
    except UserError:
        return False
    if _looks_like_data(path, lines):
        return False
    try:
        found = read_file(path, options)
    except UserError:
        return True
    return not (found.log or found.subjects or any(each.signals for each in found.recordings))


def _looks_like_data(path: Path, lines: list[str]) -> bool:
    """It has rows of numbers, a table's header or a format's first line, or too few words to tell."""
    if lines and not any(re.search(r"[^\W\d]{2}", line) for line in lines):
        return True
    rows = sum(len(re.findall(r"\d[\d.:/-]*", line)) > len(re.findall(r"[^\W\d]{3,}", line)) for line in lines)
    for line in lines[:30]:
        names = [plain(heading(cell).name) for cell in re.split(r"[,;\t]", line)]
        is_header = all(len(name.split()) < 4 for name in names) and ":" not in line
        if is_header and len(names) > 1 and any(is_time(each) or each in SUBJECT_COLUMNS for each in names):
            return True
    if re.search(r"read ?me|\bnotes?(\b|\d)|licen[cs]e|changelog|todo", plain(path.stem)):
        return rows > max(len(lines) / 2, 2)
    has_a_sentence = any(re.search(r"([^\W\d]+,? ){2}[^\W\d]+", line) for line in lines)
    is_marked = any(re.match(mark, line.lower()) for mark in _BY_FIRST_LINE for line in lines[:1])
    return is_marked or not has_a_sentence or rows > min(len(lines) / 4, 5)


def _checked(found: FileContents) -> FileContents:
    for recording in found.recordings:
        times_s = [time_s for each in recording.signals for time_s in each.span_s]
        times_s += [time_s for note in recording.notes for time_s in (note.time_s, note.end_s or 0)]
        if not all(abs(time_s) < UNIX_S[1] for time_s in times_s):
            raise ValueError("its times or its rate cannot be")
    return found


def _read(path: Path, origin: Path, options: ReadOptions, needs_rate: bool) -> FileContents:
    with path.open("rb") as file:
        head = file.read(256)
    if not head.strip():
        raise UserError(f"{path} is empty. Check the export.")
    if not options.states_layout:
        unsupported_formats.refuse_known(path, head)
    if found := _read_binary(path, head, options, needs_rate):
        return found
    text = open_text(path, options.encoding, str(origin))
    is_binary = text is None or (b"\0" in head and path.suffix.lower() not in (".csv", ".tsv", ".txt"))
    if (is_binary or physionet.ends_as_annotations(path)) and (
        path.with_suffix(".hea").is_file() or path.suffix in (".atr", ".qrs", ".wqrs")
    ):
        return physionet.read_annotations(path, options.rate)
    if text:
        found = _read_text(text, origin, options, needs_rate)
        found = replace(found, takes=found.takes | {"encoding"})
        has_words = found.log or found.subjects or any(each.notes for each in found.recordings)
        if has_words and text.encoding == LEGACY and not options.encoding:
            found.warnings.append(legacy_note(path))
        return found
    if acqknowledge.is_acqknowledge(head):
        return acqknowledge.read_acqknowledge(path)
    raise UserError(f"{path} is in no format that hyperdaq reads. Export it as EDF, CSV or xlsx.")


def _read_binary(path: Path, head: bytes, options: ReadOptions, needs_rate: bool) -> FileContents | None:
    if head.startswith((b"0       ", b"\xffBIOSEMI")) and head[252:256].strip().isdigit() and b"\n" not in head:
        return edf.read_edf(path)
    if head.startswith(b"ISHNE1.0"):
        return ishne.read_ishne(path)
    if head.startswith(b"XDF:"):
        return xdf.read_xdf(path)
    if head.startswith(b"TDSm"):
        return labview.read_tdms(path, options.rate)
    if head.startswith(b"MATLAB 5") or matlab.is_version_4(path, head):
        return matlab.read_matlab(path, options, needs_rate=needs_rate)
    if head[8:12] == b".FIT":
        return wearables.read_fit(path)
    if head.startswith(b"PK\x03\x04"):
        tabbed = options.model_copy(update={"separator": {EVERY_FILE: "tab"} if options.states_layout else {}})
        return xlsx.read_xlsx(path, options, lambda text: _read_text(text, path, tabbed, needs_rate))
    if path.suffix == ".hea":
        return replace(physionet.read_record(path), companions=physionet.signal_files(path))
    return None


def _read_text(text: TextFile, origin: Path, options: ReadOptions, needs_rate: bool) -> FileContents:
    if not options.states_layout and (found := _read_known_text(text, origin, options, needs_rate)):
        return found
    read_table = partial(signal_table.read_table, options=options, needs_rate=needs_rate)
    if sheet := log_and_subject_sheets.read_sheet(text, options):
        found = _with_depths(sheet, text, read_table)
    else:
        with tempfile.TemporaryDirectory() as folder:
            text = with_one_value_a_cell(text, options, Path(folder))
            found = long_table.read_by_subject(text, options, read_table) or read_table(text)
    return replace(found, takes=found.takes | {*TABLE_OPTIONS, "decimal"})


def _read_known_text(text: TextFile, origin: Path, options: ReadOptions, needs_rate: bool) -> FileContents | None:
    unsupported_formats.refuse_known_text(text)
    first = next((line.strip().lower() for line in text.head if line.strip()), "")
    for pattern, read in _BY_FIRST_LINE.items():
        if re.match(pattern, first):
            return read(text)
    if any("imperial units" in line.lower() for line in text.head[:10]):
        return replace(dive_logs.read_shearwater(text, options), takes=frozenset({"decimal"}))
    if bp_module.is_bp_module(text):
        return bp_module.read_bp_module(text)
    if stated := lab_text_exports.described(text, origin):
        found = signal_table.read_table(text, options, stated, needs_rate=needs_rate)
        return replace(found, takes=found.takes | {"holds", "time_column", "time_unit", "decimal"})
    return None


def _with_depths(sheet: FileContents, text: TextFile, read_table: Callable[[TextFile], FileContents]) -> FileContents:
    """A log with a column of depths is also a profile, if it reads as one. Else they stay in its text."""
    if not any(kind_of(column) == "pressure" for row in sheet.log for column in row.cells):
        return sheet
    try:
        (found,) = read_table(text).recordings
    except UserError:
        return replace(sheet, left_out=["its depths as a profile"])
    depths = [each for each in found.signals if kind_of(each.name) == "pressure"]
    return replace(sheet, recordings=[replace(found, signals=depths, notes=[], spare=True)])
