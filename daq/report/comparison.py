"""The tables and figures on the page of `study compare`."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from daq.analysis.pdm.readings import ONE_CURVE
from daq.report import cohort_plots
from daq.report.html_page import FigureFolder, number_text
from daq.report.significance import KEY, marked_pairs
from daq.report.study_design import design
from daq.study.cohort import Cohort, Tables

CUFF = ("systolic_mmhg", "diastolic_mmhg")


def comparison(cohort: Cohort, tables: Tables, options: dict[str, Any], figures: FigureFolder) -> dict[str, Any]:
    values, baseline, spread = tables["values"], options["baseline"], options["spread"]
    change = "Relative change from baseline" if options["relative"] else "Change from baseline"
    present = {baseline, *values["stage"]}
    stages = [each for each in dict.fromkeys((baseline, *cohort["segments"]["name"])) if each in present]
    indices = {}
    for name, rows in values.groupby("index", sort=False):
        index, summary = cohort.indices[name], tables["summary"][tables["summary"]["index"] == name]
        marks = {group: marked_pairs(tables["tests"], name, group, stages) for group in summary["group"].unique()}
        bars = cohort_plots.bars(summary, stages, marks, index.title, None if index.is_rank else spread)
        indices[name] = {
            "index": index,
            "bars": figures.add(f"{name}-stages", bars),
            "courses": figures.add(name, cohort_plots.courses(rows, stages, index.title, change)),
        }
    has_cuff = "bp_pairs" in tables and any(name in indices for name in CUFF)
    return {
        "indices": indices,
        "key": KEY,
        "summary": list(_summary_tables(cohort, tables, stages, spread)),
        "spectra": list(_spectra(cohort, stages, figures)) if any(name.startswith("pdm_") for name in indices) else [],
        "agreement": has_cuff
        and figures.add("cuff-agreement", cohort_plots.bland_altman(tables["bp_pairs"], tables["bp_agreement"])),
        "design": design(
            cohort, set(values["subject"]), stages, list(dict.fromkeys([*indices, *tables["tests"]["index"]]))
        ),
    }


def _summary_tables(cohort: Cohort, tables: Tables, stages: list[str], spread: str) -> Iterator[dict[str, Any]]:
    """For each group, a row for each index and a cell for each stage."""
    tests, groups = tables["tests"], list(tables["summary"]["group"].unique())
    for group, rows in tables["summary"].groupby("group", sort=False):
        shown, body = [each for each in stages if each in set(rows["stage"])], []
        for name, own in rows.groupby("index", sort=False):
            index, stars = cohort.indices[name], marked_pairs(tests, name, group, stages)
            texts = {row["stage"]: _cell_text(row, spread, is_rank=index.is_rank) for row in own.to_dict("records")}
            cells = [
                {
                    "text": texts.get(stage, "–"),
                    "stars": stars.get((stages[0], stage), ""),
                    "others": [
                        f"{mark} {second if first == group else first}"
                        for (first, second), mark in marked_pairs(tests, name, stage, groups, "†").items()
                        if group in (first, second)
                    ],
                }
                for stage in shown
            ]
            body.append((index.title, cells))
        yield {"group": group, "stages": shown, "rows": body}


def _cell_text(row: dict[str, Any], spread: str, *, is_rank: bool) -> str:
    if is_rank:
        return f"median {row['median']:g} ({row['n']})"
    around = f" ± {number_text(row[spread])}" if row["n"] > 1 else ""
    return f"{number_text(row['mean'])}{around} ({row['n']})"


def _spectra(cohort: Cohort, stages: list[str], figures: FigureFolder) -> Iterator[tuple[str, str]]:
    """Each image with its caveat, from the segments that the indices come from."""
    segments, keys = cohort["segments"], ["session", "subject", "name", "dive", "part"]
    used = segments[(segments["usable"] != 0) & (segments["excluded"] == "")]
    modes = cohort["modes"].merge(used[keys].drop_duplicates())
    # Species differ in their frequencies, so their curves cannot be averaged.
    top_hz = modes.groupby(["session", "subject"])["frequency_hz"].transform("max")
    for (group, _), rows in modes.groupby(["group", top_hz], sort=False):
        caveat = _caveat(used.merge(rows[keys].drop_duplicates())["pdm_cosine"], cohort.pdm_reading)
        yield figures.add("mode-spectra", cohort_plots.spectra(rows, stages, group, caveat)), caveat


def _caveat(cosines: pd.Series, reading: str) -> str:
    if reading == "split":
        found = "These are the slow and fast bands of one linear model, and no modes."
    elif not cosines.count():
        found = "On five minutes of heart rate the two modes are nearly always one curve."
    else:
        found = (
            f"The two modes are nearly one curve, read in two bands, in {(cosines > ONE_CURVE).sum()} of "
            f"{cosines.count()} segments (cosine over {ONE_CURVE}; median {cosines.median():.2f})."
        )
    return f"{found} The two indices are no evidence of two separate branches."
