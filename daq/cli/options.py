"""Options that several commands share."""

import glob
import os
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def with_wildcards(names: list[Any] | None) -> list[Any] | None:
    """Windows leaves * and ? to the program. A name that matches nothing stays, and is refused as it was typed."""

    def matches(name: Any) -> list[Any]:
        pattern = str(name).replace("[", "[[]")
        found = [] if os.path.lexists(name) else sorted(glob.glob(pattern))  # noqa: PTH207 - it may be absolute
        return [type(name)(each) for each in found] or [name]

    return names and [each for name in names for each in matches(name)]


Config = Annotated[
    Path | None,
    Option(
        "--config",
        envvar="HYPERDAQ_CONFIG",
        metavar="FILE",
        help="The configuration. Without it, hyperdaq.toml in this folder.",
    ),
]
StoreUrl = Annotated[
    str | None, Option("--store", metavar="URL", help="The store: a file, sqlite:///FILE or postgresql://...")
]
SessionName = Annotated[str, Argument(metavar="SESSION", help="A session's id, a unique prefix, or 'last'.")]
Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder to write into.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Species = Annotated[
    str | None, Option("--species", metavar="NAME", help="A preset or a .toml file. Default: the protocol's.")
]
Protocol = Annotated[
    str | None, Option("--protocol", metavar="NAME", help="A preset or a .toml file. Default: generic.")
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="An analysis setting, such as pdm.reading=split. Repeats."),
]
By = Annotated[str | None, Option("--by", metavar="NAME", help="Who does this. Default: your login name.")]
Speed = Annotated[str | None, Option("--speed", metavar="N|max", help="Times real time.")]
RunNumber = Annotated[int | None, Option("--run", metavar="N", help="Which analysis run, from 1. Default: the newest.")]
PastSession = Annotated[
    str | None, Option("--session", metavar="SESSION", help="A past session. Default: the running one.")
]
Segments = Annotated[
    Path | None,
    Option(
        "--segments",
        metavar="FILE",
        help="Your own segments, in place of the protocol's: a table of name, start_s, end_s. Or the word log.",
    ),
]
Every = Annotated[
    float | None,
    Option("--every", metavar="SECONDS", help="Cut the recording, or each of your segments, into equal ones."),
]
Sure = Annotated[bool, Option("--sure", help="Go ahead with something that is queried as a likely mistake.")]
Study = Annotated[str, Option("--study", metavar="NAME", help="The study that it joins.")]
PasswordStdin = Annotated[bool, Option("--password-stdin", help="Read the password from the standard input.")]
