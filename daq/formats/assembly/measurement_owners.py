"""Whose vital signs and other measurements are whose, once the subjects are known."""

from collections.abc import Callable, Sequence

from daq.formats.assembly.track_blocks import AlignedSignal
from daq.formats.option_names import named_channel
from daq.formats.read_options import stem_of
from daq.formats.text.channel_names import id_key, subject_in
from schemas.units import CHAMBER_KINDS, SUBJECT_KINDS, VITAL_KINDS


def with_measurements(
    parts: Sequence[AlignedSignal], owners: Sequence[str], renamed: set[str], warn: Callable[[str], None]
) -> list[str]:
    """`owners` with the open measurements filled in. `renamed` are the files' names for a subject that has another."""
    found = list(owners)
    for at, part in enumerate(parts):
        is_vital = part.interpretation.kind in VITAL_KINDS
        if found[at] or not any(owners) or not (is_vital or part.interpretation.is_measurement):
            continue
        name = part.signal.subject or subject_in(part.signal.name)
        subjects = list(dict.fromkeys(filter(None, found)))
        if name and name not in renamed:
            possible = _called(name, subjects) or [name] * bool(is_vital or part.signal.subject)
        else:
            beside = [pair for pair in zip(parts, owners, strict=True) if pair[0].aligned.path == part.aligned.path]
            possible = list(
                {owner: None for each, owner in beside if each.interpretation.kind in SUBJECT_KINDS and owner}
            )
            if not (possible or is_vital) and any(each.interpretation.kind in CHAMBER_KINDS for each, _ in beside):
                continue
            possible = possible or _by_file_name(stem_of(part.aligned.path), subjects)
        if len(possible) == 1:
            found[at] = possible[0]
        else:
            cure = named_channel(f"{stem_of(part.aligned.path)}/{part.signal.name}:subject={(possible or subjects)[0]}")
            warn(f"{part.aligned.path}: '{part.signal.name}' is in no table until you say whose it is, as in {cure}.")
    return found


def _called(name: str, subjects: list[str]) -> list[str]:
    same = [each for each in subjects if id_key(each) == id_key(name)]
    return same or [each for each in subjects if id_key(subject_in(each) or each) == id_key(subject_in(name) or name)]


def _by_file_name(stem: str, subjects: list[str]) -> list[str]:
    """A file that is named after one animal is not another's."""
    is_anothers = subject_in(stem) and any(map(subject_in, subjects))
    return _called(stem, subjects) or ([] if is_anothers else subjects)
