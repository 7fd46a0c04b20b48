"""A study's tidy tables and its report.html."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from daq.formats.writers.output_folder import staged
from daq.formats.writers.result_tables import write_provenance_record
from daq.formats.writers.safe_csv import write_csv
from daq.report import cohort_plots, outcome_plots
from daq.report.html_page import FigureFolder, number_text, styled, write_page
from daq.store.result_rows import stored_settings
from daq.study.classify import FEATURES
from daq.study.cohort import Cohort, Tables
from daq.study.onset import configuration_lines
from schemas.runs import version
from schemas.settings.pdm import reading_text
from schemas.species import Species


def write_study(kind: str, cohort: Cohort, tables: Tables, out: Path, **options: Any) -> None:
    with staged(out) as folder, styled():
        for name, table in tables.items():
            write_csv(folder / f"{name}.csv", list(table.columns), _plain(table).itertuples(index=False))
        content = {"compare": _compare, "onset": _onset, "outcomes": _outcomes, "classify": _classify}[kind](
            cohort, tables, options, FigureFolder(folder)
        )
        write_provenance_record(_provenance(kind, cohort, options), folder)
        sizes = (
            pd.concat([cohort["subjects"], cohort["segments"], tables.get("outcomes")])
            .groupby("group", sort=False)["subject"]
            .nunique()
        )
        records = {name: _plain(table).to_dict("records") for name, table in tables.items()}
        write_page(
            f"{kind}.html",
            folder / "report.html",
            notes=cohort.notes,
            reading=reading_text(cohort.pdm_reading),
            sizes=sizes.to_dict(),
            t=records,
            version=version(),
            analysed=_analysed(cohort),
            **options,
            **content,
        )


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(object).mask(table.isna(), float("nan"))


def _provenance(kind: str, cohort: Cohort, options: dict[str, Any]) -> dict[str, Any]:
    settings = [each["settings"] for each in cohort.origins.values() if "settings" in each]
    return {
        "version": version(),
        "study": kind,
        "options": options,
        "settings": settings[0] if settings and all(each == settings[0] for each in settings) else None,
        "inputs": [{"file": name, "sha256": digest} for name, digest in cohort.inputs.items()],
        "sessions": cohort.origins,
    }


def _analysed(cohort: Cohort) -> dict[str, Any] | None:
    """What the methods paragraph needs, if every session was analysed in one known way by today's methods."""
    stated = list(cohort.origins.values())
    ways = {json.dumps([each.get(key) for key in ("version", "settings")], sort_keys=True) for each in stated}
    if len(ways) != 1 or not all(each.get("species") for each in stated):
        return None
    species = {kind["name"]: Species.model_validate(kind) for each in stated for kind in each["species"].values()}
    return {
        "version": stated[0]["version"],
        "settings": stored_settings(stated[0]["settings"]),
        "species": list(species.values()),
        "has_ecg": bool(cohort["segments"]["qrs_ms"].notna().any()),
    }


def _compare(cohort: Cohort, tables: Tables, options: dict[str, Any], figures: FigureFolder) -> dict[str, Any]:
    change = "Relative change from baseline" if options["relative"] else "Change from baseline"
    present = set(tables["values"]["stage"])
    stages = [
        each
        for each in dict.fromkeys((options["baseline"], *cohort["segments"]["name"]))
        if each in present or each == options["baseline"]
    ]
    indices = {
        index: (
            title := cohort.indices[index].title,
            figures.add(index, cohort_plots.courses(rows, stages, title, change)),
        )
        for index, rows in tables["values"].groupby("index", sort=False)
    }
    agreement = (
        figures.add("cuff-agreement", cohort_plots.bland_altman(tables["bp_pairs"], tables["bp_agreement"]))
        if "bp_pairs" in tables
        else None
    )
    return {
        "indices": indices,
        "summary": list(_summary_tables(cohort, tables["summary"], stages, options["spread"])),
        "spectra": [figures.add("mode-spectra", each) for each in cohort_plots.spectra(cohort["modes"])],
        "agreement": agreement,
    }


def _summary_tables(cohort: Cohort, summary: pd.DataFrame, stages: list[str], spread: str) -> Iterator[dict[str, Any]]:
    """For each group, a row for each index and a cell for each stage."""
    for group, rows in summary.groupby("group", sort=False):
        cells = {
            (row["index"], row["stage"]): f"median {row['median']:g} ({row['n']})"
            if cohort.indices[row["index"]].is_rank
            else f"{number_text(row['mean'])} ± {number_text(row[spread])} ({row['n']})"
            for row in rows.to_dict("records")
        }
        shown = [each for each in stages if each in set(rows["stage"])]
        body = {
            cohort.indices[name].title: [cells.get((name, each), "–") for each in shown]
            for name in rows["index"].unique()
        }
        yield {"group": group, "stages": shown, "rows": body}


def _onset(cohort: Cohort, tables: Tables, options: dict[str, Any], figures: FigureFolder) -> dict[str, Any]:
    times, thresholds = tables["onsets"], tables["thresholds"]
    return {
        "onsets": len(times) and figures.add("onsets", outcome_plots.onsets(times)),
        "thresholds": len(thresholds) and figures.add("thresholds", outcome_plots.thresholds(thresholds)),
        "roc": len(thresholds) and figures.add("roc", outcome_plots.roc(thresholds, tables["recommended"])),
        "lines": configuration_lines(tables["recommended"]),
    }


def _outcomes(cohort: Cohort, tables: Tables, options: dict[str, Any], figures: FigureFolder) -> dict[str, Any]:
    curves, fits = tables["survival"], tables["dose_response"]
    return {
        "curves": len(curves) and figures.add("kaplan-meier", outcome_plots.kaplan_meier(curves)),
        "doses": len(fits) and figures.add("dose-response", outcome_plots.dose_response(tables["outcomes"], fits)),
    }


def _classify(cohort: Cohort, tables: Tables, options: dict[str, Any], figures: FigureFolder) -> dict[str, Any]:
    absent = [name for name in FEATURES if name not in tables["features"]]
    return {"accuracies": figures.add("accuracies", cohort_plots.accuracies(tables["models"])), "absent": absent}
