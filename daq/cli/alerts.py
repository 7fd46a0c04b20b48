"""The `alert` commands: list, acknowledge, silence and test."""

from typing import TYPE_CHECKING, Annotated
from urllib.parse import quote

import typer

from daq.cli import options
from daq.cli.common import connect, known_as, say, say_json, who
from daq.cli.daemon_commands import say_alerts

if TYPE_CHECKING:
    from schemas.api_replies.alerts import AcknowledgeReply, AlarmTestReply
    from schemas.api_replies.status import Status

app, alert = typer.Typer(), typer.Typer(no_args_is_help=True)
app.add_typer(alert, name="alert", help="List, acknowledge, silence and test alerts.")


@alert.command("list")
def list_alerts(config: options.Config = None, store: options.StoreUrl = None, as_json: options.Json = False) -> None:
    """Show the running session's alerts."""
    status: Status = connect(config, store).get("status")
    if as_json:
        say_json(status["alerts"])
    else:
        say_alerts(status["alerts"], status["session"])


@alert.command()
def ack(
    alert_id: Annotated[str, typer.Argument(metavar="ID", help="From: hyperdaq status")],
    by: options.By = None,
    config: options.Config = None,
    store: options.StoreUrl = None,
) -> None:
    """Acknowledge an alert."""
    reply: AcknowledgeReply = connect(config, store).post(f"alerts/{quote(alert_id, safe='')}/ack", {"by": who(by)})
    first = reply["acknowledged_by"]
    say(
        f"Acknowledged {alert_id}."
        if first == known_as(by, config, store)
        else f"{first} had acknowledged {alert_id} already."
    )


@alert.command()
def silence(
    seconds: Annotated[float, typer.Option(metavar="N", help="At most 600.")] = 120,
    by: options.By = None,
    config: options.Config = None,
    store: options.StoreUrl = None,
) -> None:
    """Silence what is sounding. A new alarm sounds again."""
    connect(config, store).post("silence", {"by": who(by), "seconds": seconds})
    say(f"Silent for {seconds:g} s.")


@alert.command("test")
def send_test(by: options.By = None, config: options.Config = None, store: options.StoreUrl = None) -> None:
    """Send a test alarm to the consoles, each service, the webhook and the log, and call the heartbeat."""
    sent: AlarmTestReply = connect(config, store).post("alerts/test", {"by": who(by)})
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
