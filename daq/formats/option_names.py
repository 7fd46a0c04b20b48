"""What a message calls a reading option: a flag on the command line, and a control on the import page."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

YOUR_RATE = "HZ"
_BLANKS = ("", YOUR_RATE, "NAME", "N", "FILE=SECONDS")
"""They stand for a value that only the user knows."""
_CONTROLS = {
    "time-unit": "Unit of time",
    "rate": "Rate, Hz",
    "decimal": "Decimal mark",
    "pressure": "Pressure is",
    "date-order": "Dates are",
    "timezone": "Time zone",
    "recording": "Recording number",
    "header-line": "Header line",
    "data-line": "First line of data",
    "offset": "Move, s",
}
"""Any other is called as its flag is."""

on_page = ContextVar("on_page", default=False)


@contextmanager
def in_page_words() -> Iterator[None]:
    token = on_page.set(True)
    try:
        yield
    finally:
        on_page.reset(token)


def named(option: str, value: str = "") -> str:
    """Such as `--time-unit min`, or `“Unit of time” as min`."""
    if not on_page.get():
        return f"--{option} {shlex.quote(value)}" if value else f"--{option}"
    if option in ("channel", "ecg", "time-column"):
        return _of_a_column(option, value)
    file, _, value = ("" if value in _BLANKS else value).rpartition("=")
    return f"“{_CONTROLS.get(option, option.capitalize())}”{f' of {file}' * bool(file)}{f' as {value}' * bool(value)}"


def named_channel(setting: str) -> str:
    """`setting` is `NAME:key=value`."""
    return named("channel", setting) if on_page.get() else f"--channel '{setting}'"


def _of_a_column(option: str, text: str) -> str:
    if not text:
        return "“Kind” under a column"
    if option != "channel":
        return f"“Kind of {text}” as {'ecg' if option == 'ecg' else 'time'}"
    target, _, value = text.partition("=")
    name, _, key = target.rpartition(":")
    return f"“{key.capitalize()} of {name}”{f' as {value}' * bool(value)}"
