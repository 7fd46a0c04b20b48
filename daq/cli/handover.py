"""handover: what the next shift must know."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated
from urllib.parse import quote, urlencode

import typer

from daq.cli import options
from daq.cli.common import say, say_json
from daq.cli.shared_options import Commands
from daq.cli.target import Target
from daq.cli.typed_times import session_clock, typed

if TYPE_CHECKING:
    from schemas.api_replies.subject_state import Handover, HandoverSection

app = Commands()


@app.command()
def handover(
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="Such as 03:15, or +1:05:30. Default: the session's start.")
    ] = None,
    session: Annotated[
        str | None, typer.Option("--session", metavar="SESSION", help="Default: the running one, or else the last.")
    ] = None,
    as_json: options.Json = False,
    *,
    target: Target,
) -> None:
    """Show all that happened to the chamber and to each subject, and what is due."""
    from pydantic_core import to_jsonable_python

    found = _fetched(since, session, target)
    if as_json:
        return say_json(to_jsonable_python(found))
    say(found.heading)
    for section in found.sections:
        say()
        _say_section(section)
    return None


def _fetched(since: str | None, session: str | None, target: Target) -> "Handover":
    """From the daemon if there is one, since only it knows what is still waiting to be stored."""
    from pydantic import TypeAdapter

    from daq.web.client import NoDaemonError
    from schemas.api_replies.subject_state import Handover

    moment = None if since is None else typed(since)
    try:
        daemon = target.connect()
        name = session or ("current" if daemon.get("status")["session"] else "last")
        if isinstance(moment, datetime) and not moment.tzinfo:
            clock = session_clock(None if name == "current" else name, target)
            moment = clock.moment(clock.latest_seconds(moment, clock.length_s))
        asked = "" if moment is None else f"?{urlencode({'since': moment})}"
        return TypeAdapter(Handover).validate_python(daemon.get(f"sessions/{quote(name, safe='')}/handover{asked}"))
    except NoDaemonError:
        from daq.sessions.handover import handover_of

        with target.stored(session or "last") as source:
            return handover_of(source, moment)


def _say_section(section: "HandoverSection") -> None:
    say(section.heading)
    for label, lines in (("Due", section.due), ("Drugs", section.drug_lines)):
        for line in lines:
            say(f"  {label}: {line}")
    for each in section.happenings:
        said = ": ".join(filter(None, [each.title, " ".join(each.detail.split())]))
        number = f", entry {each.number}" if each.number else ""
        say(f"  {each.time_text}  {said} ({each.by}{number})")
        for remark in each.remarks:
            say(f"      {' '.join(remark.split())}")
    if not section.happenings:
        say("  Nothing has happened.")
