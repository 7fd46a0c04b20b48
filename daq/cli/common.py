"""What the commands share: parsing pairs, asking who is there, and printing."""

import getpass
import json
import re
import sys
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from schemas.errors import UserError

if TYPE_CHECKING:
    from schemas.settings import AnalysisSettings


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


def ask_password(from_stdin: bool, *, is_new: bool = False) -> str:
    if from_stdin:
        return sys.stdin.readline().rstrip("\r\n")
    if not sys.stdin.isatty():
        raise UserError("There is no terminal to ask for the password on. Give --password-stdin.")
    password = getpass.getpass("New password: " if is_new else "Password: ")
    if is_new and getpass.getpass("The same again: ") != password:
        raise UserError("The two differ. Try again.")
    return password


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
