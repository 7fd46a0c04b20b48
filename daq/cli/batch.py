"""batch."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import options
from daq.cli.common import say
from daq.cli.file_options import reads_files
from daq.cli.files import file_analysis
from daq.cli.shared_options import Commands, uses_cores
from schemas.errors import UserError

if TYPE_CHECKING:
    from daq.formats.read_options import ReadOptions

app = Commands()
MOST_LISTED = 10


@app.command()
@reads_files
@uses_cores
def batch(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH...", callback=options.with_wildcards, help="Each file, or each subfolder, is a session."
        ),
    ],
    out: options.Out,
    pattern: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT", help="What the names say, such as 'pig{subject}_{name}'. {name} names the segment."
        ),
    ] = None,
    species: options.Species = None,
    protocol: options.Protocol = None,
    segments: options.Segments = None,
    every: options.Every = None,
    report: Annotated[bool, typer.Option("--report/--no-report", help="Also write a report for each session.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if any session fails.")] = False,
    changes: options.Set = None,
    config: options.Config = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Analyse many sessions on all cores, and join their segments in one table."""
    from daq.report.batch import find_sessions, run_batch, without_prose, write_joined
    from daq.sessions.process_pool import counted
    from schemas.config import load_config

    lab, (sessions, prose) = load_config(config), without_prose(find_sessions(paths, out), reading)
    if not sessions:
        raise UserError(f"There is no recording, only text such as {prose[0]}. Check the path.", code="no_recording")
    analysis = file_analysis(lab, reading, protocol, species, changes, segments, every)
    running = run_batch(sessions, analysis, out, pattern, lab.web.pressure_unit if report else None)
    outcomes = sorted(counted(running, len(sessions), "sessions"), key=lambda each: each.session.name)
    write_joined(outcomes, out)
    failed, skipped = [each for each in outcomes if each.failure], sum(each.skipped for each in outcomes)
    if len(failed) == len(outcomes) and not strict:
        raise UserError(f"No session could be analysed. {failed[0].session.name}: {failed[0].failure}")
    lines = [f"FAILED {each.session.name}: {each.failure}" for each in failed]
    if prose:
        more = f" and {len(prose) - MOST_LISTED} more" if prose[MOST_LISTED:] else ""
        say(
            f"Note: left out, as text that is no recording: {', '.join(map(str, prose[:MOST_LISTED]))}{more}.",
            aside=True,
        )
    lines += [f"Note on {each.session.name}: {note}" for each in outcomes for note in each.notes]
    for line in lines[:MOST_LISTED]:
        say(line, aside=True)
    if lines[MOST_LISTED:]:
        say(f"And {len(lines) - MOST_LISTED} more failures and notes.", aside=True)
    say(
        f"{len(outcomes) - len(failed) - skipped} sessions analysed, {skipped} done already, {len(failed)} failed. "
        f"See {out / 'segments.csv'} and {out / 'failures.csv'}"
    )
    if strict and failed:
        raise typer.Exit(1)
