"""What archives and backups cost: time, memory, and the wait of a recording beside them."""

import shutil
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from uuid import uuid4

import numpy as np
import psutil

from daq.store.backup_folder import plan_backup, update_backups
from daq.store.importing import import_session
from daq.store.open_and_migrate import open_database
from daq.store.samples import write_pieces
from daq.store.sessions import create_session
from daq.store.stored_source import StoredSource
from schemas.channels import Block, Channel
from schemas.protocols import load_protocol
from schemas.sessions import Session, Track
from schemas.units import NS
from validation.daemon_process import HYPERDAQ, DaemonProcess, eventually
from validation.figures import Figure
from validation.scripted_chamber import ScriptedChamber

SUBJECTS, RATE_HZ, HOURS = 16, 200, 17.5
SESSIONS = (40, 400)


def _long_session(store: Path) -> str:
    """In blocks of a second, as a daemon writes them."""
    tracks = tuple(Track(number, f"ecg{number}", Channel("ecg", "other", "mV", RATE_HZ)) for number in range(SUBJECTS))
    session, chance = Session(uuid4().hex, 0, load_protocol(None), (), tracks, ()), np.random.default_rng(0)
    with open_database(str(store), create=True) as database:
        with database.writing() as connection:
            create_session(connection, session)
        for minute in range(round(HOURS * 60)):
            seconds = range(60 * minute, 60 * minute + 60)
            pieces = [
                (each, Block(s * NS, RATE_HZ, chance.integers(-50, 50, RATE_HZ))) for s in seconds for each in tracks
            ]
            with database.writing() as connection:
                write_pieces(connection, session.id, pieces)
    return session.id


def _command(*words: object) -> tuple[float, float]:
    """Its seconds, and its most megabytes."""
    began, most = time.monotonic(), 0
    with psutil.Popen([*HYPERDAQ, *map(str, words)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        while child.poll() is None:
            most = max(most, child.memory_info().rss)
            time.sleep(0.02)
    assert child.returncode == 0, words
    return time.monotonic() - began, most / 2**20


@contextmanager
def _waits_to_write(store: Path) -> Iterator[list[float]]:
    waits_s, done = [0.0], threading.Event()

    def probe() -> None:
        with open_database(str(store)) as database:
            while not done.wait(0.02):
                began = time.monotonic()
                with database.writing():
                    waits_s.append(time.monotonic() - began)

    (thread := threading.Thread(target=probe)).start()
    try:
        yield waits_s
    finally:
        done.set()
        thread.join()


def _beside_a_recording(folder: Path) -> Iterator[Figure]:
    daemon = DaemonProcess(folder, {f"ecg{number}": {"driver": "mock-ecg"} for number in range(SUBJECTS)})
    old, file, store = _long_session(daemon.store), folder / "old.hyperdaq", ("--store", daemon.store)
    steps = {
        "backup": ("backup", folder, "--incremental"),
        "archive --remove": ("archive", old, "--out", file, "--remove"),
        "import": ("import", file),
    }
    with daemon, _waits_to_write(daemon.store) as waits_s:
        live = daemon.begin(**{f"pig{number}": f"ecg{number}" for number in range(SUBJECTS)})
        eventually(lambda: daemon.recorded_s() > 10)
        for name, words in steps.items():
            seconds, megabytes = _command(*words, *store)
            note = f"{seconds:.0f} s; then the store has {daemon.store.stat().st_size / 2**20:.0f} MB"
            yield Figure(
                f"Memory of {name}, {SUBJECTS} channels for {HOURS} h", megabytes, "MB", at_most=300, note=note
            )
        yield Figure("Longest wait for the write lock meanwhile", max(waits_s), "s", at_most=1)
        with open_database(str(daemon.store)) as database:
            source = StoredSource(database, live)
            span = source.session.nanoseconds(10), source.session.nanoseconds(source.end_s())
            gaps = sum(len(source.gaps(track, *span)) for track in source.session.tracks)
    yield Figure(f"Gaps in a recording of {SUBJECTS} subjects meanwhile", gaps, at_most=0)


def _backup_s(folder: Path, sessions: int) -> float:
    """Of the command that the daemon runs, for one new session of ten minutes."""
    (backups := folder / "backups").mkdir(parents=True)
    with ScriptedChamber(folder) as chamber:
        chamber.start(pig1=30, pig2=32)
        chamber.wait(600)
        source = chamber.source
        chamber.stop()
        for _ in range(sessions - 1):
            import_session(source.database, replace(source.begun, id=uuid4().hex), (), source.log, ())
        update_backups(source.database, plan := plan_backup(source.database, backups))
    spent_s = []
    for _ in range(5):
        (plan.folder / plan.files[source.session.id]).unlink()
        spent_s.append(_command("backup", backups, "--incremental", "--store", source.database.path)[0])
    shutil.rmtree(folder)
    return min(spent_s)


def archives(folder: Path, data: Path | None) -> Iterator[Figure]:
    few_s, many_s = (_backup_s(folder / str(count), count) for count in SESSIONS)
    label = f"The backup at a session's end: {SESSIONS[1]} sessions against {SESSIONS[0]}"
    yield Figure(label, many_s / few_s, "times", at_most=2, note=f"{few_s:.2f} and {many_s:.2f} s")
    yield from _beside_a_recording(folder)
