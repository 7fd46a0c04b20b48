"""Checks a store: its file, every block's checksum, each channel's continuity and each log's chain."""

from collections.abc import Iterator
from pathlib import Path

from sqlalchemy import literal, select, union_all

from daq.store.archive_seal import sealed_digest
from daq.store.database import Database, StoreError
from daq.store.photos import photo_faults
from daq.store.protocol_log import chain_faults
from daq.store.samples import channel_id
from daq.store.stored_source import PAGE_NS, StoredSource
from daq.store.studies import study_faults
from schemas import store_tables
from schemas.sessions import Track

ROUNDING_NS = 1000


def file_faults(database: Database) -> Iterator[str]:
    """Those of no one session."""
    if database.read_only and not sealed_digest(Path(database.name)):
        yield f"{database.name}: the archive is not as it was written"
    if database.path:
        with database.reading() as connection:
            found = connection.exec_driver_sql("PRAGMA quick_check(10)").scalars().all()
        yield from (f"{database.name}: {line}" for line in found if line != "ok")
    with database.reading() as connection:
        changed = list(study_faults(connection))
    yield from changed


def session_faults(database: Database, session_id: str) -> Iterator[str]:
    """One that cannot be read to its end is a fault too, so that the other sessions are still checked."""
    try:
        yield from _session_faults(database, session_id)
    except (StoreError, ValueError, LookupError) as error:
        if isinstance(error, StoreError) and not database.path:
            raise
        yield f"session {session_id[:8]}: part of it cannot be read ({str(error).splitlines()[0]})"


def _session_faults(database: Database, session_id: str) -> Iterator[str]:
    source = StoredSource(database, session_id)
    session, name = source.session, f"session {session_id[:8]}"
    for track in session.tracks:
        spans = [(gap.start_ns, gap.end_ns, "is damaged") for gap in source.damage(track, *_extent(source, track))]
        for start_ns, end_ns, fault in sorted([*spans, *_breaks(source, track)]):
            start_s, end_s = session.seconds(start_ns), session.seconds(end_ns)
            yield f"{name}: the block of {track.name} from {start_s:.3f} to {end_s:.3f} s {fault}"
    with database.reading() as connection:
        yield from [
            f"{name}: {fault}" for check in (chain_faults, photo_faults) for fault in check(connection, session_id)
        ]


def _extent(source: StoredSource, track: Track) -> tuple[int, int]:
    return source.session.start_ns, source.reached_ns(track)


def _breaks(source: StoredSource, track: Track) -> Iterator[tuple[int, int, str]]:
    """A live stream's blocks and gaps lie end to end, so a hole or an overlap is a fault of the store."""
    if not source.session.live:
        return
    channel, last_ns = channel_id(source.session.id, track.number), None
    for page_ns in range(*_extent(source, track), PAGE_NS):
        parts = (
            select(table.c.start_ns, table.c.end_ns, (even > 0).label("even")).where(
                table.c.channel_id == channel, table.c.start_ns.between(page_ns, page_ns + PAGE_NS - 1)
            )
            for table, even in ((store_tables.blocks, store_tables.blocks.c.rate_hz), (store_tables.gaps, literal(0)))
        )
        with source.database.reading() as connection:
            rows = connection.execute(union_all(*parts).order_by("start_ns")).all()
        for start_ns, end_ns, even in rows:
            if last_ns is not None and start_ns - last_ns > ROUNDING_NS:
                yield last_ns, start_ns, "is missing, with no gap recorded"
            elif last_ns is not None and last_ns - start_ns > ROUNDING_NS:
                yield start_ns, end_ns, "overlaps the one before"
            last_ns = end_ns if even else None
