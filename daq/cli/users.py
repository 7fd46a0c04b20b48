"""The `user` commands, which write to the store and need no daemon, and signing in from the command line."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli import options
from daq.cli.common import ask_password, say, say_json, say_table, who
from daq.cli.shared_options import Commands
from daq.cli.target import Target
from schemas.errors import UserError

if TYPE_CHECKING:
    from daq.store.database import Database

app, user = Commands(), Commands(no_args_is_help=True)
app.add_typer(user, name="user", help="The people who may sign in.")

Name = Annotated[str, typer.Argument(metavar="NAME")]


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"
    SIGNER = "signer"
    ADMIN = "admin"


@contextmanager
def _as_owner(target: Target, *, create: bool = False) -> Iterator["Database"]:
    from schemas.people import Actor, acting_as

    with target.database(create=create) as opened, acting_as(Actor("store")):
        if not opened.path:
            raise UserError("Users are kept in the daemon's own store, and never in Postgres. Give --config.")
        yield opened


def _change(name: str, target: Target, **changes: Any) -> str:
    from daq.sessions.user_accounts import change_user

    with _as_owner(target) as opened:
        return change_user(opened, name, who(None), **changes)["name"]


@user.command()
def add(
    name: Name,
    role: Annotated[Role, typer.Option(help="Each may do all that those before it may.")],
    from_stdin: options.PasswordStdin = False,
    *,
    target: Target,
) -> None:
    """Add a user. From the first one on, everybody must sign in or hold a token."""
    from daq.sessions.user_accounts import add_user

    password = ask_password(from_stdin, is_new=True)
    with _as_owner(target, create=True) as opened:
        say(f"Added {add_user(opened, name, role.value, password, who(None))['name']}, with the role {role.value}.")


@user.command("list")
def list_users(as_json: options.Json = False, *, target: Target) -> None:
    """List the users."""
    from daq.sessions.user_accounts import user_view
    from daq.store.users import read_users

    with _as_owner(target) as opened, opened.reading() as connection:
        users = [user_view(each) for each in read_users(connection).values()]
    if as_json:
        say_json(users)
    else:
        say_table(("Name", "Role", ""), ((each["name"], each["role"], "disabled" * each["disabled"]) for each in users))


@user.command()
def disable(name: Name, *, target: Target) -> None:
    """Keep a user from signing in, and end that user's sign-ins. No user is ever deleted."""
    say(f"Disabled {_change(name, target, disabled=True)}.")


@user.command()
def enable(name: Name, *, target: Target) -> None:
    """Let a disabled user sign in again."""
    say(f"Enabled {_change(name, target, disabled=False)}.")


@user.command("role")
def set_role(name: Name, role: Role, *, target: Target) -> None:
    """Give a user another role."""
    say(f"{_change(name, target, role=role.value)} now has the role {role.value}.")


@user.command()
def password(name: Name, from_stdin: options.PasswordStdin = False, *, target: Target) -> None:
    """Set a user's password, and end that user's sign-ins."""
    say(f"Set the password of {_change(name, target, password=ask_password(from_stdin, is_new=True))}.")


@app.command("sign-in")
def sign_in(name: Name, from_stdin: options.PasswordStdin = False, *, target: Target) -> None:
    """Sign in to the daemon. Your commands on this computer then bear your name, until you sign out."""
    client = target.connect()
    me = client.post("sign-in", {"name": name, "password": ask_password(from_stdin)})
    target.keep_cookie(client.cookie)
    say(f"Signed in as {me['name']}, with the role {me['role']}.")


@app.command("sign-out")
def sign_out(*, target: Target) -> None:
    """End the command line's sign-in."""
    from daq.web.client import NoDaemonError

    try:
        target.connect().post("sign-out")
    except NoDaemonError:
        say("No daemon answers, so the sign-in is only forgotten here.", aside=True)
    finally:
        target.keep_cookie("")
    say("Signed out.")
