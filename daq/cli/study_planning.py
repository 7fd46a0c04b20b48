"""The `study` commands for before the first dive and after the last: the numbers needed, and the deposit."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli import options
from daq.cli.common import say, say_json
from daq.cli.shared_options import uses_cores
from daq.cli.study import Distinct, GroupBy, Sources, study
from daq.cli.study_outcomes import Cases
from daq.cli.target import Target
from schemas.errors import UserError


@study.command()
def plan(
    rates: Annotated[
        tuple[float, float] | None, typer.Option(metavar="A B", help="The shares of cases in two groups, as 0.8 0.2.")
    ] = None,
    difference: Annotated[float | None, typer.Option(metavar="X", help="In an index, to be detected.")] = None,
    sd: Annotated[float | None, typer.Option(metavar="X", help="Of that index, from a pilot.")] = None,
    paired: Annotated[bool, typer.Option("--paired", help="Within subjects. --sd is then of their changes.")] = False,
    sensitivity: Annotated[float | None, typer.Option(metavar="SHARE", help="Expected of a warning.")] = None,
    width: Annotated[float | None, typer.Option(metavar="SHARE", help="Of its 95 % interval, end to end.")] = None,
    incidence: Annotated[float, typer.Option(metavar="SHARE", help="Of cases, with --sensitivity.")] = 1,
    power: Annotated[float, typer.Option(metavar="SHARE", help="The chance of finding the difference.")] = 0.8,
    losses: Annotated[float, typer.Option(metavar="SHARE", help="Of subjects, expected to give no result.")] = 0,
    as_json: options.Json = False,
) -> None:
    """Find how many subjects are needed, with a paragraph for the ethics application."""
    from daq.study import numbers_needed as needed

    of_index = difference is not None or sd is not None or paired
    of_warning = sensitivity is not None or width is not None or incidence != 1
    is_one = bool(rates) + of_index + of_warning == 1
    if is_one and rates:
        found = needed.for_rates(*rates, power, losses)
    elif is_one and difference is not None and sd is not None:
        found = needed.for_index(difference, sd, power, losses, paired=paired)
    elif is_one and sensitivity is not None and width is not None:
        found = needed.for_sensitivity(sensitivity, width, incidence, losses)
    else:
        raise UserError("Give one of these: --rates A B, or --difference with --sd, or --sensitivity with --width.")
    if as_json:
        say_json(found)
    else:
        say(found["paragraph"])


@study.command()
@uses_cores
def deposit(
    out: options.Out,
    sources: Sources = None,
    key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write what each code stands for, outside the deposit.")
    ] = None,
    staff: Annotated[bool, typer.Option("--keep-staff", help="Keep the names of staff.")] = False,
    text: Annotated[bool, typer.Option("--keep-text", help="Keep typed text, whoever and whatever it names.")] = False,
    dates: Annotated[bool, typer.Option("--keep-dates", help="Keep dates and clock times.")] = False,
    ids: Annotated[bool, typer.Option("--keep-ids", help="Keep the ids of human subjects.")] = False,
    paths: Annotated[bool, typer.Option("--keep-sources", help="Keep file names and the sessions' ids.")] = False,
    group_by: GroupBy = "group",
    distinct: Distinct = False,
    *,
    cases: Cases,
    target: Target,
) -> None:
    """Write the tables and their dictionary for a repository, without names, typed text or dates."""
    from daq.study.cohort import load_cohort
    from daq.study.deposit_package import check_places, stored_details, write_package
    from daq.study.deposit_tables import ALSO, Deposit

    check_places(out, key)
    cohort = load_cohort(
        sources or (), target.address, group_by, distinct=distinct, dive=cases.dive, one_dive=False, also=ALSO
    )
    exposures = cases.exposures(cohort)
    asked = {"staff": staff, "text": text, "dates": dates, "ids": ids, "sources": paths}
    made = Deposit(cohort, exposures, [name for name in asked if asked[name]], stored_details(cohort))
    write_package(made, exposures.definition, out, key, sheet=bool(cases.sheet))
    for note in cohort.notes:
        say(f"Note: {note}", aside=True)
    say(f"Wrote into {out}: datapackage.json, settings.json, {', '.join(f'{name}.csv' for name in made.tables)}")
    say("Read subjects.csv and settings.json before you publish: groups, animals' ids and a protocol's names are kept.")
    say(f"The key is {key}. Keep it private." if key else "No key to the codes was kept. --key FILE writes one.")
