"""python -m validation.archive_kills COUNT [SEED]: kills archive, remove, import and restore at random points."""

import io
import os
import signal
import sys
import tempfile
from collections import Counter
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path
from random import Random
from typing import Any
from unittest.mock import patch
from uuid import uuid4

from daq.cli.app import run
from daq.live.daemon.postgres_forwarder import Forwarder
from daq.store import importing, removal, session_rows
from daq.store.archive_seal import sealed_digest
from daq.store.forwarding import newest_ids
from daq.store.open_and_migrate import open_database
from daq.store.sessions import listing_of
from schemas import store_tables
from validation.figures import Figure, show
from validation.postgres import Postgres
from validation.scripted_chamber import ScriptedChamber

STORE, FILE, BACKUPS = "hyperdaq.db", "session.hyperdaq", "backups"
OF_THE_STORE = (store_tables.transfers, store_tables.studies)


def rows_of(store: str, session_id: str) -> list[Any] | None:
    """None unless the store lists it as present."""
    with open_database(store) as database:
        with database.reading() as connection:
            listed = listing_of(connection, session_id)
        batches = session_rows.session_rows(database, session_id, newest_ids(database), Counter(), OF_THE_STORE)
        return [row for _, rows in batches for row in rows] if listed and not listed.removed else None


def command(*words: str, kill_at: int = 0) -> int:
    """In a fork, which is killed at its `kill_at`th call in the store's code. Gives the calls made, or 0 if killed."""
    reader, writer = os.pipe()
    if not (pid := os.fork()):
        calls, status, said = 0, 1, io.StringIO()

        def count(frame: Any, event: str, _: Any) -> None:
            nonlocal calls
            if "/daq/store/" in frame.f_code.co_filename and frame.f_code.co_name in _STEPS:
                calls += 1
                if calls == kill_at:
                    os.kill(os.getpid(), signal.SIGKILL)

        try:
            with redirect_stdout(said), redirect_stderr(said):
                sys.setprofile(count)
                status = run([*words, "--store", STORE])
        finally:
            os.write(writer, (said.getvalue()[-2000:] if status else str(calls)).encode())
            os._exit(status)
    os.close(writer)
    with os.fdopen(reader) as pipe:
        answer = pipe.read()
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    assert status in (0, -signal.SIGKILL), f"{words}: {answer}"
    return int(answer or 0)


_STEPS = {"writing", "maintain", "seal", "put_in_place", "_set_aside", "restore", "scratch_beside", "write_archive"}
"""The functions that change a file. A kill comes before or after any call that one of them makes."""


def _forward(server: str) -> None:
    with open_database(STORE) as database:
        forwarder = Forwarder(database, server)
        forwarder._stopping.set()
        forwarder._run()
        assert forwarder.backlog() == 0, forwarder.problems()


def _recorded(folder: Path) -> tuple[str, str]:
    with ScriptedChamber(folder) as chamber:
        chamber.start(pig1=30)
        chamber.wait(400)
        chamber.log("note", text="Quiet")
        source = chamber.source
        chamber.stop()
        other = replace(source.begun, id=uuid4().hex, live=False)
        importing.import_session(source.database, other, (), source.log, ())
        return source.session.id, other.id


def campaign(folder: Path, kills: int, seed: int, server: str | None) -> Counter[str]:
    """Counts the kills of each step. Raises `AssertionError` at the first loss."""
    chance, made = Random(seed), Counter[str]()
    moved, bystander = _recorded(folder)
    small = patch.multiple(importing, TRANSACTION_BYTES=50_000, PAUSE_S=0)
    with chdir(folder), small, patch.object(session_rows, "BATCH_ROWS", 10), patch.object(removal, "PAUSE_S", 0):
        Path(BACKUPS).mkdir()
        whole = {each: rows_of(STORE, each) for each in (moved, bystander)}
        steps = {
            "archive": ("archive", moved, "--out", FILE),
            "remove": ("archive", moved, "--out", FILE, "--remove"),
            "import": ("import", FILE),
            "backup": ("backup", BACKUPS, "--incremental"),
            "restore": ("restore", BACKUPS),
        }
        lengths: dict[str, int] = {}
        while made.total() < kills:
            for name, words in steps.items():
                if server:
                    _forward(server)
                    assert rows_of(server, moved) == whole[moved], f"Postgres, before {name}"
                if name in lengths and not command(*words, kill_at=chance.randint(1, lengths[name])):
                    made[name] += 1
                    _check(name, whole, moved)
                calls = command(*words)
                lengths.setdefault(name, calls)
                assert rows_of(STORE, moved) == (None if name == "remove" else whole[moved]), name
                assert not [each for each in Path().rglob(".*.partial") if len(list(each.iterdir())) > 1], name
            for each in (Path(FILE), *Path().glob("*.before-restore-*"), *Path(BACKUPS).glob(f"*/{moved}*")):
                each.unlink()
    return made


def _check(name: str, whole: dict[str, Any], moved: str) -> None:
    """Each session is whole in the store, or is not shown there and is whole in its file."""
    command("verify")
    for each, rows in whole.items():
        if (found := rows_of(STORE, each)) != rows:
            assert (found, each, name in ("remove", "import")) == (None, moved, True), name
            assert rows_of(FILE, each) == rows, name
    assert not Path(FILE).exists() or sealed_digest(Path(FILE)), name


def main(kills: int, seed: int = 0) -> int:
    figures = []
    with (
        tempfile.TemporaryDirectory() as one,
        tempfile.TemporaryDirectory() as two,
        tempfile.TemporaryDirectory() as db,
    ):
        postgres = Postgres(Path(db))
        try:
            for label, folder, server in (
                ("SQLite", one, None),
                ("with a Postgres copy", two, postgres.database("lab")),
            ):
                made = campaign(Path(folder), kills, seed, server)
                figures.append(
                    Figure(f"Kills that lost nothing, {label}", made.total(), at_least=kills, note=str(dict(made)))
                )
        finally:
            postgres.stop()
    return show(figures)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
