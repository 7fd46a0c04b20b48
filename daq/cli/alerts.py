"""The `alert` commands: list, acknowledge, silence and test."""

from typing import TYPE_CHECKING, Annotated
from urllib.parse import quote

import typer

from daq.cli import options
from daq.cli.common import say, say_json, who
from daq.cli.daemon_commands import say_alerts
from daq.cli.shared_options import Commands
from daq.cli.target import Target

if TYPE_CHECKING:
    from schemas.api_replies.alerts import AcknowledgeReply, AlarmTestReply
    from schemas.api_replies.status import Status

app, alert = Commands(), Commands(no_args_is_help=True)
app.add_typer(alert, name="alert", help="List, acknowledge, silence and test alerts.")


@alert.command("list")
def list_alerts(as_json: options.Json = False, *, target: Target) -> None:
    """Show the running session's alerts."""
    status: Status = target.connect().get("status")
    if as_json:
        say_json(status["alerts"])
    else:
        say_alerts(status["alerts"], status["session"])


@alert.command()
def ack(
    alert_id: Annotated[str, typer.Argument(metavar="ID", help="From: hyperdaq status")],
    by: options.By = None,
    *,
    target: Target,
) -> None:
    """Acknowledge an alert."""
    reply: AcknowledgeReply = target.connect().post(f"alerts/{quote(alert_id, safe='')}/ack", {"by": who(by)})
    first = reply["acknowledged_by"]
    say(
        f"Acknowledged {alert_id}." if first == target.known_as(by) else f"{first} had acknowledged {alert_id} already."
    )


@alert.command()
def silence(
    seconds: Annotated[float, typer.Option(metavar="N", help="At most 600.")] = 120,
    by: options.By = None,
    *,
    target: Target,
) -> None:
    """Silence what is sounding. A new alarm sounds again."""
    target.connect().post("silence", {"by": who(by), "seconds": seconds})
    say(f"Silent for {seconds:g} s.")


@alert.command("test")
def send_test(by: options.By = None, *, target: Target) -> None:
    """Send a test alarm to the consoles, each service, the webhook and the log, and call the heartbeat."""
    sent: AlarmTestReply = target.connect().post("alerts/test", {"by": who(by)})
    absent = {"console": "none is open that can sound", "webhook": "not set", "heartbeat": "not set"}
    paths = sent["paths"]
    heard = {"console": paths["console"], "webhook": paths["webhook"], **paths.get("notify", {})}
    outcomes = heard | {"heartbeat": paths["heartbeat"]}
    for path, outcome in outcomes.items():
        say(f"{path}: {'reached' if outcome is True else f'FAILED ({outcome})' if outcome else absent[path]}")
    say(f"It waits to be acknowledged: hyperdaq alert ack {sent['id']}")
    if True not in heard.values():
        say("An alarm would reach nobody. Open the console and tap it, or set [notify].", aside=True)
        raise typer.Exit(1)
    if any(isinstance(outcome, str) for outcome in outcomes.values()):
        raise typer.Exit(1)
