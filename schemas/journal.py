"""The journal: what happened to the recording, as opposed to the subjects."""

from dataclasses import dataclass, field
from typing import Any, Literal

JournalKind = Literal[
    "started",  # data: by, which here and below comes with named_by
    "stopped",  # the session ended; data: by
    "reopened",  # a stopped session was taken up again
    "paused",  # the daemon shut down in good order and left the session open
    "resumed",  # data: interrupted (there was no orderly shutdown)
    "connected",  # key: the device; text: its identity
    "calibrated",  # key: the track; data: the calibration
    "clock_step",  # data: step_s
    "anchored",  # data: boot, zero_ns (the session's clock at that boot) and offset_ns (of the wall clock from it)
    "silenced",  # data: by, until_ns
    "reanalysed",  # the live analysis began again as a new run; text: why
    "logged",  # key: an entry's number; text: its hash, so that a shortened log shows
    "read",  # text: what an imported file was taken for, and what of it was left out
    "warning",  # from the reader of an imported file
    "importing",  # an import of several transactions began, and its session is hidden
    "imported",  # it ended, and the session is whole
    "imported_by",  # data: by
]
ALERT_KINDS = ("announced", "raised", "cleared", "acknowledged", "delivered")
"""Store format 0001 kept alerts in such lines. Its migration copies them to their own table."""


@dataclass(frozen=True)
class JournalLine:
    time_ns: int
    kind: JournalKind
    key: str = ""
    text: str = ""
    data: dict[str, Any] = field(default_factory=dict)
