"""Files and stored sessions, from Python."""

import warnings
from collections.abc import Iterable
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from daq.api.frames import frame_of
from daq.formats.read_options import ReadOptions
from daq.formats.writers.result_tables import Table, table_rows
from daq.pipeline.read_signals import read_trace
from daq.report.results_folder import write_results
from daq.sessions.file_analysis import FileAnalysis
from schemas.channels import Floats
from schemas.errors import UserError, suggest
from schemas.protocols import load_protocol
from schemas.settings import AnalysisSettings
from schemas.toml_model import parse

if TYPE_CHECKING:
    from pandas import DataFrame

    from daq.store.database import Database

File = str | PathLike[str]


def analyze(
    files: File | Iterable[File],
    *,
    out: File | None = None,
    species: str | None = None,
    protocol: str | None = None,
    rate: float | None = None,
    ecg: str | Iterable[str] | None = None,
    report: bool = True,
    segments: File | None = None,
    every: float | None = None,
    settings: dict[str, Any] | None = None,
    **reading: Any,
) -> dict[str, "DataFrame"]:
    """The `analyze` command: the result tables by name. With `out`, they and the report are written too.

    `settings` is laid out like `[analysis]` in the configuration. Further keywords are the command's
    options for reading files, such as `pressure="gauge"`. Bad input raises `schemas.UserError`.
    """
    paths = _paths(files)
    options = parse(
        ReadOptions, {"rate": rate, "ecg": [ecg] if isinstance(ecg, str) else ecg or (), **reading}, "analyze"
    )
    plan, chosen = load_protocol(protocol and fspath(protocol)), parse(AnalysisSettings, settings or {}, "settings")
    analysis = FileAnalysis(
        options, plan, chosen, species and fspath(species), None, Path(segments) if segments else None, every
    )
    loaded = analysis.load(paths)
    with analysis.results(loaded) as (results, source):
        for line in results.journal:
            if line.kind == "warning":
                warnings.warn(line.text, stacklevel=2)
        return _frames(write_results(results, source, Path(out), report=report) if out else table_rows(results))


def _paths(files: File | Iterable[File]) -> list[Path]:
    is_table = hasattr(files, "columns")  # a data frame, which would give its columns' names
    listed = list(files) if isinstance(files, Iterable) and not isinstance(files, str) else [files]
    if is_table or not all(isinstance(each, str | PathLike) for each in listed):
        raise UserError(
            "daq.analyze takes the names of files. For arrays, use daq.hrv(rr_ms), daq.pdm(rr_ms) or "
            "daq.find_beats(ecg, rate_hz)."
        )
    if not listed:
        raise UserError("daq.analyze was given no file. Check the path or the pattern.")
    return [Path(each) for each in listed]


def _frames(rows: dict[str, Table]) -> dict[str, "DataFrame"]:
    return {name: frame_of(table) for name, table in rows.items()}


class StoredSession:
    """One session of a store. Times are seconds from its start."""

    def __init__(self, database: "Database", session_id: str) -> None:
        from daq.store.stored_source import StoredSource

        self._source = StoredSource(database, session_id)
        session = self._source.session
        self.id = session.id
        self.start = session.start if session.is_dated else None
        self.subjects = [subject.id for subject in session.subjects]
        self.channels = {track.name: track.channel for track in session.tracks}

    @property
    def duration_s(self) -> float:
        return self._source.end_s()

    def read(self, channel: str, start_s: float = 0, end_s: float | None = None) -> tuple[Floats, Floats]:
        """The times and values of a channel's samples. Nothing marks a gap but the times."""
        for track in self._source.session.tracks:
            if track.name == channel:
                trace = read_trace(self._source, track, start_s, self.duration_s if end_s is None else end_s)
                return trace.time_s, trace.values
        raise UserError(f"The session has no channel '{channel}'. {suggest(channel, self.channels)}")

    def tables(self, run: int | None = None) -> dict[str, "DataFrame"]:
        """The result tables of the newest analysis run, brought up to date; or of that run, with a warning if stale."""
        from daq.sessions.run_results import stored_results

        results = stored_results(self._source, run)
        for note in filter(None, (results.provenance.out_of_date, results.provenance.other_settings)):
            warnings.warn(note, stacklevel=2)
        return _frames(table_rows(results))


class Store:
    """Stored sessions, for reading. Close it, or use it in a `with` block."""

    def __init__(self, database: "Database") -> None:
        self._database = database

    def sessions(self) -> list[StoredSession]:
        """Oldest first."""
        from daq.store.sessions import list_sessions

        with self._database.reading() as connection:
            return [StoredSession(self._database, each.id) for each in list_sessions(connection)]

    def session(self, name: str = "last") -> StoredSession:
        """By id, unique prefix, or `last`."""
        from daq.store.sessions import find_session

        with self._database.reading() as connection:
            return StoredSession(self._database, find_session(connection, name).id)

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_store(url: File) -> Store:
    """`url` is a path, `sqlite:///FILE` or `postgresql://...`."""
    from daq.store.open_and_migrate import open_database

    return Store(open_database(fspath(url)))
