"""A folder of one session's result tables and its report."""

from pathlib import Path

from daq.formats.writers.output_folder import staged
from daq.formats.writers.result_tables import Table, table_rows, write_provenance, write_tables
from daq.pipeline.results import Results
from schemas.sessions import Source


def write_results(
    results: Results, source: Source, out: Path, *, report: bool, pressure_unit: str = "kPa"
) -> dict[str, Table]:
    rows = table_rows(results)
    with staged(out) as folder:
        write_tables(rows, folder)
        write_provenance(results, folder)
        if report:
            from daq.report.session import write_report  # the plotting library is slow to load

            write_report(results, source, folder / "report.html", pressure_unit)
    return rows
