"""The `user` commands, which write to the store and need no daemon, and signing in from the command line."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli import options
from daq.cli.common import connect, database, say, say_json, say_table, who
from daq.cli.signing_in import ask_password, keep_cookie
from schemas.errors import UserError

if TYPE_CHECKING:
    from daq.store.database import Database

app, user = typer.Typer(), typer.Typer(no_args_is_help=True)
app.add_typer(user, name="user", help="The people who may sign in.")

Name = Annotated[str, typer.Argument(metavar="NAME")]


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"
    SIGNER = "signer"
    ADMIN = "admin"


@contextmanager
def _as_owner(config: Path | None, store: str | None, *, create: bool = False) -> Iterator["Database"]:
    from schemas.people import Actor, acting_as

    with database(config, store, create=create) as opened, acting_as(Actor("store")):
        if not opened.path:
            raise UserError("Users are kept in the daemon's own store, and never in Postgres. Give --config.")
        yield opened


def _change(name: str, config: Path | None, store: str | None, **changes: Any) -> str:
    from daq.sessions.user_accounts import change_user

    with _as_owner(config, store) as opened:
        return change_user(opened, name, who(None), **changes)["name"]


@user.command()
def add(
    name: Name,
    role: Annotated[Role, typer.Option(help="Each may do all that those before it may.")],
    from_stdin: options.PasswordStdin = False,
    config: options.Config = None,
    store: options.StoreUrl = None,
) -> None:
    """Add a user. From the first one on, everybody must sign in or hold a token."""
    from daq.sessions.user_accounts import add_user

    password = ask_password(from_stdin, is_new=True)
    with _as_owner(config, store, create=True) as opened:
        say(f"Added {add_user(opened, name, role.value, password, who(None))['name']}, with the role {role.value}.")


@user.command("list")
def list_users(as_json: options.Json = False, config: options.Config = None, store: options.StoreUrl = None) -> None:
    """List the users."""
    from daq.sessions.user_accounts import user_view
    from daq.store.users import read_users

    with _as_owner(config, store) as opened, opened.reading() as connection:
        users = [user_view(each) for each in read_users(connection).values()]
    if as_json:
        say_json(users)
    else:
        say_table(("Name", "Role", ""), ((each["name"], each["role"], "disabled" * each["disabled"]) for each in users))


@user.command()
def disable(name: Name, config: options.Config = None, store: options.StoreUrl = None) -> None:
    """Keep a user from signing in, and end that user's sign-ins. No user is ever deleted."""
    say(f"Disabled {_change(name, config, store, disabled=True)}.")


@user.command()
def enable(name: Name, config: options.Config = None, store: options.StoreUrl = None) -> None:
    """Let a disabled user sign in again."""
    say(f"Enabled {_change(name, config, store, disabled=False)}.")


@user.command("role")
def set_role(name: Name, role: Role, config: options.Config = None, store: options.StoreUrl = None) -> None:
    """Give a user another role."""
    say(f"{_change(name, config, store, role=role.value)} now has the role {role.value}.")


@user.command()
def password(
    name: Name, from_stdin: options.PasswordStdin = False, config: options.Config = None, store: options.StoreUrl = None
) -> None:
    """Set a user's password, and end that user's sign-ins."""
    say(f"Set the password of {_change(name, config, store, password=ask_password(from_stdin, is_new=True))}.")


@app.command("sign-in")
def sign_in(
    name: Name, from_stdin: options.PasswordStdin = False, config: options.Config = None, store: options.StoreUrl = None
) -> None:
    """Sign in to the daemon. Your commands on this computer then bear your name, until you sign out."""
    client = connect(config, store)
    me = client.post("sign-in", {"name": name, "password": ask_password(from_stdin)})
    keep_cookie(config, store, client.cookie)
    say(f"Signed in as {me['name']}, with the role {me['role']}.")


@app.command("sign-out")
def sign_out(config: options.Config = None, store: options.StoreUrl = None) -> None:
    """End the command line's sign-in."""
    from daq.web.client import NoDaemonError

    try:
        connect(config, store).post("sign-out")
    except NoDaemonError:
        say("No daemon answers, so the sign-in is only forgotten here.", aside=True)
    finally:
        keep_cookie(config, store, "")
    say("Signed out.")
