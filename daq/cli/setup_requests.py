"""Sends a change of the set-up to the daemon, or for a past session straight to the store."""

import time
from collections.abc import Mapping
from typing import TYPE_CHECKING

from daq.cli.common import say, who
from daq.cli.target import Target
from daq.cli.typed_times import session_clock, typed, when

if TYPE_CHECKING:
    from schemas.api_replies.log_entries import EntryView


def send_change(change: Mapping[str, object], reason: str, by: str | None, past: str | None, target: Target) -> None:
    request = {**change, "author": who(by), "reason": reason}
    given = typed(text) if isinstance(text := change.get("time"), str) else None
    clock = session_clock(past, target)
    if given is not None:
        request["time"] = when(given, clock, past=bool(past))
    entry: EntryView = (
        _store_directly(request, past, target) if past else target.connect().post("sessions/current/changes", request)
    )
    what = f"{entry['label']} {entry['subject']}".rstrip()
    say(f"Entry {entry['number']}: {what}, from {clock.brief(entry['time_s'])}: {entry['summary']}.")
    if past:
        say(f"Exports and reports now take it in. To store the new results too, run: hyperdaq replay {past}")


def _store_directly(request: dict[str, object], name: str, target: Target) -> "EntryView":
    from daq.sessions.setup_corrections import change_setup
    from daq.store.sessions import find_session
    from schemas.api_requests import ChangeRequest
    from schemas.toml_model import parse

    with target.database() as opened:
        with opened.reading() as connection:
            listed = find_session(connection, name)
        change = parse(ChangeRequest, request, "The change")
        return change_setup(opened, listed, change, target.lab.folder, time.time_ns())
