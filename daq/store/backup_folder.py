"""Backups that grow only by what is new: an archive of each session, and a register with all the rest.

Each store has a folder of its own. A file's name holds the fingerprint of what is in it, so what is due follows
from the names alone.
"""

import hashlib
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Connection, Select, Table, delete, insert, select

from daq.store.archive import Archive, journal_lines, open_archive, write_archive
from daq.store.archive_seal import SUFFIX, ends_in_a_seal
from daq.store.database import Database
from daq.store.forwarding import newest_ids
from daq.store.open_and_migrate import identity, local_value, open_database
from daq.store.scratch_folders import put_in_place, scratch_beside, sweep
from daq.store.session_rows import Row, copy_rows, fingerprints, insert_rows, session_rows
from daq.store.sessions import list_sessions
from daq.store.transfers import last_removal
from daq.store.verify import session_faults
from schemas import store_tables as tables
from schemas.errors import UserError

REGISTERS = "register-*.db"
_LISTED = "backed_up"
"""In a register's table `local`: the name of each session's file, oldest session first."""
_LASTING = ("identity", "reserved_alert_id")
"""The rest of `local` is about the ids of rows, which a restore gives anew."""


@dataclass(frozen=True)
class BackupPlan:
    folder: Path
    files: dict[str, str]
    """By session, the name of its file. A session that is being recorded has none."""
    fingerprint: str
    """Of the register."""

    @property
    def due(self) -> list[str]:
        """The sessions with no whole backup as they are now, newest first."""
        return [each for each, name in reversed(self.files.items()) if not ends_in_a_seal(self.folder / name)]

    @property
    def is_done(self) -> bool:
        return not self.due and any(self.fingerprint in each.name for each in _registers(self.folder)[:1])


def plan_backup(database: Database, backups: Path) -> BackupPlan:
    with database.reading() as connection:
        prints, files = fingerprints(connection), {}
        for each in list_sessions(connection, removed_too=True):
            if each.removed:
                files[each.id] = f"{each.id}-removed-{_digest(last_removal(connection, each.id))}{SUFFIX}"
            elif not (each.open and each.own):
                files[each.id] = f"{each.id}-{prints[each.id]}{SUFFIX}"
        rest = [rows for table, rows in _register_rows(connection) if table is not tables.local]
        return BackupPlan(own_folder(backups, identity(connection)), files, _digest((files, rest)))


def _digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()[:12]


def own_folder(backups: Path, store_identity: str) -> Path:
    return backups / f"hyperdaq-store-{store_identity[:8]}"


def files_of(folder: Path, session_id: str) -> list[Path]:
    """Newest first."""
    return sorted(folder.glob(f"{session_id}-*{SUFFIX}"), key=lambda each: -each.stat().st_mtime_ns)


def _register_rows(connection: Connection) -> Iterator[tuple[Table, list[Row]]]:
    """All that belongs to no session."""
    loose = tables.alerts.c.session_id == ""
    wanted: dict[Table, Select[tuple[int]] | None] = {
        **dict.fromkeys((tables.studies, tables.users, tables.calibrations)),
        tables.local: select(tables.local.c.id).where(tables.local.c.name.in_(_LASTING)),
        tables.alerts: select(tables.alerts.c.id).where(loose),
        tables.alert_events: select(tables.alert_events.c.id).join(tables.alerts).where(loose),
    }
    for table, ids in wanted.items():
        query = select(*(each for each in table.c if each.name != "id")).order_by(table.c.id)
        rows = connection.execute(query if ids is None else query.where(table.c.id.in_(ids)))
        yield table, [dict(row) for row in rows.mappings()]


def _copy_register(source: Database, target: Database) -> None:
    with source.reading() as there, target.writing() as here:
        here.execute(delete(tables.local))
        for table, rows in _register_rows(there):
            insert_rows(here, table, rows)


def update_backups(database: Database, plan: BackupPlan, *, reread: bool = False) -> list[str]:
    """Gives what went wrong, each with its own session. With `reread`, a file with any fault is written anew."""
    try:
        plan.folder.mkdir(exist_ok=True)  # but not the folder above it: that would hide a disk that is not mounted
    except OSError as error:
        raise UserError(f"There is no folder {plan.folder.parent} that can be written ({error.strerror}).") from None
    with suppress(OSError):  # operators and the service both write here
        plan.folder.chmod(plan.folder.parent.stat().st_mode & 0o7777)
    sweep(plan.folder.parent)
    problems, sound, due = [], [], plan.due
    if reread:
        due += [each for each, name in plan.files.items() if each not in due and not _is_sound(plan.folder / name)]
    for session_id in due:
        target, name = plan.folder / plan.files[session_id], f"Session {session_id[:8]}"
        older = [each for each in files_of(plan.folder, session_id) if each != target]
        try:
            if faults := write_archive(database, session_id, target).faults:
                problems.append(f"{name} is backed up, but is damaged in the store: {faults[0].partition(': ')[2]}.")
            else:
                sound.append((older, target, session_id))
        except UserError as error:
            problems.append(f"{name} has {'only an older' if older else 'NO'} backup. {error}")
    try:
        _write_register(database, plan)
        for each in sound:  # only now, since the last register named the older files
            _delete_outgrown(*each)
    except (OSError, UserError) as error:
        problems.append(f"The users and the studies are not backed up: {error}")
    return problems


