"""Animals and studies as people are shown them. No group or seed that is blinded leaves here."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime

from daq.records.animals import Animal, animals_of
from daq.records.history import History
from daq.records.record_gaps import record_gaps
from daq.sessions.enrolment import known_animals, log_with_groups
from daq.sessions.removed_sessions import RegisterPart, register_part
from daq.sessions.run_results import choose_run
from daq.sessions.session_state import histories
from daq.store.database import Database
from daq.store.sessions import SessionListing, list_sessions
from daq.store.stored_source import StoredSource
from daq.store.studies import (
    blinded_sessions,
    read_studies,
    sessions_of_animals,
    sessions_of_study,
    study_labels,
    subject_names,
)
from daq.store.transfers import last_removal
from schemas.api_replies.register import (
    AnimalSession,
    AnimalView,
    DiveView,
    DoseView,
    Enrolled,
    KnownAnimal,
    OutcomeView,
    StudyActView,
    StudySummary,
    StudyView,
)
from schemas.entries import Entry
from schemas.errors import UserError, suggest
from schemas.log_kinds import EXCLUDED
from schemas.runs import CHAMBER
from schemas.studies import Study, StudyAct, name_key
from schemas.units import NS
from schemas.wall_clock import wall_clock

AT_THE_SURFACE = ("baseline", "post")


def known_animal(database: Database, name: str) -> KnownAnimal | None:
    with database.reading() as connection:
        animal = known_animals(connection, [name]).get(name_key(name))
    return _identity(animal) if animal else None


def list_animals(database: Database) -> list[AnimalView]:
    with database.reading() as connection:
        listed = list_sessions(connection, removed_too=True)
    return list(_animal_views(database, listed).values())


def show_animal(database: Database, name: str) -> AnimalView:
    with database.reading() as connection:
        listed = sessions_of_animals(connection, [name])
    if not listed:
        raise UserError(f"No session has an animal '{name}'. See: hyperdaq animal list")
    return _animal_views(database, listed)[name_key(name)]


def list_studies(database: Database) -> list[StudySummary]:
    """Those that were created, and then the other labels that sessions have."""
    with database.reading() as connection:
        listed, labels = list_sessions(connection, removed_too=True), study_labels(connection)
        studies, blinded = read_studies(connection), blinded_sessions(connection)
    names = {name_key(labels[each.id]): labels[each.id] for each in listed}
    counts = Counter(name_key(labels[each.id]) for each in listed)
    hidden = {name_key(labels[each]) for each in blinded if each in labels}
    return [
        _summary(studies.get(key), names.get(key, ""), counts[key], hidden=key in hidden)
        for key in filter(None, dict.fromkeys([*studies, *names]))
    ]


def study_summary(database: Database, name: str) -> StudySummary:
    studies = {name_key(each["name"]): each for each in list_studies(database)}
    if name_key(name) not in studies:
        raise UserError(f"There is no study '{name}'. {suggest(name, [each['name'] for each in studies.values()])}")
    return studies[name_key(name)]


def show_study(database: Database, name: str) -> StudyView:
    summary = study_summary(database, name)
    with database.reading() as connection:
        members = {each.id for each in sessions_of_study(connection, name)}
        names = subject_names(connection, members)
        listed = sessions_of_animals(connection, names)
    animals = _animal_views(database, listed).values()
    return {**summary, "animals": [each for animal in animals if (each := _enrolled(animal, members, summary))]}


def fate_text(animal: AnimalView) -> str:
    """Whatever ended its life, or else its part."""
    last = animal["death"] or next((each for own in reversed(animal["sessions"]) for each in own["outcomes"]), None)
    return f"{last['label']}, {last['time']}" if last else "no death logged"


def _enrolled(animal: AnimalView, members: set[str], study: StudySummary) -> Enrolled | None:
    if not (sessions := [each for each in animal["sessions"] if each["session"] in members]):
        return None
    lacks = []
    for each in sessions:
        wanting = [] if each["group"] or each["group_hidden"] or not study["groups"] else ["a group"]
        wanting += each["lacks"] + ([] if each["signed_by"] else ["a signature"])
        lacks += [f"{each['session'][:8]}: {', '.join(wanting)}"] if wanting else []
    return {
        "id": animal["id"],
        "group": ", then ".join(dict.fromkeys(each["group"] for each in sessions if each["group"])),
        "group_hidden": any(each["group_hidden"] for each in sessions),
        "fate": fate_text({**animal, "sessions": sessions}),
        "sessions": [each["session"] for each in sessions],
        "lacks": lacks,
    }


def _summary(study: Study | None, label: str, sessions: int, *, hidden: bool) -> StudySummary:
    blinded = hidden or bool(study and study.blinded)
    return {
        "name": study.name if study else label,
        "created": _act(study.created) if study else None,
        "groups": list(study.design.groups) if study else [],
        "block": study.design.block if study else None,
        "stratify": study.design.stratify if study else "",
        "seed": study.design.seed if study and not blinded else None,
        "blinded": blinded,
        "unblinded": _act(study.unblinded) if study and study.unblinded else None,
        "sessions": sessions,
    }


def _act(act: StudyAct) -> StudyActView:
    return {"time": datetime.fromtimestamp(act.time_ns // NS, UTC).isoformat(), "by": act.author, "reason": act.reason}


def part_for_the_register(source: StoredSource) -> RegisterPart:
    chosen = choose_run(source)
    told = histories(source, chosen)
    dives = {name: list(_dives(history)) for name, history in told.items() if name}
    return RegisterPart(told[CHAMBER].log.entries, dives, bool(chosen and chosen.complete), source.end_s())


def _animal_views(database: Database, listed: Iterable[SessionListing]) -> dict[str, AnimalView]:
    told, parts, removals = list[History](), dict[str, RegisterPart](), dict[str, str]()
    for each in listed:
        with database.snapshot(), database.reading() as connection:
            if each.removed:
                parts[each.id] = register_part(connection, each.id)
                removals[each.id] = last_removal(connection, each.id).text
            else:
                parts[each.id] = part_for_the_register(StoredSource(database, each.id))
            log = log_with_groups(connection, each.id, removed=each.removed)
        told += [History(log, subject.id, parts[each.id].end_s) for subject in log.session.subjects]
    with database.reading() as connection:
        studies = read_studies(connection)

    def sessions(animal: Animal) -> list[AnimalSession]:
        return [
            _session(animal, each, studies, parts[each.session.id], removals.get(each.session.id, ""))
            for each in animal.histories
        ]

    return {key: {**_identity(each), "sessions": sessions(each)} for key, each in sorted(animals_of(told).items())}


def _identity(animal: Animal) -> KnownAnimal:
    last = animal.last_of_life
    return {
        "id": animal.id,
        "species": animal.histories[-1].setup.species.name,
        "sex": animal.detail("sex"),
        "strain": animal.detail("strain"),
        "death": _outcome(last, last.death) if last and last.death else None,
    }


def _session(
    animal: Animal, history: History, studies: Mapping[str, Study], part: RegisterPart, removal: str
) -> AnimalSession:
    session, details = history.session, history.setup.details
    study = studies.get(name_key(session.details.study))
    hidden = animal.is_hidden(session.details.study) or bool(study and study.blinded)
    return {
        "session": session.id,
        "start": wall_clock(session)(0) if session.is_dated else None,
        "study": study.name if study else session.details.study,
        "protocol": session.protocol.name,
        "group": "" if hidden else details.group,
        "group_hidden": hidden and bool(details.group),
        "weight_kg": details.weight_kg,
        "removal": removal,
        "analysed": part.analysed,
        "dives": part.dives[history.subject],
        "doses": [_dose(history, each) for each in history.with_role("drug")],
        "outcomes": [_outcome(history, each) for each in _outcomes(history)],
        "signed_by": history.signatures[-1].author if history.signatures else "",
        "lacks": list(record_gaps(history)),
    }


def _outcomes(history: History) -> list[Entry]:
    """With each score that reached an endpoint. An exclusion comes first, since it says why the animal is left out."""
    entries = {each.number: each for each in (*history.outcome, *history.endpoints)}
    return sorted(entries.values(), key=lambda each: (each.kind != EXCLUDED, each.time_ns))


def _dives(history: History) -> Iterator[DiveView]:
    """Those that it was there for, alive."""
    deep = [each for each in history.stages if each.kind not in AT_THE_SURFACE]
    for dive in dict.fromkeys(each.dive for each in deep):
        stages = [each for each in deep if each.dive == dive]
        if stages[0].start_s < history.alive_s and history.joined_s <= (stages[-1].end_s or history.joined_s):
            start = wall_clock(history.session)(stages[0].start_s)
            yield {"dive": dive, "start": start, "treatment": dive in history.treatment_dives}


def _time(history: History, entry: Entry) -> str:
    return wall_clock(history.session)(history.log.time_s(entry))


def _dose(history: History, entry: Entry) -> DoseView:
    dose = history.log.dose_of(entry)
    return {
        "time": _time(history, entry),
        "drug": dose.drug,
        "dose_mg": dose.mg,
        "dose_mg_per_kg": dose.mg_per_kg,
        "dose_ml": dose.ml,
    }


def _outcome(history: History, entry: Entry) -> OutcomeView:
    label = history.log.label(entry) + ("" if entry in history.outcome else " at a humane endpoint")
    return {"session": history.session.id, "time": _time(history, entry), "kind": entry.kind, "label": label}
