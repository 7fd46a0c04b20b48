"""Random allocation to groups, and what the log shows of the groups while a session is blinded."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from hashlib import sha256

from schemas.entries import Entry
from schemas.sessions import Session
from schemas.setup_changes import ALLOCATED, DETAILS, KEPT

HIDDEN = "Hidden until the unblinding"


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


def groups_text(groups: Mapping[str, str]) -> str:
    return "; ".join(f"{subject}: {group or 'no group'}" for subject, group in groups.items())


def groups_as_shown(entry: Entry, session: Session) -> Entry:
    if entry.kind == ALLOCATED and (kept := entry.values.get(KEPT)):
        if session.blinded:
            return replace(entry, text=HIDDEN)
        return replace(entry, text=groups_text(kept["groups"]), values=entry.values | {"seed": kept["seed"]})
    hides = session.blinded and entry.kind == DETAILS and "group" in entry.values.get(KEPT, ())
    return replace(entry, text=HIDDEN) if hides else entry
