"""Reads a session's files, passing over no option: it overrules the files, or a note says that it did nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from daq.formats.detection.file_format import explain_read_errors, locate, read_file
from daq.formats.file_contents import Annotation, EvenRun, FileContents, Recording, Signal, even_signal, slices_of
from daq.formats.option_names import named
from daq.formats.read_options import EVERY_FILE, SAME_RATE, ReadOptions, file_names
from daq.formats.refusals import unused
from daq.formats.text.channel_names import kind_of
from daq.formats.text.sample_spacing import WAVEFORM_HZ
from schemas.channels import Block
from schemas.errors import UserError, suggest


def read_files(paths: Sequence[Path], options: ReadOptions, *, needs_rate: bool = True) -> dict[Path, FileContents]:
    _check_named_files(paths, options)
    files = {path: read_file(path, options, needs_rate=needs_rate) for path in dict.fromkeys(map(locate, paths))}
    sampled = [path for path, each in files.items() if _sampled(each)]
    rates_hz = {path: hz for path in files if (hz := options.for_file(path).file_rate.get(EVERY_FILE))}
    notes = list(_unheeded(files, options))
    if options.rate and not any(_has_rate(each, options.rate) for each in files.values()):
        waveforms = [path for path in sampled if any(each.rate_hz >= WAVEFORM_HZ for each in _sampled(files[path]))]
        meant = waveforms or (sampled if len(files) == 1 else [])
        rates_hz = dict.fromkeys(meant, options.rate) | rates_hz
        notes += [] if meant else [unused("rate", ", since no file has a signal that needs it.")]
    for path, rate_hz in rates_hz.items():
        if path in sampled and not _has_rate(files[path], rate_hz):
            with explain_read_errors(path):
                files[path] = _at_rate(path, files[path], rate_hz)
        elif not _has_rate(files[path], rate_hz):
            notes.append(unused("rate", f" for {path}, which has no sampled signal."))
    for first in list(files)[:1]:
        files[first] = replace(files[first], warnings=[*files[first].warnings, *notes])
    return files


def _flag(option: str) -> str:
    return option.removeprefix("file_").replace("_", "-")


def _check_named_files(paths: Sequence[Path], options: ReadOptions) -> None:
    known = {name for path in paths for name in file_names(path)} | {EVERY_FILE}
    for option, said in options.by_file().items():
        for name in said.keys() - known:
            cure = suggest(name, [path.name for path in paths])
            raise UserError(f"{named(_flag(option))} names '{name}', which is none of the files. {cure}")


def _unheeded(files: dict[Path, FileContents], options: ReadOptions) -> Iterator[str]:
    given = {option: set(said) for option, said in options.by_file().items() if option != "file_rate"}
    given |= {option: {EVERY_FILE} for option in ("decimal", "encoding") if getattr(options, option)}
    for option, names in given.items():
        for name in names:
            meant = [each for path, each in files.items() if name == EVERY_FILE or name in file_names(path)]
            if meant and not any(option in each.takes for each in meant):
                yield unused(_flag(option), f": it does not apply to {meant[0].format}.")
    if options.recording and options.recording > 1 and all(len(each.recordings) < 2 for each in files.values()):
        raise UserError(f"No file has a recording {options.recording}: each has only one. Leave that option out.")


def _sampled(contents: FileContents) -> list[Signal]:
    return [each for recording in contents.recordings for each in recording.signals if each.kind != "rr"]


def _has_rate(contents: FileContents, rate_hz: float) -> bool:
    return "rate" in contents.takes or any(abs(each.rate_hz / rate_hz - 1) < SAME_RATE for each in _sampled(contents))


def _at_rate(path: Path, contents: FileContents, rate_hz: float) -> FileContents:
    """The ECG, or else the fastest signal, gets that rate. All the file's times stretch with it."""
    own_hz = max((each.kind or kind_of(each.name)) == "ecg" and each.rate_hz for each in _sampled(contents))
    own_hz = own_hz or max(each.rate_hz for each in _sampled(contents))
    recordings = [_stretched(each, own_hz / rate_hz, rate_hz) for each in contents.recordings]
    said = f"{own_hz:.6g} Hz" if own_hz else "uneven times"
    note = f"{path} gives {said}, but {named('rate', f'{rate_hz:g}')} is used."
    return replace(contents, recordings=recordings, warnings=[*contents.warnings, note])


def _stretched(recording: Recording, factor: float, rate_hz: float) -> Recording:
    """A factor of 0 spaces uneven samples evenly."""

    def stretched_block(block: Block) -> Block:
        offsets_ns = None if block.offsets_ns is None else np.rint(block.offsets_ns * factor).astype(np.int64)
        return replace(
            block, origin_ns=round(block.origin_ns * factor), rate_hz=block.rate_hz / factor, offsets_ns=offsets_ns
        )

    def stretched(signal: Signal) -> Signal:
        if factor:
            span_s = (signal.span_s[0] * factor, signal.span_s[1] * factor)
            blocks = lambda: map(stretched_block, signal.blocks())  # noqa: E731
            return replace(signal, rate_hz=signal.rate_hz / factor, span_s=span_s, blocks=blocks)
        values = np.concatenate([[], *(block.values() for block in signal.blocks())])
        even = even_signal(signal.name, signal.unit, [EvenRun(0, len(values), 0.0, rate_hz)], slices_of(values))
        return replace(even, kind=signal.kind, subject=signal.subject)

    times = factor or 1
    return replace(
        recording,
        signals=[each if each.kind == "rr" else stretched(each) for each in recording.signals],
        notes=[
            Annotation(each.time_s * times, each.text, each.end_s and each.end_s * times) for each in recording.notes
        ],
        assumes_seconds=False,
    )
