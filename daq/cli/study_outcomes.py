"""The `study` commands that ask who was sick, and whether a warning foretold it."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli import options
from daq.cli.common import say, with_changes
from daq.cli.shared_options import uses_cores
from daq.cli.study import Distinct, GroupBy, Sources, load, study, write
from schemas.errors import UserError

if TYPE_CHECKING:
    from daq.study.cohort import Cohort
    from daq.study.exposures import Exposures

Case = Annotated[
    list[str] | None,
    typer.Option(
        "--case",
        metavar="KIND",
        help="A log kind that makes a case. Repeats. Default: sign, humane_endpoint, death and recompression.",
    ),
]
Within = Annotated[
    float | None, typer.Option(metavar="MINUTES", help="After surfacing. Default: the protocol's watch.")
]
Sheet = Annotated[
    Path | None,
    typer.Option(
        "--outcomes", metavar="FILE", help="Your own sheet, with subject, status and onset_min, in place of the logs."
    ),
]
AnyDive = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Default: each that was no treatment, and was not aborted.")
]


def _exposures(
    cohort: "Cohort", case: list[str] | None, within: float | None, sheet: Path | None, dive: int | None
) -> tuple["Exposures", dict[str, Any]]:
    """With the definition of a case, for the report."""
    from daq.formats.file_digests import digests
    from daq.records.outcomes import USUAL_CASES, CaseDefinition
    from daq.study.exposures import exposures_of

    if within is not None and not 0 < within < 1e6:
        raise UserError(f"--within cannot be {within:g}. Give the minutes after surfacing, above 0.")
    definition = CaseDefinition(tuple(case or USUAL_CASES), within and 60 * within)
    found = exposures_of(cohort, definition, sheet, dive)
    cohort.inputs.update(digests([sheet] if sheet else []))
    return found, {"case": definition.kinds, "within_min": within, "sheet": sheet and sheet.name}


@study.command()
@uses_cores
def outcomes(
    out: options.Out,
    sources: Sources = None,
    case: Case = None,
    within: Within = None,
    sheet: Sheet = None,
    group_by: GroupBy = "group",
    covariates: Annotated[
        list[str] | None,
        typer.Option(
            "--covariate",
            metavar="COLUMN",
            help="A dose for logistic regression. Repeats. Default: the supersaturation and the weight.",
        ),
    ] = None,
    dive: AnyDive = None,
    distinct: Distinct = False,
    config: options.Config = None,
    store: options.StoreUrl = None,
) -> None:
    """Count who was sick and when, and compare the groups. A sheet of outcomes can be the only source."""
    from daq.study import outcomes as counting
    from daq.study.cohort import no_sessions
    from daq.study.outcome_sheet import is_sheet
    from schemas.config import load_config

    if sources and len(sources) == 1 and is_sheet(Path(sources[0])):
        cohort, sheet = no_sessions(), sheet or Path(sources[0])
    elif sheet and not (sources or store or load_config(config).local_path.exists()):
        cohort = no_sessions()
    else:
        cohort = load(sources, config, store, group_by, distinct, dive, one_dive=False)
    exposures, definition = _exposures(cohort, case, within, sheet, dive)
    tables = counting.outcomes(cohort, exposures, covariates or ())
    table = tables["outcomes"]
    if cohort["enrolled"].empty:
        enrolled = table[["session", "subject", "group"]].assign(excluded="", randomised=False, blinded=False)
        cohort = replace(cohort, tables=cohort.tables | {"enrolled": enrolled})
    write(
        "outcomes",
        cohort,
        tables,
        table["subject"][(table["status"] != "censored") | (table["followed_min"] > 0)],
        out,
        **definition,
    )


@study.command()
@uses_cores
def onset(
    out: options.Out,
    sources: Sources = None,
    case: Case = None,
    within: Within = None,
    sheet: Sheet = None,
    group_by: GroupBy = "group",
    changes: options.Set = None,
    dive: AnyDive = None,
    distinct: Distinct = False,
    config: options.Config = None,
    store: options.StoreUrl = None,
) -> None:
    """Hold each marker and alarm against the outcomes and against chance, and recommend thresholds."""
    from daq.analysis.alarms.autonomic import RULES
    from daq.analysis.alarms.vagal_grades import sentences
    from daq.study import onset as timing
    from schemas.config import load_config

    cohort, analysis = (
        load(sources, config, store, group_by, distinct, dive, one_dive=False),
        load_config(config).analysis,
    )
    configured = timing.settings_of(cohort).model_copy(update=analysis.alarms.model_dump(exclude_unset=True))
    settings = with_changes(analysis.model_copy(update={"alarms": configured}), changes)
    for change in (each for each in changes or () if not each.removeprefix("analysis.").startswith("alarms.")):
        cohort.notes.append(
            f"--set {change} is not used: only alarms are timed afresh. Analyse or replay with it first."
        )
    exposures, definition = _exposures(cohort, case, within, sheet, dive)
    tables = timing.onset(cohort, exposures, settings.alarms)
    rules = {kind: words for alarm in RULES for kind, words in sentences(alarm, settings.alarms).items()}
    write(
        "onset",
        cohort,
        tables,
        tables["watched"]["subject"][tables["watched"]["watched"] == 1],
        out,
        rules=rules,
        **definition,
    )
    for row in tables["recommended"].itertuples():
        if row.threshold != row.threshold:
            say(f"No threshold is recommended for {row.alarm}: {row.why}.")
    if lines := timing.configuration_lines(tables["recommended"]):
        say("\n".join(["Recommended, for hyperdaq.toml:", *lines]))
