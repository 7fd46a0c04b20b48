"""session and subject."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli import options
from daq.cli.common import pairs, say, say_json, say_table, who
from daq.cli.daemon_commands import say_alerts
from daq.cli.daemon_or_store import post_or_store
from daq.cli.setup_requests import send_change
from daq.cli.shared_options import Commands
from daq.cli.target import Target
from schemas.display_text import span_text
from schemas.errors import UserError
from schemas.wall_clock import WallClock

if TYPE_CHECKING:
    from schemas.api_replies.sessions import ClockStepReply, StartReply, StopReply, SubjectReply

app, session, subject = Commands(), Commands(no_args_is_help=True), Commands(no_args_is_help=True)
app.add_typer(session, name="session", help="Start, stop, put right and list sessions.")
app.add_typer(subject, name="subject", help="Add subjects, describe them, and put their set-up right.")

DETAILS = ("strain", "sex", "age", "weight_kg", "source", "group")
Details = Annotated[
    list[str] | None, typer.Argument(metavar="[KEY=VALUE]...", help=f"{', '.join(DETAILS)}, or a field of your own.")
]


def preset(name: str | None) -> str | None:
    """The daemon runs in another folder."""
    return str(Path(name).absolute()) if name and name.endswith(".toml") else name


def _subjects(texts: list[str] | None) -> list[dict[str, object]]:
    devices: dict[str, list[str]] = {}
    for name, listed in (given := pairs(texts, "ID=DEVICE")):
        devices.setdefault(name, []).extend(filter(None, map(str.strip, listed.split(","))))
    return [
        {"id": name, "devices": worn, "meant": [each for each, _ in given].count(name) == 1}
        for name, worn in devices.items()
    ]


def _details(texts: list[str] | None) -> dict[str, Any]:
    given = dict(pairs(texts, "KEY=VALUE"))
    if "weight" in given:
        raise UserError("Give the weight as weight_kg, so that doses can use it.")
    return {key: given.pop(key) for key in DETAILS if key in given} | {"fields": given}


@session.command()
def start(
    subjects: Annotated[
        list[str] | None,
        typer.Option("--subject", metavar="ID=DEVICE", help="A subject and its device, or DEVICE.CHANNEL. Repeats."),
    ] = None,
    protocol: options.Protocol = None,
    species: options.Species = None,
    study: options.Study = "",
    approval: Annotated[str, typer.Option(metavar="TEXT", help="The animal-care or ethics approval number.")] = "",
    operators: Annotated[list[str] | None, typer.Option("--operator", metavar="NAME", help="Repeats.")] = None,
    gas: Annotated[str, typer.Option(metavar="TEXT", help="The breathing gas.")] = "",
    sure: options.Sure = False,
    by: options.By = None,
    as_json: options.Json = False,
    *,
    target: Target,
) -> None:
    """Start recording."""
    details = {"study": study, "approval": approval, "operators": operators or [], "gas": gas}
    request = {
        "protocol": preset(protocol),
        "species": preset(species),
        "subjects": _subjects(subjects),
        "details": details,
        "author": who(by),
        "confirmed": sure,
    }
    started: StartReply = target.connect().post("sessions", request)
    if as_json:
        return say_json(started)
    say(f"Session {started['id']} is recording. The disk has room for {started['disk_hours']:.0f} hours.")
    for each in started["subjects"]:
        say(f"{each['id']}: {each['species']}, on {', '.join(each['devices'])}")
    for note in started["notes"]:
        say(note, aside=True)
    return None


@session.command()
def stop(by: options.By = None, *, target: Target) -> None:
    """Stop recording."""
    stopped: StopReply = target.connect().post("sessions/current/stop", {"author": who(by)})
    say(f"Session {stopped['id']} has stopped.")
    if not stopped["stored"]:
        say("Its end is still in memory. Do not stop the daemon until store_unwritable clears.", aside=True)
    if stopped["alerts"]:
        say("These still sound, until they are acknowledged:")
        say_alerts(stopped["alerts"])


@session.command()
def clock(*, target: Target) -> None:
    """Move the running session's clock on to the computer's, with a gap."""
    reply: ClockStepReply = target.connect().post("sessions/current/clock")
    say(f"The session's clock has moved on by {span_text(reply['step_s'])}.")


@session.command("list")
def list_sessions(
    limit: Annotated[int | None, typer.Option(min=1, max=1_000_000, help="Only this many, the newest.")] = None,
    before: Annotated[str | None, typer.Option(metavar="SESSION", help="Only those stored before this one.")] = None,
    as_json: options.Json = False,
    *,
    target: Target,
) -> None:
    """List the stored sessions."""
    from daq.sessions.session_list import describe_sessions

    with target.database() as opened:
        found = describe_sessions(opened, limit, before)
    if as_json:
        say_json(found)
        return
    rows = (
        (
            each["id"][:8],
            WallClock.of_view(each["clock"])(0) if each["start"] else None,
            span_text(each["duration_s"]),
            f"{each['state']}, interrupted" if each["interrupted"] else each["state"],
            each["protocol"],
            ", ".join(each["subjects"]),
            each["runs"],
        )
        for each in found
    )
    say_table(("id", "start", "length", "state", "protocol", "subjects", "runs"), rows)
    for each in found:
        if "removal" in each:
            say(f"{each['id'][:8]}: {each['removal']}")


@subject.command()
def add(
    named: Annotated[str, typer.Argument(metavar="ID=DEVICE")],
    details: Details = None,
    species: options.Species = None,
    sure: options.Sure = False,
    by: options.By = None,
    *,
    target: Target,
) -> None:
    """Add a subject to the running session."""
    request = _subjects([named])[0] | {"species": preset(species), "details": _details(details), "author": who(by)}
    added: SubjectReply = target.connect().post("sessions/current/subjects", request | {"confirmed": sure})
    say(f"Added {added['id']}.")
    for note in added["notes"]:
        say(note, aside=True)


@subject.command("set")
def set_details(
    name: Annotated[str, typer.Argument(metavar="ID")],
    details: Details = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. The log keeps it.")] = "",
    sure: options.Sure = False,
    by: options.By = None,
    past: options.PastSession = None,
    *,
    target: Target,
) -> None:
    """Revise a subject's details, or with species=NAME correct its species. The log keeps the earlier ones."""
    request = {
        "id": name,
        "author": who(by),
        "details": (given := _details(details)),
        "reason": reason,
        "confirmed": sure,
    }
    if species := given["fields"].pop("species", None):
        send_change({"subject": name, "species": preset(species)}, reason or "entered wrongly", by, past, target)
        if given == {"fields": {}}:
            return
    from daq.sessions.setup_corrections import revise_details
    from schemas.api_requests import SubjectRequest

    revised: SubjectReply = post_or_store("subjects", request, SubjectRequest, revise_details, past, target)
    say(f"Revised {name}.")
    for note in revised["notes"]:
        say(note, aside=True)
