"""Sessions with their devices, channels and subjects."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, ScalarSelect, Select, bindparam, case, exists, func, insert, select

from daq.records.session_setup import changed
from daq.store.journal import next_number
from daq.store.open_and_migrate import identity
from daq.store.protocol_log import setup_entries
from daq.store.samples import channel_id
from daq.store.transfers import last_removal
from schemas import store_tables
from schemas.channels import Channel
from schemas.errors import UserError
from schemas.journal import JournalKind
from schemas.protocols import DiveProtocol
from schemas.redaction import without_secrets
from schemas.sessions import Device, Session, SessionDetails, Subject, SubjectDetails, Track
from schemas.species import Species

_S, _J, _T = store_tables.sessions.c, store_tables.journal.c, store_tables.transfers.c


@dataclass(frozen=True)
class SessionListing:
    id: str
    own: bool
    """This store recorded or imported it, and so may add to its log."""
    open: bool
    removed: bool = False
    """Only its set-up is still here, with the line that says where it went."""


def create_session(connection: Connection, session: Session) -> None:
    key = {"session_id": session.id}
    row = {"writer": identity(connection), "created_ns": time.time_ns(), "start_ns": session.start_ns}
    row |= {"protocol": session.protocol.model_dump(mode="json"), "details": session.details.model_dump(mode="json")}
    connection.execute(insert(store_tables.sessions), key | row | {"live": session.live})
    write_tracks(connection, session.id, session.devices, session.tracks)
    for subject in session.subjects:
        write_subject(connection, session.id, subject)


def write_tracks(connection: Connection, session_id: str, devices: Iterable[Device], tracks: Iterable[Track]) -> None:
    """Writing one again changes nothing."""
    key = {"session_id": session_id}
    for device in devices:
        row = key | vars(device) | {"settings": without_secrets(device.settings)}
        connection.execute(insert(store_tables.devices).prefix_with("OR IGNORE", dialect="sqlite"), row)
    for track in tracks:
        place = {"channel_id": channel_id(session_id, track.number), "number": track.number, "device": track.device}
        row = key | place | vars(track.channel)
        connection.execute(insert(store_tables.channels).prefix_with("OR IGNORE", dialect="sqlite"), row)


def write_subject(connection: Connection, session_id: str, subject: Subject) -> None:
    row = {
        "session_id": session_id,
        "number": next_number(connection, store_tables.subjects, session_id),
        "name": subject.id,
        "species": subject.species.model_dump(mode="json"),
        "tracks": list(subject.tracks),
        "details": subject.details.model_dump(mode="json"),
    }
    connection.execute(insert(store_tables.subjects), row)


def load_session(connection: Connection, session_id: str) -> Session:
    """With every change of its set-up that the log holds."""
    return changed(session_as_begun(connection, session_id), setup_entries(connection, session_id))


def session_as_begun(connection: Connection, session_id: str) -> Session:
    head, devices, channels, subjects = (
        connection.execute(select(table).where(table.c.session_id == session_id).order_by(table.c.id)).all()
        for table in (store_tables.sessions, store_tables.devices, store_tables.channels, store_tables.subjects)
    )
    return Session(
        session_id,
        head[0].start_ns,
        DiveProtocol.model_validate(head[0].protocol),
        tuple(Device(row.name, row.driver, row.settings) for row in devices),
        tuple(
            Track(row.number, row.device, Channel(row.name, row.kind, row.unit, row.rate_hz, row.scale, row.offset))
            for row in channels
        ),
        tuple(
            Subject(
                row.name,
                Species.model_validate(row.species),
                tuple(row.tracks),
                SubjectDetails.model_validate(row.details),
                weights=_first_weight(each.details for each in subjects if each.name == row.name),
            )
            for row in {row.name: row for row in subjects}.values()  # in format 0001, a later row revised details
        ),
        SessionDetails.model_validate(head[0].details),
        head[0].live,
    )


def _first_weight(revisions: Iterable[dict[str, Any]]) -> tuple[tuple[int, float], ...]:
    """Store format 0001 does not say when a subject's row was revised."""
    weights = [each["weight_kg"] for each in revisions if each.get("weight_kg")]
    return ((0, weights[0]),) if len(set(weights)) > 1 else ()


