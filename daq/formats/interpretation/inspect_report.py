"""What a file holds, and how it will be read."""

from pathlib import Path
from typing import TypedDict

from daq.formats.detection.file_format import explain_read_errors, locate
from daq.formats.detection.heeded_options import read_files
from daq.formats.file_contents import Recording, Signal
from daq.formats.interpretation.channel_kinds import Interpretation, extremes, interpret
from daq.formats.read_options import ReadOptions
from schemas.units import Kind


class ChannelReport(TypedDict):
    name: str
    kind: Kind
    unit: str
    rate_hz: float | None
    samples: int
    min: float | None
    max: float | None


class RecordingReport(TypedDict):
    start: str | None
    duration_s: float
    channels: list[ChannelReport]
    notes: int


class FileReport(TypedDict):
    """What `inspect --json` prints."""

    format: str
    recordings: list[RecordingReport]
    log_entries: int
    subjects: int
    left_out: list[str]
    warnings: list[str]


def inspect_file(path: Path, options: ReadOptions) -> FileReport:
    path = locate(path)
    (contents,) = read_files([path], options, needs_rate=False).values()
    recordings, interpretations = [], []
    with explain_read_errors(path):
        for recording in contents.recordings:
            own = [interpret(path, recording, signal, options) for signal in recording.signals]
            recordings.append(_recording(recording, own))
            interpretations += own
    warnings = [
        str(interpretation.ambiguity or interpretation.remark)
        for interpretation in interpretations
        if interpretation.ambiguity or interpretation.remark
    ]
    if interpretations and not warnings and all(interpretation.kind == "other" for interpretation in interpretations):
        warnings.append(f"No channel of {path} says what it is. Name one with --ecg NAME or --channel NAME:kind=KIND.")
    return {
        "format": contents.format,
        "recordings": recordings,
        "log_entries": len(contents.log),
        "subjects": len(contents.subjects),
        "left_out": contents.left_out,
        "warnings": list(dict.fromkeys([*contents.warnings, *warnings])),
    }


def _recording(recording: Recording, interpretations: list[Interpretation]) -> RecordingReport:
    return {
        "start": recording.start.isoformat() if recording.start else None,
        "duration_s": max((signal.span_s[1] for signal in recording.signals), default=0),
        "channels": [_channel(*pair) for pair in zip(recording.signals, interpretations, strict=True)],
        "notes": len(recording.notes),
    }


def _channel(signal: Signal, interpretation: Interpretation) -> ChannelReport:
    ends = [end * interpretation.gain + interpretation.shift for end in extremes(signal) or ()]
    return {
        "name": signal.name,
        "kind": interpretation.kind,
        "unit": interpretation.unit,
        "rate_hz": signal.rate_hz or None,
        "samples": signal.samples,
        "min": min(ends, default=None),
        "max": max(ends, default=None),
    }
