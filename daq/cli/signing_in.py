"""Passwords from the terminal, and the command line's sign-in, which is kept in the user's own folder."""

import getpass
import os
import sys
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from schemas.errors import UserError


def ask_password(from_stdin: bool, *, is_new: bool = False) -> str:
    if from_stdin:
        return sys.stdin.readline().rstrip("\r\n")
    if not sys.stdin.isatty():
        raise UserError("There is no terminal to ask for the password on. Give --password-stdin.")
    password = getpass.getpass("New password: " if is_new else "Password: ")
    if is_new and getpass.getpass("The same again: ") != password:
        raise UserError("The two differ. Try again.")
    return password


def _file(config_file: Path | None, store: str | None) -> Path:
    """One for each store."""
    from schemas.config import load_config, sqlite_path

    path = (store and sqlite_path(store)) or load_config(config_file).local_path
    folder = Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"))  # noqa: PTH111 - a service may have no home
    return folder / "hyperdaq" / f"sign-in-{sha256(os.fsencode(path.resolve())).hexdigest()[:16]}"


def kept_cookie(config_file: Path | None, store: str | None) -> str:
    with suppress(OSError, ValueError):
        return _file(config_file, store).read_text(encoding="ascii").strip()
    return ""


def keep_cookie(config_file: Path | None, store: str | None, cookie: str) -> None:
    (path := _file(config_file, store)).unlink(missing_ok=True)
    if cookie:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.touch(0o600)
        path.write_text(cookie, encoding="ascii")
