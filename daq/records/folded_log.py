"""A log with its corrections applied and its entries indexed, which takes in new entries without starting again."""

from bisect import bisect_left, insort
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import Any, Self

from daq.records.corrections import in_force, originals
from schemas.entries import Entry
from schemas.log_kinds import PHOTO
from schemas.sessions import Session
from schemas.setup_changes import DevicesSwapped

Key = Callable[[Entry, Session], Hashable]
"""What an entry is filed under, or None to leave it out. It must be a module's function, since it names its index."""
Index = dict[Any, list[Entry]]
Order = Callable[[Entry], Any]
AS_HAPPENED: Order = attrgetter("time_ns", "number")
AS_ENTERED: Order = attrgetter("number")


def names(entry: Entry, subject: str) -> bool:
    """Whether it is about that subject, or about everybody."""
    is_other = isinstance(entry.change, DevicesSwapped) and entry.change.other == subject
    return entry.subject in ("", subject) or is_other


@dataclass(frozen=True)
class FoldedLog:
    """Each part is worked out when it is first asked for. Threads share them, so nobody may change one."""

    session: Session
    """With the changes of set-up that these entries make."""
    entries: Sequence[Entry]
    """In the order that they were entered, corrections included."""
    _indexes: dict[tuple[Key, str | None, Order], Index] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    @cached_property
    def by_number(self) -> dict[int, Entry]:
        return _by_number(self.entries)

    @cached_property
    def originals(self) -> dict[int, int]:
        return originals(self.entries)

    @cached_property
    def latest_ns(self) -> int | None:
        """The time of the last thing that any entry tells of."""
        return max((each.time_ns for each in self.entries), default=None)

    @cached_property
    def standing(self) -> dict[int, Entry]:
        """Those in force, by number."""
        return _by_number(in_force(self.entries))

    @cached_property
    def in_force(self) -> list[Entry]:
        """In the order that things happened."""
        return sorted(self.standing.values(), key=AS_HAPPENED)

    @cached_property
    def linked(self) -> list[Entry]:
        """Corrections and photos, and the entries that they refer to. No other entry bears on what is in force."""
        return self._numbered(self._links)

    @cached_property
    def _links(self) -> frozenset[int]:
        return frozenset(_links_of(self.entries))

    def _numbered(self, numbers: Iterable[int]) -> list[Entry]:
        return [self.by_number[number] for number in sorted(self.by_number.keys() & numbers)]

    def index(self, key: Key, subject: str | None = None, order: Order = AS_HAPPENED) -> Index:
        """The entries in force by `key`: all of them, or those that name `subject`."""
        if (index := self._indexes.get((key, subject, order))) is None:
            index = {}
            for filed_under, entry in self._filed(sorted(self.standing.values(), key=order), key, subject):
                index.setdefault(filed_under, []).append(entry)
            self._indexes[key, subject, order] = index
        return index

    def _filed(self, entries: Iterable[Entry], key: Key, subject: str | None) -> Iterator[tuple[Hashable, Entry]]:
        for entry in entries:
            if (subject is None or names(entry, subject)) and (filed_under := key(entry, self.session)) is not None:
                yield filed_under, entry

    def extended(self, new: Sequence[Entry]) -> Self:
        """The log after these entries too, with the same set-up. Only what they touch is worked out again."""
        after = replace(self, entries=[*self.entries, *new])
        known = vars(after)  # where `cached_property` looks first
        known["by_number"] = self.by_number | _by_number(new)
        known["originals"] = originals(new, self.originals)
        known["latest_ns"] = max(
            [each.time_ns for each in new] + ([] if self.latest_ns is None else [self.latest_ns]), default=None
        )
        added = set(_links_of(new))
        known["_links"] = links = self._links | added if added else self._links
        touched = {each.number for each in new}
        if not links.isdisjoint(touched):
            touched |= links
        now = _by_number(in_force(after._numbered(touched)))
        moved = [number for number in touched if now.get(number) is not self.standing.get(number)]
        left = [self.standing[number] for number in moved if number in self.standing]
        joined = [now[number] for number in moved if number in now]
        known["standing"] = standing = self.standing.copy()
        for entry in left:
            del standing[entry.number]
        standing |= _by_number(joined)
        for (key, subject, order), index in self._indexes.copy().items():
            refiled = _refiled(index, self._filed(left, key, subject), self._filed(joined, key, subject), order)
            after._indexes[key, subject, order] = refiled
        return after


def _by_number(entries: Iterable[Entry]) -> dict[int, Entry]:
    return {entry.number: entry for entry in entries}


def _links_of(entries: Iterable[Entry]) -> Iterator[int]:
    for entry in entries:
        if entry.corrects is not None:
            yield from (entry.number, entry.corrects)
        if entry.kind == PHOTO:
            yield from (entry.number, entry.values.get("entry", 0))


def _refiled(
    index: Index, left: Iterable[tuple[Hashable, Entry]], joined: Iterable[tuple[Hashable, Entry]], order: Order
) -> Index:
    """A copy, which shares each list that has not changed."""
    changed: Index = {}

    def own_list(filed_under: Hashable) -> list[Entry]:
        if filed_under not in changed:
            changed[filed_under] = list(index.get(filed_under, ()))
        return changed[filed_under]

    for filed_under, entry in left:
        entries = own_list(filed_under)
        del entries[bisect_left(entries, order(entry), key=order)]
    for filed_under, entry in joined:
        insort(own_list(filed_under), entry, key=order)
    return {filed_under: entries for filed_under, entries in (index | changed).items() if entries}
