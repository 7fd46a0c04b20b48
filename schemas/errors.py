"""The error for a mistake that the user can put right."""

import difflib
import importlib
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import ModuleType


class UserError(Exception):
    """Bad input. The message names the cause and the cure in one or two lines.

    Programs go by `code`, and never by the message. `field` is the part of the request that is at fault,
    as a dotted path. `problem` is what is wrong with it, without its name, for a form to show beside it.
    """

    def __init__(self, *message: object, code: str = "", field: str = "", problem: str = "") -> None:
        super().__init__(*message)
        self.code, self.field, self.problem = code, field, problem


class QueryError(UserError):
    """A value that is probably a slip. It is taken if it is confirmed. The message is the doubt, with no cure."""

    @staticmethod
    def of_all(queries: "Sequence[QueryError]") -> "QueryError":
        """One confirmation answers them all, so all must be seen."""
        return QueryError(" ".join(map(str, queries)), code=queries[0].code, field=queries[0].field)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest of `known`, or else all of them."""
    choices = sorted(known)
    if nearest := difflib.get_close_matches(word.lower(), choices, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(choices)}." if choices else "There is none to choose from."


def require(module: str, *, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UserError(f"This needs the package '{module}', of hyperdaq[{extra}]. {_how_to_add(extra)}") from error


def _how_to_add(extra: str) -> str:
    """Each installer leaves a file of its own in the environment. Those of uv and pipx have no pip."""
    for mark, command in (("uv-receipt.toml", "uv tool install"), ("pipx_metadata.json", "pipx install --force")):
        if Path(sys.prefix, mark).exists():
            extras = "laptop" if extra in ("acq", "study", "tdms", "xdf") else f"laptop,{extra}"
            return f'From the hyperdaq source folder, run: {command} ".[{extras}]" (name any other extras you use too).'
    if Path(sys.prefix, "complete").exists():
        return f"Run deploy/systemd/install.py again, with {extra} added to --extras."
    return f'From the hyperdaq source folder, run: {sys.executable} -m pip install ".[{extra}]"'
