"""Analysis with no daemon: of files, and of stored sessions."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from daq.formats.assembly.session_from_files import LoadedSession, load_session
from daq.formats.assembly.tried_cures import no_channel_known, with_tried_cures
from daq.formats.read_options import ReadOptions
from daq.pipeline.collect_results import collect
from daq.pipeline.memory_source import MemorySource
from daq.pipeline.result_sink import MemorySink
from daq.pipeline.results import Results
from daq.pipeline.run_lanes import run_to_end
from schemas.errors import UserError
from schemas.protocols import DiveProtocol
from schemas.runs import Progress, Run
from schemas.sessions import Source
from schemas.species import load_species
from schemas.units import ANALYSED_KINDS

IN_MEMORY_SAMPLES = 20_000_000
"""More are analysed from a temporary store."""


def load(
    files: Sequence[Path], options: ReadOptions, protocol: DiveProtocol, species: str | None, lab: Path | None = None
) -> LoadedSession:
    def loaded(paths: Sequence[Path], said: ReadOptions) -> LoadedSession:
        return load_session(
            paths, said, protocol, lambda listed: load_species(species or listed or protocol.species, lab)
        )

    try:
        return loaded(files, options)
    except UserError as refusal:
        raise with_tried_cures(refusal, files, options, loaded) from None


@contextmanager
def source_of(loaded: LoadedSession) -> Iterator[Source]:
    if all(track.channel.kind not in ANALYSED_KINDS for track in loaded.session.tracks):
        raise no_channel_known(loaded)
    if loaded.samples <= IN_MEMORY_SAMPLES:
        yield MemorySource(loaded.session, loaded.pieces(), loaded.entries, loaded.journal)
        return
    from daq.store.importing import import_session
    from daq.store.open_and_migrate import open_database
    from daq.store.stored_source import StoredSource

    with tempfile.TemporaryDirectory() as folder, open_database(f"{folder}/scratch.db", create=True) as database:
        import_session(database, loaded.session, loaded.pieces(), loaded.entries, loaded.journal)
        yield StoredSource(database, loaded.session.id)


def analyse(source: Source, run: Run, sink: MemorySink | None = None, progress: Progress | None = None) -> Results:
    """To the end of the data, from wherever `sink` stands."""
    sink, end_s = sink or MemorySink(), source.end_s()
    for time_s in run_to_end(source, run, sink, end_s):
        if progress:
            progress(time_s / max(end_s, 1))
    return collect(source, run, sink, end_s)
