"""WFDB records, and annotation files alone as beats."""

import re
import shutil
import tempfile
import weakref
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.formats import size_limits
from daq.formats.file_contents import (
    Annotation,
    EvenRun,
    FileContents,
    Recording,
    Start,
    even_signal,
    slices_of,
    uneven_signal,
)
from daq.formats.option_names import YOUR_RATE
from daq.formats.refusals import NeedsOptionError
from daq.formats.text.channel_names import is_something_else
from daq.formats.text.timestamps import parse_stamp
from schemas.errors import UserError
from schemas.operating_system import link_or_copy

BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
_BITS = {"8": 8, "80": 8, "212": 12, "310": 32 / 3, "311": 32 / 3, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32}
_INVALID = {
    "8": None,
    "80": -(2**7),
    "508": -(2**7),
    "212": -(2**11),
    "310": -(2**9),
    "311": -(2**9),
    "24": -(2**23),
    "524": -(2**23),
    "32": -(2**31),
}


class _RecordName:
    """What the library opens. It fails on most ways to write a date, so it gets such a header without its date."""

    def __init__(self, header_path: Path) -> None:
        self._path, lines = header_path.absolute(), header_path.read_text(encoding="latin-1").splitlines()
        at = next(at for at, line in enumerate(lines) if line.strip() and not line.lstrip().startswith("#"))
        if not re.fullmatch(r"([\d:.]+( \d\d?/\d\d?/\d{4})?)?", " ".join(lines[at].split()[4:])):
            folder = tempfile.mkdtemp()
            weakref.finalize(self, shutil.rmtree, folder)  # so it lasts as long as the samples can be read
            self._path, lines[at] = Path(folder, header_path.name), " ".join(lines[at].split()[:4])
            self._path.write_text("\n".join([*lines, ""]), encoding="latin-1")
            for each in set(signal_files(header_path)):
                link_or_copy(each, self._path.with_name(each.name))

    def __str__(self) -> str:
        return str(self._path.with_suffix(""))


