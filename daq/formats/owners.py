"""Whose signal is whose, where the user has not said."""

from collections.abc import Sequence

from daq.formats.options import ReadOptions
from daq.formats.pieces import Part
from schemas.errors import UserError
from schemas.units import NS, SUBJECT_KINDS


def assign_subjects(parts: Sequence[Part], options: ReadOptions, named_in_sheets: Sequence[str]) -> list[str]:
    """Each part's subject; empty for the chamber's.

    Files whose ECG or intervals run at the same time are different subjects, named after the files.
    """
    given = [getattr(options.for_channel(part.placed.path, part.signal.name), "subject", None) for part in parts]
    open_parts = [
        part for part, name in zip(parts, given, strict=True) if not name and part.meaning.kind in SUBJECT_KINDS
    ]
    hearts = [part for part in open_parts if part.meaning.kind in ("ecg", "rr")]
    stems = list(dict.fromkeys(part.placed.path.stem for part in hearts or open_parts))
    several = not options.subject and any(_at_once(one, other) for one in hearts for other in hearts)
    known = {name.casefold(): name for name in reversed((*given, *named_in_sheets)) if name}
    only = options.subject or (next(iter(known.values())) if len(known) == 1 else stems[0] if stems else "")

    def owner(part: Part) -> str:
        stem = part.placed.path.stem
        if part.meaning.kind not in SUBJECT_KINDS:
            return ""
        if several and stem not in stems:
            cure = f"--channel '{stem}/{part.signal.name}:subject={stems[0]}'"
            raise UserError(f"There are several subjects. Say whose {part.placed.path} is, as in {cure}.")
        return known.get(stem.casefold(), stem) if several else only

    return [name or owner(part) for part, name in zip(parts, given, strict=True)]


def _at_once(one: Part, other: Part) -> bool:
    overlap_ns = min(one.span_ns[1], other.span_ns[1]) - max(one.span_ns[0], other.span_ns[0])
    return one.placed.path.stem != other.placed.path.stem and overlap_ns > NS
