"""event: the protocol log."""

import uuid
from collections.abc import Mapping
from datetime import datetime, time
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli import options
from daq.cli.common import pairs, say, say_json, say_table, who
from daq.cli.daemon_or_store import post_or_store
from daq.cli.shared_options import Commands
from daq.cli.target import Target
from daq.cli.typed_times import WHEN, session_clock, typed, when
from schemas.display_text import amount_text
from schemas.errors import UserError
from schemas.wall_clock import wall_clock

if TYPE_CHECKING:
    from schemas.api_replies.log_entries import EntryView
    from schemas.api_replies.status import Status

app, event = Commands(), Commands(no_args_is_help=True)
app.add_typer(event, name="event", help="Add to the protocol log, correct it and read it.")

UNDO_S = 300
Subject = Annotated[str | None, typer.Option(metavar="ID", help="Whom it is about.")]
Text = Annotated[str | None, typer.Option("--text", metavar="TEXT", help="Free text.")]
Values = Annotated[list[str] | None, typer.Option("--value", metavar="FIELD=VALUE", help="Such as grade=2. Repeats.")]
At = Annotated[str | None, typer.Option(metavar="WHEN", help=f"{WHEN}. Default: now.")]
End = Annotated[
    str | None,
    typer.Option(metavar="WHEN", help="The end of a span: as --at, or now. In a correction, none takes it away."),
]


@event.command()
def add(
    kind: Annotated[
        str, typer.Argument(metavar="KIND", help="One of the protocol's, such as note or cutis_marmorata.")
    ],
    subject: Subject = None,
    text: Text = None,
    values: Values = None,
    at: At = None,
    end: End = None,
    sure: options.Sure = False,
    by: options.By = None,
    past: options.PastSession = None,
    *,
    target: Target,
) -> None:
    """Log something that happened."""
    send_entry({"kind": kind, "confirmed": sure, **_fields(subject, text, values, at, end, by)}, past, target)


@event.command()
def correct(
    number: Annotated[int, typer.Argument(metavar="NUMBER", help="The entry, from: hyperdaq event list")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why.")],
    withdraw: Annotated[
        bool, typer.Option("--withdraw", help="It was a mistake. If it is a correction, the original counts again.")
    ] = False,
    with_original: Annotated[bool, typer.Option("--with-original", help="Withdraw what it corrected too.")] = False,
    subject: Subject = None,
    text: Text = None,
    values: Values = None,
    at: At = None,
    end: End = None,
    sure: options.Sure = False,
    by: options.By = None,
    past: options.PastSession = None,
    *,
    target: Target,
) -> None:
    """Correct an entry with a new one. What you do not give is kept."""
    correction = {"corrects": number, "reason": reason, "confirmed": sure}
    correction |= {"withdraws": withdraw or with_original, "with_original": with_original}
    send_entry(correction | _fields(subject, text, values, at, end, by), past, target)


@event.command()
def undo(
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. An entry over 5 minutes old needs one.")] = "",
    by: options.By = None,
    *,
    target: Target,
) -> None:
    """Withdraw your last entry in the running session."""
    status: Status = target.connect().get("status")
    if status["session"] is None:
        raise UserError("No session is running. Use: hyperdaq event correct NUMBER --withdraw --session last")
    entries: list[EntryView] = target.connect().get("sessions/current/entries")
    by = target.known_as(by)
    authored = [each for each in entries if each["in_force"] and each["author"] == by]
    if not authored or authored[-1]["corrects"]:
        raise UserError(f"The last entry by {by} is not a new one. Use: hyperdaq event correct NUMBER")
    if not reason and status["session"]["elapsed_s"] - authored[-1]["entered_s"] > UNDO_S:
        raise UserError(f"Entry {authored[-1]['number']} ({authored[-1]['label']}) is an older one. Give --reason.")
    send_entry(
        {"corrects": authored[-1]["number"], "withdraws": True, "reason": reason or "undone", "author": who(by)},
        None,
        target,
    )


@event.command("list")
def list_entries(session: options.SessionName = "last", as_json: options.Json = False, *, target: Target) -> None:
    """Show a session's log."""
    from daq.records.entry_views import entry_views

    with target.stored(session) as source:
        clock = wall_clock(source.session, source.end_s())
        found = entry_views(source.folded_log, clock.brief)
    if as_json:
        return say_json(found)
    say(f"Session {source.session.id[:8]}, from {clock(0)}", aside=True)
    rows = (
        (each["number"], clock.brief(each["time_s"]), each["subject"], each["kind"], each["author"], each["summary"])
        for each in found
    )
    return say_table(("number", "at", "subject", "kind", "by", "entry"), rows)


def _fields(
    subject: str | None, text: str | None, values: list[str] | None, at: str | None, end: str | None, by: str | None
) -> dict[str, object]:
    given = {"subject": subject, "text": text, "time": at and typed(at)}
    fields: dict[str, object] = {
        "author": who(by),
        "values": dict(pairs(values, "--value FIELD=VALUE")),
        "request_id": uuid.uuid4().hex,
    }
    if end is not None:
        fields["end"] = None if end in ("", "none") else end if end == "now" else typed(end)
    return fields | {name: value for name, value in given.items() if value is not None}


def send_entry(request: Mapping[str, object], past: str | None, target: Target) -> None:
    from schemas.api_requests import EntryRequest

    clock, request = session_clock(past, target), dict(request)
    for name in ("time", "end"):
        if isinstance(given := request.get(name), float | datetime | time):
            request[name] = when(given, clock, past=bool(past or target.store))
    entry: EntryView = post_or_store("entries", request, EntryRequest, _add_entry, past, target)
    total = entry["values"].get("total_mg_per_kg")
    if entry["withdraws"]:
        say(f"Withdrew entry {entry['corrects']}: {entry['label']} {entry['subject']}".rstrip() + ".")
        if entry["restores"]:
            say(f"Entry {entry['restores']} counts again.")
    else:
        logged = f"Logged entry {entry['number']} at {clock.brief(entry['time_s'])}."
        say(logged if total is None else f"{logged} Total: {amount_text(total)} mg/kg.")
    for warning in filter(None, (*entry["concerns"].values(), entry["warning"])):
        say(f"Warning: {warning}", aside=True)


def _add_entry(*arguments: Any) -> "EntryView":
    from daq.sessions.log_entries import add_entry  # the store is slow to load, and the daemon usually answers

    return add_entry(*arguments)
