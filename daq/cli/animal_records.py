"""The commands of the animals' records: record, sign-off, exclusion, photos and groups."""

import base64
import uuid
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli import options
from daq.cli.common import ask_password, progress, say, say_table, who
from daq.cli.corrections import Id, Reason
from daq.cli.daemon_or_store import post_or_store
from daq.cli.events import Subject, Text, event, send_entry
from daq.cli.sessions import session, subject
from daq.cli.shared_options import Commands
from daq.cli.target import Target
from schemas.errors import UserError

if TYPE_CHECKING:
    from schemas.api_replies.sessions import GroupsReply

app = Commands()


@app.command()
def record(
    name: options.SessionName,
    out: options.Out,
    only: Annotated[str | None, typer.Option("--subject", metavar="ID", help="Default: every subject.")] = None,
    zone: Annotated[
        str | None, typer.Option("--timezone", metavar="ZONE", help="Such as Europe/Madrid. Default: the session's.")
    ] = None,
    *,
    target: Target,
) -> None:
    """Write each animal's record as a page to print, and its photos as they were taken."""
    from daq.formats.writers.output_folder import file_names, staged
    from daq.report.animal_record import record_page, write_photos
    from daq.sessions.run_results import stored_results

    with target.stored(name) as source, progress("Writing") as advance, staged(out) as folder:
        everyone = [each.id for each in source.session.subjects]
        if not (wanted := [source.session.subject_named(only).id] if only else everyone):
            raise UserError("The session has no subject, so there is no record.")
        results, safe = stored_results(source, None, advance), dict(zip(everyone, file_names(everyone), strict=True))
        for each in wanted:
            (folder / f"record-{safe[each]}.html").write_text(
                record_page(results, source, each, zone), encoding="utf-8"
            )
        write_photos(source, wanted, folder)
        names = sorted(path.name for path in folder.iterdir())
    say(f"Wrote into {out}: {', '.join(names)}")


@subject.command()
def sign(
    name: Id,
    by: Annotated[str, typer.Option(metavar="NAME", help="The person who signs.")],
    meaning: Annotated[str | None, typer.Option(metavar="TEXT", help="Default: reviewed and complete.")] = None,
    from_stdin: options.PasswordStdin = False,
    text: Text = None,
    sure: options.Sure = False,
    past: options.PastSession = None,
    *,
    target: Target,
) -> None:
    """Sign off an animal's record. Later entries show as after the signature."""
    request = {"kind": "sign_off", "subject": name, "author": by, "text": text or "", "confirmed": sure}
    request |= {"values": {"meaning": meaning} if meaning else {}}
    try:
        send_entry(request | ({"password": ask_password(True)} if from_stdin else {}), past, target)
    except UserError as error:
        if error.code != "password_needed" or from_stdin:
            raise
        send_entry(request | {"password": ask_password(False)}, past, target)


@subject.command()
def exclude(
    name: Id, reason: Reason, by: options.By = None, past: options.PastSession = None, *, target: Target
) -> None:
    """Leave an animal out of every study. It is still recorded and watched."""
    request = {"kind": "animal_excluded", "subject": name, "author": who(by), "values": {"why": reason.strip()}}
    send_entry(request, past, target)


@event.command()
def photo(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A JPEG or PNG of at most 10 MB.")],
    entry: Annotated[int | None, typer.Option(metavar="NUMBER", help="The entry that it belongs to.")] = None,
    subject: Subject = None,
    text: Text = None,
    by: options.By = None,
    past: options.PastSession = None,
    *,
    target: Target,
) -> None:
    """Add a photo to the log."""
    from daq.sessions.photo_entries import add_photo, check_photo
    from schemas.api_requests import PhotoRequest

    try:
        check_photo(content := file.read_bytes())
    except OSError as error:
        raise UserError(f"Cannot read {file}: {error.strerror}. Check the path.") from None
    request = {"content": base64.b64encode(content).decode(), "entry": entry, "subject": subject or ""}
    request |= {"text": text or "", "author": who(by), "request_id": uuid.uuid4().hex}
    logged = post_or_store("photos", request, PhotoRequest, add_photo, past, target)
    say(f"Logged the photo as entry {logged['number']}, for {logged['subject']}.")


def _groups(request: dict[str, Any], by: str | None, past: str | None, target: Target) -> None:
    from daq.sessions.study_groups import change_groups
    from schemas.api_requests import GroupsRequest

    request = request | {"author": who(by)}
    reply: GroupsReply = post_or_store("groups", request, GroupsRequest, change_groups, past, target)
    if reply["groups"]:
        say_table(("subject", "group"), reply["groups"].items())
    if reply["blinded"]:
        say("The session is blinded. Whoever prepares the treatments can run: hyperdaq session groups --reason TEXT")


@session.command()
def allocate(
    groups: Annotated[
        list[str] | None, typer.Argument(metavar="[GROUP]...", help="Default: draw from the study's list.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Default: one is drawn, and logged.")] = None,
    blind: Annotated[bool, typer.Option("--blind", help="Hide the groups until the unblinding.")] = False,
    sure: options.Sure = False,
    by: options.By = None,
    past: options.PastSession = None,
    *,
    target: Target,
) -> None:
    """Put the subjects that have no group into groups at random, in equal numbers over the whole study."""
    request = {"action": "allocate", "groups": groups or [], "seed": seed, "blind": blind, "confirmed": sure}
    _groups(request, by, past, target)


@session.command()
def blind(by: options.By = None, past: options.PastSession = None, *, target: Target) -> None:
    """Hide the subjects' groups until the unblinding."""
    _groups({"action": "blind"}, by, past, target)


@session.command("groups")
def look_up(reason: Reason, by: options.By = None, past: options.PastSession = None, *, target: Target) -> None:
    """Show a blinded session's groups to you alone. The log says that you have seen them."""
    _groups({"action": "look_up", "reason": reason}, by, past, target)


@session.command()
def unblind(reason: Reason, by: options.By = None, past: options.PastSession = None, *, target: Target) -> None:
    """Show the groups everywhere again."""
    _groups({"action": "unblind", "reason": reason}, by, past, target)
