"""Installs or upgrades hyperdaq as a service. Run it as root, from the source folder, as often as you like.

It needs only Python's own library. A new release is built and checked beside the one that runs, which it then replaces.
"""

import argparse
import grp
import hashlib
import os
import pwd
import shutil
import subprocess
import sys
import time
import tomllib
from collections.abc import Sequence
from pathlib import Path

HERE = Path(__file__).resolve().parent
SOURCE = HERE.parents[1]
NAME = "hyperdaq"
CURRENT, RELEASES = Path("/opt/hyperdaq"), Path("/opt/hyperdaq-releases")
STATE, CONFIG = Path("/var/lib/hyperdaq"), Path("/etc/hyperdaq/hyperdaq.toml")
PLUGINS = CONFIG.with_name("requirements.txt")
UNIT, RULES = Path("/etc/systemd/system/hyperdaq.service"), Path("/etc/udev/rules.d/99-hyperdaq.rules")
COMMAND = Path("/usr/local/bin/hyperdaq")
OPERATOR_GROUPS = (NAME, "dialout", "systemd-journal")


class InstallError(Exception):
    """Its text names the cause and the cure."""


def install(operators: Sequence[str], *, during_session: bool) -> None:
    _check_machine(operators)
    os.umask(0o022)
    _add_users(operators)
    _make_folders()
    release = _build_release()
    _call(release / "bin/hyperdaq", "check", "--config", CONFIG, "--config-only")
    _check_certificate_access()
    files = {UNIT: (HERE / UNIT.name).read_text(), Path(f"{UNIT}.d/folders.conf"): _folders_drop_in()}
    is_new = CURRENT.resolve() != release or any(_text(path) != text for path, text in files.items())
    if is_new and not during_session and _is_recording():
        raise InstallError("A session is open, and a restart leaves a gap in it. Stop it, or add --during-session.")
    _write(COMMAND, (HERE / "hyperdaq.sh").read_text(), 0o755)
    if _text(UNIT) not in (None, files[UNIT]):
        shutil.copy(UNIT, CONFIG.with_name(f"{UNIT.name}.before-upgrade"))
    for path, text in files.items():
        _write(path, text, 0o644)
    if is_new:
        _switch_to(release)
    _call("systemctl", "enable", NAME)
    os.sync()
    _start()


def _check_machine(operators: Sequence[str]) -> None:
    if os.geteuid() != 0:
        raise InstallError("This needs root. Put sudo in front.")
    if not (SOURCE / "constraints.txt").is_file():
        raise InstallError("Run the install.py that lies in hyperdaq's source folder.")
    if not shutil.which("systemctl"):
        raise InstallError("This computer has no systemd. Start hyperdaq in another way, with: hyperdaq run")
    if Path(sys.base_prefix).resolve().parts[1:2] in (("home",), ("root",)):
        raise InstallError(f"The service cannot use the Python in {sys.base_prefix}. Run this with /usr/bin/python3.")
    for name in operators:
        if not _is_user(name):
            raise InstallError(f"There is no user '{name}'. Make one first, with adduser.")


def _is_user(name: str) -> bool:
    try:
        return bool(pwd.getpwnam(name))
    except KeyError:
        return False


def _add_users(operators: Sequence[str]) -> None:
    if not _is_user(NAME):
        _call("useradd", "--system", "--user-group", "--home-dir", STATE, "--shell", "/usr/sbin/nologin", NAME)
    present = {group.gr_name for group in grp.getgrall()}
    for name, groups in ((NAME, ("dialout", "bluetooth")), *((name, OPERATOR_GROUPS) for name in operators)):
        _call("usermod", "--append", "--groups", ",".join(each for each in groups if each in present), "--", name)


def _make_folders() -> None:
    """The lab's configuration and rules are written once, and never again."""
    _call("install", "-d", "-m", "755", CONFIG.parent, RELEASES)
    _call("install", "-d", "-m", "2770", "-o", NAME, "-g", NAME, STATE, CONFIG.with_name("protocols"))
    if not CONFIG.exists():
        _call("install", "-m", "640", "-g", NAME, HERE / CONFIG.name, CONFIG)
    if not RULES.exists():
        _call("install", "-D", "-m", "644", HERE / RULES.name, RULES)


