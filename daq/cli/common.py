"""What the commands share: finding the daemon or the store, parsing pairs, and printing."""

import getpass
import json
import re
import sys
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from daq.cli.signing_in import kept_cookie
from schemas.errors import UserError

if TYPE_CHECKING:
    from daq.store.database import Database
    from daq.store.stored_source import StoredSource
    from daq.web.client import Client
    from schemas.settings import AnalysisSettings


def connect(config_file: Path | None, store: str | None) -> "Client":
    """The daemon that holds the store, or else the one at the configured port."""
    from daq.store.daemon_lock import lock_holder
    from daq.web.client import Client, NoDaemonError, address_of, how_to_start
    from schemas.config import load_config, served_certificate, sqlite_path

    config = load_config(config_file)
    path = (store and sqlite_path(store)) or config.local_path
    url, trusted = lock_holder(path).get("url"), served_certificate(path)
    is_far = not store and config.names_another_computer
    if not (url or is_far) and (store or not config.web.port):
        raise NoDaemonError(f"No daemon is using that store. {how_to_start()}")
    return Client(
        address_of(config.web) if is_far or not url else url,
        config.web.token,
        cookie=kept_cookie(config_file, store),
        trusted=None if is_far and not trusted.exists() else trusted,
    )


def database(config_file: Path | None, store: str | None, *, create: bool = False) -> "Database":
    from daq.store.open_and_migrate import open_database
    from schemas.config import load_config

    if store:
        return open_database(store, create=create)
    if (config := load_config(config_file)).names_another_computer:
        say(f"Note: this uses the store on this computer, and not the one at {config.web.host}.", aside=True)
    return open_database(str(config.local_path), create=create)


@contextmanager
def stored(name: str, config_file: Path | None, store: str | None) -> Iterator["StoredSource"]:
    from daq.store.sessions import find_session
    from daq.store.stored_source import StoredSource

    with database(config_file, store) as opened:
        with opened.reading() as connection:
            session_id = find_session(connection, name).id
        yield StoredSource(opened, session_id)


def pairs(texts: Iterable[str] | None, option: str) -> list[tuple[str, str]]:
    split = [text.partition("=") for text in texts or ()]
    for key, equals, _ in split:
        if not (key and equals):
            raise UserError(f"'{key}{equals}' is not complete. Write {option}.")
    return [(key.strip(), value.strip()) for key, _, value in split]


def with_changes(settings: "AnalysisSettings", changes: Sequence[str] | None) -> "AnalysisSettings":
    from schemas.toml_model import merged, parse

    data = settings.model_dump()
    for key, text in pairs(changes, "--set GROUP.KEY=VALUE"):
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
        for part in reversed(key.removeprefix("analysis.").split(".")):
            value = {part: value}
        data = merged(data, value)
    return parse(type(settings), data, "--set")


def parse_speed(text: str | None) -> float | None:
    if text is not None and text != "max" and not (re.fullmatch(r"\d*\.?\d+", text) and float(text) > 0):
        raise UserError(f"--speed cannot be '{text}'. Give a number above 0, or max.")
    return None if text is None else float(text.replace("max", "inf"))


def who(by: str | None) -> str:
    try:
        return by or getpass.getuser()
    except (OSError, KeyError):
        raise UserError("Say who you are with --by NAME.") from None


def known_as(by: str | None, config_file: Path | None, store: str | None) -> str:
    """The name that the daemon puts on this command's acts."""
    return (kept_cookie(config_file, store) and connect(config_file, store).get("me")["name"]) or who(by)


def say(text: str = "", *, aside: bool = False) -> None:
    """Control characters in users' text must not drive the terminal."""
    stream = sys.stderr if aside else sys.stdout
    shown = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
    print(
        shown.encode(stream.encoding or "utf-8", "replace").decode(stream.encoding or "utf-8"), file=stream, flush=True
    )


def say_json(data: Any) -> None:
    print(json.dumps(data, indent=2))


def say_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    lines = [header, *([" ".join(("" if cell is None else str(cell)).split()) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        say("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the share done. A bar shows only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=1)
        yield lambda share: bar.update(task, completed=share)
