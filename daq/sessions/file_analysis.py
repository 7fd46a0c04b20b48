"""Files to results, as `analyze`, `batch` and the Python interface ask for them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from daq.formats.assembly.segment_sheet import read_segments
from daq.formats.assembly.session_from_files import LoadedSession
from daq.formats.file_digests import digests
from daq.formats.read_options import ReadOptions
from daq.pipeline.own_segments import NamedSpan, equal_spans, logged_spans, with_segments
from daq.pipeline.results import Results
from daq.sessions.offline_analysis import analyse, load, source_of
from schemas.errors import UserError
from schemas.journal import JournalLine
from schemas.protocols import DiveProtocol
from schemas.runs import Progress, Run
from schemas.sessions import Source
from schemas.settings import AnalysisSettings

FROM_THE_LOG = Path("log")


@dataclass(frozen=True)
class FileAnalysis:
    """All that the user can say, but for the files."""

    reading: ReadOptions
    protocol: DiveProtocol
    settings: AnalysisSettings
    species: str | None = None
    lab: Path | None = None
    segments: Path | None = None
    """A table of named spans, or `FROM_THE_LOG`."""
    every_s: float | None = None
    whole_name: str = ""
    """Given, the whole recording is one segment of that name."""
    of_a_batch: bool = False

    def load(self, files: Sequence[Path]) -> LoadedSession:
        return load(files, self.reading, self.protocol, self.species, self.lab)

    @contextmanager
    def results(self, loaded: LoadedSession, progress: Progress | None = None) -> Iterator[tuple[Results, Source]]:
        notes: list[str] = []
        sheet = self.segments if self.segments and (self.segments != FROM_THE_LOG or self.segments.is_file()) else None
        times = replace(loaded.log_times, warn=notes.append)
        spans = read_segments(sheet, loaded.session, times, of_a_batch=self.of_a_batch) if sheet else []
        with source_of(loaded) as source:
            results = analyse(source, Run(self.protocol, self.settings), progress=progress)
            if self.segments and not sheet and not (spans := logged_spans(results, annotations=True)):
                raise UserError(
                    "No log entry or annotation has an end. Give --segments a table of name, start_s, end_s."
                )
            if not spans and (self.every_s is not None or self.whole_name):
                spans = [NamedSpan(self.whole_name or "recording", 0.0, results.end_s)]
            if spans:
                results = with_segments(
                    results, source, spans if self.every_s is None else equal_spans(self.every_s, spans)
                )
            if sheet:
                line = JournalLine(
                    loaded.session.start_ns,
                    "read",
                    "",
                    f"{sheet}: {len(spans)} segments.",
                    {"sha256": digests([sheet])},
                )
                warned = (JournalLine(line.time_ns, "warning", text=each) for each in notes)
                results = replace(results, journal=[*results.journal, line, *warned], notes=[*results.notes, *notes])
            yield replace(results, options=self.options()), source

    def options(self) -> dict[str, object]:
        """Those that were given, for the provenance."""
        given = {
            "species": self.species,
            "segments": self.segments and str(self.segments),
            "every_s": self.every_s,
            "name": self.whole_name,
        }
        return self.reading.model_dump(mode="json", exclude_defaults=True) | {
            key: each for key, each in given.items() if each
        }
