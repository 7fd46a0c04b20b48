"""The commands that put a session right while it records."""

from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import options
from daq.cli.common import say, who
from daq.cli.events import At
from daq.cli.sessions import preset, session, subject
from daq.cli.setup_requests import send_change
from daq.cli.shared_options import Commands
from daq.cli.target import Target
from schemas.display_text import span_text
from schemas.errors import UserError, suggest

if TYPE_CHECKING:
    from schemas.api_replies.overview import SessionOverview
    from schemas.api_replies.sessions import ReopenReply

app = Commands()
Id = Annotated[str, typer.Argument(metavar="ID")]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why. It goes into the log.")]
Bpm = Annotated[float | None, typer.Option(metavar="BPM")]


@subject.command()
def move(
    name: Id,
    devices: Annotated[list[str], typer.Argument(metavar="DEVICE...")],
    reason: Reason,
    at: At = None,
    by: options.By = None,
    past: options.PastSession = None,
    *,
    target: Target,
) -> None:
    """Put a subject on another device. It keeps its references."""
    send_change({"subject": name, "devices": devices, "time": at}, reason, by, past, target)


@subject.command()
def swap(
    name: Id,
    other: Id,
    reason: Reason,
    at: Annotated[str, typer.Option(metavar="WHEN", help="Since when they were crossed. Default: the start.")] = "0",
    sure: options.Sure = False,
    by: options.By = None,
    past: options.PastSession = None,
    *,
    target: Target,
) -> None:
    """Exchange the transmitters of two subjects that were crossed."""
    change = {"subject": name, "swap_with": other, "time": at, "confirmed": sure}
    send_change(change, reason, by, past, target)


@subject.command()
def limits(
    name: Id,
    low: Bpm = None,
    high: Bpm = None,
    reason: Reason = "",
    at: At = None,
    sure: options.Sure = False,
    by: options.By = None,
    *,
    target: Target,
) -> None:
    """Show a subject's heart-rate limits, or change them."""
    if low is None and high is None:
        overview: SessionOverview = target.connect().get("sessions/current")
        known = {each["id"]: each["limits_bpm"] for each in overview["subjects"]}
        if name not in known:
            raise UserError(f"The session has no subject '{name}'. {suggest(name, known)}")
        say("{:g} to {:g} bpm".format(*known[name]))
    elif not reason:
        raise UserError("A change of the limits needs a reason. Give --reason.")
    else:
        change = {"subject": name, "low_bpm": low, "high_bpm": high, "confirmed": sure, "time": at}
        send_change(change, reason, by, None, target)


@session.command()
def protocol(
    name: Annotated[str, typer.Argument(metavar="NAME")],
    reason: Reason,
    sure: options.Sure = False,
    by: options.By = None,
    past: options.PastSession = None,
    *,
    target: Target,
) -> None:
    """Correct the session's protocol, from its start."""
    send_change({"protocol": preset(name), "confirmed": sure}, reason, by, past, target)


@session.command()
def reopen(reason: Reason = "stopped by mistake", by: options.By = None, *, target: Target) -> None:
    """Take up the last session again, with a gap."""
    found: ReopenReply = target.connect().post("sessions/last/reopen", {"author": who(by), "reason": reason})
    say(f"Session {found['id']} is recording again, after a gap of {span_text(found['gap_s'])}.")
