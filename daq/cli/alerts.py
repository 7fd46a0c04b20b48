"""alert."""

from typing import Annotated
from urllib.parse import quote

import typer

from daq.cli import options
from daq.cli.common import connect, say, say_json, who
from daq.cli.service import say_alerts

app, alert = typer.Typer(), typer.Typer(no_args_is_help=True)
app.add_typer(alert, name="alert", help="List, acknowledge and silence alerts.")


@alert.command("list")
def list_alerts(config: options.Config = None, store: options.StoreUrl = None, as_json: options.Json = False) -> None:
    """Show the running session's alerts."""
    (say_json if as_json else say_alerts)(connect(config, store).get("status")["alerts"])


@alert.command()
def ack(
    alert_id: Annotated[str, typer.Argument(metavar="ID", help="From: hyperdaq status")],
    by: options.By = None,
    config: options.Config = None,
    store: options.StoreUrl = None,
) -> None:
    """Acknowledge an alert."""
    connect(config, store).post(f"alerts/{quote(alert_id, safe='')}/ack", {"by": who(by)})
    say(f"Acknowledged {alert_id}.")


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
