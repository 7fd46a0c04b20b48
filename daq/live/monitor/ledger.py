"""One session's alerts and what people did about them, as its journal can give them back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from schemas.journal import JournalLine
from schemas.results import Alert
from schemas.sessions import Session


@dataclass(frozen=True)
class Trouble:
    """Something wrong with the recording."""

    kind: str
    detail: str
    subject: str = ""
    grade: int = 0
    """One whose grade rises is raised again."""


@dataclass(frozen=True)
class Posted:
    id: str
    key: str
    """Names it in the journal."""
    alert: Alert
    session_id: str
    grade: int = 0

    @property
    def receipt(self) -> str:
        """Names its delivery. A technical alarm can come many times under one key."""
        return f"{self.key}#{self.id}" if self.id.startswith("t") else self.key


class Ledger:
    def __init__(self, session: Session | None) -> None:
        self.session, self.id = session, session.id if session else ""
        self.latched: dict[str, Posted] = {}
        self.technical: dict[str, Posted] = {}
        self.acknowledged: dict[str, dict[str, Any]] = {}
        self.stored: set[str] = set()
        """The keys of those that the analysis has stored. The other latched ones are the daemon's own."""
        self._raised = self._announced = 0

    def restore(self, journal: Sequence[JournalLine], alerts: Sequence[tuple[str, Alert]]) -> list[Posted]:
        """Returns those that were never delivered nor acknowledged."""
        unsent: list[Posted] = []
        self.take(alerts)
        for line in journal:
            if line.kind == "raised":
                trouble = Trouble(line.data["kind"], line.text, line.data["subject"], line.data.get("grade", 0))
                unsent.append(self.post(line.key, trouble, line.time_ns))
            elif line.kind == "cleared":
                self.clear(line.key)
            elif line.kind == "announced":
                self.latch(line.key, Alert(**line.data))
            elif line.kind == "acknowledged":
                self.acknowledge(line.key, line.data["by"], line.time_ns)
            if line.kind in ("delivered", "acknowledged"):
                unsent = [each for each in unsent if line.key not in (each.key, each.receipt)]
        delivered = {line.key for line in journal if line.kind == "delivered"}
        return [each for each in self.waiting() if each.key not in delivered] + unsent

    def take(self, alerts: Sequence[tuple[str, Alert]]) -> list[Posted]:
        """`alerts` are all of the live run's, in order. Returns those that are news."""
        new = []
        for number, (key, alert) in enumerate(alerts, 1):
            if (known := self.latched.get(key)) is None:
                taken = [int(each.id) for each in self.latched.values() if each.id.isdigit()]
                new.append(Posted(str(max(taken) + 1 if number in taken else number), key, alert, self.id))
                self.latched[key] = new[-1]
            elif key not in self.stored or alert.ended_s is not None:  # a slower worker's list must not reopen it
                self.latched[key] = replace(known, alert=alert)
            self.stored.add(key)
        return new

    def supersede(self, alerts: Sequence[tuple[str, Alert]], time_ns: int) -> None:
        """A new run starts with `alerts`. Any other is over, unless that run finds it again."""
        for key in self.stored - {key for key, _ in alerts}:
            posted = self.latched[key]
            self.latched[key] = replace(
                posted, alert=replace(posted.alert, ended_s=posted.alert.ended_s or self.seconds(time_ns))
            )
        self.stored = set()

    def latch(self, key: str, alert: Alert) -> Posted | None:
        """One of the daemon's own, if it is news. The analysis has the last word on one that it has stored."""
        if (known := self.latched.get(key)) is None:
            self._announced += 1
            self.latched[key] = Posted(f"{'n' if self.session else 'i'}{self._announced}", key, alert, self.id)
            return self.latched[key]
        if key not in self.stored:
            self.latched[key] = replace(known, alert=alert)
        return None

    def post(self, key: str, trouble: Trouble, time_ns: int) -> Posted:
        self.clear(key)
        self._raised += 1
        alert = Alert(trouble.subject, trouble.kind, "technical", self.seconds(time_ns), trouble.detail)
        self.technical[key] = Posted(f"t{self._raised}", key, alert, self.id, trouble.grade)
        return self.technical[key]

    def clear(self, key: str) -> None:
        self.technical.pop(key, None)
        self.acknowledged.pop(key, None)

    def acknowledge(self, key: str, by: str, time_ns: int) -> None:
        self.acknowledged[key] = {"by": by, "time_s": self.seconds(time_ns)}

    def waiting(self) -> Iterator[Posted]:
        """The latched ones that still need a person."""
        return (
            each for each in self.latched.values() if each.alert.level != "info" and each.key not in self.acknowledged
        )

    def shown(self) -> list[Posted]:
        """A technical alarm that latched is over once it is acknowledged."""
        over = {key for key, each in self.latched.items() if each.alert.level == "technical"} & self.acknowledged.keys()
        return [each for each in (*self.latched.values(), *self.technical.values()) if each.key not in over]

    def seconds(self, time_ns: int) -> float:
        return self.session.seconds(time_ns) if self.session else 0.0
