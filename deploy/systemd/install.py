"""Installs or upgrades hyperdaq as a service. Run it as root, from the source folder, as often as you like.

It needs only Python's own library. A new release is built and checked beside the one that runs, which it then replaces.
"""

import sys

# An old Python must get this far, so the whole file keeps to the syntax of 3.6.
if sys.version_info < (3, 11):  # noqa: UP036
    found = sys.version.split()[0]
    cure = "Install a newer one with venv (Debian 12 and Ubuntu 24.04 have one), and run this with it."
    print(f"hyperdaq: This is Python {found}, and 3.11 or later is needed. {cure}", file=sys.stderr)
    sys.exit(2)

import argparse
import grp
import hashlib
import os
import pwd
import shutil
import subprocess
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
EXTRAS = CONFIG.with_name("extras.txt")
UNIT, RULES = Path("/etc/systemd/system/hyperdaq.service"), Path("/etc/udev/rules.d/99-hyperdaq.rules")
COMMAND = Path("/usr/local/bin/hyperdaq")
OPERATOR_GROUPS = (NAME, "dialout", "systemd-journal")


class InstallError(Exception):
    """Its text names the cause and the cure."""


def install(operators: Sequence[str], *, during_session: bool, extras: str | None, wheels: Path | None) -> None:
    chosen = choose_extras(extras)
    if wheels and not any(wheels.glob("hatchling-*.whl")):
        raise InstallError(f"{wheels} has no wheel of hatchling. Fill it as deploy/systemd/README.md says.")
    _check_machine(operators)
    print(f"Extras: {chosen}. To change them, add --extras.", flush=True)
    os.umask(0o022)
    _add_users(operators)
    _make_folders()
    release = build_release(chosen, wheels)
    _call(release / "bin/hyperdaq", "check", "--config", CONFIG, "--config-only")
    check_needed_extras(chosen)
    _check_certificate_access()
    files = {UNIT: (HERE / UNIT.name).read_text(), Path(f"{UNIT}.d/folders.conf"): _folders_drop_in()}
    is_new = CURRENT.resolve() != release or any(_text(path) != text for path, text in files.items())
    if is_new and not during_session and _is_recording():
        raise InstallError("A session is open, and a restart leaves a gap in it. Stop it, or add --during-session.")
    _write(EXTRAS, f"{chosen}\n", 0o644)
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


def _project() -> dict:
    if not (SOURCE / "constraints.txt").is_file():
        raise InstallError("Run the install.py that lies in hyperdaq's source folder.")
    return tomllib.loads((SOURCE / "pyproject.toml").read_text("utf-8"))["project"]


def choose_extras(asked: str | None) -> str:
    """What is asked for, or else what was installed last, or else all."""
    text = asked if asked is not None else _text(EXTRAS) or "all"
    names = {name.strip().lower() for name in text.split(",")}
    known = sorted(set(_project()["optional-dependencies"]) - {"dev"})
    unknown = sorted(names - set(known))
    if unknown and names != {"none"}:
        place = "--extras" if asked is not None else EXTRAS
        raise InstallError(f"'{unknown[0]}' in {place} is no extra. Give --extras none, or some of: {','.join(known)}")
    return ",".join(sorted(names))


def _expand(chosen: str) -> list[str]:
    """An extra such as `all` stands for others."""
    names, table = set(), _project()["optional-dependencies"]
    for name in set(chosen.split(",")) - {"none"}:
        is_group = table[name][0].startswith(f"{NAME}[")
        names.update(_expand(table[name][0].removeprefix(NAME).strip("[]")) if is_group else [name])
    return sorted(names)


def check_needed_extras(chosen: str) -> None:
    """A driver loads without its extra, and would fail only once the service opens the instrument."""
    config = tomllib.loads(CONFIG.read_text("utf-8-sig"))
    used = {device.get("driver") for device in config.get("devices", {}).values()}
    if config.get("store", {}).get("url", "").startswith("postgres"):
        used.add("postgres")
    missing = sorted(used.intersection(_expand("all")).difference(_expand(chosen)))
    if missing:
        wanted = ",".join(sorted({*missing, *chosen.split(",")} - {"none"}))
        raise InstallError(f"{CONFIG} needs {', '.join(missing)}. Run this again with: --extras {wanted}")


def _check_machine(operators: Sequence[str]) -> None:
    if os.geteuid() != 0:
        raise InstallError("This needs root. Put sudo in front.")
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


def release_path(chosen: str) -> Path:
    """Named for its content, so that the same source with the same extras is built only once."""
    files = [path for top in ("daq", "drivers", "schemas", "deploy") for path in sorted((SOURCE / top).rglob("*"))]
    digest = hashlib.sha256(f"{sys.version}{_expand(chosen)}".encode())
    for path in (*files, SOURCE / "pyproject.toml", SOURCE / "constraints.txt", PLUGINS):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(path.name.encode() + path.read_bytes())
    return RELEASES / f"{_project()['version']}-{digest.hexdigest()[:10]}"


def build_release(chosen: str, wheels: Path | None) -> Path:
    release, extras = release_path(chosen), ",".join(_expand(chosen))
    if not (release / "complete").exists():
        print(f"Building {release}. This takes some minutes.", flush=True)
        _call(sys.executable, "-m", "venv", "--clear", release)
        plugins = ["--requirement", PLUGINS] if PLUGINS.exists() else []
        pip = [release / "bin/pip", "install", "--constraint", SOURCE / "constraints.txt"]
        if wheels:  # pip's own settings may name other places to look in
            unset = [f"--unset={name}" for name in os.environ if name.startswith("PIP_")]
            pip = ["env", *unset, f"PIP_CONFIG_FILE={os.devnull}", *pip, "--no-index", "--disable-pip-version-check"]
            pip += ["--find-links", wheels.resolve().as_uri()]
        _call(*pip, f"{SOURCE}[{extras}]" if extras else SOURCE, *plugins)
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
    parser.add_argument("--extras", metavar="A,B", help="or none; the default is the last choice, and at first all")
    parser.add_argument("--wheels", type=Path, metavar="DIR", help="take every library from here, with no network")
    given = parser.parse_args()
    try:
        install(given.operator, during_session=given.during_session, extras=given.extras, wheels=given.wheels)
    except (InstallError, OSError) as error:
        print(f"hyperdaq: {error}", file=sys.stderr)
        sys.exit(2)
