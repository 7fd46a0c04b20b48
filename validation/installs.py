"""python -m validation.installs wheel|git|lowest|uv-wheel|uv-git|uv-folder[+EXTRA]...: install afresh, and use it.

`lowest` is the wheel, with the oldest version that pyproject.toml allows of everything that it names.
The `uv-` ways are the README's `uv tool install`, which takes the newest versions.
"""

import http.client
import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from itertools import chain, takewhile
from pathlib import Path
from urllib.parse import urlsplit

ROOT = Path(__file__).parents[1].absolute()
SHORT_DIVE = "[chamber]\nbaseline_s = 330\nlegs = [{ gauge_kpa = 100, hold_s = 200 }, { gauge_kpa = 0, hold_s = 60 }]\n"


def lowest_versions() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = (each for name, each in project["optional-dependencies"].items() if name not in ("all", "dev", "laptop"))
    named = (each for each in chain(project["dependencies"], *extras) if not re.match(r"[\w-]+<", each))
    bounds = (re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", each) for each in named)
    return [f"{found[1]}=={found[2]}" for found in bounds]


def check(way: str, folder: Path) -> None:
    # pip compiles nothing here, so each module must be kept once it has been compiled for use.
    env = {name: value for name, value in os.environ.items() if name not in ("PYTHONDONTWRITEBYTECODE", "PYTHONPATH")}

    def call(*command: object, status: int = 0) -> str:
        done = subprocess.run([str(each) for each in command], cwd=folder, env=env, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    source, _, extras = way.partition("+")
    is_tool, source = source.startswith("uv-"), source.removeprefix("uv-")
    brackets = f"[{extras}]" if extras else ""
    if source == "git":  # older pips refuse a URL with no host
        wanted = f"hyperdaq{brackets} @ {ROOT.as_uri().replace('file://', 'git+file://localhost')}"
    elif source == "folder":
        wanted = f"{ROOT}{brackets}"
    else:
        call(sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT)
        wanted = f"{next(folder.glob('*.whl'))}{brackets}"
    if is_tool:
        env |= {"UV_TOOL_DIR": str(folder / "tools"), "UV_TOOL_BIN_DIR": str(folder / "bin")}
        call(sys.executable, "-m", "uv", "tool", "install", "--python", sys.executable, wanted)
        hyperdaq, python = "bin/hyperdaq", "tools/hyperdaq/bin/python"
    else:
        call(sys.executable, "-m", "venv", "env")
        (folder / "lowest.txt").write_text("\n".join(lowest_versions()))
        versions = folder / "lowest.txt" if source == "lowest" else ROOT / "constraints.txt"
        call("env/bin/pip", "install", "--no-compile", "--constraint", versions, wanted)
        hyperdaq, python = "env/bin/hyperdaq", "env/bin/python"

    assert "--every" in call(hyperdaq, "--help") + call(hyperdaq, "analyze", "--help")
    (folder / "short.toml").write_text(SHORT_DIVE)
    command = [hyperdaq, "demo", "--scenario", "short.toml", "--speed", "max", "--port", "0"]
    with subprocess.Popen(command, cwd=folder, env=env, stdout=subprocess.PIPE, text=True) as demo:
        try:
            console = http.client.HTTPConnection(urlsplit(demo.stdout.readline().split()[-1]).netloc)
            assert any(line.startswith("Report:") for line in demo.stdout)
            for path in ("/", "/static/main.js", "/static/plotly.js", "/api/sessions/last"):
                console.request("GET", path)
                answer = console.getresponse()
                assert (answer.status, len(answer.read()) > 1000) == (200, True), path
            console.close()
        finally:
            demo.terminate()
    assert "data:image/svg+xml" in (folder / "demo" / "report.html").read_text(encoding="utf-8")
    call(hyperdaq, "export", "last", "--store", "demo/hyperdaq.db", "--format", "csv", "--out", "signals")
    for form in ("edf", "wfdb"):
        call(hyperdaq, "export", "last", "--store", "demo/hyperdaq.db", "--format", form, "--out", form)
    assert "5 stages" in call(hyperdaq, "analyze", *(folder / "signals").iterdir(), "--out", "out")
    call(hyperdaq, "init", "--systemd")
    assert (folder / "hyperdaq.service").is_file()
    assert len(json.loads(call(hyperdaq, "drivers", "--json"))) == 18
    said = call(hyperdaq, "study", "compare", "out", "--index", "hr_bpm", "--out", "study", status=0 if extras else 2)
    assert extras or ("uv tool install" if is_tool else "pip install") in said
    for driver in ("pace", "modbus", "opcua", "polar") if extras == "all" else ():
        emulating = [hyperdaq, "emulate", driver]
        with subprocess.Popen(
            emulating, cwd=folder, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        ) as emulator:
            try:
                table = takewhile(lambda line: not line.startswith(b"#"), emulator.stdout)
                (folder / "emulated.toml").write_bytes(b"".join(table))
                assert f"{driver}: ok" in call(hyperdaq, "check", "--config", "emulated.toml", "--seconds", 1)
            finally:
                emulator.terminate()
    if extras:
        call(python, "-c", "import statsmodels.api, scikit_posthocs, sklearn.svm, bioread, nptdms, pyxdf")
    if extras == "all":
        call(python, "-c", "import psycopg")


if __name__ == "__main__":
    for each in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            check(each, Path(scratch))
        print(f"ok     installed as {each}")
