"""archive, backup and restore."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from daq.cli import options
from daq.cli.common import progress, say, say_json, who
from daq.cli.shared_options import Commands
from daq.cli.target import Target
from schemas.errors import UserError

app = Commands()
Damaged = Annotated[bool, typer.Option("--damaged", help="Take what can be read, even if it has faults.")]


@app.command()
def archive(
    session: options.SessionName,
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The archive, or a folder for it.")],
    remove: Annotated[bool, typer.Option("--remove", help="Then take the session out of the store.")] = False,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why it is removed.")] = "",
    by: options.By = None,
    sure: options.Sure = False,
    *,
    target: Target,
) -> None:
    """Write one session, whole, as one verified file. `import` puts it into any store. Exits with 1 on damage."""
    from daq.sessions import archiving
    from daq.store.sessions import find_session
    from daq.store.transfers import last_removal
    from schemas.people import Actor, acting_as

    if reason and not remove:
        raise UserError("--reason says why a session is removed. Add --remove, or leave it out.")
    has_server = not target.store and bool(target.lab.server_url)
    with target.database() as opened, acting_as(Actor("store")):
        with opened.reading() as connection:
            listed = find_session(connection, session, removed_too=remove)
            earlier = last_removal(connection, listed.id) if listed.removed else None
        name, faults = f"Session {listed.id[:8]}", list[str]()
        if earlier:
            say(f"{name} was removed before, so no file was written now. {earlier.text}")
        else:
            if remove:
                archiving.check_removable(opened, listed, has_server=has_server, confirmed=sure)
            path = out / archiving.archive_name(listed.id) if out.is_dir() else out
            with progress("Archiving") as advance:
                manifest = archiving.archive_session(opened, listed.id, path, advance)
            say(f"Wrote {path}, and read it back." + " The session is still being recorded." * listed.open)
            for fault in (faults := manifest.faults):
                say(f"Damaged in the store, and so in the archive: {fault}")
            if remove:
                archiving.remove_session(opened, manifest, path, who(by), reason)
        if remove:
            has_shrunk = archiving.finish_removals(opened)
            say(f"{name} is out of the store" + ("." if has_shrunk else ", whose next sessions will use its room."))
            say("The register keeps its subjects' details, dives, doses and outcomes.")
            say("This did not reach backups, a Postgres copy, exports or other archives of it.")
    raise typer.Exit(bool(faults))


def import_archives(files: Sequence[Path], by: str | None, target: Target, *, damaged_too: bool, as_json: bool) -> None:
    from daq.store.archive import import_archive, open_archive
    from schemas.people import Actor, acting_as

    ids = []
    for file in files:
        with (
            open_archive(file, damaged_too=damaged_too) as opened,
            target.database(create=True) as into,
            acting_as(Actor("store")),
            progress("Importing") as advance,
        ):
            notes = import_archive(into, opened, who(by), advance)
        ids.append(opened.manifest.session_id)
        for note in notes:
            say(f"Note: {note}", aside=True)
        if not as_json:
            say(f"Imported session {ids[-1]}")
    if as_json:
        say_json({"id": ids[-1], "ids": ids})


@app.command()
def backup(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The copy, or a folder for it. Default: here.")
    ] = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="FILE", help="The same as the argument.")] = None,
    check: Annotated[bool, typer.Option("--verify", help="Then verify the copy. Exits with 1 on any fault.")] = False,
    incremental: Annotated[
        bool, typer.Option("--incremental", help="Bring a folder of automatic backups up to date instead.")
    ] = False,
    *,
    target: Target,
) -> None:
    """Make a consistent copy of the store in one SQLite file, even while it records."""
    from daq.store.backup import back_up
    from daq.store.restore import faults_of

    if incremental:
        return _update_backups(file or out, target, reread=check)
    path = file or out or Path()
    if path.is_dir():
        path /= f"hyperdaq-{datetime.now().astimezone():%Y%m%d-%H%M%S}.db"
    with target.database() as opened:
        back_up(opened, path)
    if check and (faults := faults_of(path)):
        say(f"{path} has {len(faults)} faults. The first: {faults[0]}")
        raise typer.Exit(1)
    return say(f"Wrote {path}{', and it is intact' if check else ''}")


def _update_backups(folder: Path | None, target: Target, *, reread: bool) -> None:
    from daq.store.backup_folder import plan_backup, update_backups

    if not (folder := folder or target.lab.backup_folder):
        raise UserError("Give the folder of the backups, or set backups under [store].")
    with target.database() as opened:
        plan = plan_backup(opened, folder)
        due = len(plan.due)
        problems = update_backups(opened, plan, reread=reread)
    say(f"Sessions in {plan.folder}: {len(plan.files)}. New or changed: {due}.")
    if problems:
        say(" ".join(problems[:3]) + f" There are {len(problems) - 3} more." * (len(problems) > 3))
        raise typer.Exit(1)


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup, or the folder of automatic backups.")],
    damaged: Damaged = False,
    *,
    target: Target,
) -> None:
    """Verify a backup and put it in the store's place. The old store is kept beside it. Stop the daemon first."""
    from daq.store.restore import restore as put_back
    from schemas.config import sqlite_path

    if not (path := sqlite_path(target.address)):
        raise UserError("Only an SQLite store can be restored. For Postgres, use its own tools.")
    done = put_back(file, path, damaged_too=damaged)
    say(f"Restored {path} from {file}." + (f" The store that was there is now {done.kept}" if done.kept else ""))
    for fault in done.faults:
        say(f"Damaged: {fault}")
    for session_id in done.open_sessions:
        say(
            f"Session {session_id[:8]} was still recording when this backup was made, so the daemon will resume it. "
            "The rest of it is not in the backup" + (f", but may be in {done.kept}" if done.kept else ".")
        )
