"""A study's tidy tables and its report.html."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from daq.analysis.alarms import autonomic
from daq.formats.writers.output_folder import staged
from daq.formats.writers.result_tables import write_provenance_record
from daq.formats.writers.safe_csv import write_csv
from daq.report import cohort_plots, outcome_plots
from daq.report.comparison import comparison
from daq.report.html_page import RED, FigureFolder, styled, write_page
from daq.report.study_design import analysed, design
from daq.study.classify import FEATURES
from daq.study.cohort import Cohort, Tables
from daq.study.onset import configuration_lines
from schemas.runs import version
from schemas.settings.pdm import reading_text


class _SimulatedFigures(FigureFolder):
    """A figure is used apart from its page, so each says it too."""

    def add(self, name: str, figure: Figure | None) -> str:
        if figure is not None:
            figure.suptitle(f"SIMULATED DATA {figure.get_suptitle()}".strip(), color=RED, fontweight="bold")
        return super().add(name, figure)


ALARM_INDICES = (*autonomic.MARKED, autonomic.FAST, autonomic.SLOW)


def write_study(kind: str, cohort: Cohort, tables: Tables, out: Path, **options: Any) -> None:
    is_simulated = any(note.startswith("SIMULATED DATA") for note in cohort.notes)
    with staged(out) as folder, styled():
        for name, table in tables.items():
            write_csv(folder / f"{name}.csv", list(table.columns), _plain(table).itertuples(index=False))
        content = {"compare": comparison, "onset": _onset, "outcomes": _outcomes, "classify": _classify}[kind](
            cohort, tables, options, (_SimulatedFigures if is_simulated else FigureFolder)(folder)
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
            analysed=analysed(cohort),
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


def _onset(cohort: Cohort, tables: Tables, options: dict[str, Any], figures: FigureFolder) -> dict[str, Any]:
    times, thresholds = tables["onsets"], tables["thresholds"]
    return {
        "onsets": len(times) and figures.add("onsets", outcome_plots.onsets(times)),
        "thresholds": len(thresholds) and figures.add("thresholds", outcome_plots.thresholds(thresholds)),
        "roc": len(thresholds) and figures.add("roc", outcome_plots.roc(thresholds, tables["recommended"])),
        "design": design(cohort, set(tables["watched"]["subject"]), [], ALARM_INDICES),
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
    used, stages = [name for name in FEATURES if name not in absent], list(cohort["segments"]["name"].unique())
    return {
        "accuracies": figures.add("accuracies", cohort_plots.accuracies(tables["models"])),
        "absent": absent,
        "design": design(cohort, set(tables["features"]["subject"]), stages, used),
    }
