"""Writes samples and the journal. It waits for nobody, and holds them in memory while the store fails."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import structlog

from daq.acquire.tape import Tape
from daq.store.database import Database
from daq.store.journal import write_journal
from daq.store.samples import write_pieces
from drivers import Clock
from schemas.channels import Block, Gap
from schemas.journal import JournalKind, JournalLine
from schemas.sessions import Track
from schemas.units import NS

FLUSH_S = 0.9
"""With a driver's own delay, this bounds what a crash can lose."""
LONGEST_BLOCK_NS = NS
LOTS_A_WRITE = 20
BLOCK_OVERHEAD_BYTES = 400

log = structlog.get_logger()


@dataclass(frozen=True)
class _Lot:
    session_id: str
    pieces: list[tuple[Track, Block | Gap]]
    lines: list[JournalLine]
    size: int


class Recorder:
    def __init__(self, database: Database, clock: Clock, buffer_bytes: float) -> None:
        self.tapes: dict[tuple[str, int], Tape] = {}
        """By device and column. Empty while there is no session."""
        self.failure = ""
        self.rounds = self.buffered_bytes = 0
        self._database, self._clock, self.buffer_bytes = database, clock, buffer_bytes
        self._session_id = ""
        self._lines: list[JournalLine] = []
        self._lots: deque[_Lot] = deque()
        self._last_ns = clock.now_ns()
        self._lock, self._writing = threading.Lock(), threading.Lock()
        self._wake, self._stopping = threading.Event(), False
        self.thread = threading.Thread(target=self._run, name="recorder", daemon=True)

    @contextmanager
    def beginning(self, session_id: str, tapes: dict[tuple[str, int], Tape]) -> Iterator[None]:
        """Collect from now on, but write nothing until the block ends. If it raises, forget it all."""
        with self._writing:
            with self._lock:
                self._session_id, self.tapes = session_id, tapes
            try:
                yield
            except BaseException:
                with self._lock:
                    self._session_id, self.tapes, self._lines = "", {}, []
                raise

    def end(self, kind: JournalKind, data: dict[str, Any]) -> bool:
        """Stop recording, with that last line of the journal. Says whether everything is on disk."""
        with self._lock:
            for tape in self.tapes.values():
                tape.close_silence(self._clock.now_ns(), final=True)
            self._lines.append(JournalLine(self._clock.now_ns(), kind, data=data))
            self._seal()
            self._session_id, self.tapes = "", {}
        return self.flush()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    def add(self, device: str, column: int, block: Block) -> None:
        with self._lock:
            if tape := self.tapes.get((device, column)):
                if self.buffered_bytes > self.buffer_bytes:
                    tape.lose("the store could not be written, and the buffer was full")
                else:
                    tape.add(block)

    def lose(self, device: str, column: int, reason: str) -> None:
        with self._lock:
            if tape := self.tapes.get((device, column)):
                tape.lose(reason)

    def hurry(self) -> None:
        self._wake.set()

    def note(self, kind: JournalKind, key: str = "", text: str = "", data: dict[str, Any] | None = None) -> None:
        """Add to the open session's journal."""
        with self._lock:
            if self._session_id:
                self._lines.append(JournalLine(self._clock.now_ns(), kind, key, text, data or {}))

    def flush(self) -> bool:
        """Says whether everything is on disk."""
        with self._writing:
            with self._lock:
                # As of the last round: after a stall of the whole process, devices get one to catch up.
                for tape in self.tapes.values():
                    tape.close_silence(self._last_ns)
                self._last_ns = self._clock.now_ns()
                self._seal()
            while self._lots and self._write():
                self.rounds += 1
            self.rounds += 1
            return not self._lots

    def _seal(self) -> None:
        pieces = [(tape.track, piece) for tape in self.tapes.values() for piece in tape.take()]
        if self._session_id and (pieces or self._lines):
            held = sum(piece.counts.nbytes + BLOCK_OVERHEAD_BYTES for _, piece in pieces if isinstance(piece, Block))
            self.buffered_bytes += held
            self._lots.append(_Lot(self._session_id, pieces, self._lines, held))
        self._lines = []

    def _write(self) -> bool:
        lots = [self._lots[at] for at in range(min(len(self._lots), LOTS_A_WRITE))]
        try:
            with self._database.writing() as connection:
                for lot in lots:
                    write_pieces(connection, lot.session_id, lot.pieces, LONGEST_BLOCK_NS)
                    write_journal(connection, lot.session_id, lot.lines)
        except Exception as error:
            if not self.failure:
                log.exception("recording into memory")
            self.failure = str(error)
            return False
        with self._lock:
            self.buffered_bytes -= sum(self._lots.popleft().size for _ in lots)
        self.failure = ""
        return True

    def _run(self) -> None:
        while not self._stopping:
            self._wake.wait(FLUSH_S)
            self._wake.clear()
            self.flush()
