"""The one reading of a session's log, and each subject's history in it. Every screen, record and table asks here."""

from bisect import bisect_right
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Self

from daq.analysis.alarms.treatment import IN_TREATMENT, is_logged_treatment
from daq.analysis.log_marks import LogMark
from daq.records.corrections import in_force
from daq.records.drug_doses import CountedDose, Dose, counted_dose, dose_of, drug_totals, total_key
from daq.records.folded_log import AS_ENTERED, AS_HAPPENED, FoldedLog, Key, names
from daq.records.observations import concerns_of, measured_in, standing_concerns
from schemas.api_replies.log_entries import DrugTotal
from schemas.api_replies.subject_state import Concern
from schemas.entries import Entry
from schemas.journal import JournalLine
from schemas.log_kinds import ENDPOINT, EXCLUDED, RECOMPRESSION, SIGN_OFF, Role
from schemas.results import Alert, Stage
from schemas.sessions import Session, Subject
from schemas.setup_changes import SubjectAdded
from schemas.sounded_alerts import SoundedAlert

AHEAD_S = 60
"""A tablet's clock may be this far ahead."""


def _any(entry: Entry, session: Session) -> Hashable:
    return True


def _kind(entry: Entry, session: Session) -> Hashable:
    return entry.kind


def _role(entry: Entry, session: Session) -> Hashable:
    return session.protocol.role_of(entry.kind)


def _is_open_span(entry: Entry, session: Session) -> Hashable:
    return (_role(entry, session) == "exclusion" and entry.end_ns is None) or None


def _subject_told_of(entry: Entry, session: Session) -> Hashable:
    return None if entry.change else entry.subject or None


def _drug_total(entry: Entry, session: Session) -> Hashable:
    return total_key(entry) if _role(entry, session) == "drug" else None


@dataclass(frozen=True)
class Log(FoldedLog):
    def extended(self, new: Sequence[Entry]) -> Self:
        after = super().extended(new)
        after._doses.update(self._doses.copy())
        return after

    def counted(self, number: int) -> CountedDose | None:
        """None unless that entry is a dose in force."""
        if (entry := self.standing.get(number)) is None or (key := _drug_total(entry, self.session)) is None:
            return None
        if number not in self._counted:
            given = [self.dose_of(each) for each in self.index(_drug_total)[key]]
            self._counted[number] = counted_dose(self.dose_of(entry), given, self.session)
        return self._counted[number]

    @property
    def drug_totals(self) -> list[DrugTotal]:
        return drug_totals([self.dose_of(each) for each in self.index(_role).get("drug", ())])

    def dose_of(self, entry: Entry) -> Dose:
        if (dose := self._doses.get(entry.number)) is None:
            dose = self._doses[entry.number] = dose_of(entry, self.session, self.by_number)
        return dose

    @cached_property
    def _doses(self) -> dict[int, Dose]:
        """Those worked out so far. Only a change of the set-up alters one."""
        return {}

    @cached_property
    def _counted(self) -> dict[int, CountedDose]:
        """Those worked out so far. Any other dose may alter one."""
        return {}

    @property
    def open_spans(self) -> list[Entry]:
        """Sleep, movement and the like that nobody has ended."""
        return list(self.index(_is_open_span).get(True, ()))

    def of_kind(self, kind: str) -> list[Entry]:
        """Those in force, whoever they name."""
        return list(self.index(_kind).get(kind, ()))

    def as_now(self, number: int) -> Entry | None:
        """What is in force in that entry's place. None if it was withdrawn."""
        if entry := self.standing.get(number):
            return entry
        return next(iter(self.versions_in_force(number)), None)

    def versions_in_force(self, number: int) -> list[Entry]:
        """Of an entry that has been corrected, or is a correction."""
        original = self.originals.get(number)
        return [each for each in in_force(self.linked) if self.originals[each.number] == original]

    def role(self, entry: Entry) -> Role:
        return self.session.protocol.role_of(entry.kind)

    def label(self, entry: Entry) -> str:
        kind = self.session.protocol.log.get(entry.kind)
        return kind.label if kind else entry.kind.replace("_", " ").capitalize()

    def time_s(self, entry: Entry) -> float:
        return self.session.seconds(entry.time_ns)

    def end_s(self, entry: Entry) -> float | None:
        return None if entry.end_ns is None else self.session.seconds(entry.end_ns)


