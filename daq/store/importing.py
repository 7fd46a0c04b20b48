"""A session from files into a store, whole or not at all, without keeping a recording daemon out."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from sqlalchemy import Connection, insert

from daq.store.block_codec import BlockRow, block_row
from daq.store.database import Database
from daq.store.journal import write_journal
from daq.store.protocol_log import append_entry
from daq.store.samples import LONGEST_BLOCK_NS, GapRow, channel_id, gap_row
from daq.store.sessions import create_session
from schemas import store_tables
from schemas.channels import Block, Gap, split_block
from schemas.entries import Entry
from schemas.journal import JournalLine
from schemas.people import done_by
from schemas.sessions import Session, Track

TRANSACTION_BYTES = 8 * 2**20
"""What one transaction holds: about a tenth of a second of writing, and half of the write-ahead log's limit."""
ROW_BYTES, ENTRY_BYTES = 1000, 50_000
"""The payload that takes as long to write as a bare row does, and as a log entry."""
PAUSE_S = 0.15
"""A writer that waits for SQLite's lock looks again every 0.1 s at the longest."""


@dataclass
class _TransactionRows:
    blocks: list[BlockRow] = field(default_factory=list)
    gaps: list[GapRow] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    size: int = 0
    last: bool = False


def import_session(
    database: Database,
    session: Session,
    pieces: Iterable[tuple[Track, Block | Gap]],
    entries: Sequence[Entry],
    journal: Sequence[JournalLine],
) -> None:
    """One that takes several transactions is hidden until the last.

    If that never comes, its rows stay: SQLite would use the ids of deleted rows again, and forwarding would skip them.
    """
    free_until = 0.0
    for number, pending in enumerate(_transactions(session.id, pieces, entries)):
        time.sleep(max(free_until - time.monotonic(), 0))
        with database.writing() as connection:
            if number == 0:
                create_session(connection, session)
                if not pending.last:
                    write_journal(connection, session.id, [JournalLine(time.time_ns(), "importing")])
            _write(connection, session.id, pending)
            if pending.last:
                closing = [JournalLine(time.time_ns(), "imported")] if number else []
                write_journal(connection, session.id, [*journal, *closing])
        if database.path:  # encoding the next transaction counts towards the pause
            free_until = time.monotonic() + PAUSE_S


def _transactions(
    session_id: str, pieces: Iterable[tuple[Track, Block | Gap]], entries: Sequence[Entry]
) -> Iterator[_TransactionRows]:
    pending = _TransactionRows()
    for item in _encoded(session_id, pieces, entries):
        if pending.size >= TRANSACTION_BYTES:
            yield pending
            pending = _TransactionRows()
        if isinstance(item, Entry):
            pending.entries.append(item)
            pending.size += ENTRY_BYTES
        elif "payload" in item:
            pending.blocks.append(item)
            pending.size += ROW_BYTES + len(item["payload"])
        else:
            pending.gaps.append(item)
            pending.size += ROW_BYTES
    pending.last = True
    yield pending


def _encoded(
    session_id: str, pieces: Iterable[tuple[Track, Block | Gap]], entries: Sequence[Entry]
) -> Iterator[BlockRow | GapRow | Entry]:
    for track, piece in pieces:
        channel = channel_id(session_id, track.number)
        if isinstance(piece, Gap):
            yield gap_row(channel, piece)
        else:
            yield from (block_row(channel, block) for block in split_block(piece, LONGEST_BLOCK_NS))
    yield from entries


def _write(connection: Connection, session_id: str, pending: _TransactionRows) -> None:
    for table, rows in ((store_tables.blocks, pending.blocks), (store_tables.gaps, pending.gaps)):
        if rows:
            connection.execute(insert(table), rows)
    for entry in pending.entries:
        append_entry(connection, session_id, entry)


def note_importer(database: Database, session_id: str, author: str) -> None:
    with database.writing() as connection:
        write_journal(connection, session_id, [JournalLine(time.time_ns(), "imported_by", data=done_by(author))])
