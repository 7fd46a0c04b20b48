"""What a session takes from the register as it begins: its study's blinding, and what is known of its animals."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from daq.records.animals import Animal, animals_of
from daq.records.history import History, Log
from daq.records.session_setup import with_groups
from daq.sessions.removed_sessions import register_part
from daq.store.database import Connection
from daq.store.protocol_log import read_entries
from daq.store.sessions import SessionListing, session_as_begun
from daq.store.studies import read_studies, sessions_of_animals
from schemas.entries import Entry
from schemas.errors import QueryError, suggest
from schemas.sessions import Session, Subject
from schemas.setup_changes import Blinded, GroupsAllocated, SetupChange
from schemas.studies import name_key
from schemas.wall_clock import wall_clock

LASTING = ("sex", "strain")
"""A weight or an age is not today's."""


@dataclass(frozen=True)
class Enrolment:
    study: str
    """As the register spells it."""
    subjects: tuple[Subject, ...]
    changes: list[SetupChange]
    notes: list[str]
    queries: list[QueryError]

    def applied(self, session: Session) -> Session:
        return replace(
            session, subjects=self.subjects, details=session.details.model_copy(update={"study": self.study})
        )

    def entries(self, time_ns: int, now_ns: int, author: str) -> list[Entry]:
        return [Entry(each.kind, time_ns, now_ns, author=author, change=each) for each in self.changes]


def log_with_groups(connection: Connection, session_id: str, *, removed: bool = False) -> Log:
    entries = register_part(connection, session_id).entries if removed else read_entries(connection, session_id)
    return Log(with_groups(session_as_begun(connection, session_id), entries), entries)


def animals_in(connection: Connection, sessions: Iterable[SessionListing]) -> dict[str, Animal]:
    logs = (log_with_groups(connection, each.id, removed=each.removed) for each in sessions)
    return animals_of(History(log, each.id) for log in logs for each in log.session.subjects)


def known_animals(connection: Connection, names: Iterable[str]) -> dict[str, Animal]:
    """Only those that are named are sure to have all their sessions."""
    return animals_in(connection, sessions_of_animals(connection, names))


def enrol(
    connection: Connection, session: Session, subjects: Sequence[Subject], known: Mapping[str, Animal]
) -> Enrolment:
    """`subjects` are new to the session."""
    studies, label = read_studies(connection), session.details.study
    study, notes, queries = studies.get(name_key(label)), list[str](), list[QueryError]()
    if label and studies and not study:
        others = suggest(label, [each.name for each in studies.values()])
        notes.append(f"No study called '{label}' was created, so that is only a label. {others}")
    filled, kept, blind = [], dict[str, str](), bool(study and study.blinded)
    for subject in subjects:
        details: dict[str, str] = {}
        if animal := known.get(name_key(subject.id)):
            details = {name: animal.detail(name) for name in LASTING if not getattr(subject.details, name)}
            said, given = [f"{name} {value}" for name, value in details.items() if value], subject.details.group
            if member := animal.membership(label):
                blind |= member.hidden
                hidden = member.hidden or bool(study and study.blinded)
                if hidden or name_key(given) in ("", name_key(member.group)):
                    said.append("its group")
                    details["group"] = member.group
                    kept |= {subject.id: member.group} if member.drawn else {}
                elif member.drawn and label:
                    doubt = f"{subject.id} was drawn into {member.group} in this study, and would now be in {given}."
                    queries.append(QueryError(doubt, code="other_group", field="details.group"))
            if said:
                notes.append(f"{subject.id} keeps from its earlier sessions: {', '.join(said)}.")
            if (before := animal.histories[-1].setup.species.name) != subject.species.name:
                notes.append(f"The species of {subject.id} is {subject.species.name}, but was {before} last time.")
        filled.append(replace(subject, details=subject.details.revised(details)))
    changes: list[SetupChange] = [Blinded()] if blind and not session.blinded else []
    changes += [GroupsAllocated(kept, None, kept=tuple(kept))] if kept else []
    return Enrolment(study.name if study else label, tuple(filled), changes, notes, queries)


def dead_before(
    names: Iterable[str], known: Mapping[str, Animal], imported: Session | None = None
) -> Iterator[QueryError]:
    """A recording that is `imported` may have been made while the animal lived."""
    for name in names:
        animal = known.get(name_key(name))
        if not (animal and (last := animal.last_of_life) and (death := last.death)):
            continue
        doubt = ""
        if imported and not (imported.is_dated and last.session.is_dated):
            doubt = " With no date, this recording may be from after that."
        elif imported and imported.start_ns <= death.time_ns:
            continue
        elif imported:
            doubt = " This recording began after that."
        yield QueryError(
            f"{name} is dead: {last.log.label(death).lower()} was logged for "
            f"{wall_clock(last.session)(last.log.time_s(death))}, in session {last.session.id[:8]}.{doubt}",
            code="subject_is_dead",
            field="subjects",
        )