def _is_sound(path: Path) -> bool:
    with suppress(UserError), open_archive(path) as archive:
        return not archive.manifest.faults
    return False


def _delete_outgrown(older: list[Path], newest: Path, session_id: str) -> None:
    """Only those that the newest continues. Any other may hold something that the store has lost."""

    def journal_lines_in(path: Path) -> list[tuple[int, str]]:
        with open_database(str(path)) as database, database.reading() as connection:
            return journal_lines(connection, session_id)

    for path in older:
        with suppress(UserError):
            if (old := journal_lines_in(path)) == journal_lines_in(newest)[: len(old)]:
                path.unlink(missing_ok=True)


def _write_register(database: Database, plan: BackupPlan) -> None:
    """They are numbered, because a copy of the folder need not keep the files' times."""
    number = max((_number(each) for each in _registers(plan.folder)), default=0) + 1
    target = plan.folder / REGISTERS.replace("*", f"{number}-{plan.fingerprint}")
    with scratch_beside(target) as partial:
        with open_database(str(partial), create=True) as register:
            _copy_register(database, register)
            with register.writing() as connection:
                connection.execute(insert(tables.local), {"name": _LISTED, "value": list(plan.files.items())})
            register.leave_one_file()
        put_in_place(partial, target)
    for each in _registers(plan.folder)[2:]:  # the one before is kept, in case this one is damaged
        each.unlink(missing_ok=True)


def _registers(folder: Path) -> list[Path]:
    """Newest first."""
    return sorted(filter(_number, folder.glob(REGISTERS)), key=_number, reverse=True)


def _number(register: Path) -> int:
    text = register.name.split("-")[1]
    return int(text) if text.isdecimal() else 0


def find_backups(given: Path, store_identity: str | None) -> Path:
    """`given` is one store's folder, or the folder above it."""
    found = sorted({each.parent for each in (*given.glob(REGISTERS), *given.glob(f"*/{REGISTERS}"))})
    if store_identity and (own := own_folder(given, store_identity)) in found:
        return own
    if len(found) != 1:
        names = ", ".join(map(str, found))
        cure = (
            f"backups of several stores. Give one of: {names}" if found else "no automatic backup. Give a file in it."
        )
        raise UserError(f"{given} holds {cure}")
    return found[0]


def rebuild(folder: Path, scratch: Path) -> tuple[list[str], list[str]]:
    """Makes a store at `scratch`. Gives the faults of the backups, and those that the store had when they were made."""
    faults, old_faults = list[str](), list[str]()
    with open_database(str(scratch), create=True) as store:
        listed = _take_register(folder, store, faults)
        by_age = sorted(folder.glob(f"*{SUFFIX}"), key=lambda each: each.stat().st_mtime_ns)
        for session_id in dict.fromkeys([*listed, *(each.name.partition("-")[0] for each in by_age)]):
            named = listed.get(session_id)
            files = sorted(files_of(folder, session_id), key=lambda each: each.name != named)
            if named and not (folder / named).exists():
                faults.append(f"Session {session_id[:8]} has {'only an older' if files else 'no'} file in {folder}.")
            if files and not _take_session(store, files, faults):
                old_faults += session_faults(store, session_id)
        store.leave_one_file()
    return faults, old_faults


def _take_register(folder: Path, store: Database, faults: list[str]) -> dict[str, str]:
    for path in _registers(folder):
        try:
            with open_database(str(path), as_it_is=True) as register:
                _copy_register(register, store)
                with register.reading() as connection:
                    return dict(local_value(connection, _LISTED))
        except UserError:
            faults.append(f"{path.name}, which holds the users and the studies, cannot be read.")
    return {}


def _take_session(store: Database, newest_first: list[Path], faults: list[str]) -> bool:
    """Says whether it is whole. An older file only serves to mend the newest."""
    for number, path in enumerate(newest_first):
        try:
            with open_archive(path, damaged_too=True) as archive:
                if not archive.sha256:
                    faults.append(f"{path.name} is not as it was written.")
                if _add(store, archive, mend=number > 0):
                    return number == 0
        except UserError as error:
            faults.append(str(error))
    return False


def _add(store: Database, archive: Archive, *, mend: bool) -> bool:
    session_id, lost = archive.manifest.session_id, Counter[str]()
    with store.reading() as here, archive.database.reading() as there:
        ours, theirs = journal_lines(here, session_id), journal_lines(there, session_id)
    if ours[: len(theirs)] != theirs[: len(ours)] or (mend and archive.only_removal):
        return False
    copy_rows(
        store, session_rows(archive.database, session_id, newest_ids(archive.database), lost), alone=True, mend=mend
    )
    return bool(archive.sha256) and not (lost or archive.manifest.faults)
