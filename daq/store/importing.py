"""A session from files into a store, whole or not at all, without keeping a recording daemon out."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import TypeVar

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


Item = TypeVar("Item")


def import_session(
    database: Database,
    session: Session,
    pieces: Iterable[tuple[Track, Block | Gap]],
    entries: Sequence[Entry],
    journal: Sequence[JournalLine],
) -> None:
    """One that takes several transactions is hidden until the last. If that never comes, its rows stay."""
    items = chain(_encoded(session.id, pieces, entries), [None])
    for number, group in enumerate(paced(items, _size, pause=bool(database.path))):
        is_last = group[-1] is None
        with database.writing() as connection:
            if number == 0:
                create_session(connection, session)
                if not is_last:
                    write_journal(connection, session.id, [JournalLine(time.time_ns(), "importing")])
            _write(connection, session.id, group)
            if is_last:
                closing = [JournalLine(time.time_ns(), "imported")] if number else []
                write_journal(connection, session.id, [*journal, *closing])


def paced(items: Iterable[Item], size: Callable[[Item], int], *, pause: bool) -> Iterator[list[Item]]:
    """As many as one transaction may hold. With `pause`, other writers get a turn between two."""
    group, held, free_until = list[Item](), 0, 0.0
    for item in items:
        if held >= TRANSACTION_BYTES and size(item):
            time.sleep(max(free_until - time.monotonic(), 0))
            yield group
            # Making the next items counts towards the pause.
            group, held, free_until = [], 0, time.monotonic() + PAUSE_S * pause
        group.append(item)
        held += size(item)
    if group:
        time.sleep(max(free_until - time.monotonic(), 0))
        yield group


def _size(item: BlockRow | GapRow | Entry | None) -> int:
    if isinstance(item, dict):
        return ROW_BYTES + (len(item["payload"]) if "payload" in item else 0)
    return ENTRY_BYTES if item else 0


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


def _write(connection: Connection, session_id: str, items: Sequence[BlockRow | GapRow | Entry | None]) -> None:
    for table, column in ((store_tables.blocks, "payload"), (store_tables.gaps, "reason")):
        if rows := [each for each in items if isinstance(each, dict) and column in each]:
            connection.execute(insert(table), rows)
    for entry in items:
        if isinstance(entry, Entry):
            append_entry(connection, session_id, entry)


def note_importer(database: Database, session_id: str, author: str) -> None:
    with database.writing() as connection:
        write_journal(connection, session_id, [JournalLine(time.time_ns(), "imported_by", data=done_by(author))])
