"""What must work on Windows and macOS, as far as Linux can show it. `make windows` goes on under Wine."""

import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

from daq.formats.writers.output_folder import file_names
from daq.sessions import process_pool
from tests.support import intervals_ms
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
