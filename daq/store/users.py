"""Users and their sign-ins. Each change of a user is a new row, so none is ever deleted."""

from dataclasses import dataclass

from sqlalchemy import Connection, delete, func, insert, select

from schemas import store_tables
from schemas.people import User

_U, _S = store_tables.users.c, store_tables.sign_ins.c
MOST_SIGN_INS = 50
"""Of one user. A further one ends the oldest."""


@dataclass(frozen=True)
class SignIn:
    digest: str
    """The SHA-256 of its cookie, which the store never holds."""
    name: str
    since_ns: int
    """The user's, when it began."""
    locked: bool = False


def read_users(connection: Connection) -> dict[str, User]:
    """By name in lower case."""
    users: dict[str, User] = {}
    for row in connection.execute(select(store_tables.users).order_by(_U.id)):
        before = users.get(row.name.casefold())
        since_ns = (
            before.since_ns
            if before and before.password_hash == row.password_hash and not row.disabled
            else row.time_ns
        )
        users[row.name.casefold()] = User(row.name, row.role, row.password_hash, row.disabled, since_ns)
    return users


def write_user(connection: Connection, user: User, by: str, now_ns: int) -> None:
    time_ns = max(now_ns, (connection.scalar(select(func.max(_U.time_ns))) or 0) + 1)  # whatever the clock did
    row = {"name": user.name, "role": user.role, "password_hash": user.password_hash, "disabled": user.disabled}
    connection.execute(insert(store_tables.users), row | {"time_ns": time_ns, "changed_by": by})


def read_sign_in(connection: Connection, digest: str) -> SignIn | None:
    row = connection.execute(select(_S.digest, _S.name, _S.since_ns, _S.locked).where(_S.digest == digest)).first()
    return SignIn(*row) if row else None


def write_sign_in(connection: Connection, digest: str, sign_in: SignIn | None) -> None:
    """None ends it."""
    connection.execute(delete(store_tables.sign_ins).where(_S.digest == digest))
    if sign_in:
        connection.execute(insert(store_tables.sign_ins), vars(sign_in))
        kept = select(_S.id).where(_S.name == sign_in.name).order_by(_S.id.desc()).limit(MOST_SIGN_INS)
        connection.execute(delete(store_tables.sign_ins).where(_S.name == sign_in.name, _S.id.not_in(kept)))
