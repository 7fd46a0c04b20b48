"""Adds and changes users, and checks their passwords."""

import time
from dataclasses import replace
from functools import cache
from unicodedata import normalize

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from daq.store.database import Database
from daq.store.users import read_users, write_user
from schemas.api_replies.people import UserView
from schemas.errors import UserError, suggest
from schemas.people import User, UserRole, actor, name_text
from schemas.studies import name_key

SHORTEST_PASSWORD, LONGEST_PASSWORD, LONGEST_NAME = 8, 1024, 100
_HASHER = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)
"""Argon2id as OWASP advises. It takes one core for a few hundredths of a second, which a recording can spare."""


def user_view(user: User) -> UserView:
    return {"name": user.name, "role": user.role, "disabled": user.disabled}


def is_right(user: User | None, password: str) -> bool:
    """It takes as long for a name that is nobody's."""
    try:
        _HASHER.verify(user.password_hash if user else _decoy(), normalize("NFKC", password))
    except (VerificationError, InvalidHashError):
        return False
    return user is not None and not user.disabled


@cache
def _decoy() -> str:
    return _HASHER.hash("")


def _hashed(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise UserError(
            f"A password needs {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters. Choose another.", field="password"
        )
    return _HASHER.hash(normalize("NFKC", password))


def add_user(database: Database, name: str, role: UserRole, password: str, by: str) -> UserView:
    name = normalize("NFC", name).strip()
    if not (name.isprintable() and 0 < len(name) <= LONGEST_NAME):
        raise UserError(f"A name needs 1 to {LONGEST_NAME} plain characters. Choose another.", field="name")
    user = User(name, role, _hashed(password))
    with database.writing() as connection:
        if taken := (users := read_users(connection)).get(name_key(name)):
            raise UserError(
                f"There is a user '{taken.name}' already, and no name is ever used again. Choose another.", field="name"
            )
        if not users and role != "admin" and actor().named_by != "store":
            raise UserError(
                "Once there is a user, everybody must sign in. So make the first one an admin.", field="role"
            )
        write_user(connection, user, name_text(by, actor().named_by), time.time_ns())
    return user_view(user)


def change_user(
    database: Database,
    name: str,
    by: str,
    *,
    role: UserRole | None = None,
    password: str | None = None,
    disabled: bool | None = None,
) -> UserView:
    """A new password ends the user's sign-ins, and so does disabling."""
    password_hash = None if password is None else _hashed(password)
    with database.writing() as connection:
        if (old := (users := read_users(connection)).get(name_key(name))) is None:
            raise UserError(f"There is no user '{name}'. {suggest(name, [each.name for each in users.values()])}")
        new = replace(
            old,
            role=role or old.role,
            password_hash=password_hash or old.password_hash,
            disabled=old.disabled if disabled is None else disabled,
        )
        has_admin = any(each.role == "admin" and not each.disabled for each in (users | {name_key(name): new}).values())
        if old.role == "admin" and not has_admin and actor().named_by != "store":
            raise UserError(f"{old.name} is the last admin. Make another first.")
        write_user(connection, new, name_text(by, actor().named_by), time.time_ns())
    return user_view(new)
