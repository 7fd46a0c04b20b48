"""python -m validation.windows [--keep FOLDER] [tour] [tests]: Windows' own Python under Wine, on Debian 12.

It needs micromamba, and: apt install wine wine64 binutils-mingw-w64-x86-64
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import chdir
from pathlib import Path

from validation import tour

ROOT = Path(__file__).parents[1].absolute()
UV = str(Path(sys.executable).with_name("uv"))
TOOLS = ("wine", "micromamba", "x86_64-w64-mingw32-ld")
FOR_WINDOWS = ("--python-platform", "x86_64-pc-windows-msvc", "--python-version", "3.12", "--only-binary", ":all:")
TEST_TOOLS = (
    "pytest",
    "pytest-timeout",
    "hypothesis",
    "httpx",
    "pyedflib",
    "psycopg[binary]",
    "neurokit2",
    "decotengu",
)
PLAIN_PYTHON = ("--no-binary", "docopt", "--no-binary", "decotengu")
TESTS = ("analysis", "records", "formats", "pipeline", "store")
"""Of tests/daq. The others record from instruments, or need a tool that is not installed there."""
LONGEST_S = 3600


def call(*words: object, cwd: Path | None = None) -> None:
    subprocess.run([str(each) for each in words], cwd=cwd, check=True)


class Wine:
    def __init__(self, folder: Path) -> None:
        self.python = folder / "python"
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
        self._env = inherited | {"WINEPREFIX": str(folder / "prefix"), "WINEDEBUG": "-all"}
        if not (folder / "ready").exists():
            self._install_python()
            subprocess.run(["wine", "wineboot"], env=self._env, check=True)
            (folder / "ready").touch()
        self._env |= {"WINEDLLOVERRIDES": "ucrtbase=n,b;winedbg.exe=d"}

    def _install_python(self) -> None:
        """Wine 8 lacks two things: enough of WMI for `platform`, and the DLL that Rust takes random numbers from."""
        call("micromamba", "create", "-qy", "-p", self.python, "--platform=win-64", "-c", "conda-forge", "python=3.12")
        (self.python / "DLLs" / "_wmi.pyd").unlink()
        (self.python / "random.def").write_text("EXPORTS\nProcessPrng = advapi32.SystemFunction036\n")
        call("x86_64-w64-mingw32-as", "-o", "empty.o", os.devnull, cwd=self.python)
        call(TOOLS[2], "--shared", "--entry=0", "-o", "bcryptprimitives.dll", "empty.o", "random.def", cwd=self.python)

    def install(self) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            call(sys.executable, "-m", "build", "--wheel", "--outdir", scratch, ROOT)
            wanted = (f"{next(Path(scratch).glob('*.whl'))}[laptop]", *TEST_TOOLS, "--reinstall-package", "hyperdaq")
            where = ("--target", self.python / "Lib" / "site-packages", "--constraint", ROOT / "constraints.txt")
            call(UV, "pip", "install", "--quiet", *FOR_WINDOWS, *PLAIN_PYTHON, *where, *wanted)

    def run(self, *words: object, cwd: Path) -> bool:
        """Its streams must be pipes. A process pool hangs there, so everything in the prefix is ended in time."""
        command = ["wine", str(self.python / "python.exe"), *map(str, words)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        has_crashed = False
        (limit := threading.Timer(LONGEST_S, self.stop)).start()
        try:
            with subprocess.Popen(command, cwd=cwd, env=self._env, **pipes) as child:
                while piece := child.stdout.read1():
                    sys.stdout.buffer.write(piece)
                    sys.stdout.flush()
                    has_crashed |= b"wine: Un" in piece  # Unhandled or Unimplemented, after which its status may be 0
        finally:
            limit.cancel()
            self.stop()
        return child.returncode == 0 and not has_crashed

    def stop(self) -> None:
        subprocess.run(["wineserver", "-k"], env=self._env, check=False)


def tours(wine: Wine, folder: Path) -> bool:
    """Each system opens what the other has stored."""
    linux, windows, back = (folder / name for name in ("linux", "windows", "back"))
    for each in (linux, windows, back):
        shutil.rmtree(each, ignore_errors=True)
        each.mkdir()
    with chdir(linux):
        tour.stored_sessions()
    print("Under Wine:", flush=True)
    if not wine.run("-P", f"Z:{tour.__file__}", f"Z:{linux}", cwd=windows):
        return False
    print("On Linux again:", flush=True)
    with chdir(back):
        tour.from_elsewhere(windows)
    return True


def tests(wine: Wine, folder: Path) -> bool:
    chosen = ("-m", "not slow and not long and not linux", "-p", "no:cacheprovider", "--quiet", "--tb=short")
    return wine.run("-m", "pytest", *chosen, *(f"tests/daq/{each}" for each in TESTS), cwd=ROOT)


def main() -> int:
    parts = {"tour": tours, "tests": tests}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="where Wine and its Python stay for the next run")
    parser.add_argument("only", nargs="*")
    given = parser.parse_args()
    if missing := [each for each in TOOLS if not shutil.which(each)]:
        parser.error(f"{', '.join(missing)} is not installed. See --help.")
    with tempfile.TemporaryDirectory() as scratch:
        (folder := (given.keep or Path(scratch)).absolute()).mkdir(exist_ok=True)
        (wine := Wine(folder)).install()
        failed = [name for name in given.only or parts if not parts[name](wine, folder)]
    print(f"FAILED under Wine: {', '.join(failed)}" if failed else "ok     under Wine")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
