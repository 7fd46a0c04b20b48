"""What the log says once its corrections and withdrawals are applied."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from schemas.entries import Entry
from schemas.log_kinds import PHOTO


def in_force(entries: Iterable[Entry]) -> list[Entry]:
    """In the order that things happened. A photo is about whichever subject its entry is about."""
    entries = list(entries)
    replaced = replaced_by(entries)
    standing = [entry for entry in entries if entry.number not in replaced and not entry.withdraws]
    if replaced and any(entry.kind == PHOTO for entry in standing):
        standing = _photos_with_their_entries(standing, entries)
    return sorted(standing, key=lambda entry: (entry.time_ns, entry.number))


def replaced_by(entries: list[Entry]) -> dict[int, Entry]:
    """By the number of each entry that no longer counts, the one that corrected or withdrew it."""
    replaced: dict[int, Entry] = {}
    for entry in reversed(entries):
        is_undone = entry.number in replaced and replaced[entry.number].restores
        if entry.corrects is not None and not is_undone:
            replaced[entry.corrects] = entry
    return replaced


def originals(entries: Iterable[Entry], earlier: Mapping[int, int] = {}) -> dict[int, int]:
    """By number, that of the first entry about the same thing. An entry that corrects none is its own."""
    first = dict(earlier)
    for entry in entries:
        first[entry.number] = entry.number if entry.corrects is None else first.get(entry.corrects, entry.corrects)
    return first


def _photos_with_their_entries(standing: list[Entry], entries: list[Entry]) -> list[Entry]:
    first = originals(entries)
    subjects = {first[entry.number]: entry.subject for entry in standing}
    last_changed = {original: number for number, original in first.items()}

    def followed(photo: Entry) -> Entry:
        original = first.get(photo.values.get("entry", 0), 0)
        has_moved = subjects.get(original) and last_changed[original] > photo.number
        return replace(photo, subject=subjects[original]) if has_moved else photo

    return [followed(entry) if entry.kind == PHOTO else entry for entry in standing]
