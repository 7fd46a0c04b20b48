"""One individual, over all its sessions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from daq.records.allocation import drawn_before
from daq.records.history import History
from schemas.setup_changes import GroupsAllocated
from schemas.studies import name_key


@dataclass(frozen=True)
class Membership:
    group: str
    drawn: bool
    """At random, and not given by hand."""
    hidden: bool
    """One of the animal's sessions in that study is blinded."""


@dataclass(frozen=True)
class Animal:
    histories: Sequence[History]
    """Oldest first, with the groups even where they are blinded."""

    @property
    def id(self) -> str:
        return self.histories[-1].subject

    def detail(self, name: str) -> str:
        """As it was last given."""
        return next(filter(None, (getattr(each.setup.details, name) for each in reversed(self.histories))), "")

    @property
    def last_of_life(self) -> History | None:
        """The session in which its death is logged."""
        return next((each for each in self.histories if each.death), None)

    def in_study(self, study: str) -> list[History]:
        return [each for each in self.histories if name_key(each.session.details.study) == name_key(study)]

    def is_hidden(self, study: str) -> bool:
        return any(each.session.blinded for each in self.in_study(study))

    def membership(self, study: str) -> Membership | None:
        """The group that it last had in that study."""
        group = next(filter(None, (each.setup.details.group for each in reversed(self.in_study(study)))), "")
        return Membership(group, group in self.draws(study), self.is_hidden(study)) if group else None

    def draws(self, study: str) -> list[str]:
        """The groups that were drawn for it in that study, whatever it has now."""
        entries = ((each.subject, drawn_before(each.log.entries).get(each.subject)) for each in self.in_study(study))
        return [each.change.groups[name] for name, each in entries if each and isinstance(each.change, GroupsAllocated)]


def animals_of(histories: Iterable[History]) -> dict[str, Animal]:
    """By `name_key`. Sessions with no date come first, in the order given."""
    found: dict[str, list[History]] = {}
    for history in sorted(histories, key=lambda each: each.session.start_ns if each.session.is_dated else 0):
        found.setdefault(name_key(history.subject), []).append(history)
    return {key: Animal(own) for key, own in found.items()}
