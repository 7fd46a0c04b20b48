"""Users, their roles, and who is acting now."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Literal, get_args

from schemas.errors import UserError

UserRole = Literal["viewer", "operator", "signer", "admin"]
"""Each may do all that those before it may."""
ROLES: tuple[UserRole, ...] = get_args(UserRole)
NamedBy = Literal["", "signed in", "typed", "token", "store"]
"""How an author's name came. `store` is a command that wrote to the store itself. Older entries do not say."""


class NotSignedInError(UserError):
    """Nobody is known to be asking."""


class ForbiddenError(UserError):
    """Whoever asks is known, and may not."""


@dataclass(frozen=True)
class User:
    name: str
    role: UserRole
    password_hash: str = field(repr=False)
    disabled: bool = False
    since_ns: int = 0
    """When the password was last set, or the user disabled. A sign-in from before that has ended."""


@dataclass(frozen=True)
class Actor:
    named_by: NamedBy = ""
    role: UserRole = "admin"
    name: str = ""
    """Of a user. Anybody else gives a name with each act."""
    is_locked: bool = False
    gave_password: bool = False
    """With this very act."""

    def unlocked(self) -> "Actor":
        return replace(self, is_locked=False)

    def require(self, role: UserRole) -> None:
        if self.is_locked and role != "viewer":
            raise ForbiddenError("The screen is locked. Sign in to go on.", code="locked")
        if ROLES.index(self.role) < ROLES.index(role):
            if self.name:
                cause = f"{self.name} has the role {self.role}, and this needs {role}. Change the operator."
            else:
                cause = (
                    "This token only lets you watch."
                    if self.role == "viewer"
                    else f"This needs a user with the role {role}. Sign in."
                )
            raise ForbiddenError(cause, code="role")

    def require_signature(self) -> None:
        self.require("signer")
        if self.name and not self.gave_password:
            raise ForbiddenError(
                "A signature needs your password again. Give it.", code="password_needed", field="password"
            )


NOBODY = Actor()
_acting = ContextVar("acting", default=NOBODY)


def actor() -> Actor:
    return _acting.get()


@contextmanager
def acting_as(who: Actor) -> Iterator[None]:
    before = _acting.set(who)
    try:
        yield
    finally:
        _acting.reset(before)


def done_by(name: str) -> dict[str, str]:
    """For a line of the journal."""
    return {"by": name} | ({"named_by": actor().named_by} if actor().named_by else {})


def name_text(name: str, named_by: str) -> str:
    """A typed name is the plain case, and says nothing more."""
    how = {"signed in": "signed in", "token": "by a program's token", "store": "straight into the store"}.get(named_by)
    return f"{name} ({how})" if how else name
