"""Allocates a session's subjects to groups, and blinds and unblinds it. Each step is a log entry."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import replace

from daq.records.allocation import allocate, drawn_before, group_at
from daq.records.animals import Animal
from daq.records.history import Log
from daq.sessions.enrolment import animals_in, log_with_groups
from daq.sessions.log_entries import check_writer, enter
from daq.sessions.studies import check_groups, study_lock
from daq.store import samples
from daq.store.database import Connection, Database
from daq.store.sessions import SessionListing, session_as_begun
from daq.store.studies import check_may_add, read_studies, sessions_of_study
from schemas.api_replies.sessions import GroupsReply
from schemas.api_requests import GroupsRequest
from schemas.entries import Entry
from schemas.errors import QueryError, UserError
from schemas.people import actor
from schemas.sessions import Subject
from schemas.setup_changes import Blinded, DetailsRevised, GroupsAllocated, GroupsLookedUp, SetupChange, Unblinded
from schemas.studies import Study, name_key
from schemas.wall_clock import wall_clock

DRAWN_SEEDS = 10**9
Step = tuple[str, SetupChange]
"""A change, after the subject that it is about, if only one."""


def change_groups(database: Database, listed: SessionListing, request: GroupsRequest, now_ns: int) -> GroupsReply:
    check_writer(listed)
    if request.action in ("look_up", "unblind"):
        actor().require("signer")
    with database.reading() as connection:
        label = session_as_begun(connection, listed.id).details.study
    with database.writing(study_lock(label)) as connection:
        database.lock(connection, listed.id)
        session = (log := log_with_groups(connection, listed.id)).session
        # At the end of the data, so that these apply in the order that they were made, whatever the clock.
        time_ns = samples.end_ns(connection, session)
        is_draw = request.action == "allocate"
        for name, change in _allocation(connection, request, log) if is_draw else [("", _blinding(request, log))]:
            values = (
                {"among": ", ".join(request.groups)} if isinstance(change, GroupsAllocated) and request.groups else {}
            )
            entry = Entry(
                change.kind, time_ns, now_ns, name, request.author, "", values, reason=request.reason, change=change
            )
            enter(connection, session, entry)
        session = log_with_groups(connection, listed.id).session
    shown = request.action == "look_up" or not session.blinded
    return {"blinded": session.blinded, "groups": {each.id: each.details.group for each in session.subjects if shown}}


def _blinding(request: GroupsRequest, log: Log) -> SetupChange:
    is_blinded = log.session.blinded
    if request.action == "blind":
        if is_blinded:
            raise UserError("The session is blinded already.")
        return Blinded()
    if not is_blinded:
        raise UserError("The session is not blinded. Each subject's group is in its details.")
    if not request.reason.strip():
        raise UserError("That needs a reason, which goes into the log. Give one.", field="reason")
    return Unblinded() if request.action == "unblind" else GroupsLookedUp()


def _allocation(connection: Connection, request: GroupsRequest, log: Log) -> list[Step]:
    session, label = log.session, log.session.details.study
    if study := read_studies(connection).get(name_key(label)):
        _check_against(study, request)
    elif not request.groups:
        raise UserError(
            "The session is in no study that has an allocation list. Give the groups, or see: hyperdaq study create",
            field="groups",
        )
    else:
        check_groups(request.groups)
    animals = animals_in(connection, sessions_of_study(connection, label)) if name_key(label) else {}
    waiting = [each for each in session.subjects if not each.details.group]
    own = {each.id: animals[name_key(each.id)] for each in waiting if name_key(each.id) in animals}
    members = {name: member for name, animal in own.items() if (member := animal.membership(label))}
    kept = {name: draws[0] for name, animal in own.items() if study and (draws := animal.draws(label))}
    kept = {name: group for name, group in kept.items() if name not in members}
    kept |= {name: member.group for name, member in members.items() if member.drawn}
    blind = request.blind or (study and study.blinded) or any(each.is_hidden(label) for each in own.values())
    steps: list[Step] = [("", Blinded())] if blind and not session.blinded else []
    steps += [
        (name, DetailsRevised({"group": member.group}, why="It has this group in the study"))
        for name, member in members.items()
        if not member.drawn
    ]
    if new := [each for each in waiting if each.id not in kept and each.id not in members]:
        if study:
            check_may_add(connection, study)
        drawn = _from_list(study, new, animals) if study else _balanced(request, log, new, animals)
        return [*steps, ("", replace(drawn, groups=kept | drawn.groups, kept=tuple(kept)))]
    has_kept = any(isinstance(each.change, GroupsAllocated) and each.change.kept for each in log.entries)
    if not (waiting or study or has_kept):
        raise UserError("Every subject has a group already. An allocation is not drawn again.")
    return [*steps, ("", GroupsAllocated(kept, None, kept=tuple(kept)))] if kept else steps


def _check_against(study: Study, request: GroupsRequest) -> None:
    groups = study.design.groups
    is_other = request.groups and sorted(map(name_key, request.groups)) != sorted(map(name_key, groups))
    if is_other or request.seed is not None:
        raise UserError(
            f"The study {study.name} has its own list, of {', '.join(groups)}. Give no groups and no seed.",
            field="groups",
        )


def _from_list(study: Study, subjects: Sequence[Subject], animals: Mapping[str, Animal]) -> GroupsAllocated:
    """Each takes the next free place of its stratum. `animals` are the study's."""
    logs = {each.session.id: each.log for animal in animals.values() for each in animal.histories}
    taken: dict[str, int] = {}
    for change in (each.change for log in logs.values() for each in log.entries):
        for stratum, place in change.places.values() if isinstance(change, GroupsAllocated) else ():
            taken[stratum] = max(taken.get(stratum, 0), place)
    places = {}
    for subject in subjects:
        stratum = _stratum(subject, study.design.stratify)
        taken[stratum] = taken.get(stratum, 0) + 1
        places[subject.id] = (stratum, taken[stratum])
    return GroupsAllocated({name: group_at(study.design, *place) for name, place in places.items()}, None, places)


def _stratum(subject: Subject, field: str) -> str:
    details = subject.details.fields | subject.details.model_dump() | {"species": subject.species.name}
    value = next((name_key(str(each or "")) for name, each in details.items() if name_key(name) == name_key(field)), "")
    if field and not value:
        raise UserError(
            f"The study is stratified by {field}, which {subject.id} lacks. "
            f"Give it first: hyperdaq subject set {subject.id} {field}=VALUE"
        )
    return value


def _balanced(
    request: GroupsRequest, log: Log, subjects: Sequence[Subject], animals: Mapping[str, Animal]
) -> GroupsAllocated:
    """Over all the `animals` of the session's study, or with no study over the session."""
    session, drawn, waiting = log.session, drawn_before(log.entries), [each.id for each in subjects]
    for name in (each for each in waiting if each in drawn and not request.confirmed):
        raise QueryError(
            f"{drawn[name].author} has drawn a group for {name} already, at "
            f"{wall_clock(session).entered(drawn[name])} (entry {drawn[name].number}). "
            "A second draw is no longer a fair one.",
            code="already_drawn",
        )
    seed = secrets.randbelow(DRAWN_SEEDS) if request.seed is None else request.seed
    members = (each.membership(session.details.study) for each in animals.values())
    earlier = [each.group for each in members if each] or [each.details.group for each in session.subjects]
    spelt = {name_key(each): each for each in request.groups}
    counted = (spelt.get(name_key(each), each) for each in earlier)
    return GroupsAllocated(allocate(waiting, request.groups, seed, counted), seed)
