"""A backup after each session, the way back from one, and the checks before a study."""

import json
import os
import socket
import sqlite3
import stat
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
from serial.tools.list_ports_common import ListPortInfo

from daq.store.database import StoreError
from daq.store.file_owners import permission_cure
from daq.store.one_writer import only_writer
from daq.store.open_and_migrate import open_database
from schemas.operating_system import owner_of
from tests.support import write_dive
from validation.daemon_process import HYPERDAQ, DaemonProcess, eventually

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

DEVICES = {"chamber": {"driver": "mock-pressure"}, "ecg1": {"driver": "mock-ecg"}}


def examined(cli, status):
    return {
        each["check"]: (each["state"], each["detail"]) for each in json.loads(cli("doctor", "--json", status=status))
    }


def test_a_session_is_backed_up_or_an_alert_says_that_it_is_not(tmp_path, cli):
    with DaemonProcess(tmp_path, DEVICES, store={"backups": "copies", "low_disk_hours": 0.001}) as daemon:

        def record():
            daemon.begin(pig="ecg1")
            eventually(lambda: daemon.recorded_s() > 1)
            cli("session", "stop")

        record()
        (failed,) = eventually(lambda: daemon.alerts("backup_failed"))
        assert "There is no folder" in failed["detail"]
        assert "Mount or make it" in examined(cli, 1)["backups"][1]
        Path("copies").mkdir()
        assert "in no backup" in examined(cli, 1)["backups"][1]
        record()
        eventually(lambda: "backup made" in daemon.log.read_text())
        found = examined(cli, 0)
        assert [found[each][0] for each in ("devices", "notifications", "backups")] == ["ok", "warning", "warning"]
        (copy,) = Path("copies").iterdir()
        cli("import", write_dive(100)[1])
        cli("session", "reopen")
        assert "in use by the daemon" in cli("restore", copy, status=2)
        cli("backup", "midway.db")
    assert "still recording" in cli("restore", "midway.db")
    assert "still recording" not in cli("restore", copy)
    assert "Sessions checked: 2. All is intact" in cli("verify")


def test_restore_checks_the_backup_and_keeps_the_store_that_was_there(cli):
    ecg, chamber = write_dive(100)
    cli("import", ecg)
    assert "intact" in cli("backup", "one.db", "--verify")
    cli("import", chamber)
    Path("bad.db").write_bytes(Path("one.db").read_bytes())
    with closing(sqlite3.connect("bad.db")) as bad, bad:
        bad.execute("UPDATE blocks SET payload = substr(payload, 2) WHERE id = 2")
    assert "is damaged, so nothing was changed" in cli("restore", "bad.db", status=2)
    assert "ecg.csv" in cli("restore", ecg, status=2)
    assert "checked: 2" in cli("verify")
    cli("restore", "one.db")
    (kept,) = Path().glob("hyperdaq.db.before-restore-*[0-9]")
    assert ("checked: 1" in cli("verify"), "checked: 2" in cli("verify", "--store", kept)) == (True, True)


def test_in_a_groups_folder_the_group_may_write_the_store(cli):
    Path("lab").mkdir()
    Path("lab").chmod(0o2770)
    cli("import", write_dive(100)[1], "--store", "lab/a.db")
    with closing(sqlite3.connect("lab/a.db")) as reader:
        reader.execute("SELECT * FROM sessions")
        assert [bool(path.stat().st_mode & stat.S_IWGRP) for path in Path("lab").iterdir()] == [True] * 3


def test_a_file_that_cannot_be_written_is_named_with_its_owner(monkeypatch):
    Path("a.db").touch(0o644)
    monkeypatch.setattr(os, "access", lambda path, _: Path(path).name != "a.db")  # root may write anything
    assert f"a.db belongs to {owner_of(Path('a.db'))} with mode 6" in permission_cure(Path("a.db"))


def test_doctor_names_a_device_that_is_missing(cli):
    Path("hyperdaq.toml").write_text('devices.gone = { driver = "cyton", port = "absent" }')
    found = examined(cli, 1)
    assert (found["devices"][0], found["permissions"][0]) == ("fault", "ok")
    assert found["devices"][1].startswith("gone:")


def test_a_daemon_that_cannot_run_tells_systemd_why():
    Path("hyperdaq.toml").write_text("[stor]")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        environment = os.environ | {"NOTIFY_SOCKET": "notify", "JOURNAL_STREAM": "8:1"}
        done = subprocess.run([*HYPERDAQ, "run"], env=environment, capture_output=True, text=True, check=False)
        status = systemd.recv(999, socket.MSG_DONTWAIT).decode()
    assert (done.returncode, done.stderr[:3]) == (2, "<3>")
    assert status.startswith("STATUS=Cannot run: ")
    assert "stor" in status


def test_a_second_program_waits_to_write_until_the_first_has_finished_its_checkpoint(monkeypatch):
    monkeypatch.setattr("daq.store.database.BUSY_S", 0.1)
    with open_database("a.db", create=True) as first, open_database("a.db") as second:
        checkpointing = only_writer(first.path, 0)  # SQLite itself holds no lock then
        with checkpointing, pytest.raises(StoreError, match="locked by another program"), second.writing():
            pass
        with second.writing(), pytest.raises(TimeoutError), only_writer(first.path, 0):
            pass


def test_each_adapter_gets_a_rule_that_finds_only_it(cli, monkeypatch):
    def adapter(number, ids, serial_number, location):
        port = ListPortInfo(f"/dev/ttyUSB{number}", skip_link_detection=True)
        (port.vid, port.pid), port.serial_number, port.location = ids, serial_number, location
        return port

    ports = [
        adapter(0, (0x0403, 0x6015), "DM00Q0QN", "1-1"),
        adapter(1, (0x1A86, 0x7523), None, "1-2"),
        *(adapter(number, (0x10C4, 0xEA60), "0001", f"1-{number + 1}") for number in (2, 3)),
        *(adapter(4 + side, (0x0403, 0x6010), "DUAL", f"1-5:1.{side}") for side in (0, 1)),
        adapter(6, (1, 2), 'a", RUN+="b', "1-6"),
        adapter(7, (None, None), None, None),
    ]
    monkeypatch.setattr("drivers.links.adapters.comports", lambda: ports)
    assert [
        each["rule"].split(", SYMLINK")[0].partition(", ")[2] for each in json.loads(cli("adapters", "--json"))
    ] == [
        'ENV{ID_SERIAL_SHORT}=="DM00Q0QN"',
        *(f'KERNELS=="1-{socket}"' for socket in (2, 3, 4)),
        *(f'ENV{{ID_SERIAL_SHORT}}=="DUAL", ENV{{ID_USB_INTERFACE_NUM}}=="0{side}"' for side in (0, 1)),
        'KERNELS=="1-6"',
    ]
    assert 'port = "/dev/hyperdaq/device1"\n    driver = "cyton"' in cli("adapters")


def test_check_can_read_the_configuration_and_open_nothing(cli):
    Path("hyperdaq.toml").write_text('devices.gone = { driver = "cyton", port = "absent" }')
    assert "valid" in cli("check", "--config-only")
    Path("hyperdaq.toml").write_text('devices.gone = { driver = "cyton", prot = "absent" }')
    assert "port" in cli("check", "--config-only", status=2)
