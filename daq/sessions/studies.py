"""Creates a study and unblinds it, together with its sessions."""

import secrets

from daq.sessions.log_entries import check_writer, enter
from daq.store import samples
from daq.store.database import Connection, Database
from daq.store.sessions import load_session
from daq.store.studies import check_may_add, read_studies, sessions_of_study, write_study, write_unblinding
from schemas.api_requests import StudyRequest, UnblindStudyRequest
from schemas.entries import Entry
from schemas.errors import UserError, suggest
from schemas.setup_changes import Blinded, Unblinded
from schemas.studies import Study, StudyAct, StudyDesign, name_key

SEEDS = 2**53
"""Too many to find a blinded study's by trying them against the groups that someone has seen."""


def study_lock(name: str) -> str:
    """It is taken before any session's."""
    return f"study {name_key(name)}"


def check_groups(groups: tuple[str, ...]) -> None:
    if len({each.casefold() for each in groups}) < max(len(groups), 2):
        raise UserError("Give two or more groups, each with a name of its own.", field="groups")


def create_study(database: Database, request: StudyRequest, now_ns: int) -> None:
    check_groups(request.groups)
    count = len(request.groups)
    if (block := request.block or 2 * count) % count:
        cure = f"Give a multiple of {count}, such as {2 * count}."
        raise UserError(f"A block of {block} cannot hold {count} groups in equal numbers. {cure}", field="block")
    if name_key(request.stratify) in ("group", "weight", "weight_kg"):
        cure = "Give sex, strain, source, or a field of your own such as weight_class."
        raise UserError(f"A study cannot be stratified by {request.stratify}. {cure}", field="stratify")
    seed = secrets.randbelow(SEEDS) if request.seed is None else request.seed
    design = StudyDesign(request.groups, block, seed, request.stratify.strip(), request.blind)
    with database.writing(study_lock(request.name)) as connection:
        if earlier := read_studies(connection).get(name_key(request.name)):
            raise UserError(f"The study {earlier.name} exists already, and its list is fixed. Give another name.")
        write_study(connection, Study(request.name, design, StudyAct(now_ns, request.author)))
        if request.blind:
            act = StudyAct(now_ns, request.author, "the study is blinded")
            _in_each_session(database, connection, request.name, Blinded(), act)


def unblind_study(database: Database, request: UnblindStudyRequest, now_ns: int) -> None:
    act = StudyAct(now_ns, request.author, request.reason)
    with database.writing(study_lock(request.name)) as connection:
        studies = read_studies(connection)
        if not (study := studies.get(name_key(request.name))) and not sessions_of_study(connection, request.name):
            others = suggest(request.name, [each.name for each in studies.values()])
            raise UserError(f"There is no study '{request.name}'. {others}")
        if study and study.blinded:
            check_may_add(connection, study)
            write_unblinding(connection, study, act)
        if not (_in_each_session(database, connection, request.name, Unblinded(), act) or (study and study.blinded)):
            raise UserError(f"The study {request.name} is not blinded, nor is any of its sessions.")


def _in_each_session(
    database: Database, connection: Connection, name: str, change: Blinded | Unblinded, act: StudyAct
) -> int:
    """Gives the number that were not so already."""
    count = 0
    for listed in (each for each in sessions_of_study(connection, name) if not each.removed):
        database.lock(connection, listed.id)
        if (session := load_session(connection, listed.id)).blinded != isinstance(change, Blinded):
            check_writer(listed)
            time_ns = samples.end_ns(connection, session)
            entry = Entry(change.kind, time_ns, act.time_ns, author=act.author, reason=act.reason, change=change)
            enter(connection, session, entry)
            count += 1
    return count
