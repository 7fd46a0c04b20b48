"""Writes a deposit as a Frictionless data package, and its key elsewhere."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from daq.formats.file_digests import digests
from daq.formats.writers.output_folder import staged
from daq.formats.writers.safe_csv import write_csv
from daq.records.outcomes import CaseDefinition
from daq.store.open_and_migrate import open_database
from daq.store.stored_source import StoredSource
from daq.study.cohort import Cohort
from daq.study.deposit_fields import TABLES
from daq.study.deposit_tables import Deposit
from schemas.display_text import utc_text
from schemas.errors import UserError

DESCRIPTOR, SETTINGS, NAME = "datapackage.json", "settings.json", "hyperdaq-study"
FILES = {DESCRIPTOR, SETTINGS, *(f"{name}.csv" for name in TABLES)}
"""Each is always written, so none can be left from an earlier deposit."""


def check_places(out: Path, key: Path | None) -> None:
    if key and key.resolve().is_relative_to(out.resolve()):
        raise UserError(f"The key would be published with the data. Give --key a file outside {out}.")
    if key and key.exists():
        raise UserError(f"{key} exists, and may be the only key to an earlier deposit. Give --key another name.")
    present = {each.name for each in out.iterdir()} if out.is_dir() else set()
    if others := sorted(present - FILES if DESCRIPTOR in present else present):
        raise UserError(f"{out} holds {others[0]}, which is no part of a deposit. Give --out an empty folder.")


def stored_details(cohort: Cohort) -> dict[str, dict[str, str]]:
    """What no result table holds, by session."""
    found = {}
    for each, store in cohort.stores.items():
        with open_database(store) as database:
            session = StoredSource(database, each).session
        found[each[:8]] = {
            "original": each,
            "started_utc": utc_text(session.start_ns),
            "approval": session.details.approval,
            "operators": ", ".join(session.details.operators),
        }
    return found


def write_package(deposit: Deposit, definition: CaseDefinition, out: Path, key: Path | None, *, sheet: bool) -> None:
    simulated = bool((deposit.tables["sessions"]["simulated"] == 1).any())
    with staged(out) as folder:
        package = {
            "name": NAME,
            "title": ("SIMULATED DATA: " if simulated else "") + "Results of a hyperbaric study",
            "description": "An empty cell was not measured. The table of sessions tells which are simulated.",
            "simulated": simulated,
            "kept": sorted(deposit.keep),
            "case_definition": {"kinds": definition.kinds, "within_s": definition.within_s, "from_sheet": sheet},
            "resources": list(_written(deposit, folder)),
        }
        _write_json(folder / DESCRIPTOR, package)
        if key:
            rows = [(what, code, own) for what, codes in deposit.codes.items() for own, code in codes.items()]
            try:
                key.touch(0o600)
                write_csv(key, ("what", "code", "original"), rows, marked=True)
            except OSError as error:
                raise UserError(f"Cannot write {key}: {error.strerror}. Give --key another place.") from None


def _written(deposit: Deposit, folder: Path) -> Iterator[dict[str, Any]]:
    for name, table in deposit.tables.items():
        write_csv(path := folder / f"{name}.csv", list(table.columns), table.itertuples(index=False))
        fields = [
            {"name": column, "type": each.type, "unit": each.unit, "description": each.description}
            for column, each in deposit.fields[name].items()
        ]
        about = {"profile": "tabular-data-resource", "mediatype": "text/csv", "dialect": {"delimiter": ","}}
        yield _resource(path, TABLES[name][0]) | about | {"schema": {"fields": fields}}
    _write_json(folder / SETTINGS, deposit.settings())
    yield _resource(folder / SETTINGS, "By session: the settings, protocol and species, and its recordings' hashes.")


def _resource(path: Path, description: str) -> dict[str, Any]:
    return {
        "name": path.stem,
        "path": path.name,
        "description": description,
        "format": path.suffix[1:],
        "encoding": "utf-8",
        "bytes": path.stat().st_size,
        "hash": f"sha256:{digests([path])[str(path)]}",
    }


def _write_json(path: Path, data: dict[str, Any]) -> None:
    path.write_text(json.dumps(data, indent=2) + "\n", encoding="utf-8")
