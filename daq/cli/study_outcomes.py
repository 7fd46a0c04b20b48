"""The `study` commands that ask who was sick, and whether a warning foretold it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli import options
from daq.cli.common import say, with_changes
from daq.cli.shared_options import uses_cores
from daq.cli.study import Distinct, GroupBy, Sources, load, study, write
from daq.cli.target import Target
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


@dataclass(frozen=True)
class Cases:
    """What makes a case, and on which dives."""

    case: Case = None
    within: Within = None
    sheet: Sheet = None
    dive: AnyDive = None

    def exposures(self, cohort: "Cohort") -> "Exposures":
        from daq.formats.file_digests import digests
        from daq.records.outcomes import USUAL_CASES, CaseDefinition
        from daq.study.exposures import exposures_of

        if self.within is not None and not 0 < self.within < 1e6:
            raise UserError(f"--within cannot be {self.within:g}. Give the minutes after surfacing, above 0.")
        definition = CaseDefinition(tuple(self.case or USUAL_CASES), self.within and 60 * self.within)
        found = exposures_of(cohort, definition, self.sheet, self.dive)
        cohort.inputs.update(digests([self.sheet] if self.sheet else []))
        return found

    def for_the_report(self, exposures: "Exposures") -> dict[str, Any]:
        return {"case": exposures.definition.kinds, "within_min": self.within, "sheet": self.sheet and self.sheet.name}


@study.command()
@uses_cores
def outcomes(
    out: options.Out,
    sources: Sources = None,
    group_by: GroupBy = "group",
    covariates: Annotated[
        list[str] | None,
        typer.Option(
            "--covariate",
            metavar="COLUMN",
            help="A dose for logistic regression. Repeats. Default: the supersaturation and the weight.",
        ),
    ] = None,
    distinct: Distinct = False,
    *,
    cases: Cases,
    target: Target,
) -> None:
    """Count who was sick and when, and compare the groups. A sheet of outcomes can be the only source."""
    from daq.study import outcomes as counting
    from daq.study.cohort import no_sessions
    from daq.study.outcome_sheet import is_sheet

    if sources and len(sources) == 1 and is_sheet(Path(sources[0])):
        cohort, cases = no_sessions(), replace(cases, sheet=cases.sheet or Path(sources[0]))
    elif cases.sheet and not (sources or target.store or target.lab.local_path.exists()):
        cohort = no_sessions()
    else:
        cohort = load(sources, target, group_by, distinct, cases.dive, one_dive=False)
    exposures = cases.exposures(cohort)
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
        **cases.for_the_report(exposures),
    )


@study.command()
@uses_cores
def onset(
    out: options.Out,
    sources: Sources = None,
    group_by: GroupBy = "group",
    changes: options.Set = None,
    distinct: Distinct = False,
    *,
    cases: Cases,
    target: Target,
) -> None:
    """Hold each marker and alarm against the outcomes and against chance, and recommend thresholds."""
    from daq.analysis.alarms.autonomic import RULES
    from daq.analysis.alarms.vagal_grades import sentences
    from daq.study import onset as timing

    cohort, analysis = (load(sources, target, group_by, distinct, cases.dive, one_dive=False), target.lab.analysis)
    configured = timing.settings_of(cohort).model_copy(update=analysis.alarms.model_dump(exclude_unset=True))
    settings = with_changes(analysis.model_copy(update={"alarms": configured}), changes)
    for change in (each for each in changes or () if not each.removeprefix("analysis.").startswith("alarms.")):
        cohort.notes.append(
            f"--set {change} is not used: only alarms are timed afresh. Analyse or replay with it first."
        )
    exposures = cases.exposures(cohort)
    tables = timing.onset(cohort, exposures, settings.alarms)
    rules = {kind: words for alarm in RULES for kind, words in sentences(alarm, settings.alarms).items()}
    write(
        "onset",
        cohort,
        tables,
        tables["watched"]["subject"][tables["watched"]["watched"] == 1],
        out,
        rules=rules,
        **cases.for_the_report(exposures),
    )
    for row in tables["recommended"].itertuples():
        if row.threshold != row.threshold:
            say(f"No threshold is recommended for {row.alarm}: {row.why}.")
    if lines := timing.configuration_lines(tables["recommended"]):
        say("\n".join(["Recommended, for hyperdaq.toml:", *lines]))
