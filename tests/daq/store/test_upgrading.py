"""Stores that each release left at depth, with the session open and an alarm unanswered."""

import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import MetaData, insert, select

from daq.cli.demo_player import Demo
from daq.live.daemon.demo_clock import DeviceClock, SettledClock
from daq.sessions.run_results import choose_run
from daq.store.database import Database, resolve_url
from daq.store.format_revisions import upgrade
from daq.store.stored_source import StoredSource
from daq.web.startup import serving
from schemas.config import Config
from schemas.settings.alarms import AlarmSettings
from tests.support import ROOT, rows

pytestmark = pytest.mark.slow
FOLDER = ROOT / "tests" / "releases" / "open-at-depth"
RECORDED_S = 24 * 60
each_release = pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])


def copy_in_format_0001(release, url):
    with (
        Database(resolve_url(str(shutil.copy(FOLDER / f"{release}.db", "old.db")))) as old,
        Database(resolve_url(url)) as new,
        old.reading() as source,
        new.writing() as sink,
    ):
        upgrade(sink, "0001")
        (layout := MetaData()).reflect(sink)
        for table in (each for each in layout.sorted_tables if each.name != "alembic_version"):
            for row in source.execute(select(table).order_by(table.c.id)).mappings():
                sink.execute(insert(table), {name: value for name, value in row.items() if name != "id"})


@each_release
def test_it_opens_whole_with_its_alarms_their_answers_and_true_totals(cli, store_url, release):
    copy_in_format_0001(release, store_url)
    assert "intact" in cli("verify", "--store", store_url)
    cli("export", "last", "--out", "out", "--store", store_url)
    told = [("1", "heart_rate_high", "Tech A"), ("2", "heart_rate_high", "")]
    assert [(row["id"], row["kind"], row["acknowledged_by"]) for row in rows("out/sounded.csv")] == told
    assert [row["kind"] for row in rows("out/alerts.csv")] == ["heart_rate_high"] * 2
    assert [(row["doses"], row["total_mg"]) for row in rows("out/drugs.csv")] == [("2", "25")]
    assert '"total_mg_per_kg": 1.25' in rows("out/events.csv")[2]["values"]
    assert (rows("out/windows.csv")[-1]["end_s"], rows("out/stages.csv")[-1]["kind"]) == ("1440", "bottom")


@each_release
def test_the_daemon_goes_on_under_its_own_rules_and_thresholds_and_says_nothing_false(release):
    shutil.copy(FOLDER / f"{release}.db", "hyperdaq.db")
    with closing(sqlite3.connect("hyperdaq.db")) as old:
        ((start_ns,),) = old.execute("SELECT start_ns FROM sessions")
    scenario = {"scenario": str(FOLDER / "scenario.toml")}
    devices = {
        "chamber": {"driver": "mock-pressure"} | scenario,
        "ecg1": {"driver": "mock-ecg", "rate_hz": 100} | scenario,
    }
    config = Config.model_validate(
        {"store": {"low_disk_hours": 1}, "web": {"port": 0, "unheard_s": 0}, "devices": devices}
    )
    clocks = SettledClock(start_ns, start_ns + RECORDED_S * 10**9), DeviceClock(start_ns, 0)
    clocks[1].wind(RECORDED_S)
    clocks[1]._devices = len(devices)
    with serving(config, clocks) as running:
        daemon, show = running.daemon, Demo(running, None, clocks)
        daemon.rack.start()
        try:
            for _ in range(20):
                show.wind(15, threading.Event())
            alerts = daemon.board.view()["alerts"]
            run = choose_run(StoredSource(daemon.database, daemon.session.id)).run
        finally:
            for runner in daemon.rack.runners.values():
                runner.stop()
            clocks[1].release()
    assert [(each["id"], each["kind"], each["ended_s"] is None, bool(each["acknowledged"])) for each in alerts] == [
        ("1", "heart_rate_high", False, True),
        ("2", "heart_rate_high", True, False),
    ]
    assert run.settings.alarms == AlarmSettings()


def test_a_store_is_not_migrated_under_an_older_daemon(cli):
    shutil.copy(FOLDER / "0.2.0.db", "hyperdaq.db")
    holding = "from daq.store.daemon_lock import *; StoreLock(Path('hyperdaq.db')); print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", holding], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as older:
        older.stdout.readline()
        assert f"an older daemon (pid {older.pid})" in cli("session", "list", status=2)
        older.communicate(b"\n")
    assert "open" in cli("session", "list")
    assert len(list(Path().glob("*.bak"))) == 1


@pytest.mark.parametrize("archive", sorted(FOLDER.parent.glob("*/*.hyperdaq")), ids=lambda path: path.parent.name)
def test_an_archive_of_a_release_gives_the_same_tables_as_it_is_and_imported(cli, archive):
    cli("import", archive)
    for store in (archive, "hyperdaq.db"):
        assert "intact" in cli("verify", "--store", store)
        cli("export", "last", "--out", "out", "--store", store)
        for path in archive.parent.glob("*.csv"):
            expected = rows(path)
            assert [{name: row[name] for name in expected[0]} for row in rows(f"out/{path.name}")] == expected


def test_the_register_of_a_release_still_knows_an_animal_whose_session_was_removed(cli):
    shutil.copyfile(FOLDER.parent / "0.4.0" / "hyperdaq.db", "hyperdaq.db")
    shown = cli("animal", "show", "pig8")
    assert ("Tech A removed it" in shown, "diazepam, 5 mg" in shown) == (True, True)
