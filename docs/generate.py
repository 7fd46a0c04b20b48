"""python -m docs.generate: write reference.md from the code. With --openapi, print the API's schema."""

import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from typer.main import get_command

from daq.analysis.indices.catalogue import all_indices
from daq.cli.app import app
from daq.formats.writers.table_columns import TABLES
from daq.records.technical_alerts import all_kinds
from daq.web.app import unguarded_app
from daq.web.import_routes import import_routes
from daq.web.people_routes import people_routes
from daq.web.read_routes import read_routes
from daq.web.record_routes import record_routes
from daq.web.register_routes import register_routes
from daq.web.review_routes import review_routes
from daq.web.write_routes import write_routes
from drivers.plugins import DRIVERS, describe_driver, plugin_names
from schemas.config import Config
from schemas.protocols import DiveProtocol
from schemas.species import Species
from schemas.toml_model import describe

PAGE = Path(__file__).with_name("reference.md")


def table(title: str, header: str, rows: Iterable[Iterable[str]]) -> str:
    lines = (" | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in row) for row in rows)
    return "\n".join(
        (title, "", f"| {header} |", "|---" * (header.count("|") + 1) + "|", *(f"| {each} |" for each in lines), "")
    )


def keys(title: str, described: list[dict[str, str]]) -> str:
    rows = ((f"`{each['key']}`", each["default"] and f"`{each['default']}`", each["help"]) for each in described)
    return table(title, "Key | Default | Meaning", rows)


def commands(group: Any, path: str = "") -> Iterator[tuple[str, str, str]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{path}{name} ")
        else:
            options = " ".join(f"`{each.opts[0]}`" for each in command.params if each.opts[0].startswith("-"))
            yield f"`{path}{name}`", command.help, options


def routes() -> Iterator[tuple[str, str, str, str]]:
    routers = read_routes(None, None), write_routes(None), record_routes(None), review_routes(None, None)
    routers += import_routes(None, None), register_routes(None), people_routes(None)
    for route in (route for router in routers for route in router.routes):
        body = route.endpoint.__annotations__.get("request")
        names = (
            body.model_fields if hasattr(body, "model_fields") else [each.name for each in route.dependant.query_params]
        )
        yield (
            f"`{min(route.methods)} {route.path}`",
            route.description,
            route.openapi_extra["x-role"],
            " ".join(f"`{name}`" for name in names),
        )


def reference() -> str:
    drivers = [describe_driver(name) for name in plugin_names(DRIVERS)]
    columns = (
        (f"`{name}.csv`", ", ".join(each for each in names if each not in all_indices()))
        for name, names in TABLES.items()
    )
    segments_only = all_indices(segments_only=True)
    indices = [
        (f"`{name}`", each.title, f"{each.description}. Segments only" if name in segments_only else each.description)
        for name, each in all_indices().items()
    ]
    alerts = [(f"`{name}`", each.level, each.meaning, each.advice) for name, each in all_kinds().items()]
    sections = (
        "# Reference\n\nEvery public name. `make docs` writes this page from the code.\n",
        table("## Commands\n\n`--help` describes each option.", "Command | Does | Options", commands(get_command(app))),
        keys("## Configuration", describe(Config)),
        *(keys(f"### Driver `{each['name']}`\n\n{each['summary']}", each["settings"]) for each in drivers),
        keys("## Protocol files", describe(DiveProtocol)),
        keys("## Species files", describe(Species)),
        table("## Result tables", "File | Columns, besides the indices", columns),
        table("### Indices of windows and segments", "Column | Label | Meaning", indices),
        table("## Alerts", "Kind | Level | Means | What to do", alerts),
        table("## HTTP routes", "Route | Does | Role | Takes", routes()),
    )
    return "\n".join(sections)


if __name__ == "__main__":
    if sys.argv[1:] == ["--openapi"]:
        print(json.dumps(unguarded_app(None, None).openapi()))
    else:
        PAGE.write_text(reference(), encoding="utf-8")
