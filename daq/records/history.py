"""The one reading of a session's log, and each subject's history in it. Every screen, record and table asks here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

from daq.analysis.alarms.treatment import IN_TREATMENT, is_logged_treatment
from daq.analysis.log_marks import LogMark
from daq.records.corrections import in_force, originals
from daq.records.drug_doses import CountedDose, Dose, counted_doses, dose_of, drug_totals
from daq.records.observations import concerns_of, standing_concerns
from schemas.api_replies.log_entries import DrugTotal
from schemas.api_replies.subject_state import Concern
from schemas.entries import Entry
from schemas.journal import JournalLine
from schemas.log_kinds import ENDPOINT, EXCLUDED, RECOMPRESSION, SIGN_OFF, Role
from schemas.results import Alert, Stage
from schemas.sessions import Session, Subject
from schemas.setup_changes import DevicesSwapped, SubjectAdded
from schemas.sounded_alerts import SoundedAlert

AHEAD_S = 60
"""A tablet's clock may be this far ahead."""


@dataclass(frozen=True)
class Log:
    session: Session
    """With the changes of set-up that these entries make."""
    entries: Sequence[Entry]
    """In the order that they were entered, corrections included."""

    @cached_property
    def by_number(self) -> dict[int, Entry]:
        return {entry.number: entry for entry in self.entries}

    @cached_property
    def in_force(self) -> list[Entry]:
        """In the order that things happened."""
        return in_force(self.entries)

    @cached_property
    def originals(self) -> dict[int, int]:
        return originals(self.entries)

    @cached_property
    def doses(self) -> dict[int, CountedDose]:
        """Those in force, by their entries' numbers."""
        return counted_doses(self._doses, self.session)

    @property
    def drug_totals(self) -> list[DrugTotal]:
        return drug_totals(self._doses)

    @cached_property
    def _doses(self) -> list[Dose]:
        return [dose_of(each, self.session, self.by_number) for each in self.in_force if self.role(each) == "drug"]

    @property
    def open_spans(self) -> list[Entry]:
        """Sleep, movement and the like that nobody has ended."""
        return [each for each in self.in_force if self.role(each) == "exclusion" and each.end_ns is None]

    def as_now(self, number: int) -> Entry | None:
        """What is in force in that entry's place. None if it was withdrawn."""
        return next((each for each in self.in_force if self.originals[each.number] == self.originals.get(number)), None)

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
        return [each for each in self.log.in_force if self._names_it(each) and self.log.time_s(each) <= self.until_s]

    @cached_property
    def written(self) -> list[Entry]:
        """All that bears on it: also what was corrected, and each correction that took something away from it."""
        by_number, standing = self.log.by_number, {each.number for each in self.entries}

        def bears(entry: Entry) -> bool:
            before = by_number.get(entry.corrects or 0)
            return self._names_it(entry) or entry.number in standing or (before is not None and bears(before))

        return [each for each in self.log.entries if bears(each)]

    def _names_it(self, entry: Entry) -> bool:
        is_other = isinstance(entry.change, DevicesSwapped) and entry.change.other == self.subject
        return entry.subject in ("", self.subject) or is_other

    def with_role(self, role: Role) -> list[Entry]:
        return [each for each in self.entries if self.log.role(each) == role]

    def of_kind(self, kind: str) -> list[Entry]:
        return [each for each in self.entries if each.kind == kind]

    @cached_property
    def marks(self) -> list[LogMark]:
        """Its entries as the analysis sees them."""
        log = self.log
        return [
            LogMark(each.kind, log.role(each), log.time_s(each), log.end_s(each), each.values)
            for each in log.in_force
            if each.kind in self.session.protocol.log and self.takes_in(each) and log.time_s(each) <= self.until_s
        ]

    def takes_in(self, entry: Entry) -> bool:
        """Whether its analysis does. A stage is everybody's, and a recompression the chamber's, whoever it names."""
        is_shared = self.log.role(entry) == "stage" or (entry.kind == RECOMPRESSION and not self.subject)
        return is_shared or self._names_it(entry)

    @property
    def joined_s(self) -> float:
        return next(
            (self.log.time_s(each) for each in self.entries if each.kind == SubjectAdded.kind and each.subject), 0.0
        )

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
        """Those that still stand."""
        return standing_concerns(self.entries, self.session)

    @cached_property
    def open_spans(self) -> list[Entry]:
        spans = (each for each in self.log.open_spans if self._names_it(each))
        return [each for each in spans if self.log.time_s(each) <= self.until_s]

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
