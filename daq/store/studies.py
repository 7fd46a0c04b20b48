"""Studies, and which sessions hold a study or an animal."""

import hashlib
import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any

from sqlalchemy import Connection, insert, select

from daq.store.open_and_migrate import identity
from daq.store.sessions import SessionListing, list_sessions
from schemas import store_tables
from schemas.errors import UserError
from schemas.setup_changes import Blinded, Unblinded
from schemas.studies import Study, StudyAct, StudyDesign, name_key

_HASHED = ("writer", "name", "kind", "time_ns", "author", "data")


def _hash(row: Mapping[Any, Any]) -> str:
    return hashlib.sha256(json.dumps([row[name] for name in _HASHED], sort_keys=True).encode()).hexdigest()


def _write(connection: Connection, name: str, kind: str, act: StudyAct, data: dict[str, Any]) -> None:
    row = dict(zip(_HASHED, (identity(connection), name, kind, act.time_ns, act.author, data), strict=True))
    connection.execute(insert(store_tables.studies), row | {"hash": _hash(row)})


def write_study(connection: Connection, study: Study) -> None:
    _write(connection, study.name, "created", study.created, asdict(study.design))


def write_unblinding(connection: Connection, study: Study, act: StudyAct) -> None:
    _write(connection, study.name, "unblinded", act, {"reason": act.reason})


def _rows(connection: Connection) -> list[Mapping[Any, Any]]:
    return list(connection.execute(select(store_tables.studies).order_by(store_tables.studies.c.id)).mappings())


def read_studies(connection: Connection) -> dict[str, Study]:
    """By `name_key`. Where several stores have forwarded one name, a blinded study comes before an open one."""
    own, found = identity(connection), dict[tuple[str, str], Study]()
    for row in _rows(connection):
        key, data = (row["writer"], row["name"]), row["data"]
        act = StudyAct(row["time_ns"], row["author"], data.get("reason", ""))
        if row["kind"] == "created":
            design = StudyDesign(**data | {"groups": tuple(data["groups"])})
            found[key] = Study(row["name"], design, act, own=row["writer"] == own)
        elif key in found:
            found[key] = replace(found[key], unblinded=act)
    return {name_key(each.name): each for each in sorted(found.values(), key=lambda each: (each.own, each.blinded))}


def study_faults(connection: Connection) -> Iterator[str]:
    return (f"study {row['name']}: its record was changed" for row in _rows(connection) if _hash(row) != row["hash"])


def check_may_add(connection: Connection, study: Study) -> None:
    if not study.own:
        raise UserError(f"This is a forwarded copy of the study {study.name}. Use the store that created it.")
    if any(row["name"] == study.name and _hash(row) != row["hash"] for row in _rows(connection)):
        raise UserError(f"The record of the study {study.name} was changed. Restore a backup. See: hyperdaq verify")


def study_labels(connection: Connection) -> dict[str, str]:
    """By session."""
    columns = store_tables.sessions.c
    rows = connection.execute(select(columns.session_id, columns.details))
    return {session_id: details.get("study", "") for session_id, details in rows}


def sessions_of_study(connection: Connection, name: str) -> list[SessionListing]:
    labels = study_labels(connection)
    listed = list_sessions(connection, removed_too=True)
    return [each for each in listed if name_key(labels.get(each.id, "")) == name_key(name)]


def sessions_of_animals(connection: Connection, names: Iterable[str]) -> list[SessionListing]:
    columns, wanted = store_tables.subjects.c, set(map(name_key, names))
    rows = connection.execute(select(columns.session_id, columns.name))
    holding = {session_id for session_id, name in rows if name_key(name) in wanted}
    return [each for each in list_sessions(connection, removed_too=True) if each.id in holding] if holding else []


def subject_names(connection: Connection, session_ids: Collection[str]) -> set[str]:
    rows = connection.execute(select(store_tables.subjects.c.session_id, store_tables.subjects.c.name))
    return {name for session_id, name in rows if session_id in session_ids}


def blinded_sessions(connection: Connection) -> set[str]:
    columns = store_tables.entries.c
    query = select(columns.session_id, columns.kind).where(columns.kind.in_((Blinded.kind, Unblinded.kind)))
    last = {row.session_id: row.kind for row in connection.execute(query.order_by(columns.number))}
    return {session_id for session_id, kind in last.items() if kind == Blinded.kind}
