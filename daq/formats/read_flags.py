"""The options for reading files as they are typed: on the command line, in a cure, and by the console's import page."""

import re
import shlex
from collections.abc import Iterable
from typing import Any

from daq.formats.read_options import EVERY_FILE, TABLE_OPTIONS, ReadOptions
from schemas.errors import UserError
from schemas.toml_model import parse

Flag = tuple[str, str]
"""Such as ("time-unit", "ms")."""


def with_flags(options: ReadOptions, flags: Iterable[Flag]) -> ReadOptions:
    """A later flag wins."""
    said: dict[str, Any] = options.model_dump()
    for flag, text in flags:
        name, (file, equals, value) = flag.replace("-", "_"), text.rpartition("=")
        file = re.sub(r"^\.[/\\]", "", file)  # as a shell completes a name
        if name == "channel":
            channel, keys = _channel(text)
            said[name][channel] = said[name].get(channel, {}) | keys
        elif name == "ecg":
            said[name] = (*said[name], text)
        elif name == "offset" and not (file and equals):
            raise UserError(f"'{text}' is not complete. Write --offset FILE=SECONDS.")
        elif name == "rate" and file:
            said["file_rate"][file] = value
        elif name in (*TABLE_OPTIONS, "sheet", "offset"):
            said[name][file.strip() or EVERY_FILE] = value if name == "separator" else value.strip()
        else:
            said[name] = text
    return parse(ReadOptions, said, "Options")


def _channel(text: str) -> tuple[str, dict[str, str]]:
    name, colon, _ = text.partition("=")[0].rpartition(":")
    pairs = [each.partition("=") for each in text[len(name) + 1 :].split(",")]
    if not colon or not all(key and equals for key, equals, _ in pairs):
        raise UserError(f"'{text}' is not complete. Write --channel NAME:kind=ecg,unit=mV.")
    return name, {key.strip(): value.strip() for key, _, value in pairs}


def as_typed(flags: Iterable[Flag]) -> str:
    return " ".join(f"--{name} {shlex.quote(value)}" for name, value in flags)
