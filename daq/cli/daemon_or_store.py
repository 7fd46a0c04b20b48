"""Sends an addition to the log through the daemon, or for a past session with no daemon straight to the store."""

import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from daq.cli.target import Target

if TYPE_CHECKING:
    from pydantic import BaseModel

    from daq.store.database import Database
    from schemas.people import Actor


def post_or_store(
    route: str,
    request: Mapping[str, object],
    model: "type[BaseModel]",
    direct: Callable[..., Any],
    past: str | None,
    target: Target,
) -> Any:
    """`direct` is what the route would call: with the store, the session, the request as a `model`, and the time."""
    from daq.web.client import NoDaemonError

    try:
        return target.connect().post(f"sessions/{quote(past or 'current', safe='')}/{route}", request)
    except NoDaemonError:
        if target.is_far or (past is None and target.store is None):
            raise
    from daq.store.sessions import find_session
    from schemas.people import acting_as
    from schemas.toml_model import parse

    with target.database() as opened, acting_as(_owner(opened, request)):
        with opened.reading() as connection:
            listed = find_session(connection, past or "last")
        return direct(opened, listed, parse(model, dict(request), "The entry"), time.time_ns())


def _owner(opened: "Database", request: Mapping[str, object]) -> "Actor":
    """Whoever can write the store may do anything, and is marked so. Even so, a signature must be a signer's own."""
    from daq.store.users import read_users
    from schemas.people import Actor, ForbiddenError

    with opened.reading() as connection:
        users = read_users(connection)
    if not users or request.get("kind") != "sign_off":
        return Actor("store")
    from daq.sessions.user_accounts import is_right  # slow to load
    from schemas.studies import name_key

    if not is_right(user := users.get(name_key(str(request["author"]))), str(request.get("password") or "")):
        raise ForbiddenError(
            "A signature needs a signer's name and password. Give --by and --password-stdin.", code="password_needed"
        )
    assert user
    return Actor("store", user.role, user.name, gave_password=True)
