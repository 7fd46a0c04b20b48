"""Gives a command options that it does not have to declare."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Annotated, Any

from typer import Option, Typer

Command = Callable[..., None]


def with_options(command: Command, wrapper: Command, added: Mapping[str, Any], *, without: str = "") -> Command:
    """`wrapper` takes the options that are `added`, each with its annotation and the default None."""
    functools.update_wrapper(wrapper, command)
    declared = [each for each in inspect.signature(command).parameters.values() if each.name != without]
    declared += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in added.items()
    ]
    wrapper.__signature__ = inspect.Signature(declared)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in declared}
    return wrapper


def uses_cores(command: Command) -> Command:
    def wrapper(jobs: int | None, **given: Any) -> None:
        from daq.sessions.process_pool import most_jobs

        before = most_jobs.set(jobs)
        try:
            command(**given)
        finally:
            most_jobs.reset(before)

    option = Option("--jobs", min=1, metavar="N", help="How many cores to use. With 1, no other process is started.")
    return with_options(command, wrapper, {"jobs": Annotated[int | None, option]})


def with_groups(command: Command) -> Command:
    """A parameter whose type is a dataclass stands for the options that are its fields."""
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(group := parameter.annotation, type) and is_dataclass(group):
            command = _with_group(command, name, group)
    return command


def _with_group(command: Command, name: str, group: type) -> Command:
    def wrapper(**given: Any) -> None:
        grouped = group(**{each.name: given.pop(each.name) for each in fields(group)})
        command(**given, **{name: grouped})

    return with_options(command, wrapper, {each.name: each.type for each in fields(group)}, without=name)


class Commands(Typer):
    def command(self, *names: Any, **how: Any) -> Callable[[Any], Any]:
        register = super().command(*names, **how)
        return lambda command: register(with_groups(command))
