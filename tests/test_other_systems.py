"""What must work on Windows and macOS, as far as Linux can show it. `make windows` goes on under Wine."""

import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

from daq.formats.writers.output_folder import file_names
from daq.sessions import process_pool
from daq.store.daemon_lock import StoreLock
from drivers.emulators.ports import free_port
from tests.support import contents, intervals_ms
from validation.daemon_process import HYPERDAQ, eventually

ROOT = Path(__file__).parents[1]
WITHOUT_LINUX = {"PYTHONPATH": f"{ROOT}/tests/without_linux:{ROOT}", "PYTHONWARNDEFAULTENCODING": "1"}


@pytest.mark.long
def test_every_command_of_a_laptop_works_without_linuxs_own_calls():
    command = [sys.executable, "-m", "validation.tour"]
    done = subprocess.run(command, env=os.environ | WITHOUT_LINUX, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    ours = tuple(f"{ROOT}/{each}/" for each in ("daq", "drivers", "schemas"))
    assert [line for line in done.stderr.splitlines() if line.startswith(ours) or "would refuse" in line] == []


def write_lists():
    for name in ("a[1].txt", "b.txt"):
        Path(name).write_text("\n".join(map(str, intervals_ms())))


@pytest.mark.slow
def test_workers_that_are_spawned_give_the_table_of_one_job(cli, monkeypatch):
    write_lists()
    command = [*HYPERDAQ, "batch", "*.txt", "--every", "300", "--out", "spawned"]
    subprocess.run(command, env=os.environ | WITHOUT_LINUX, capture_output=True, check=True)
    monkeypatch.setattr(process_pool, "ProcessPoolExecutor", None)
    assert "2 sessions analysed" in cli("batch", "a[1].txt", "?.txt", "--every", "300", "--out", "alone", "--jobs", "1")
    assert Path("alone/segments.csv").read_bytes() == Path("spawned/segments.csv").read_bytes()
    assert "*.edf does not exist" in cli("analyze", "*.edf", "--out", "out", status=2)


@pytest.mark.parametrize("command", [("run",), ("doctor",), ("adapters",), ("emulate", "cyton"), ("check",)])
def test_what_needs_linux_says_so(cli, monkeypatch, command):
    cli("init")
    cli("check", "--config-only")
    monkeypatch.setattr(sys, "platform", "darwin")
    assert "needs Linux" in cli(*command, status=2)


def test_no_file_gets_a_name_that_windows_forbids():
    names = ["CON", "aux.1", "a:b?", "pig.", "PIG", "pig_5", "com10"]
    assert file_names(names) == ["_CON", "_aux.1", "a_b_", "pig", "PIG_5", "pig_5_6", "com10"]


@pytest.mark.slow
def test_at_a_terminal_the_console_opens_the_browser_and_says_where_the_data_is(tmp_path):
    (browser := tmp_path / "browser").write_text(f'#!/bin/sh\necho "$1" > {tmp_path}/opened')
    browser.chmod(0o755)
    ours, theirs = pty.openpty()
    env = os.environ | {"BROWSER": str(browser), "DISPLAY": ":0", "XDG_DATA_HOME": str(tmp_path / "data")}
    with subprocess.Popen([*HYPERDAQ, "console", "--port", "0"], stdin=theirs, stdout=theirs, env=env) as console:
        try:
            eventually(lambda: Path("opened").exists() and Path("opened").read_text().endswith("/#/sessions\n"))
            assert f"{tmp_path}/data/hyperdaq/hyperdaq.db" in os.read(ours, 999).decode()
        finally:
            console.terminate()
    os.close(ours), os.close(theirs)
    assert Path("data/hyperdaq/hyperdaq.db").exists()


def test_a_table_that_is_open_in_excel_leaves_all_the_old_results(cli, monkeypatch):
    def held_open(path, target):
        if path == Path("out/segments.csv"):
            raise PermissionError(13, "Access is denied", path, None, target)
        return replace(path, target)

    write_lists()
    cli("analyze", "b.txt", "--out", "out", "--no-report", "--holds", "./b.txt=intervals")
    before, replace = contents("out"), Path.replace
    monkeypatch.setattr(Path, "replace", held_open)
    assert "segments.csv is open" in cli("analyze", "a[1].txt", "--out", "out", "--no-report", status=2)
    assert contents("out") == before


def test_a_command_for_the_chamber_never_goes_to_the_laptops_own_console(cli):
    Path("hyperdaq.toml").write_text(f'web = {{ host = "127.0.0.1", port = {(port := free_port())} }}')
    (console := StoreLock(Path("hyperdaq.db"))).publish(f"http://127.0.0.1:{free_port()}")
    assert f":{port}." in cli("status", status=2)
    console.release()
