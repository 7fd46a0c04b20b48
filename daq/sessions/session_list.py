"""The sessions of a store, for the command line and the console."""

from daq.store import samples
from daq.store.database import Connection, Database
from daq.store.journal import read_journal
from daq.store.runs import list_runs
from daq.store.sessions import SessionListing, list_sessions, load_session
from daq.store.transfers import last_removal
from schemas.api_replies.sessions import SessionSummary
from schemas.wall_clock import wall_clock


def describe_sessions(database: Database, limit: int | None = None, before: str | None = None) -> list[SessionSummary]:
    """Oldest first: all of them, or the newest `limit` of those that were stored before the session `before`."""
    with database.reading() as connection:
        listed = list_sessions(connection, limit, before, removed_too=True)
    described = []
    for each in listed:
        with database.reading() as connection:
            described.append(_summary(connection, each))
    return described


def _summary(connection: Connection, listed: SessionListing) -> SessionSummary:
    session = load_session(connection, listed.id)
    removal = last_removal(connection, listed.id) if listed.removed else None
    duration_s = removal.data["duration_s"] if removal else session.seconds(samples.end_ns(connection, session))
    files = {str(device.settings["file"]) for device in session.devices if "file" in device.settings}
    summary: SessionSummary = {
        "id": session.id,
        "start": session.start.isoformat(timespec="seconds") if session.is_dated else None,
        "clock": wall_clock(session, duration_s).view(),
        "duration_s": duration_s,
        "state": "removed" if removal else "open" if listed.open else "stopped" if session.live else "imported",
        "interrupted": any(line.data["interrupted"] for line in read_journal(connection, listed.id, "resumed")),
        "protocol": session.protocol.name,
        "study": session.details.study,
        "subjects": [subject.id for subject in session.subjects],
        "files": [] if session.live else sorted(files),
        "runs": len(list_runs(connection, listed.id)),
    }
    if removal:
        summary["removal"] = removal.text
    return summary
