"""The sessions of a store, for the command line and the console."""

from daq.store import samples
from daq.store.database import Database
from daq.store.journal import read_journal
from daq.store.runs import list_runs
from daq.store.sessions import list_sessions, load_session
from schemas.api_replies.sessions import SessionSummary
from schemas.wall_clock import wall_clock


def describe_sessions(database: Database) -> list[SessionSummary]:
    with database.reading() as connection:
        listed = list_sessions(connection)
    described: list[SessionSummary] = []
    for each in listed:
        with database.reading() as connection:
            session = load_session(connection, each.id)
            end_ns, runs, journal = (
                samples.end_ns(connection, session),
                list_runs(connection, each.id),
                read_journal(connection, each.id),
            )
        described.append(
            {
                "id": session.id,
                "start": session.start.isoformat(timespec="seconds") if session.is_dated else None,
                "clock": wall_clock(session, session.seconds(end_ns)).view(),
                "duration_s": session.seconds(end_ns),
                "state": "open" if each.open else "stopped" if session.live else "imported",
                "interrupted": any(line.kind == "resumed" and line.data["interrupted"] for line in journal),
                "protocol": session.protocol.name,
                "study": session.details.study,
                "subjects": [subject.id for subject in session.subjects],
                "files": []
                if session.live
                else sorted({str(device.settings["file"]) for device in session.devices if "file" in device.settings}),
                "runs": len(runs),
            }
        )
    return described
