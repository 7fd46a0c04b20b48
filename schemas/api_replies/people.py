"""Who is asking, and the users. No reply holds a hash."""

from typing_extensions import TypedDict

from schemas.people import NamedBy, UserRole


class Me(TypedDict):
    """`name` is empty unless a user is signed in. `operators` are the names that this screen can change to."""

    name: str
    role: UserRole
    named_by: NamedBy
    locked: bool
    has_users: bool
    operators: list[str]
    lock_after_s: float


class UserView(TypedDict):
    name: str
    role: UserRole
    disabled: bool


class SignedOut(TypedDict):
    ended: bool
