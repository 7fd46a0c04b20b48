"""A session from files into a store, whole or not at all."""

from collections.abc import Iterable, Sequence

from daq.store.database import Database
from daq.store.journal import write_journal
from daq.store.log import append_entry
from daq.store.samples import write_pieces
from daq.store.sessions import create_session
from schemas.channels import Block, Gap
from schemas.entries import Entry
from schemas.journal import JournalLine
from schemas.sessions import Session, Track


def import_session(
    database: Database,
    session: Session,
    pieces: Iterable[tuple[Track, Block | Gap]],
    entries: Sequence[Entry],
    journal: Sequence[JournalLine],
) -> None:
    with database.writing() as connection:
        create_session(connection, session)
        for piece in pieces:
            write_pieces(connection, session.id, [piece])
        for entry in entries:
            append_entry(connection, session.id, entry)
        write_journal(connection, session.id, journal)
