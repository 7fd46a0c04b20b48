"""python -m validation.installs wheel|git|lowest[+all]...: install into a clean environment, and use it from outside.

`lowest` is the wheel, with the oldest version that pyproject.toml allows of everything that it names.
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
    extras = (each for name, each in project["optional-dependencies"].items() if name not in ("all", "dev"))
    bounds = (re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", each) for each in chain(project["dependencies"], *extras))
    return [f"{found[1]}=={found[2]}" for found in bounds]


def check(way: str, folder: Path) -> None:
    # pip compiles nothing here, so each module must be kept once it has been compiled for use.
    env = {name: value for name, value in os.environ.items() if name not in ("PYTHONDONTWRITEBYTECODE", "PYTHONPATH")}

    def call(*command: object, status: int = 0) -> str:
        done = subprocess.run([str(each) for each in command], cwd=folder, env=env, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    source, _, extras = way.partition("+")
    if source != "git":
        call(sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT)
    repository = ROOT.as_uri().replace("file://", "git+file://localhost")  # older pips refuse a URL with no host
    url = next(folder.glob("*.whl")).as_uri() if source != "git" else repository
    call(sys.executable, "-m", "venv", "env")
    wanted = f"hyperdaq{f'[{extras}]' if extras else ''} @ {url}"
    (folder / "lowest.txt").write_text("\n".join(lowest_versions()))
    versions = folder / "lowest.txt" if source == "lowest" else ROOT / "constraints.txt"
    call("env/bin/pip", "install", "--no-compile", "--constraint", versions, wanted)

    hyperdaq = "env/bin/hyperdaq"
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
        finally:
            demo.terminate()
    assert "data:image/png" in (folder / "demo" / "report.html").read_text(encoding="utf-8")
    call(hyperdaq, "export", "last", "--store", "demo/hyperdaq.db", "--format", "csv", "--out", "signals")
    for form in ("edf", "wfdb"):
        call(hyperdaq, "export", "last", "--store", "demo/hyperdaq.db", "--format", form, "--out", form)
    assert "5 stages" in call(hyperdaq, "analyze", *(folder / "signals").iterdir(), "--out", "out")
    call(hyperdaq, "init", "--systemd")
    assert (folder / "hyperdaq.service").is_file()
    assert len(json.loads(call(hyperdaq, "drivers", "--json"))) == 18
    said = call(hyperdaq, "study", "compare", "out", "--index", "hr_bpm", "--out", "study", status=0 if extras else 2)
    assert extras or "pip install" in said
    for driver in ("pace", "modbus", "opcua", "polar") if extras else ():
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
        call("env/bin/python", "-c", "import statsmodels.api, scikit_posthocs, sklearn.svm, psycopg, nptdms, pyxdf")


if __name__ == "__main__":
    for each in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            check(each, Path(scratch))
        print(f"ok     installed as {each}")
