"""python -m validation.laptop_wheels: the README's laptop install needs no compiler, on each kind of computer.

uv takes the newest release even if it must compile it. So it is not enough that some older release has a wheel:
what uv chooses freely must be what it chooses from wheels alone. Nothing is installed or run.
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import product

from validation.installs import ROOT

PLATFORMS = ("x86_64-pc-windows-msvc", "x86_64-apple-darwin", "aarch64-apple-darwin", "aarch64-unknown-linux-gnu")
PYTHONS = ("3.11", "3.12")
WHEELS_ONLY = ("--only-binary", ":all:", "--no-binary", "docopt")
"""bioread needs docopt, which has no wheel, but is one file of plain Python."""


def resolve(*options: str) -> set[str]:
    uv = (sys.executable, "-m", "uv", "pip", "compile", "--quiet", "--no-header", "--no-annotate")
    command = (*uv, "pyproject.toml", "--extra", "laptop", *options)
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{' '.join(options)}\n{done.stderr}"
    return set(done.stdout.splitlines())


def check(platform: str, python: str, limits: tuple[str, ...]) -> str:
    target = ("--python-platform", platform, "--python-version", python, *limits)
    chosen = resolve(*target)
    name = " ".join((platform, python, *limits))
    assert any(each.startswith("statsmodels==") for each in chosen), f"{name}: the extra was not resolved"
    compiled = chosen - resolve(*target, *WHEELS_ONLY)
    assert not compiled, f"{name}: no wheel for {sorted(compiled)}. Give it an upper bound there in pyproject.toml."
    return f"ok     {len(chosen)} packages, none to compile: {name}"


if __name__ == "__main__":
    with ThreadPoolExecutor(4) as pool:
        cases = product(PLATFORMS, PYTHONS, ((), ("--constraint", "constraints.txt")))
        for line in pool.map(lambda case: check(*case), cases):
            print(line, flush=True)