def read_record(header_path: Path) -> FileContents:
    import wfdb

    base = _RecordName(header_path)
    header = wfdb.rdheader(str(base))
    if hasattr(header, "segments"):
        return _multi_segment(wfdb.rdrecord(str(base), smooth_frames=False), _start(header_path))
    size_limits.check_channels(header_path, header.n_sig)
    frames = _whole_frames(header_path, header)
    warnings = []
    if frames < (header.sig_len or 0):
        warnings.append(f"{header_path} is cut off: {frames} of its {header.sig_len} samples are whole.")

    @lru_cache(maxsize=1)
    def read_frames(start: int, stop: int) -> Any:
        span = {"sampfrom": start, "sampto": stop} if header.sig_len else {}
        found = wfdb.rdrecord(str(base), physical=False, smooth_frames=False, return_res=32, **span).e_d_signal
        return (
            found
            if span
            else [row[start * per : stop * per] for row, per in zip(found, header.samps_per_frame, strict=True)]
        )

    def read(at: int, start: int, stop: int) -> NDArray[Any]:
        per = header.samps_per_frame[at]
        return np.asarray(read_frames(start // per, -(-stop // per))[at][start % per :][: stop - start])

    signals = []
    for at, (name, unit, gain, per) in enumerate(
        zip(header.sig_name, header.units, header.adc_gain, header.samps_per_frame, strict=True)
    ):
        signal = even_signal(
            name or str(at + 1),
            unit,
            [EvenRun(0, frames * per, 0.0, float(header.fs * per))],
            partial(read, at),
            scale=1 / gain,
            offset=-header.baseline[at] / gain,
            invalid=_INVALID.get(header.fmt[at], -(2**15)),
        )
        signals.append(replace(signal, kind="ecg") if _is_ecg(signal.name, unit) else signal)
    return FileContents("WFDB", [Recording(_start(header_path), signals)], warnings)


def _is_ecg(name: str, unit: str) -> bool:
    return unit.casefold() in ("mv", "uv", "μv") and not is_something_else(name)


def _whole_frames(path: Path, header: Any) -> int:
    frames = header.sig_len or 2**62
    for name in set(header.file_name):
        if not (data := path.with_name(Path(name).name)).is_file():
            raise UserError(f"{path} needs {data}. Put it beside the header, or give an annotation file instead.")
        inside = [at for at, each in enumerate(header.file_name) if each == name]
        if bits := _BITS.get(header.fmt[inside[0]], 0) * sum(header.samps_per_frame[at] for at in inside):
            frames = min(frames, int((data.stat().st_size - (header.byte_offset[inside[0]] or 0)) * 8 / bits))
    if frames < 1:
        raise UserError(f"{path} has no samples. Copy its signal file again.")
    return int(frames)


def _multi_segment(record: Any, start: Start) -> FileContents:
    signals = [
        even_signal(
            name,
            unit or "",
            [EvenRun(0, len(row), 0.0, float(record.fs * per))],
            slices_of(row),
            kind="ecg" if _is_ecg(name, unit or "") else None,
        )
        for name, unit, row, per in zip(
            record.sig_name, record.units, record.e_p_signal, record.samps_per_frame, strict=True
        )
    ]
    return FileContents("WFDB", [Recording(start, signals)])


def _start(header_path: Path) -> Start:
    """The library misreads a date that comes first, or names its month."""
    lines = header_path.read_text(encoding="latin-1").splitlines()
    words = next(line for line in lines if line.strip() and not line.lstrip().startswith("#")).split()[4:6]
    stamp = parse_stamp(" ".join(sorted(words, key=lambda word: ":" in word)), "dmy")
    return stamp.start() if stamp and (stamp.days or stamp.seconds) else None


def ends_as_annotations(path: Path) -> bool:
    """With a word of zero. The beats of a regular rhythm may hold no other, and then pass for text."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 2, 0))
        return file.read() == b"\0\0"


def read_annotations(path: Path, given_hz: float | None) -> FileContents:
    import wfdb

    size_limits.check_size(path, size_limits.SMALL_FILE_BYTES)
    base = str(path.absolute().with_suffix(""))
    found = wfdb.rdann(base, path.suffix[1:])
    if not (rate_hz := found.fs or given_hz):
        raise NeedsOptionError(
            f"{path} does not give its sampling rate.",
            "Or give --rate HZ.",
            {"rate": [YOUR_RATE]},
            "Put its .hea file beside it.",
        )
    time_s, is_beat = (found.sample / rate_hz, np.array([symbol in BEAT_SYMBOLS for symbol in found.symbol], bool))
    beat_s, signals = np.unique(time_s[is_beat]), []
    if len(beat_s) > 1:
        signal = uneven_signal("RR", "ms", beat_s[1:], np.diff(beat_s) * 1000, "rr")
        signals.append(replace(signal, span_s=(0.0, signal.span_s[1])))
    said = zip(time_s.tolist(), found.aux_note, is_beat, strict=True)
    notes = [Annotation(when_s, text.strip("\0 ")) for when_s, text, beat in said if text.strip("\0 ") and not beat]
    start = _start(path.with_suffix(".hea")) if path.with_suffix(".hea").is_file() else None
    takes = frozenset({"rate"} if rate_hz == given_hz else ())
    return FileContents("WFDB annotations", [Recording(start, signals, notes)], takes=takes)


def signal_files(header_path: Path) -> list[Path]:
    """Those that the header names, and for a record of several segments, those that their headers name."""
    lines = header_path.read_text(encoding="latin-1").splitlines()
    record, *named = (line.split()[0] for line in lines if line.strip() and not line.lstrip().startswith("#"))
    paths = [header_path.parent / (f"{name}.hea" if "/" in record else name) for name in dict.fromkeys(named)]
    found = [path for path in paths if path.is_file() and path != header_path]
    return found + [each for path in found if "/" in record for each in signal_files(path)]
