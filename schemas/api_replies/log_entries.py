"""A log entry, as the API, the command line and the report show it."""

from dataclasses import dataclass
from typing import Any, Literal

from typing_extensions import TypedDict

from schemas.log_kinds import Role
from schemas.people import NamedBy


class EntryView(TypedDict):
    """The protocol names the `values` of each kind. An entry is in force until a later one corrects or withdraws it.

    `concerns` are the values that reach a humane endpoint or lie outside the subject's limits, in words, by field.
    `restores` is the entry that a withdrawal has put in force again.
    """

    kind: str
    subject: str
    author: str
    named_by: NamedBy
    text: str
    values: dict[str, Any]
    number: int
    corrects: int | None
    reason: str
    withdraws: bool
    warning: str
    time_s: float
    entered_s: float
    end_s: float | None
    in_force: bool
    role: Role | Literal["setup"]
    label: str
    summary: str
    concerns: dict[str, str]
    restores: int | None
    may_correct: bool
    may_withdraw: bool


@dataclass(frozen=True)
class DrugTotal:
    subject: str
    drug: str
    doses: int
    total_mg: float | None
    total_mg_per_kg: float | None
    """Either total is None if it is not known for one of the doses."""
