"""replay, export, report and verify."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import options
from daq.cli.common import parse_speed, progress, say, with_changes
from daq.cli.shared_options import Commands, uses_cores
from daq.cli.target import Target
from schemas.display_text import alert_text
from schemas.wall_clock import wall_clock

if TYPE_CHECKING:
    from daq.pipeline.results import Results
    from daq.store.stored_source import StoredSource

app = Commands()


class Format(StrEnum):
    TABLES = "tables"
    CSV = "csv"
    EDF = "edf"
    WFDB = "wfdb"


@app.command()
@uses_cores
def replay(
    session: options.SessionName,
    speed: options.Speed = "max",
    hindsight: Annotated[
        bool, typer.Option("--hindsight", help="Let every log entry act from when it happened.")
    ] = False,
    protocol: Annotated[str | None, typer.Option(metavar="NAME", help="Another protocol than the session's.")] = None,
    species: Annotated[str | None, typer.Option(metavar="NAME", help="Another species for every subject.")] = None,
    changes: options.Set = None,
    *,
    target: Target,
) -> None:
    """Analyse a stored session again, as a new run."""
    from daq.sessions import run_results as sessions
    from daq.store.runs import StoredSink, list_runs
    from schemas.protocols import load_protocol
    from schemas.results import Alert
    from schemas.runs import Run, lane_names
    from schemas.species import load_species
    from schemas.toml_model import merged, parse

    lab, pace = target.lab, parse_speed(speed) or 1
    with target.stored(session) as source, progress("Replaying") as advance:
        with source.database.reading() as connection:
            runs = list_runs(connection, source.session.id)
        base = next((run.settings_today() for run in reversed(runs) if run.live), lab.analysis)
        base = parse(type(base), merged(base.model_dump(), lab.analysis.model_dump(exclude_unset=True)), "[analysis]")
        plan = load_protocol(protocol, lab.folder) if protocol else source.session.protocol
        run = Run(
            plan,
            with_changes(base, changes),
            load_species(species, lab.folder) if species else None,
            hindsight=hindsight,
        )
        run, shown = sessions.begin_replay(source, run), set[tuple[str, str]]()
        sink, clock = StoredSink(source.database, run), wall_clock(source.session, source.end_s())
        for share in sessions.replay(source, run, pace, all_cores=True):
            advance(share)
            rows = {
                (lane, row.key): row.record for lane in lane_names(source.session) for row in sink.rows(lane, Alert)
            }
            alerts = [alert for key, alert in rows.items() if alert and key not in shown]
            shown.update(rows)
            for alert in sorted(alerts, key=lambda each: each.raised_s):
                say(f"replay {alert_text(alert, clock)}")
    say(f"Replayed session {source.session.id[:8]} as run {len(runs) + 1}.")


def _results(source: "StoredSource", run: int | None, advance: Callable[[float], None]) -> "Results":
    from daq.sessions.run_results import stored_results

    results = stored_results(source, run, advance)
    for note in results.provenance.notes:
        say(note, aside=True)
    return results


@app.command()
def export(
    session: options.SessionName,
    out: options.Out,
    form: Annotated[Format, typer.Option("--format", help="The result tables, or the signals.")] = Format.TABLES,
    run: options.RunNumber = None,
    *,
    target: Target,
) -> None:
    """Write a session's result tables or its signals."""
    from daq.formats.writers.output_folder import staged
    from daq.formats.writers.result_tables import table_rows, write_provenance, write_tables
    from daq.formats.writers.signal_csv import write_signal_csvs

    with target.stored(session) as source, progress("Exporting") as advance, staged(out) as folder:
        if form is Format.CSV:
            write_signal_csvs(source, folder)
        elif form is Format.TABLES:
            results = _results(source, run, advance)
            write_tables(table_rows(results), folder)
            write_provenance(results, folder)
        elif form is Format.EDF:
            from daq.formats.writers.edf import write_edf

            write_edf(_results(source, run, advance), source, folder)
        else:
            from daq.formats.writers.physionet import write_wfdb

            write_wfdb(_results(source, run, advance), source, folder)
        names = sorted(path.name for path in folder.iterdir())
    say(f"Wrote into {out}: {', '.join(names)}")


@app.command()
def report(session: options.SessionName, out: options.Out, run: options.RunNumber = None, *, target: Target) -> None:
    """Write a session's report.html."""
    from daq.formats.writers.output_folder import staged
    from daq.formats.writers.result_tables import write_provenance
    from daq.report.session import write_report

    with target.stored(session) as source, progress("Reporting") as advance, staged(out) as folder:
        results = _results(source, run, advance)
        write_report(results, source, folder / "report.html", target.lab.web.pressure_unit)
        write_provenance(results, folder)
    say(f"Wrote {out / 'report.html'}")


@app.command()
def verify(
    session: Annotated[
        str | None, typer.Argument(metavar="[SESSION]", help="A session, or an archive. Default: every session.")
    ] = None,
    *,
    target: Target,
) -> None:
    """Check every block's checksum and each log's chain. Exits with 1 on any fault."""
    from daq.store.archive_seal import is_archive
    from daq.store.open_and_migrate import open_database
    from daq.store.sessions import find_session, list_sessions
    from daq.store.verify import file_faults, session_faults

    if session and Path(session).is_file():
        session, target = None, Target(store=session)
    unchecked = open_database(target.store, as_it_is=True) if target.store and is_archive(Path(target.store)) else None
    with unchecked or target.database() as opened, progress("Verifying") as advance:
        with opened.reading() as connection:
            listed = [find_session(connection, session)] if session else list_sessions(connection)
        faults = list(file_faults(opened))
        for done, each in enumerate(listed):
            advance(done / len(listed))
            faults += session_faults(opened, each.id)
    for fault in faults:
        say(fault)
    say(f"Sessions checked: {len(listed)}. " + (f"Faults: {len(faults)}." if faults else "All is intact."))
    raise typer.Exit(bool(faults))
