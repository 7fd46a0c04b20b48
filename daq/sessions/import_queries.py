"""What is probably a slip in an import: a heart rate that does not fit, files seen before, and a dead animal."""

from collections.abc import Iterator

import numpy as np

from daq.formats.assembly.session_from_files import LoadedSession
from daq.formats.signal_shapes import JUDGED_S, beat_spacing
from daq.sessions.enrolment import dead_before, known_animals
from daq.store.database import Database
from daq.store.journal import files_read
from daq.store.sessions import load_session
from schemas.channels import Block
from schemas.errors import QueryError
from schemas.sessions import Track
from schemas.wall_clock import wall_clock


def import_queries(loaded: LoadedSession, database: Database) -> list[QueryError]:
    return [*_unlikely_rates(loaded), *_earlier_imports(loaded, database), *_after_death(loaded, database)]


def _after_death(loaded: LoadedSession, database: Database) -> list[QueryError]:
    names = [each.id for each in loaded.session.subjects]
    with database.reading() as connection:
        return list(dead_before(names, known_animals(connection, names), loaded.session))


def _unlikely_rates(loaded: LoadedSession) -> Iterator[QueryError]:
    rates_bpm = _first_rates_bpm(loaded)
    for subject in loaded.session.subjects:
        low, high = subject.species.heart_rate_bpm
        own = [rates_bpm[number] for number in subject.tracks if number in rates_bpm]
        if own and not low <= (bpm := float(np.median(own))) <= high:
            yield QueryError(
                f"The heart of {subject.id} beats at about {bpm:.0f} bpm, but the species is {subject.species.name}, "
                f"with {low:g} to {high:g} bpm. Its beats may not be found.",
                code="unlikely_rate",
                field="species",
            )


def _first_rates_bpm(loaded: LoadedSession) -> dict[int, float]:
    """By track, from the first block that shows a rate."""
    hearts = {each.number for each in loaded.session.tracks if each.channel.kind in ("ecg", "rr")}
    found: dict[int, float] = {}
    for track, piece in loaded.pieces():
        if found.keys() == hearts:
            break
        if track.number in hearts - found.keys() and isinstance(piece, Block) and (bpm := _rate_bpm(track, piece)):
            found[track.number] = bpm
    return found


def _rate_bpm(track: Track, block: Block) -> float | None:
    values = block.values()
    if track.channel.kind == "rr":
        return 60_000 / float(np.median(values))
    size = round(JUDGED_S * track.channel.rate_hz)
    spacing = next(filter(None, (beat_spacing(values[at : at + size]) for at in range(0, len(values), size))), None)
    return spacing and 60 * track.channel.rate_hz / spacing


def _earlier_imports(loaded: LoadedSession, database: Database) -> Iterator[QueryError]:
    names = {digest: name for line in loaded.journal for name, digest in line.data.get("sha256", {}).items()}
    with database.reading() as connection:
        common = {session_id: names.keys() & digests for session_id, digests in files_read(connection).items()}
        shared = {session_id: {names[each] for each in digests} for session_id, digests in common.items() if digests}
        earlier = [load_session(connection, each) for each in shared]
    for session in earlier:
        known_by = [*(each.id for each in session.subjects), *[wall_clock(session)(0)] * session.is_dated]
        yield QueryError(
            f"Imported before, as session {', '.join([session.id[:8], *known_by])}: "
            f"{', '.join(sorted(shared[session.id]))}.",
            code="imported_before",
        )
