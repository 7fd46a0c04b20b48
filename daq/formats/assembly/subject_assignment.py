"""Whose signal is whose, where the user has not said."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from daq.formats.assembly.measurement_owners import with_measurements
from daq.formats.assembly.track_blocks import AlignedSignal
from daq.formats.read_options import ReadOptions, stem_of
from daq.formats.refusals import NeedsOptionError
from daq.formats.signal_shapes import first_values
from daq.formats.text.channel_names import folded
from schemas.units import HEART, SUBJECT_KINDS, VITAL_KINDS


def folders_apart(paths: Sequence[Path]) -> dict[Path, str]:
    """For files that share their name with another, the part of the folder that differs."""
    found = {}
    for path in paths:
        own = path.absolute().parent.parts
        others = {each.absolute().parent.parts for each in paths if stem_of(each) == stem_of(path)} - {own}
        if others:
            found[path] = "-".join(part for part in own if any(part not in each for each in others)) or own[-1]
    return found


def assign_subjects(
    parts: Sequence[AlignedSignal], options: ReadOptions, named_in_sheets: Sequence[str], warn: Callable[[str], None]
) -> list[str]:
    """Each part's subject; empty for the chamber's.

    Files whose ECG or intervals run at the same time are different subjects, named after the files.
    Where there are only vital signs, one kind of them stands in for the heart.
    """
    kinds = {part.interpretation.kind for part in parts}.intersection(SUBJECT_KINDS)
    leading = kinds.difference(VITAL_KINDS) or set(sorted(kinds)[:1])
    folders = folders_apart(list({part.aligned.path: None for part in parts}))
    stated = {_stated(part, parts) for part in parts if part.interpretation.kind in leading} - {""}
    one_stated = len(stated) == 1 and bool(options.subject or len(set(filter(None, named_in_sheets))) == 1)
    given = [
        getattr(options.for_channel(part.aligned.path, part.signal.name), "subject", None)
        or (_stated(part, parts) if part.interpretation.kind in leading and not one_stated else "")
        for part in parts
    ]
    open_parts = [
        part for part, name in zip(parts, given, strict=True) if not name and part.interpretation.kind in leading
    ]

    def file_of(part: AlignedSignal) -> str:
        return folders.get(part.aligned.path) or stem_of(part.aligned.path)

    hearts = [part for part in open_parts if part.interpretation.kind in (*HEART, *VITAL_KINDS)]
    files = list(dict.fromkeys(map(file_of, hearts or open_parts)))
    several = not options.subject and any(file_of(a) != file_of(b) and a.overlaps(b) for a in hearts for b in hearts)
    known = {folded(name): name for name in reversed((*given, *named_in_sheets)) if name}
    if stated and hearts and not one_stated and not options.subject:
        several = True
    only = options.subject or (next(iter(known.values())) if len(known) == 1 else files[0] if files else "")

    def owner(part: AlignedSignal) -> str:
        if part.interpretation.kind not in leading:
            return ""
        if several and file_of(part) not in files:
            cure = f"{stem_of(part.aligned.path)}/{part.signal.name}:subject={files[0]}"
            advice = f"Say whose {part.aligned.path} is, as in --channel '{cure}'."
            raise NeedsOptionError("There are several subjects.", advice, {"channel": [cure]})
        return known.get(folded(file_of(part)), file_of(part)) if several else only

    owners = [name or owner(part) for part, name in zip(parts, given, strict=True)]
    return with_measurements(parts, owners, stated if one_stated else set(), warn)


def _stated(part: AlignedSignal, parts: Sequence[AlignedSignal]) -> str:
    """Lists of intervals side by side that run differently are different hearts, named after their columns."""
    lists = [each for each in parts if each.aligned is part.aligned and each.interpretation.kind == "rr"]
    if part.signal.subject or part.interpretation.kind != "rr" or len(lists) < 2 or _alike(*lists[:2]):
        return part.signal.subject
    rest = re.sub(r"(?i)^(rri?|ibi|nn)\b[\W_]*|^(rri?|ibi|nn)_|[\W_]+(rri?|ibi|nn)$", "", part.signal.name)
    unique = sum(each.signal.name == part.signal.name for each in lists) == 1
    return (
        rest if rest and unique else f"{stem_of(part.aligned.path)}-{[each is part for each in lists].index(True) + 1}"
    )


def _alike(one: AlignedSignal, other: AlignedSignal) -> bool:
    """As raw and corrected intervals are."""
    first, second = (first_values(each.signal)[:20] for each in (one, other))
    size = min(len(first), len(second))
    return bool(np.median(np.abs(first[:size] - second[:size])) < 0.005 * np.median(first))