@dataclass(frozen=True)
class History:
    """One subject's, or the chamber's. What the log says needs nothing but the log, so the rest may be left out."""

    log: Log
    subject: str
    """Empty for the chamber."""
    end_s: float = inf
    """How far the recording has come."""
    stages: Sequence[Stage] = ()
    sounded: Sequence[SoundedAlert] = ()
    """What people were told in the whole session."""
    found: Sequence[Alert] | None = None
    """What an analysis finds in the whole session. None if it was not asked."""
    journal: Sequence[JournalLine] = ()
    until_s: float = inf
    """Entries about a later time are left out."""

    def at(self, time_s: float) -> "History":
        """What had happened by then, as today's log tells it."""
        stages = [each for each in self.stages if each.start_s <= time_s]
        return replace(self, end_s=time_s, stages=stages, until_s=time_s + AHEAD_S)

    @property
    def session(self) -> Session:
        return self.log.session

    @property
    def setup(self) -> Subject:
        return next(each for each in self.session.subjects if each.id == self.subject)

    @cached_property
    def entries(self) -> list[Entry]:
        """Those in force that are about it, or about everybody, in the order that things happened."""
        return self._filed(_any, under=True)

    def _filed(self, key: Key, under: Hashable) -> list[Entry]:
        entries = self.log.index(key, self.subject).get(under, [])
        return entries[: self._count_so_far(entries)]

    def _count_so_far(self, entries: list[Entry]) -> int:
        return bisect_right(entries, self.until_s, key=self.log.time_s)

    @cached_property
    def written(self) -> list[Entry]:
        """All that bears on it: also what was corrected, and each correction that took something away from it."""
        by_number, standing = self.log.by_number, {each.number for each in self.entries}

        def bears(entry: Entry) -> bool:
            before = by_number.get(entry.corrects or 0)
            return names(entry, self.subject) or entry.number in standing or (before is not None and bears(before))

        return [each for each in self.log.entries if bears(each)]

    def with_role(self, role: Role) -> list[Entry]:
        return self._filed(_role, role)

    def of_kind(self, kind: str) -> list[Entry]:
        return self._filed(_kind, kind)

    def first_of_each_kind(self, role: Role) -> list[Entry]:
        firsts = (entries[0] for entries in self.log.index(_kind, self.subject).values() if self._count_so_far(entries))
        return sorted((each for each in firsts if self.log.role(each) == role), key=AS_HAPPENED)

    @property
    def last_entered(self) -> Entry | None:
        """Of those about it alone, other than changes of the set-up."""
        own = self.log.index(_subject_told_of, order=AS_ENTERED).get(self.subject, [])
        return next((each for each in reversed(own) if self.log.time_s(each) <= self.until_s), None)

    @cached_property
    def marks(self) -> list[LogMark]:
        """Its entries as the analysis sees them."""
        log = self.log
        return self._as_marks(
            each
            for each in log.in_force
            if each.kind in self.session.protocol.log and self.takes_in(each) and log.time_s(each) <= self.until_s
        )

    @cached_property
    def exclusions(self) -> list[LogMark]:
        """Those of its marks that leave a span out."""
        return self._as_marks(self.with_role("exclusion"))

    def _as_marks(self, entries: Iterable[Entry]) -> list[LogMark]:
        log = self.log
        return [LogMark(each.kind, log.role(each), log.time_s(each), log.end_s(each), each.values) for each in entries]

    def takes_in(self, entry: Entry) -> bool:
        """Whether its analysis does. A stage is everybody's, and a recompression the chamber's, whoever it names."""
        is_shared = self.log.role(entry) == "stage" or (entry.kind == RECOMPRESSION and not self.subject)
        return is_shared or names(entry, self.subject)

    @property
    def joined_s(self) -> float:
        return next((self.log.time_s(each) for each in self.of_kind(SubjectAdded.kind) if each.subject), 0.0)

    @cached_property
    def death(self) -> Entry | None:
        """The first death or euthanasia."""
        return next(iter(self.with_role("end_of_life")), None)

    @property
    def death_s(self) -> float | None:
        return self.log.time_s(self.death) if self.death else None

    @property
    def alive_s(self) -> float:
        """Until when it was both alive and recorded."""
        return self.end_s if self.death_s is None else min(self.death_s, self.end_s)

    @property
    def signs(self) -> list[Entry]:
        return self.with_role("sign")

    @cached_property
    def endpoints(self) -> list[Entry]:
        """Each humane endpoint that was logged, and each score that reached one."""
        return [
            each
            for each in self.entries
            if each.kind == ENDPOINT or any(found.code == "endpoint" for found in concerns_of(each, self.session))
        ]

    @property
    def outcome(self) -> list[Entry]:
        """What was logged of how its part in the study ended."""
        return [
            each for each in self.entries if self.log.role(each) == "end_of_life" or each.kind in (ENDPOINT, EXCLUDED)
        ]

    @property
    def concerns(self) -> list[Concern]:
        """Those that still stand. Of entries that measure the same things, the last answers all the others."""
        alike = self.log.index(measured_in, self.subject).values()
        lasts = [entries[count - 1] for entries in alike if (count := self._count_so_far(entries))]
        return standing_concerns(sorted(lasts, key=AS_HAPPENED), self.session)

    @cached_property
    def open_spans(self) -> list[Entry]:
        return self._filed(_is_open_span, under=True)

    @property
    def drug_totals(self) -> list[DrugTotal]:
        return [each for each in self.log.drug_totals if each.subject == self.subject]

    @property
    def signatures(self) -> list[Entry]:
        return sorted(self.of_kind(SIGN_OFF), key=lambda each: each.number)

    @cached_property
    def treatment_dives(self) -> set[int]:
        """Those for which a recompression was logged, or in which the analysis took a subject to be in treatment."""
        marks = replace(self, subject="").marks
        ends = {stage.dive: count for count, stage in enumerate(self.stages, 1)}
        logged = {dive for dive, count in ends.items() if is_logged_treatment(self.stages[:count], marks)}
        alerts = [each.alert for each in self.sounded] if self.found is None else self.found
        treated = (each for each in alerts if each.kind == IN_TREATMENT.name and self.subject in ("", each.subject))
        return logged | {stage.dive for each in treated if (stage := self.stage_at(each.raised_s)) and stage.dive > 1}

    def stage_at(self, time_s: float) -> Stage | None:
        return next((each for each in reversed(self.stages) if each.start_s <= time_s), None)
