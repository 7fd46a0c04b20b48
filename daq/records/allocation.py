"""Random allocation to groups."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from hashlib import sha256

from schemas.entries import Entry
from schemas.setup_changes import GroupsAllocated
from schemas.studies import StudyDesign


def allocate(subjects: Iterable[str], groups: Sequence[str], seed: int, earlier: Iterable[str] = ()) -> dict[str, str]:
    """In random order, each subject joins the smallest group. `earlier` has the group of each that has one already.

    The order, and ties between groups, go by SHA-256 of the seed and the name, so that anyone can check the result.
    """

    def lot(*names: str) -> bytes:
        return sha256(":".join((str(seed), *names)).encode()).digest()

    sizes, allocated = Counter(earlier), {}
    for subject in sorted(subjects, key=lot):
        allocated[subject] = min((sizes[group], lot(subject, group), group) for group in groups)[2]
        sizes[allocated[subject]] += 1
    return dict(sorted(allocated.items()))


def group_at(design: StudyDesign, stratum: str, place: int) -> str:
    """In a study's list, from 1. Each block holds the groups in turn, shuffled by SHA-256 so that anyone can check."""
    block, within = divmod(place - 1, design.block)
    slots = sorted(
        range(design.block), key=lambda slot: sha256(f"{design.seed}:{stratum}:{block}:{slot}".encode()).digest()
    )
    return design.groups[slots[within] % len(design.groups)]


def groups_text(groups: Mapping[str, str]) -> str:
    return "; ".join(f"{subject}: {group or 'no group'}" for subject, group in groups.items())


def drawn_before(entries: Iterable[Entry]) -> dict[str, Entry]:
    """By subject, the entry that last allocated it."""
    return {name: each for each in entries if isinstance(each.change, GroupsAllocated) for name in each.change.groups}
