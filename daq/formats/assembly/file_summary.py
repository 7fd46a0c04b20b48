"""One line for each file: what it was taken for, and what of it was left out."""

from collections.abc import Sequence
from pathlib import Path

from daq.formats.assembly.track_blocks import AlignedSignal
from daq.formats.file_contents import FileContents
from daq.formats.text.channel_names import id_key
from schemas.display_text import clock_text
from schemas.units import NS

MOST_NAMED = 12
_WORDS = {
    "ecg": "ECG",
    "rr": "intervals",
    "cuff_oscillation": "cuff oscillation",
    "co2": "CO₂",
    "spo2": "SpO₂",
    "other": "channel",
}


def summarise_file(
    path: Path, contents: FileContents, signals: Sequence[tuple[str, AlignedSignal]], subjects: Sequence[str]
) -> str:
    """`signals` are the file's signals, each with its subject. `subjects` are the session's, by `id_key`."""
    said, left_out = [], list(contents.left_out)
    if signals:
        length_s = (max(part.span_ns[1] for _, part in signals) - min(part.span_ns[0] for _, part in signals)) / NS
        used = (_signal(owner, part) for owner, part in signals if owner or part.interpretation.kind != "other")
        said += [f"{clock_text(length_s)} long", *_shortened(list(dict.fromkeys(used)))]
    if others := list(
        dict.fromkeys(
            f"'{part.signal.name}'" for owner, part in signals if not owner and part.interpretation.kind == "other"
        )
    ):
        said.append(f"kept, but in no table: {', '.join(_shortened(others))}")
    if any(part.aligned.recording.assumes_seconds for _, part in signals):
        said.append("times taken as seconds")
    taken = {id(part.aligned.recording) for _, part in signals}
    if notes := sum(len(each.notes) for each in contents.recordings if id(each) in taken):
        said.append(f"{notes} notes")
    if contents.log:
        said.append(f"{len(contents.log)} log entries")
    if contents.subjects:
        ids = [row.cells["subject"] for row in contents.subjects]
        said.append(f"{len(ids)} subjects listed")
        left_out += [f"{each}, who has no signal" for each in ids if id_key(each) not in subjects]
    if unused := [each for each in contents.recordings if id(each) not in taken and each.signals]:
        left_out.append(
            "its depths as a profile"
            if unused[0].spare
            else f"{len(unused)} of its {len(contents.recordings)} recordings"
        )
    summary = f"{path}: {contents.format}, {'; '.join(said) or 'empty'}."
    if left_out:
        summary += f" Left out: {', '.join(_shortened(left_out))}."
    return summary


def _signal(owner: str, part: AlignedSignal) -> str:
    kind, signal = part.interpretation.kind, part.signal
    rate = f" at {signal.rate_hz:.6g} Hz" if signal.rate_hz else ""
    whose = f" of {owner}" if owner else ""
    return f"{_WORDS.get(kind, kind.replace('_', ' '))} '{signal.name}'{rate}{whose}"


def _shortened(names: list[str]) -> list[str]:
    if len(names) <= MOST_NAMED:
        return names
    return [*names[:MOST_NAMED], f"and {len(names) - MOST_NAMED} more"]
