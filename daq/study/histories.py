"""Each subject's history, built again from its session's tables, so that a folder tells the same story as a store."""

import json
from collections.abc import Iterator
from contextlib import suppress
from math import isfinite
from typing import Any

from daq.records.history import History, Log
from daq.study.cohort import Cohort
from schemas.entries import Entry
from schemas.errors import UserError
from schemas.log_kinds import LogKind
from schemas.protocols import DiveProtocol, load_protocol
from schemas.results import Alert, Stage
from schemas.sessions import Session, Subject
from schemas.species import load_species
from schemas.units import NS

Row = dict[str, Any]


def histories(cohort: Cohort) -> dict[tuple[str, str], History]:
    """By session and subject."""
    tables: dict[str, dict[str, Any]] = {
        name: dict(list(cohort[name].groupby("session"))) for name in ("events", "stages", "alerts")
    }
    found, species = {}, load_species("human")  # no outcome depends on it
    for session_id, enrolled in cohort["enrolled"].groupby("session", sort=False):
        events, stages, alerts = (_rows(each.get(session_id)) for each in tables.values())
        subjects = tuple(Subject(name, species, ()) for name in enrolled["subject"])
        protocol = _with_kinds_of(events, protocol_of(cohort.origin_of(session_id)))
        log = Log(Session(session_id, 0, protocol, (), (), subjects), list(_entries(events)))
        staged = [
            Stage(int(row["dive"]), row["name"], row["kind"], row["start_s"], _known(row["end_s"]), None)
            for row in stages
        ]
        raised = [
            Alert(row["subject"], row["kind"], row["level"], row["raised_s"], "", {"about": row["about"]})
            for row in alerts
        ]
        for name in enrolled["subject"][enrolled["excluded"] == ""]:
            found[session_id, name] = History(log, name, stages=staged, found=raised)
    return found


def _rows(frame: Any) -> list[Row]:
    return [] if frame is None else list(frame.to_dict("records"))


def protocol_of(origin: Row) -> DiveProtocol:
    """Up to release 0.3.0 a folder only named its protocol. One that is not shipped is then taken for `generic`."""
    if stated := origin.get("protocol_definition"):
        return DiveProtocol.model_validate(stated)
    with suppress(UserError):
        return load_protocol(origin.get("protocol"))
    return load_protocol(None)


def _with_kinds_of(events: list[Row], protocol: DiveProtocol) -> DiveProtocol:
    unknown = {
        row["kind"]: row["role"]
        for row in events
        if row["kind"] not in protocol.log and row["role"] not in ("", "setup")
    }
    kinds = {name: LogKind(label=name.replace("_", " "), role=role) for name, role in unknown.items()}
    return protocol.model_copy(update={"log": protocol.log | kinds})


def _entries(events: list[Row]) -> Iterator[Entry]:
    for number, row in enumerate((each for each in events if each["in_force"] != 0), 1):
        time_ns, end_ns = round(row["time_s"] * NS), round(row["end_s"] * NS) if isfinite(row["end_s"]) else None
        yield Entry(
            row["kind"],
            time_ns,
            time_ns,
            row["subject"],
            values=json.loads(row["values"] or "{}"),
            end_ns=end_ns,
            number=number,
        )


def _known(time_s: float) -> float | None:
    return time_s if isfinite(time_s) else None
