"""All the commands, and how a mistake is reported."""

import os
import sys
from typing import Annotated

import typer

from daq.cli import (
    alerts,
    animal_records,
    animals,
    archives,
    batch,
    corrections,
    daemon_commands,
    devices,
    events,
    files,
    handover,
    sessions,
    stored_sessions,
    study,
    study_outcomes,  # noqa: F401 - it adds its commands to `study`
    study_planning,  # noqa: F401 - likewise
    study_register,  # noqa: F401 - likewise
    users,
)
from schemas.errors import QueryError, UserError

INTERRUPTED = 130

app = typer.Typer(
    name="hyperdaq",
    help="Records and analyses hyperbaric dives. A research instrument, not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in (
    daemon_commands,
    devices,
    sessions,
    corrections,
    events,
    alerts,
    handover,
    files,
    batch,
    stored_sessions,
    archives,
    animal_records,
    animals,
    study,
    users,
):
    app.add_typer(module.app)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("hyperdaq"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None: ...


def run(arguments: list[str]) -> int:
    """The exit status: 2 for a mistake, and 1 where a check finds a fault."""
    try:
        return int(app(arguments, prog_name="hyperdaq", standalone_mode=False) or 0)
    except UserError as error:
        cure = " Correct it, or confirm it (--sure)." if isinstance(error, QueryError) else ""
        print(f"hyperdaq: {error}{cure}", file=sys.stderr)
    except (typer.Abort, KeyboardInterrupt):
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        if not hasattr(error, "format_message"):  # the parser's own errors have no public base class
            raise
        message = error.format_message()
        print(message if message.startswith("Usage") else f"hyperdaq: {message} See --help.", file=sys.stderr)
    return 2
