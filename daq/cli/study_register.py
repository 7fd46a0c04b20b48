"""The `study` commands that keep the register: create, list, show and unblind."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli import options
from daq.cli.common import say, say_json, say_table, who
from daq.cli.corrections import Reason
from daq.cli.study import study
from daq.cli.target import Target

if TYPE_CHECKING:
    from pydantic import BaseModel

    from schemas.api_replies.register import StudySummary

Name = Annotated[str, typer.Argument(metavar="NAME", help="The study's name, as its sessions have it.")]


def _send(route: str, request: "BaseModel", direct: Callable[..., None], name: str, target: Target) -> "StudySummary":
    """Through the daemon if one holds the store, so that its screens follow at once."""
    from daq.sessions.register_views import study_summary
    from daq.store.daemon_lock import running_pid
    from schemas.people import Actor, acting_as

    with target.database(create=route == "studies") as opened:
        if opened.path and running_pid(opened.path):
            target.connect().post(route, request.model_dump(mode="json"))
        else:
            with acting_as(Actor("store")):
                direct(opened, request, time.time_ns())
        return study_summary(opened, name)


def _say_design(found: "StudySummary") -> None:
    if not found["created"]:
        say(f"{found['name']} is only a label on sessions. Give it an allocation list with: hyperdaq study create")
        return
    strata = f", for each {found['stratify']}" if found["stratify"] else ""
    say(f"Study {found['name']}: {', '.join(found['groups'])}, in blocks of {found['block']}{strata}.")
    say("It is blinded, so the groups and the seed are hidden." if found["blinded"] else f"Seed: {found['seed']}")
    if act := found["unblinded"]:
        say(f"{act['by']} unblinded it at {act['time']}: {act['reason']}")


@study.command()
def create(
    name: Name,
    groups: Annotated[list[str], typer.Argument(metavar="GROUP...")],
    block: Annotated[
        int | None, typer.Option(metavar="N", help="Animals in each shuffled block. Default: twice the groups.")
    ] = None,
    blind: Annotated[bool, typer.Option("--blind", help="Hide the groups until the study is unblinded.")] = False,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Default: one is drawn, and stored.")] = None,
    stratify: Annotated[
        str, typer.Option(metavar="FIELD", help="A list for each value of this detail, such as sex.")
    ] = "",
    by: options.By = None,
    as_json: options.Json = False,
    *,
    target: Target,
) -> None:
    """Fix a study's groups, allocation list and blinding. Sessions join it with --study NAME."""
    from daq.sessions.studies import create_study
    from schemas.api_requests import StudyRequest
    from schemas.toml_model import parse

    given: dict[str, Any] = {"name": name, "groups": groups, "block": block, "blind": blind, "seed": seed}
    request = parse(StudyRequest, given | {"stratify": stratify, "author": who(by)}, "The study")
    found = _send("studies", request, create_study, name, target)
    if as_json:
        return say_json(found)
    _say_design(found)
    return say(f"Sessions that have its name already, and so belong to it: {found['sessions']}.")


@study.command()
def unblind(name: Name, reason: Reason, by: options.By = None, *, target: Target) -> None:
    """Show the groups of all of a study's sessions. Each one's log says who did so, and why."""
    from daq.sessions.studies import unblind_study
    from schemas.api_requests import UnblindStudyRequest
    from schemas.toml_model import parse

    request = parse(UnblindStudyRequest, {"name": name, "reason": reason, "author": who(by)}, "The unblinding")
    found = _send("studies/unblind", request, unblind_study, name, target)
    say(f"The study {found['name']} is unblinded. See its groups with: hyperdaq study show")


@study.command("list")
def list_all(as_json: options.Json = False, *, target: Target) -> None:
    """List the studies, and the other study names that sessions have."""
    from daq.sessions.register_views import list_studies

    with target.database() as opened:
        found = list_studies(opened)
    if as_json:
        return say_json(found)
    rows = (
        (each["name"], ", ".join(each["groups"]), each["block"], "yes" if each["blinded"] else "no", each["sessions"])
        for each in found
    )
    return say_table(("study", "groups", "block", "blinded", "sessions"), rows)


@study.command()
def show(name: Name, as_json: options.Json = False, *, target: Target) -> None:
    """Show who is enrolled in a study, and what each one's records still lack."""
    from daq.sessions.register_views import show_study

    with target.database() as opened:
        found = show_study(opened, name)
    if as_json:
        return say_json(found)
    _say_design(found)
    rows = (
        (
            each["id"],
            "hidden" if each["group_hidden"] else each["group"],
            len(each["sessions"]),
            each["fate"],
            "; ".join(each["lacks"]),
        )
        for each in found["animals"]
    )
    return say_table(("animal", "group", "sessions", "fate", "lacks"), rows)
