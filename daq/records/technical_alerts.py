"""The kinds of alert that the daemon raises about the recording."""

from dataclasses import dataclass
from functools import cache

from daq.analysis.alarms.catalogue import analysis_kinds
from daq.analysis.alarms.conditions import AlertKind


@dataclass(frozen=True)
class TechnicalFault:
    """Something wrong with the recording."""

    kind: str
    detail: str
    subject: str = ""
    grade: int = 0
    """One whose grade rises is raised again."""


DEVICE_LOST = AlertKind(
    "device_lost",
    "technical",
    "Device lost",
    "Unplugged, silent, garbled or over range. It reconnects by itself",
    "Check its power, cable and range",
)
DEVICE_TROUBLE = AlertKind(
    "device_trouble",
    "technical",
    "Device in trouble",
    "It still gives values, but reports a fault such as a low battery",
    "Prepare a spare",
)
ANALYSIS_OVERDUE = AlertKind(
    "analysis_overdue",
    "technical",
    "Analysis overdue",
    "The analysis has failed or is behind, and is being retried. Recording goes on",
    "Watch the subject by eye",
)
DISK_LOW = AlertKind("disk_low", "technical", "Disk low", "The disk will soon be full", "Free some room")
STORE_UNWRITABLE = AlertKind(
    "store_unwritable",
    "technical",
    "Store unwritable",
    "The disk is full or failing, or the store locked. Samples wait in memory",
    "Make room, and do not restart",
)
STORE_UNREADABLE = AlertKind(
    "store_unreadable", "technical", "Store unreadable", "The store cannot be read", "Check the disk"
)
STORE_PINNED = AlertKind(
    "store_pinned",
    "technical",
    "Store pinned",
    "Another program holds the store open, and its write-ahead log grows",
    "Close that program",
)
STORE_MOVED = AlertKind(
    "store_moved",
    "technical",
    "Store moved",
    "The store's folder was moved. Recording goes on there",
    "Do not restart until it has been copied back",
)
STORE_DELETED = AlertKind(
    "store_deleted",
    "technical",
    "Store deleted",
    "The store's files were deleted or replaced, and are copied out",
    "Find out what did it",
)
CLOCK_OFFSET = AlertKind(
    "clock_offset",
    "technical",
    "Clock offset",
    "The computer's clock differs from the session's",
    "Check the computer's clock",
)
PROBE_FAILED = AlertKind(
    "probe_failed",
    "technical",
    "Check failed",
    "One of the daemon's own checks has failed. The others go on",
    "Report it",
)
POSTGRES_UNREACHABLE = AlertKind(
    "postgres_unreachable",
    "technical",
    "Postgres unreachable",
    "Recording goes on locally, and catches up later",
    "Check the server",
)
POSTGRES_BEHIND = AlertKind(
    "postgres_behind",
    "technical",
    "Postgres behind",
    "Rows have waited long to be forwarded",
    "Look for a lock on the server",
)
POSTGRES_REJECTED = AlertKind(
    "postgres_rejected",
    "technical",
    "Postgres refused a row",
    "The other rows are still forwarded",
    "Keep the local store",
)
WEBHOOK_FAILING = AlertKind(
    "webhook_failing",
    "technical",
    "Webhook failing",
    "Alarms do not reach the webhook, and are sent again until they do",
    "Check its address",
)
NOTIFICATION_FAILING = AlertKind(
    "notification_failing",
    "technical",
    "Notification failing",
    "Alarms do not reach a recipient under [notify]. They are sent again, unless it refuses them for good",
    "Check the network and its address",
)
BACKUP_FAILED = AlertKind(
    "backup_failed",
    "technical",
    "Backup failed",
    "A session could not be backed up, or is damaged",
    "Check its folder, then run hyperdaq backup --incremental",
)
HEARTBEAT_FAILING = AlertKind(
    "heartbeat_failing",
    "technical",
    "Heartbeat failing",
    "The outside monitor does not accept the heartbeat",
    "Check its address",
)
NOBODY_LISTENING = AlertKind(
    "nobody_listening",
    "technical",
    "Nobody listening",
    "No console that can sound is open, and no notification is set up",
    "Open the console and tap it",
)
RECORDING_INTERRUPTED = AlertKind(
    "recording_interrupted",
    "warning",
    "Recording interrupted",
    "The daemon was not running. It says for how long, and what was missed",
    "Examine the subjects",
)
TEST = AlertKind("test", "alarm", "Test alarm", "Somebody has tested that alarms are heard", "Acknowledge it")
ENDPOINT_REACHED = AlertKind(
    "endpoint_reached",
    "alarm",
    "Endpoint reached",
    "Somebody has logged a humane endpoint, or a score that reaches one",
    "Follow the protocol's plan for it, and call the vet",
)
LOGGED_OUT_OF_LIMITS = AlertKind(
    "logged_out_of_limits",
    "alarm",
    "Logged value out of limits",
    "Somebody has logged a heart rate, SpO₂ or temperature outside the subject's limits",
    "Examine the subject, and measure again",
)
FROM_THE_LOG = (ENDPOINT_REACHED.name, LOGGED_OUT_OF_LIMITS.name)
NO_FINDINGS = (TEST.name, *FROM_THE_LOG)
"""These pass on what a person did, so no count of a subject's alarms holds them."""


@cache
def all_kinds() -> dict[str, AlertKind]:
    """The analysis's and the daemon's."""
    return analysis_kinds() | {kind.name: kind for kind in globals().values() if isinstance(kind, AlertKind)}


def kind_title(kind: str) -> str:
    """Of any alert, even one that this release does not know."""
    known = all_kinds().get(kind)
    if not known and kind.endswith("_limit"):  # of a channel that goes by its own name
        return f"Limit of {kind.removesuffix('_limit')}"
    return known.title if known else kind.replace("_", " ").capitalize()
