"""The `study` commands that compare and classify, and what all of them share."""

from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli import options
from daq.cli.common import say
from daq.cli.shared_options import Commands, uses_cores
from daq.cli.target import Target

if TYPE_CHECKING:
    from daq.study.cohort import Cohort, Tables

app, study = Commands(), Commands(no_args_is_help=True)
app.add_typer(study, name="study", help="Compare, time and classify across a cohort.")

Sources = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[SOURCE]...",
        callback=options.with_wildcards,
        help="A study's name, sessions, archives, result folders, a folder of them, or a table. Default: the store.",
    ),
]
GroupBy = Annotated[str, typer.Option(metavar="FIELD", help="The subjects' field that makes the groups, or none.")]
Baseline = Annotated[
    str | None, typer.Option(metavar="SEGMENT", help="Default: the protocol's, or else the subjects' first.")
]
Distinct = Annotated[bool, typer.Option("--distinct", help="An id used in two sessions is two individuals.")]
Dive = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Default: the greatest exposure before any sign or recompression."),
]


class Correction(StrEnum):
    HOLM = "holm"
    BONFERRONI = "bonferroni"
    SNK = "snk"
    LSD = "lsd"


class Spread(StrEnum):
    SD = "sd"
    SE = "se"


def load(
    sources: list[str] | None,
    target: Target,
    group_by: str,
    distinct: bool,
    dive: int | None,
    baseline: str | None = None,
    *,
    one_dive: bool = True,
) -> "Cohort":
    from daq.study.cohort import load_cohort
    from schemas.errors import require

    require("statsmodels", extra="study")
    return load_cohort(
        sources or (), target.address, group_by, distinct=distinct, dive=dive, baseline=baseline, one_dive=one_dive
    )


def write(kind: str, cohort: "Cohort", tables: "Tables", analysed: Iterable[str], out: Path, **shown: Any) -> None:
    """`analysed` are the subjects that went into the result."""
    from daq.report.study import write_study
    from daq.study.animal_flow import animal_flow

    tables = tables | {"animals": animal_flow(cohort["enrolled"], set(analysed))}
    write_study(kind, cohort, tables, out, **shown)
    untested = sum((table["test"] == "none").sum() for table in tables.values() if "test" in table)
    notes = list(cohort.notes)
    if untested:
        notes.append(f"Comparisons with too few subjects or no variation, and so no p: {untested}.")
    for note in notes:
        say(f"Note: {note}", aside=True)
    say(f"Wrote into {out}: report.html, {', '.join(f'{name}.csv' for name in tables)}")


@study.command()
@uses_cores
def compare(
    out: options.Out,
    sources: Sources = None,
    group_by: GroupBy = "group",
    baseline: Baseline = None,
    indices: Annotated[
        list[str] | None, typer.Option("--index", metavar="COLUMN", help="Repeats. Default: the usual ones.")
    ] = None,
    relative: Annotated[bool, typer.Option("--relative", help="Change is (Y - Y0) / (Y + Y0), not Y - Y0.")] = False,
    correction: Annotated[
        Correction, typer.Option(help="snk and lsd apply after an ANOVA, and Holm's elsewhere.")
    ] = Correction.HOLM,
    spread: Annotated[Spread, typer.Option(help="What follows ± in the report's main table.")] = Spread.SD,
    all_pairs: Annotated[bool, typer.Option("--all-pairs", help="Test stage against stage too.")] = False,
    segments: Annotated[
        list[str] | None,
        typer.Option(
            "--segment",
            metavar="NAME=A,B",
            help="One stage from each subject's first of these; NAME@GROUP= for one group. Repeats.",
        ),
    ] = None,
    covariates: Annotated[
        list[str] | None,
        typer.Option(
            "--covariate", metavar="COLUMN", help="Of exposure.csv, or a numeric field of the subjects. Repeats."
        ),
    ] = None,
    dive: Dive = None,
    distinct: Distinct = False,
    *,
    target: Target,
) -> None:
    """Test stages against baseline, groups against each other, and the cuff against its reference."""
    from daq.study import compare as comparing
    from daq.study.cohort import stage_values
    from daq.study.composite_stage import with_substitutes

    cohort = with_substitutes(load(sources, target, group_by, distinct, dive, baseline), segments or ())
    tables = comparing.compare(
        cohort,
        indices or (),
        baseline,
        relative=relative,
        correction=correction.value,
        against=covariates or (),
        all_pairs=all_pairs,
    )
    write(
        "compare",
        cohort,
        tables,
        tables["values"]["subject"],
        out,
        relative=relative,
        correction=correction.value,
        all_pairs=all_pairs,
        group_by=group_by,
        spread=spread.value,
        baseline=stage_values(cohort, baseline)[1][0],
    )


@study.command()
@uses_cores
def classify(
    out: options.Out,
    sources: Sources = None,
    classes: Annotated[
        list[str] | None, typer.Option(metavar="A,B+C", help="Stages to tell apart; + merges. Repeats.")
    ] = None,
    baseline: Baseline = None,
    permutations: Annotated[int, typer.Option(min=0, metavar="N", help="The smallest p is 1 / (N + 1).")] = 99,
    dive: Dive = None,
    distinct: Distinct = False,
    *,
    target: Target,
) -> None:
    """Tell the stages apart by their indices, and find atypical subjects."""
    from daq.study import classify as classifying

    cohort = load(sources, target, "none", distinct, dive, baseline)
    tables = classifying.classify(cohort, classes or (), baseline, permutations)
    write("classify", cohort, tables, tables["features"]["subject"], out, permutations=permutations)


@study.command()
@uses_cores
def simulate(
    name: Annotated[
        str,
        typer.Argument(metavar="STUDY", help="saturation, bounce, scuba, five-stop, working-dive or blood-pressure."),
    ],
    out: options.Out,
    subjects: Annotated[int, typer.Option(min=1, max=99, metavar="N", help="In each group.")] = 8,
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed gives other subjects.")] = 0,
) -> None:
    """Make a simulated cohort, as one result folder a subject."""
    from daq.sessions.process_pool import on_all_cores
    from daq.study.simulate import write_simulated
    from drivers.plugins import SIMULATORS, load_plugin

    plans = load_plugin(SIMULATORS, "cohort")(name, seed, subjects)
    say(f"Simulating {len(plans)} sessions…", aside=True)
    on_all_cores(write_simulated, [(plan, out) for plan in plans], "sessions")
    say(f"Wrote {len(plans)} simulated sessions into {out}")
