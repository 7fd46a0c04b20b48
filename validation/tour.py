"""python -m validation.tour [LINUX_FOLDER]: every command that must work on each system, run in the current folder.

LINUX_FOLDER holds a tour made on Linux, whose store and archive must open here and give the same numbers.
"""

import csv
import io
import json
import shutil
import signal
import subprocess
import sys
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from math import isclose
from pathlib import Path

import daq
from daq.cli.app import run
from schemas.operating_system import IS_POSIX

DIVE = "[chamber]\nbaseline_s = 330\nlegs = [{ gauge_kpa = 100, hold_s = 320 }, { gauge_kpa = 0, hold_s = 330 }]\n"
STORE, ONE_JOB = ("--store", "Übung 1/hyperdaq.db"), ("--jobs", "1")
NOTE = "SpO₂ 豚"
ROUNDING = 1e-3
"""Signals are filtered in single precision, which each system's libraries round in their own way."""
HYPERDAQ = [sys.executable, "-m", "daq"]


def hyperdaq(*words: str, status: int = 0) -> str:
    with redirect_stdout(said := io.StringIO()), redirect_stderr(aside := io.StringIO()):
        found = run(list(words))
    assert found == status, f"{words}: {said.getvalue()}{aside.getvalue()}"
    print("ok    ", ascii(" ".join(words)), flush=True)
    return aside.getvalue() if status else said.getvalue()


def same_numbers(one: Path, other: Path) -> None:
    for name in ("beats", "windows", "segments", "stages", "events"):
        tables = [list(csv.reader((each / f"{name}.csv").read_text("utf-8-sig").splitlines())) for each in (one, other)]
        for rows in zip(*tables, strict=True):
            for ours, theirs in zip(*rows, strict=True):
                assert ours == theirs or isclose(float(ours), float(theirs), rel_tol=ROUNDING, abs_tol=1e-6), (
                    name,
                    rows,
                )


def stored_sessions() -> None:
    Path("dive.toml").write_text(DIVE, encoding="utf-8")
    hyperdaq("demo", "--scenario", "dive.toml", "--speed", "max", "--dir", "Übung 1", "--port", "0", "--exit")
    hyperdaq("event", "add", "note", "--text", NOTE, "--at", "60", "--session", "last", "--by", "Zoë", *STORE)
    piped = subprocess.run([*HYPERDAQ, "event", "list", *STORE], input=b"", capture_output=True, check=True)
    assert NOTE.encode() in piped.stdout, piped
    hyperdaq("replay", "last", *ONE_JOB, *STORE)
    for form in ("tables", "csv", "edf", "wfdb"):
        hyperdaq("export", "last", "--format", form, "--out", form, *STORE)
    hyperdaq("report", "last", "--out", "tables", *STORE)
    hyperdaq("record", "last", "--out", "records", *STORE)
    hyperdaq("backup", "copy.db", "--verify", *STORE)
    hyperdaq("backup", ".", "--incremental", *STORE)
    hyperdaq("archive", "last", "--out", "dive.hyperdaq", "--remove", *STORE)
    hyperdaq("import", "*.hyperdaq", *STORE)
    for backup in (".", "copy.db"):
        hyperdaq("restore", backup, *STORE)
    hyperdaq("verify", *STORE)


def files() -> None:
    for pattern in ("csv/*.csv", "edf/*.edf", "wfdb/*.hea"):
        hyperdaq("inspect", str(min(Path().glob(pattern))))
    hyperdaq("analyze", "csv/*.csv", "--subject", "CON", "--out", "analysed", "--species", "pig", "--no-report")
    hyperdaq("import", "csv/*.csv", "--subject", "AUX.1", "--species", "pig", "--store", "files.db")
    hyperdaq("export", "last", "--format", "wfdb", "--out", "again", "--store", "files.db")
    beats = daq.analyze(sorted(Path("csv").iterdir()), species="pig")["beats"]
    assert daq.hrv(beats["rr_ms"].dropna()[:500], species="pig")["hr_bpm"] > 40
    for name in ("one", "two"):
        shutil.copytree("csv", Path("many", name), copy_function=shutil.copyfile)
    said = hyperdaq("batch", "many", "--pattern", "{subject}", "--species", "pig", "--out", "batch", *ONE_JOB)
    assert "2 sessions analysed" in said
    hyperdaq("study", "compare", "batch", "*.hyperdaq", "--index", "hr_bpm", "--out", "study", *ONE_JOB)
    hyperdaq("drivers")


@contextmanager
def console() -> Iterator[str]:
    command = [*HYPERDAQ, "console", "--dir", "laptop", "--port", "0"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, encoding="utf-8", **pipes) as child:
        try:
            line = child.stdout.readline()
            assert line, child.stderr.read()
            yield line.split()[1].partition("/#")[0]
        finally:
            child.send_signal(signal.SIGINT) if IS_POSIX else child.kill()
        assert "Traceback" not in (said := child.communicate(timeout=60)[1]), said


def in_the_console() -> None:
    def ask(path: str, method: str = "GET", body: bytes | None = None) -> bytes:
        request = urllib.request.Request(url + path, body, {"Content-Type": "application/json"}, method=method)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=300) as answer:
            assert "javascript" in answer.headers["Content-Type"] or not path.endswith(".js")
            return answer.read()

    with console() as url:
        ask("/static/main.js")
        session = json.loads(ask("/api/archives?name=dive", "PUT", Path("dive.hyperdaq").read_bytes()))["id"]
        assert NOTE in json.dumps(json.loads(ask(f"/api/sessions/{session}")), ensure_ascii=False)
        assert ask(f"/api/sessions/{session}/archive").startswith(b"SQLite")
        assert ask(f"/api/sessions/{session}/tables").startswith(b"PK")
        ask("/api/imports/draft-001/files?name=rr.txt", "PUT", b"800\r\n810\r\n" * 300)
        ask("/api/imports/draft-001/session", "POST", b'{"files": ["rr.txt"], "confirmed": true}')
        assert "in use by the daemon" in hyperdaq("restore", "copy.db", "--store", "laptop/hyperdaq.db", status=2)
        Path("far.toml").write_text(f"web.port = {url.rpartition(':')[2]}", encoding="utf-8")
        hyperdaq("status", "--config", "far.toml")
        hyperdaq("handover", "--session", session, "--config", "far.toml")


def from_elsewhere(folder: Path) -> None:
    """Its store, as it was stored there, and its archive, analysed again here."""
    shutil.copyfile(folder / "copy.db", "theirs.db")
    hyperdaq("export", "last", "--out", "theirs", "--store", "theirs.db")
    same_numbers(Path("theirs"), folder / "tables")
    hyperdaq("import", str(folder / "dive.hyperdaq"), "--store", "anew.db")
    hyperdaq("replay", "last", *ONE_JOB, "--store", "anew.db")
    hyperdaq("export", "last", "--out", "anew", "--store", "anew.db")
    same_numbers(Path("anew"), folder / "tables")


if __name__ == "__main__":
    stored_sessions()
    files()
    in_the_console()
    for each in ("run", "doctor", "adapters") if sys.platform != "linux" else ():
        assert "needs Linux" in hyperdaq(each, status=2)
    for each in sys.argv[1:]:
        from_elsewhere(Path(each))
    assert not [each for each in Path().rglob("*.partial") if any(each.iterdir())]
