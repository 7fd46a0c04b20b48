"""What a reader's refusals and notes say to a program."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import Literal, Self

from daq.formats.option_names import named, on_page
from schemas.errors import UserError

Trials = Mapping[
    Literal["time-unit", "time-column", "rate", "decimal", "pressure", "recording", "ecg", "channel", "holds"],
    Sequence[str],
]
"""Options that could cure a refusal, each with its values, in the order to try them."""
TIME_UNITS = ("s", "ms", "min", "h", "us", "days", "hh:mm", "mm:ss")


class Code(StrEnum):
    NO_HEADER = "no_header"
    NO_CHANNEL = "no_channel"
    UNUSED_OPTION = "unused_option"
    IMPLAUSIBLE = "implausible"


class NeedsOptionError(UserError):
    """`advice` says in words what `trials` holds. `by_hand` is a cure that needs no option."""

    def __init__(self, cause: str, advice: str, trials: Trials, by_hand: str = "") -> None:
        super().__init__(cause, advice, trials, by_hand)
        self.advice, self.trials, self.by_hand = advice, trials, by_hand

    @property
    def cause(self) -> str:
        return str(self.args[0])

    def __str__(self) -> str:
        controls = " or ".join(named(option, values[0]) for option, values in self.trials.items() if values)
        return " ".join(filter(None, (self.cause, self.by_hand, f"Try {controls}." if on_page.get() else self.advice)))


class Note(str):
    """A warning with a code, and the option that it is about."""

    __slots__ = ("code", "option")
    code: Code | None
    option: str

    def __new__(cls, text: str, code: Code | None = None, option: str = "") -> Self:
        note = super().__new__(cls, text)
        note.code, note.option = code, option
        return note


def unused(option: str, why: str) -> Note:
    return Note(f"{named(option)} is not used{why}", Code.UNUSED_OPTION, option)
