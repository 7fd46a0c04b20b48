"""A stored session, as the analysis and the exports read it."""

from collections.abc import Iterator

from daq.records.history import Log
from daq.records.session_setup import changed
from daq.store import samples
from daq.store.alerts import session_alerts
from daq.store.database import Database
from daq.store.journal import read_journal
from daq.store.log_cache import read_log
from daq.store.sessions import session_as_begun
from schemas.channels import Block, Gap, join_gaps
from schemas.entries import Entry
from schemas.journal import JournalLine
from schemas.sessions import Track
from schemas.sounded_alerts import SoundedAlert
from schemas.units import NS

PAGE_NS = 600 * NS


class StoredSource:
    """Each call is a short transaction of its own, so a slow reader pins nothing."""

    def __init__(self, database: Database, session_id: str, last_entry: int | None = None) -> None:
        """With `last_entry`, the log and the set-up are as they were when that was the newest entry.

        The groups are hidden if the session is blinded today, whatever it was then.
        """
        self.database, self._last_entry = database, last_entry
        with database.reading() as connection:
            self.begun = session_as_begun(connection, session_id)
            log = read_log(connection, session_id, self.begun)
        if last_entry is not None:
            log = Log(changed(self.begun, log.entries, last_entry), log.entries[:last_entry])
        self.session, self.log = log.session, list(log.entries)
        """The entries that `session` was made from."""
        self.folded_log = log
        """The same, with all that follows from them."""

    def frozen(self, last_entry: int | None = None) -> "StoredSource":
        """The same session, whose log no longer grows."""
        return StoredSource(self.database, self.session.id, len(self.log) if last_entry is None else last_entry)

    def blocks(self, track: Track, start_ns: int, end_ns: int) -> list[Block]:
        with self.database.reading() as connection:
            return samples.read_blocks(connection, self._id(track), start_ns, end_ns)

    def gaps(self, track: Track, start_ns: int, end_ns: int) -> list[Gap]:
        with self.database.reading() as connection:
            recorded = samples.read_gaps(connection, self._id(track), start_ns, end_ns)
        return join_gaps([*recorded, *self.damage(track, start_ns, end_ns)])

    def damage(self, track: Track, start_ns: int, end_ns: int) -> Iterator[Gap]:
        last = None
        for page_ns in range(start_ns, end_ns, PAGE_NS):
            with self.database.reading() as connection:
                found = samples.damaged_blocks(connection, self._id(track), page_ns, min(page_ns + PAGE_NS, end_ns))
            yield from (gap for gap in found if gap != last)
            last = found[-1] if found else None

    def reached_ns(self, track: Track) -> int:
        with self.database.reading() as connection:
            return samples.reached_ns(connection, self.session, track)

    def end_s(self) -> float:
        with self.database.reading() as connection:
            return self.session.seconds(samples.end_ns(connection, self.session))

    def entries(self) -> list[Entry]:
        return list(self.log_now().entries)

    def log_now(self) -> Log:
        """With what has been logged since, unless it is frozen. Its set-up may be newer than `session`."""
        if self._last_entry is not None:
            return self.folded_log
        with self.database.reading() as connection:
            return read_log(connection, self.session.id)

    def journal(self) -> list[JournalLine]:
        with self.database.reading() as connection:
            return read_journal(connection, self.session.id)

    def sounded(self) -> list[SoundedAlert]:
        with self.database.reading() as connection:
            return session_alerts(connection, self.session.id)

    def _id(self, track: Track) -> int:
        return samples.channel_id(self.session.id, track.number)