def _last(kind: JournalKind) -> ScalarSelect[int]:
    """The number of a session's last journal line of that kind, or 0."""
    number = func.coalesce(func.max(_J.number), 0)
    return select(number).where(_J.session_id == _S.session_id, _J.kind == kind).scalar_subquery()


def _transfer(kind: str, *conditions: ColumnElement[bool]) -> ScalarSelect[int]:
    """The id of a session's last transfer of that kind, or 0."""
    newest = select(func.coalesce(func.max(_T.id), 0))
    return newest.where(_T.session_id == _S.session_id, _T.kind == kind, *conditions).scalar_subquery()


_HERE = _T.writer == bindparam("store")
# Postgres is also sent the line of a removal, and keeps what it had of the session.
_IS_REMOVED = (_transfer("removed", _HERE) > _transfer("imported", _HERE)) | (
    (_transfer("removed") > _transfer("imported")) & ~exists().where(_J.session_id == _S.session_id)
)
_IS_OPEN = _S.live & (_last("stopped") <= _last("reopened")) & ~_IS_REMOVED
_IS_WHOLE = (_last("importing") <= _last("imported")) & (_transfer("importing") <= _transfer("imported"))
_CAME_AS_ARCHIVE = _transfer("imported", _HERE) > 0
_IS_OWN = case((_CAME_AS_ARCHIVE, ~_IS_OPEN), else_=_S.writer == bindparam("store"))
_NEWEST_FIRST = (
    select(_S.session_id, _IS_OWN, _IS_OPEN, _IS_REMOVED).where(_IS_WHOLE | _IS_REMOVED).order_by(_S.id.desc())
)


def _listed(connection: Connection, query: Select[str, bool, bool, bool]) -> list[SessionListing]:
    rows = connection.execute(query, {"store": identity(connection)}).all()
    return [SessionListing(id_, *map(bool, flags)) for id_, *flags in reversed(rows)]


def listing_of(connection: Connection, session_id: str) -> SessionListing | None:
    return next(iter(_listed(connection, _NEWEST_FIRST.where(_S.session_id == session_id))), None)


def list_sessions(
    connection: Connection, limit: int | None = None, before: str | None = None, *, removed_too: bool = False
) -> list[SessionListing]:
    """Oldest first, without any whose first import has not ended. A removed one is so until it is whole again.

    A page is the newest `limit` of those that were stored before the session that `before` names.
    """
    query = (_NEWEST_FIRST if removed_too else _NEWEST_FIRST.where(~_IS_REMOVED)).limit(limit)
    if before:
        named = find_session(connection, before, removed_too=True)
        query = query.where(_S.id < connection.scalar(select(_S.id).where(_S.session_id == named.id)))
    return _listed(connection, query)


def recorded_sessions(connection: Connection) -> list[SessionListing]:
    """Those that this store's daemon recorded, and that never left it, oldest first."""
    return _listed(connection, _NEWEST_FIRST.where(_S.live, _IS_OWN, ~_IS_REMOVED, ~_CAME_AS_ARCHIVE))


def find_session(connection: Connection, name: str, *, removed_too: bool = False) -> SessionListing:
    """By id, unique prefix, or `last`, which is never a removed one."""
    if name == "last":
        query = _NEWEST_FIRST.where(~_IS_REMOVED).limit(1)
    else:
        ids = [each for each in connection.scalars(select(_S.session_id)) if each.startswith(name.lower())]
        query = _NEWEST_FIRST.where(_S.session_id.in_(ids))
    found = _listed(connection, query)
    if not found and (name == "last" or not list_sessions(connection, 1, removed_too=True)):
        raise UserError("The store holds no session. Record one, or run: hyperdaq import FILE")
    if len(found) != 1:
        problem = f"{len(found)} sessions start with" if found else "No session starts with"
        raise UserError(f"{problem} '{name}'. Pick an id from: hyperdaq session list")
    if found[0].removed and not removed_too:
        line = last_removal(connection, found[0].id)
        raise UserError(f"Session {found[0].id[:8]} is no longer in the store. {line.text}", code="session_removed")
    return found[0]
