"""Files that are imported join their study."""

import time
from dataclasses import replace

from daq.formats.assembly.session_from_files import LoadedSession
from daq.sessions.enrolment import dead_before, enrol, known_animals
from daq.store.database import Database
from schemas.journal import JournalLine


def enrolled(loaded: LoadedSession, database: Database, study: str) -> LoadedSession:
    """What would be queried at a start is a warning. With no study nothing is filled in: an id may be a file's name."""
    session = replace(loaded.session, details=loaded.session.details.model_copy(update={"study": study.strip()}))
    names, now_ns = [each.id for each in session.subjects], time.time_ns()
    with database.reading() as connection:
        known = known_animals(connection, names)
        enrolment = enrol(connection, session, session.subjects, known if session.details.study else {})
    warnings = [*dead_before(names, known, session), *enrolment.queries, *enrolment.notes]
    return replace(
        loaded,
        session=enrolment.applied(session),
        entries=[*loaded.entries, *enrolment.entries(session.start_ns, now_ns, "import")],
        journal=[*loaded.journal, *(JournalLine(now_ns, "warning", text=str(each)) for each in warnings)],
    )
