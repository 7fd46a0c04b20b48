"""analyze, inspect and import."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli import options
from daq.cli.archives import Damaged, import_archives
from daq.cli.common import progress, say, say_json, say_table, who, with_changes
from daq.cli.file_options import reads_files
from daq.cli.shared_options import Commands
from daq.cli.target import Target
from schemas.display_text import alert_text, span_text
from schemas.errors import UserError
from schemas.wall_clock import wall_clock

if TYPE_CHECKING:
    from daq.formats.read_options import ReadOptions
    from daq.pipeline.results import Results
    from daq.sessions.file_analysis import FileAnalysis
    from schemas.config import Config

app = Commands()
Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", callback=options.with_wildcards, help="The files of one session.")
]


@app.command()
@reads_files
def analyze(
    files: Files,
    out: options.Out,
    species: options.Species = None,
    protocol: options.Protocol = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write only the tables.")] = False,
    segments: options.Segments = None,
    every: options.Every = None,
    changes: options.Set = None,
    config: options.Config = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Turn files into result tables and a report."""
    from daq.report.results_folder import write_results
    from schemas.config import load_config

    lab = load_config(config)
    analysis = file_analysis(lab, reading, protocol, species, changes, segments, every)
    loaded = analysis.load(files)
    for line in loaded.journal:
        if line.kind == "read":
            say(line.text)
    with progress("Analysing") as advance, analysis.results(loaded, advance) as (results, source):
        write_results(results, source, out, report=not no_report, pressure_unit=lab.web.pressure_unit)
    say_results(results)
    say(f"Tables{'' if no_report else ' and report.html'} are in {out}")


def file_analysis(
    lab: "Config",
    reading: "ReadOptions",
    protocol: str | None,
    species: str | None,
    changes: list[str] | None,
    segments: Path | None,
    every_s: float | None,
) -> "FileAnalysis":
    from daq.sessions.file_analysis import FileAnalysis
    from schemas.protocols import load_protocol

    plan, settings = load_protocol(protocol, lab.folder), with_changes(lab.analysis, changes)
    return FileAnalysis(reading, plan, settings, species, lab.folder, segments, every_s)


def say_results(results: "Results") -> None:
    for note in results.notes:
        say(f"Note: {note}", aside=True)
    say(f"{span_text(results.end_s)} of recording, {len(results.stages)} stages")
    for subject, beats in results.beats.items():
        usable = [window.usable for window in results.windows if window.subject == subject]
        readings = [each.reason == "" for each in results.cuff_readings if each.subject == subject]
        parts = []
        if len(beats) or usable or not readings:
            parts.append(f"{len(beats)} beats, {sum(usable)} of {len(usable)} windows usable")
        if segments := [each.usable for each in results.segments if each.subject == subject]:
            parts.append(f"{sum(segments)} of {len(segments)} segments usable")
        if readings:
            parts.append(f"{sum(readings)} of {len(readings)} cuff measurements read")
        say(f"{subject}: {', '.join(parts)}")
    for alert in results.alerts:
        say(alert_text(alert, wall_clock(results.session, results.end_s)))


@app.command()
@reads_files
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE")], as_json: options.Json = False, *, reading: "ReadOptions"
) -> None:
    """Show what a file holds, and how it will be read."""
    from daq.formats.interpretation.inspect_report import inspect_file
    from daq.sessions import offline_analysis
    from schemas.protocols import load_protocol

    try:
        found = inspect_file(file, reading)
    except UserError:
        offline_analysis.load([file], reading, load_protocol(None), None)  # refuses it too, with the cures tried
        raise
    if as_json:
        return say_json(found)
    say(
        f"{file}: {found['format']}"
        + "".join(f", {found[key]} {key.replace('_', ' ')}" for key in ("log_entries", "subjects") if found[key])
    )
    for number, recording in enumerate(found["recordings"], 1):
        length, notes = (
            span_text(recording["duration_s"]),
            f", {recording['notes']} notes" if recording["notes"] else "",
        )
        say(f"\nRecording {number}: {length} from {recording['start'] or 'an unknown time'}{notes}")
        rows = (
            [f"{cell:.6g}" if isinstance(cell, float) else cell for cell in each.values()]
            for each in recording["channels"]
        )
        say_table(("channel", "kind", "unit", "rate_hz", "samples", "min", "max"), rows)
    if found["left_out"]:
        say(f"Left out: {', '.join(found['left_out'])}")
    for warning in found["warnings"]:
        say(f"Note: {warning}")
    return None


@app.command("import")
@reads_files
def import_files(
    files: Files,
    species: options.Species = None,
    protocol: options.Protocol = None,
    study: options.Study = "",
    by: options.By = None,
    damaged: Damaged = False,
    as_json: options.Json = False,
    *,
    reading: "ReadOptions",
    target: Target,
) -> None:
    """Put files into the store as one session, or archives each as its own."""
    from daq.formats.read_options import ReadOptions
    from daq.store.archive_seal import is_archive

    if all(map(is_archive, files)):
        if species or protocol or study or reading != ReadOptions():
            raise UserError("An archive keeps its own study, species, protocol and channels. Leave out those options.")
        return import_archives(files, by, target, damaged_too=damaged, as_json=as_json)
    from daq.sessions import offline_analysis
    from daq.sessions.import_enrolment import enrolled
    from daq.store.importing import import_session, note_importer
    from schemas.people import Actor, acting_as
    from schemas.protocols import load_protocol

    lab = target.lab.folder
    loaded = offline_analysis.load(files, reading, load_protocol(protocol, lab), species, lab)
    with target.database(create=True) as opened, progress("Importing") as advance:
        loaded = enrolled(loaded, opened, study)

        def counted() -> Iterator[Any]:
            done = 0
            for track, piece in loaded.pieces():
                done += len(getattr(piece, "counts", ()))
                advance(done / max(loaded.samples, 1))
                yield track, piece

        import_session(opened, loaded.session, counted(), loaded.entries, loaded.journal)
        with acting_as(Actor("store")), suppress(UserError):  # the session is whole, even if nobody can be named
            note_importer(opened, loaded.session.id, who(by))
    for line in loaded.journal:
        say(line.text if line.kind == "read" else f"Note: {line.text}", aside=True)
    return say_json({"id": loaded.session.id}) if as_json else say(f"Imported session {loaded.session.id}")
