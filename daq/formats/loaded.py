"""A session read from files, ready to be analysed or imported."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from schemas.channels import Block, Gap
from schemas.entries import Entry
from schemas.sessions import Session, Track


@dataclass(frozen=True)
class LoadedSession:
    session: Session
    pieces: Callable[[], Iterator[tuple[Track, Block | Gap]]]
    """Reads the files, a bounded piece at a time. Each track's pieces come in order and never overlap."""
    samples: int
    """About how many samples that gives, over all tracks."""
    entries: tuple[Entry, ...]
    """Numbered from 1."""
    warnings: list[str]
    """For the user. Reading the pieces may add more."""
