"""From an operator's request to a session and its subjects."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from daq.live.acquire.device_rack import DeviceRack
from daq.records.animals import Animal
from daq.records.entry_checks import query_weight
from daq.sessions.enrolment import Enrolment, dead_before, enrol, known_animals
from daq.store.database import Connection
from schemas.api_requests import StartRequest, SubjectRequest
from schemas.config import Config
from schemas.errors import QueryError, UserError
from schemas.protocols import load_protocol
from schemas.sessions import Session, Subject, find_tracks
from schemas.species import load_species
from schemas.studies import name_key
from schemas.units import ENVIRONMENT_KINDS, HEART, SUBJECT_KINDS


def plan_session(
    connection: Connection, request: StartRequest, rack: DeviceRack, config: Config
) -> tuple[Session, Enrolment]:
    """It starts at 0, for the caller to set."""
    lab, details = config.folder, request.details.model_copy(update={"timezone": config.zone})
    protocol = load_protocol(request.protocol, lab)
    session = Session(uuid.uuid4().hex, 0, protocol, rack.devices, rack.tracks, (), details, live=True)
    known = known_animals(connection, (each.id for each in request.subjects))
    for each in request.subjects:
        shared = {"species": each.species or request.species, "confirmed": each.confirmed or request.confirmed}
        subject = _plan_subject(each.model_copy(update=shared), session, lab, known, started=False)
        session = replace(session, subjects=(*session.subjects, subject))
    if not (session.subjects or request.confirmed) and any(each.channel.kind in SUBJECT_KINDS for each in rack.tracks):
        raise QueryError(
            "The session has no subject, so no heart would be watched.", code="no_subjects", field="subjects"
        )
    enrolment = enrol(connection, session, session.subjects, known)
    if not request.confirmed:
        _query(enrolment, [each for each in request.subjects if not each.confirmed], known)
    return enrolment.applied(session), enrolment


def plan_newcomer(connection: Connection, request: SubjectRequest, session: Session, lab: Path) -> Enrolment:
    known = known_animals(connection, [request.id])
    enrolment = enrol(connection, session, [_plan_subject(request, session, lab, known)], known)
    _query(enrolment, [] if request.confirmed else [request], known)
    return enrolment


def _query(enrolment: Enrolment, unconfirmed: Sequence[SubjectRequest], known: Mapping[str, Animal]) -> None:
    if unconfirmed and (doubts := [*dead_before((each.id for each in unconfirmed), known), *enrolment.queries]):
        raise QueryError.of_all(doubts)


def _plan_subject(
    request: SubjectRequest, session: Session, lab: Path, known: Mapping[str, Animal], *, started: bool = True
) -> Subject:
    if any(each.id.casefold() == request.id.casefold() for each in session.subjects):
        raise UserError(f"Two subjects would be called '{request.id}'. Give each its own id.")
    owners = {number: subject.id for subject in session.subjects for number in subject.tracks}
    numbers = []
    for name in request.devices:
        for track in find_tracks(session.tracks, name):
            # The chamber's own analysis reads these. A body temperature can be claimed by name, before it starts.
            if track.channel.kind != "pressure" and (
                track.channel.kind not in ENVIRONMENT_KINDS or ("." in name and not started)
            ):
                if track.number in owners:
                    raise UserError(f"{name} is on {owners[track.number]} already. Give each subject its own.")
                numbers.append(track.number)
    if not numbers:
        raise UserError(f"'{request.id}' has no device that records a subject. Give one, as in {request.id}=DEVICE.")
    hearts = session.devices_of(
        [each.number for each in session.tracks if each.number in numbers and each.channel.kind in HEART]
    )
    if len(hearts) > 1 and not request.meant:
        raise UserError(
            f"'{request.id}' is given to {' and '.join(hearts)}, which would merge two hearts. Give each its own id. "
            f"If one subject does wear both, say so: {request.id}={','.join(hearts)}"
        )
    animal = known.get(name_key(request.id))
    if animal and not request.species and "species" not in session.protocol.model_fields_set:
        species = animal.histories[-1].setup.species
    else:
        species = load_species(request.species or session.protocol.species, lab)
    subject = Subject(request.id, species, tuple(sorted(set(numbers))), request.details)
    if not request.confirmed:
        query_weight(subject)
    return subject
