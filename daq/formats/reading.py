"""Tells a file's format by its content, and reads it."""

import csv
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from daq.formats.contents import Contents
from daq.formats.options import ReadOptions
from daq.formats.readers import (
    acqknowledge,
    boards,
    bp_module,
    dive_logs,
    edf,
    intervals,
    ishne,
    labchart,
    physionet,
    sheets,
    table,
    xdf,
    xlsx,
)
from daq.formats.text.decoding import LEGACY, Text, open_text
from schemas.errors import UserError

_DAMAGE = (
    *(ValueError, LookupError, TypeError, ArithmeticError, AttributeError, EOFError, StopIteration, SyntaxError),
    *(struct.error, csv.Error, zipfile.BadZipFile, zlib.error),
)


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
def reading(path: Path) -> Iterator[None]:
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


def read_file(path: Path, options: ReadOptions, *, needs_rate: bool = True) -> Contents:
    with reading(path):
        with path.open("rb") as file:
            head = file.read(256)
        if not head.strip():
            raise UserError(f"{path} is empty. Check the export.")
        if head.startswith((b"0       ", b"\xffBIOSEMI")) and head[252:256].strip().isdigit() and b"\n" not in head:
            return edf.read_edf(path)
        if head.startswith(b"ISHNE1.0"):
            return ishne.read_ishne(path)
        if head.startswith(b"XDF:"):
            return xdf.read_xdf(path)
        if head.startswith(b"PK\x03\x04"):
            return xlsx.read_xlsx(path, lambda text: _read_text(text, options, needs_rate))
        if path.suffix == ".hea":
            return physionet.read_record(path)
        text = open_text(path, options.encoding)
        is_binary = text is None or (b"\0" in head and path.suffix.lower() not in (".csv", ".tsv", ".txt"))
        if is_binary and (path.with_suffix(".hea").is_file() or path.suffix in (".atr", ".qrs", ".wqrs")):
            return physionet.read_annotations(path, options.rate)
        if text:
            found = _read_text(text, options, needs_rate)
            has_words = found.log or found.subjects or any(each.notes for each in found.recordings)
            if has_words and text.encoding == LEGACY and not options.encoding:
                found.warnings.append(f"{path} was read as Windows-1252. If letters look wrong, give --encoding.")
            return found
        if acqknowledge.is_acqknowledge(head):
            return acqknowledge.read_acqknowledge(path)
    raise UserError(f"{path} is in no format that hyperdaq reads. Export it as EDF, CSV or xlsx.")


def _read_text(text: Text, options: ReadOptions, needs_rate: bool) -> Contents:
    first = next((line.strip().lower() for line in text.head if line.strip()), "")
    if first.startswith("<"):
        return dive_logs.read_xml(text)
    if first.startswith("fsh|"):
        return dive_logs.read_dl7(text)
    if first.startswith("[params]"):
        return intervals.read_hrm(text)
    if first.startswith("# opensignals"):
        return boards.read_opensignals(text)
    if first.startswith("%openbci"):
        return boards.read_openbci(text)
    if first.startswith("interval=\t"):
        return labchart.read_labchart(text)
    if any("imperial units" in line.lower() for line in text.head[:10]):
        return dive_logs.read_shearwater(text, options)
    if bp_module.is_bp_module(text):
        return bp_module.read_bp_module(text)
    return sheets.read_sheet(text) or table.read_table(text, options, needs_rate=needs_rate)
