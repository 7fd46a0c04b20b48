"""Entries in the protocol log."""

from dataclasses import dataclass, field
from typing import Any

from schemas.people import NamedBy
from schemas.setup_changes import SetupChange

CONFIRMED = "It was confirmed."
"""It ends the `warning` of an entry that was queried."""


@dataclass(frozen=True)
class Drawn:
    """What was drawn up for a dose. No later weight changes it."""

    mg: float
    weight_kg: float | None
    """The subject's, as it stood then."""


@dataclass(frozen=True)
class Entry:
    """Something that happened. It is never edited: a later entry corrects or withdraws it."""

    kind: str
    time_ns: int
    """When it happened."""
    entered_ns: int
    subject: str = ""
    """Empty for the chamber, or for every subject."""
    author: str = ""
    text: str = ""
    values: dict[str, Any] = field(default_factory=dict)
    """The fields of its kind, such as a grade or a dose."""
    end_ns: int | None = None
    """The end of a span. A span with none lasts until an entry corrects it."""
    number: int = 0
    """Its place in the session's log, from 1; given when it is stored."""
    acts_ns: int | None = None
    """The data time from which analysis knows of it; None means from when it happened."""
    corrects: int | None = None
    reason: str = ""
    """Why it corrects that entry."""
    withdraws: bool = False
    """The corrected entry was a mistake, and nothing takes its place."""
    warning: str = ""
    """What was queried about it, before it was confirmed."""
    restores: bool = False
    """It withdraws a correction alone, so that what that one corrected is in force again."""
    named_by: NamedBy = ""
    change: SetupChange | None = None
    drawn: Drawn | None = None
    request_digest: str = ""
    """Of the request that made it, which tells a repeat of that request from a changed one."""
