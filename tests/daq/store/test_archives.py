"""A session as one file: out of a store, into another, and in the folder of backups."""

import json
import os
import shutil
import sqlite3
import uuid
from contextlib import closing
from functools import partial
from pathlib import Path
from random import Random
from unittest.mock import patch

import pytest

from daq.live.daemon.postgres_forwarder import Forwarder
from daq.sessions import archiving
from daq.store import archive, open_and_migrate, restore
from daq.store.database import StoreError
from daq.store.open_and_migrate import open_database
from daq.store.scratch_folders import scratch_beside
from tests.support import contents, rows, write_dive
from validation.archive_kills import campaign, rows_of
from validation.daemon_process import eventually
from validation.scripted_chamber import ScriptedChamber

SECRET, FILE, LAPTOP = "Told us of her asthma", "one.hyperdaq", ("--store", "laptop.db")
RELEASES = Path(__file__).parents[2] / "releases"


@pytest.fixture(scope="module")
def _recording(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chamber")
    with ScriptedChamber(folder) as chamber:
        chamber.start(pig1=30)
        chamber.dive()
        chamber.log("note", subject="pig1", text=SECRET)
        chamber.log("drug", subject="pig1", values={"drug": "diazepam", "dose_mg": 5}, confirmed=True)
        chamber.log("death", subject="pig1", confirmed=True)
        session_id = chamber.source.session.id
        chamber.stop()
    return folder / "hyperdaq.db", session_id


@pytest.fixture
def session(_recording):
    shutil.copyfile(_recording[0], "hyperdaq.db")
    return _recording[1]


def sql(store, statement):
    with closing(sqlite3.connect(store)) as connection, connection:
        return connection.execute(statement).fetchall()


def listed(cli, *store):
    return {each["id"]: each["state"] for each in json.loads(cli("session", "list", "--json", *store))}


def note(cli, session, text, *store, status=0):
    return cli("event", "add", "note", "--text", text, "--at", "60", "--session", session, *store, status=status)


def flip_a_byte(path, at):
    content = bytearray(Path(path).read_bytes())
    content[at] ^= 1
    Path(path).write_bytes(content)


def test_an_archive_goes_into_any_store_the_same_and_twice_without_harm(cli, session, store_url):
    cli("archive", session, "--out", FILE)
    for _ in range(2):
        assert json.loads(cli("import", FILE, "--json", "--store", store_url))["id"] == session
        assert rows_of(store_url, session) == rows_of("hyperdaq.db", session)
    cli("archive", session, "--out", "again", "--store", store_url)
    for out, store in (("a", "hyperdaq.db"), ("b", store_url), ("c", "again")):
        cli("export", session, "--out", out, "--store", store)
    assert contents("a") == contents("b") == contents("c")
    cli("archive", session, "--out", "last", "--remove", "--store", store_url)
    assert listed(cli, "--store", store_url) == {session: "removed"}


def test_an_archive_holds_no_user_and_is_never_changed(cli, session):
    sql("hyperdaq.db", "INSERT INTO users VALUES (1, 'ann', 1, 'admin', '$argon2id$hash', 0, '')")
    cli("archive", session, "--out", FILE)
    before = Path(FILE).read_bytes()
    assert b"argon2" not in before
    assert "is an archive" in cli("replay", "last", "--store", FILE, status=2)
    assert "hyperdaq import" in cli("restore", FILE, status=2)
    assert "Import it" in cli("analyze", FILE, "--out", "out", status=2)
    assert "All is intact" in cli("verify", FILE)
    note(cli, session, "Later")
    assert "exists already" in cli("archive", session, "--out", FILE, status=2)
    assert (Path(FILE).read_bytes(), list(Path().glob(f"{FILE}?*"))) == (before, [])


@pytest.mark.parametrize("spoil", [lambda: flip_a_byte(FILE, 100_000), lambda: os.truncate(FILE, 9000)])
def test_a_spoilt_archive_is_refused_before_anything_is_stored(cli, session, spoil):
    cli("archive", session, "--out", FILE)
    spoil()
    assert "damaged or cut short" in cli("import", FILE, *LAPTOP, status=2)
    assert "damaged or cut short" in cli("study", "outcomes", FILE, "--out", "out", status=2)
    cli("export", "last", "--store", FILE, "--out", "out", status=2)
    assert not Path("laptop.db").exists()


def test_a_newer_archive_adds_to_a_session_and_one_that_grew_apart_is_refused(cli, session):
    cli("archive", session, "--out", "old")
    note(cli, session, "In the chamber")
    cli("archive", session, "--out", "new")
    for file in ("old", "new", "old"):
        cli("import", file, *LAPTOP)
    assert rows_of("laptop.db", session) == rows_of("hyperdaq.db", session)
    assert "two times" in cli("study", "outcomes", "old", "new", "--out", "out", status=2)
    note(cli, session, "On the laptop", *LAPTOP)
    note(cli, session, "In the chamber again")
    cli("archive", session, "--out", "apart")
    before = rows_of("laptop.db", session)
    assert "cannot be joined" in cli("import", "apart", *LAPTOP, status=2)
    assert rows_of("laptop.db", session) == before


def test_an_archive_of_an_older_format_is_read_through_a_copy(cli, session, monkeypatch):
    cli("archive", session, "--out", FILE)
    before, migrated = Path(FILE).read_bytes(), []
    monkeypatch.setattr(open_and_migrate, "latest_revision", lambda: "9999")
    monkeypatch.setattr(
        open_and_migrate, "upgrade", lambda there: migrated.append(there.exec_driver_sql("CREATE TABLE t (a)"))
    )
    assert "All is intact" in cli("verify", FILE)
    assert (len(migrated), Path(FILE).read_bytes()) == (1, before)


def test_removal_frees_the_room_and_the_words_and_the_register_keeps_the_animal(cli, session):
    def animal():
        return json.loads(cli("animal", "show", "pig1", "--json"))

    before, whole, size = animal(), rows_of("hyperdaq.db", session), Path("hyperdaq.db").stat().st_size
    assert "backups" in cli("archive", session, "--out", FILE, "--remove", "--by", "Ann", "--reason", "withdrew")
    after = animal()
    assert after["sessions"][0].pop("removal").startswith("Ann removed it")
    assert (before["sessions"][0].pop("removal"), after) == ("", before)
    assert (after["death"]["kind"], len(after["sessions"][0]["dives"])) == ("death", 1)
    assert Path("hyperdaq.db").stat().st_size < size / 2
    assert not any(SECRET.encode() in each.read_bytes() for each in Path().glob("hyperdaq.db*"))
    assert FILE in cli("export", session, "--out", "out", status=2)
    assert "removed before" in cli("archive", session, "--out", FILE, "--remove")
    cli("study", "outcomes", FILE, "--out", "out")
    assert [each["status"] for each in rows("out/outcomes.csv") if each["subject"] == "pig1"] == ["case"]
    cli("import", FILE)
    assert (rows_of("hyperdaq.db", session), listed(cli)) == (whole, {session: "stopped"})


def test_a_store_of_the_last_release_shrinks_too(cli):
    shutil.copyfile(RELEASES / "0.3.0" / "hyperdaq.db", "hyperdaq.db")
    (session,) = listed(cli)
    size = Path("hyperdaq.db").stat().st_size
    cli("archive", session, "--out", FILE, "--remove")
    assert Path("hyperdaq.db").stat().st_size < size
    assert "All is intact" in cli("verify", FILE)


def test_a_session_that_is_open_or_changes_meanwhile_is_not_removed(cli, session, monkeypatch):
    def late(*arguments):
        manifest = archive.write_archive(*arguments)
        note(cli, session, "Just in time")
        return manifest

    monkeypatch.setattr(archiving, "write_archive", late)
    assert "changed while" in cli("archive", session, "--out", FILE, "--remove", status=2)
    sql("hyperdaq.db", "DELETE FROM journal WHERE kind = 'stopped'")
    assert "still open" in cli("archive", session, "--out", "other", "--remove", status=2)
    assert listed(cli) == {session: "open"}


def test_no_daemon_resumes_the_archive_of_a_running_session(cli, tmp_path):
    with ScriptedChamber(tmp_path) as chamber:
        chamber.start(pig1=30)
        chamber.wait(60)
        cli("archive", "last", "--out", FILE)
        with patch.object(archive, "copy_rows", lambda *_, **__: chamber.log("note", text="Meanwhile")):
            cli("import", FILE)
        assert chamber.last.own
        cli("import", write_dive(100)[1])
        chamber.wait(60)
        session = chamber.source.session.id
        chamber.stop()
        cli("archive", session, "--out", "whole", "--remove")
        cli("import", FILE)
    with ScriptedChamber(tmp_path) as chamber:
        assert chamber.daemon.session is None
        cli("archive", session, "--out", "part", "--remove")


def test_rows_that_take_a_removed_sessions_ids_reach_postgres(cli, session, postgres):
    server = postgres.database(f"t{uuid.uuid4().hex}")
    with open_database("hyperdaq.db") as local:
        (forwarder := Forwarder(local, server)).thread.start()
        eventually(lambda: not forwarder.backlog())
        whole = rows_of("hyperdaq.db", session)
        cli("archive", session, "--out", FILE, "--remove", "--sure")
        new = json.loads(cli("import", write_dive(100)[0], "--json"))["id"]
        eventually(lambda: rows_of(server, new) == rows_of("hyperdaq.db", new))
        forwarder.stop()
    assert rows_of(server, session) == whole
    newer = json.loads(cli("import", "chamber.csv", "--json"))["id"]
    assert "reached Postgres" in cli("archive", newer, "--out", "two", "--remove", status=2)


@pytest.mark.slow
@pytest.mark.parametrize("forwarded", [False, True])
def test_kills_at_random_points_lose_nothing(tmp_path, postgres, forwarded):
    server = postgres.database(f"t{uuid.uuid4().hex}") if forwarded else None
    assert campaign(tmp_path, 4, int(forwarded), server).total() >= 4


def back_up(cli, status=0):
    Path("copies").mkdir(exist_ok=True)
    said = cli("backup", "copies", "--incremental", status=status)
    return said, {each.name: each.stat().st_mtime_ns for each in Path("copies").glob("*/*.hyperdaq")}


def test_backups_hold_each_session_once_and_rebuild_the_store(cli, session):
    sql("hyperdaq.db", "INSERT INTO users VALUES (1, 'ann', 1, 'admin', '$argon2id$hash', 0, '')")
    cli("study", "create", "Trial", "saline", "treated")
    first = back_up(cli)[1]
    other = json.loads(cli("import", write_dive(100)[0], "--json"))["id"]
    second = back_up(cli)[1]
    assert (len(second), first.items() < second.items()) == (2, True)
    for change in (lambda: note(cli, session, "Later"), lambda: cli("replay", other)):
        change()
        before, second = second, back_up(cli)[1]
        assert (len(second), len(second.items() - before.items())) == (2, 1)
    whole = rows_of("hyperdaq.db", other)
    cli("archive", session, "--out", FILE, "--remove")
    last = back_up(cli)[1]
    views = [("session", "list"), ("user", "list"), ("study", "list"), ("animal", "show", "pig1")]
    before = [cli(*each) for each in views]
    Path("hyperdaq.db").unlink()
    cli("restore", "copies")
    assert ([cli(*each) for each in views], rows_of("hyperdaq.db", other), back_up(cli)[1]) == (before, whole, last)


@pytest.mark.parametrize("seed", range(3))
def test_a_copy_of_the_backups_restores_the_last_state_after_any_steps(cli, session, seed):
    chance, views = Random(seed), [("session", "list"), ("study", "list"), ("animal", "show", "pig1")]
    for step in range(6):
        if listed(cli)[session] == "removed":
            cli("import", f"left{step - 1}")
        elif step % 2 == seed % 2:
            cli("archive", session, "--out", f"left{step}", "--remove")
        else:
            chance.choice(
                [partial(note, cli, session, "Later"), partial(cli, "study", "create", f"s{step}", "a", "b")]
            )()
        for name in back_up(cli)[1] if chance.random() < 0.3 else ():
            os.truncate(*Path("copies").glob(f"*/{name}"), 5000)
    back_up(cli)
    for path in Path("copies").glob("*/*"):
        os.utime(path, (0, chance.randint(0, 10**9)))
    cli("restore", "copies", "--store", "new.db")
    assert [cli(*each, "--store", "new.db") for each in views] == [cli(*each) for each in views]
    assert rows_of("new.db", session) == rows_of("hyperdaq.db", session)


def test_the_backup_of_a_removal_is_no_session_for_a_study(cli, session):
    cli("archive", session, "--out", FILE, "--remove")
    back_up(cli)
    assert "holds no session" in cli("study", "outcomes", *Path("copies").iterdir(), "--out", "out", status=2)


def test_damage_stays_with_its_session_and_a_sound_backup_mends_it(cli, session):
    whole = rows_of("hyperdaq.db", session)
    (sound,) = back_up(cli)[1]
    sql("hyperdaq.db", "UPDATE blocks SET payload = substr(payload, 2) WHERE id = 20")
    note(cli, session, "Later")
    cli("import", write_dive(100)[0])
    said, files = back_up(cli, status=1)
    assert (f"{session[:8]} is backed up, but is damaged" in said, len(files), sound in files) == (True, 3, True)
    cli("import", "chamber.csv")
    assert len(back_up(cli)[1]) == 4
    assert "is damaged" in cli("archive", session, "--out", FILE, status=1)
    cli("import", FILE, *LAPTOP)
    assert rows_of("laptop.db", session) == rows_of("hyperdaq.db", session)
    cli("import", *Path("copies").glob(f"*/{sound}"), *LAPTOP)
    cli("restore", "copies")
    for store in ("laptop.db", "hyperdaq.db"):
        assert "All is intact" in cli("verify", "--store", store)
        assert len(rows_of(store, session)) == len(whole) + 2


def test_a_page_that_cannot_be_read_costs_only_its_rows(cli, session):
    ((count,),) = sql("hyperdaq.db", "SELECT count(*) FROM blocks")
    ((payload,),) = sql("hyperdaq.db", "SELECT payload FROM blocks ORDER BY length(payload) DESC LIMIT 1")
    page = Path("hyperdaq.db").read_bytes().index(payload[:40]) // 4096
    flip_a_byte("hyperdaq.db", page * 4096)
    assert "rows of blocks cannot be read" in cli("archive", session, "--out", FILE, status=1)
    assert 0 < count - sql(FILE, "SELECT count(*) FROM blocks")[0][0] < 50
    assert "nothing was removed" in cli("archive", session, "--out", "two", "--remove", status=2)


def test_a_missing_or_spoilt_file_among_the_backups_is_named(cli, session):
    cli("import", write_dive(100)[0])
    back_up(cli)
    (file,) = Path("copies").glob(f"*/{session}*")
    flip_a_byte(file, -30)
    assert file.name in cli("restore", "copies", status=2)
    file.unlink()
    assert f"{session[:8]} has no file" in cli("restore", "copies", "--damaged")
    assert len(listed(cli)) == 1


@pytest.mark.linux
def test_another_chambers_backups_do_not_count_for_this_one(cli, session):
    def verdict():
        return next(
            each["detail"] for each in json.loads(cli("doctor", "--json", status=1)) if each["check"] == "backups"
        )

    Path("copies").mkdir()
    Path("hyperdaq.toml").write_text('store.backups = "copies"')
    cli("import", write_dive(100)[1], *LAPTOP)
    for more in ((), ("--incremental",)):
        cli("backup", "copies", *more, *LAPTOP)
    assert "in no backup" in verdict()
    cli("backup", "copies/hyperdaq-own.db")
    assert "in no backup" not in verdict()
    back_up(cli)
    assert "several stores" in cli("restore", "copies", "--store", "new.db", status=2)
    cli("restore", "copies")
    assert listed(cli) == {session: "stopped"}


def test_what_a_killed_backup_left_is_swept_away_but_not_one_under_way(cli, session):
    Path(".hyperdaq-dead.partial").mkdir()
    for left in (".hyperdaq-dead.partial/copy.db", ".hyperdaq-2026.db.4194999.partial", ".notes.partial"):
        Path(left).write_text("half")
    with scratch_beside(Path("other.db")) as under_way:
        under_way.write_text("half")
        cli("backup", "copy.db")
        assert {each.name for each in Path().glob(".*")} == {".notes.partial", under_way.parent.name}


@pytest.mark.linux
def test_nothing_is_written_into_a_store_that_is_being_set_aside(cli, session, monkeypatch):
    cli("backup", "copy.db")
    refusals, faults_of = [], restore.faults_of

    def meanwhile(path):
        refusals.append(cli("import", write_dive(100)[1], status=2))
        return faults_of(path)

    monkeypatch.setattr(restore, "faults_of", meanwhile)
    with open_database("hyperdaq.db") as early:
        cli("restore", "copy.db")
        with pytest.raises(StoreError, match="replaced meanwhile"), early.writing():
            pass
    assert "being restored" in refusals[0]