def _build_release() -> Path:
    """Named for its content, so that the same source is built only once."""
    version = tomllib.loads((SOURCE / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    files = [path for top in ("daq", "drivers", "schemas", "deploy") for path in sorted((SOURCE / top).rglob("*"))]
    digest = hashlib.sha256(sys.version.encode())
    for path in (*files, SOURCE / "pyproject.toml", SOURCE / "constraints.txt", PLUGINS):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(path.name.encode() + path.read_bytes())
    release = RELEASES / f"{version}-{digest.hexdigest()[:10]}"
    if not (release / "complete").exists():
        print(f"Building {release}. This takes some minutes.", flush=True)
        _call(sys.executable, "-m", "venv", "--clear", release)
        plugins = ["--requirement", PLUGINS] if PLUGINS.exists() else []
        _call(release / "bin/pip", "install", "--constraint", SOURCE / "constraints.txt", f"{SOURCE}[all]", *plugins)
        os.sync()
        (release / "complete").touch()
    return release


def _check_certificate_access() -> None:
    """Root can read what the service cannot."""
    web = tomllib.loads(CONFIG.read_text("utf-8-sig")).get("web", {})
    for path in (CONFIG.parent / web[key] for key in ("certificate", "private_key") if web.get(key)):
        is_hidden = path.resolve().parts[1] in ("home", "root", "tmp")
        if is_hidden or _call("runuser", "-u", NAME, "--", "head", "-c0", path, check=False):
            raise InstallError(f"The service cannot read {path}. Put it in {CONFIG.parent}, and run: chown {NAME} FILE")


def _folders_drop_in() -> str:
    """The sandbox lets the service write only where it is told to."""
    store = tomllib.loads(CONFIG.read_text("utf-8-sig")).get("store", {})
    url = store.get("url", "hyperdaq.db")
    file = store.get("local", "hyperdaq.db") if url.startswith("postgres") else url.rpartition(":///")[2]
    folders = [CONFIG.parent / each for each in (Path(file).parent, store.get("backups")) if each]
    quoted = (str(folder).replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%") for folder in folders)
    lines = "".join(f'ReadWritePaths="-{each}"\n' for each in quoted)
    return f"# Written by install.py from {CONFIG}.\n[Service]\n{lines}"


def _is_recording() -> bool:
    if not (_has_systemd() and _call("systemctl", "is-active", NAME, check=False) == "active"):
        return False
    return '"state": "open"' in _call(CURRENT / "bin/hyperdaq", "session", "list", "--json", "--config", CONFIG)


def _switch_to(release: Path) -> None:
    """The release before it stays, to go back to."""
    if _has_systemd():
        _call("systemctl", "daemon-reload")
        _call("systemctl", "stop", NAME)
    before = CURRENT.resolve()
    if CURRENT.is_dir() and not CURRENT.is_symlink():  # it was installed by hand
        before = CURRENT.rename(RELEASES / f"by-hand-{time.strftime('%Y%m%d-%H%M%S')}")
    link = CURRENT.with_name(".hyperdaq-next")
    link.unlink(missing_ok=True)
    link.symlink_to(release)
    link.replace(CURRENT)
    for old in RELEASES.iterdir() if before != release else ():
        if old not in (release, before) and (old / "complete").exists():
            shutil.rmtree(old)


def _start() -> None:
    if not _has_systemd():
        print("Installed. systemd is not running here, so the service starts at the next boot.")
        return
    for action in (("control", "--reload"), ("trigger", "--subsystem-match=tty", "--subsystem-match=usb")):
        _call("udevadm", *action)
    _call("systemctl", "start", NAME, check=False)
    if _call("systemctl", "is-active", NAME, check=False) != "active":
        raise InstallError("Installed, but the service does not start. See why with: systemctl status hyperdaq")
    print("Installed, and the service runs. New operators must log in again. Next: hyperdaq adapters, hyperdaq doctor")


def _has_systemd() -> bool:
    return Path("/run/systemd/system").is_dir()


def _text(path: Path) -> str | None:
    return path.read_text() if path.is_file() else None


def _write(path: Path, text: str, mode: int) -> None:
    """In one step, and in place of a link, not through it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    partial.write_text(text)
    partial.chmod(mode)
    partial.replace(path)


def _call(*words: object, check: bool = True) -> str:
    """What the command printed."""
    command = [str(word) for word in words]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False)
    if check and done.returncode:
        raise InstallError(f"This failed: {' '.join(command)}\n{done.stdout[-2000:]}\nMend that, and run this again.")
    return done.stdout.strip()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--operator", action="append", default=[], metavar="USER", help="may run hyperdaq; repeats")
    parser.add_argument("--during-session", action="store_true", help="restart the service even while it records")
    given = parser.parse_args()
    try:
        install(given.operator, during_session=given.during_session)
    except (InstallError, OSError) as error:
        print(f"hyperdaq: {error}", file=sys.stderr)
        sys.exit(2)
