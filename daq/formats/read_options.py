"""What the user can say about files that do not say it themselves."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal
from unicodedata import normalize

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt

from daq.formats.option_names import named
from schemas.toml_model import Model
from schemas.units import Kind

Holds = Literal["signals", "intervals", "beats", "log", "subjects"]
EVERY_FILE = ""
TABLE_OPTIONS = ("holds", "time_column", "time_unit", "separator", "header_line", "data_line")
_BY_FILE = BeforeValidator(lambda given: {EVERY_FILE: given} if isinstance(given, str | int) else given)
NO_COLUMN = "none"
SAME_RATE = 0.001
"""Rates that differ by a smaller share are one."""
SEPARATOR_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "bar": "|", "none": "\x1f"}


def _known_separator(given: str) -> str:
    if given not in SEPARATOR_NAMES and (
        len(given) != 1 or given.isdigit() or given in '"\r\n\0' or not given.isascii()
    ):
        raise ValueError(f"give {', '.join(SEPARATOR_NAMES)}, or one character")
    return given


Separator = Annotated[str, AfterValidator(_known_separator)]


class ChannelOption(Model):
    kind: Kind | None = None
    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    subject: str | None = None


class ReadOptions(Model):
    rate: PositiveFloat | None = None
    ecg: tuple[str, ...] = ()
    channel: dict[str, ChannelOption] = Field(default_factory=dict)
    pressure: Literal["absolute", "gauge"] | None = None
    subject: str | None = None
    offset: dict[str, float] = Field(default_factory=dict)
    timezone: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    recording: PositiveInt | None = None
    holds: Annotated[dict[str, Holds], _BY_FILE] = Field(default_factory=dict)
    time_column: Annotated[dict[str, str], _BY_FILE] = Field(default_factory=dict)
    time_unit: Annotated[dict[str, str], _BY_FILE] = Field(default_factory=dict)
    separator: Annotated[dict[str, Separator], _BY_FILE] = Field(default_factory=dict)
    header_line: Annotated[dict[str, NonNegativeInt], _BY_FILE] = Field(default_factory=dict)
    data_line: Annotated[dict[str, PositiveInt], _BY_FILE] = Field(default_factory=dict)
    sheet: Annotated[dict[str, Annotated[str, BeforeValidator(str)]], _BY_FILE] = Field(default_factory=dict)
    file_rate: dict[str, PositiveFloat] = Field(default_factory=dict)
    """By file, from `--rate FILE=HZ`."""

    @property
    def states_layout(self) -> bool:
        """Then the file is a plain table, whatever it looks like."""
        return bool(self.separator or self.header_line or self.data_line)

    def for_file(self, path: Path) -> "ReadOptions":
        """With only what is said of that file, as if it were said of every file."""
        own = {
            name: {EVERY_FILE: said[keys[0]]}
            if (keys := [key for key in (*file_names(path), "") if key in said])
            else {}
            for name, said in self.by_file().items()
        }
        return self.model_copy(update=own | {"rate": own["file_rate"].get(EVERY_FILE, self.rate)})

    def by_file(self) -> dict[str, Mapping[str, Any]]:
        return {name: getattr(self, name) for name in (*TABLE_OPTIONS, "sheet", "file_rate")}

    def rate_notes(self, where: object, stated_hz: float | None) -> list[str]:
        """A note if the user's rate overrules the one that the file states."""
        if self.rate and stated_hz and abs(self.rate / stated_hz - 1) > SAME_RATE:
            return [f"{where} states {stated_hz:g} Hz, but {named('rate', f'{self.rate:g}')} is used."]
        return []

    def names(self, path: Path, name: str) -> bool:
        """Whether the user has said what that channel is."""
        given = self.for_channel(path, name)
        return bool(given and given.kind) or self.names_as_ecg(path, name)

    def for_channel(self, path: Path, name: str) -> ChannelOption | None:
        wanted = {spelling.casefold() for spelling in spellings(path, name)}
        return next((option for key, option in self.channel.items() if key.casefold() in wanted), None)

    def names_as_ecg(self, path: Path, name: str) -> bool:
        return bool({spelling.casefold() for spelling in spellings(path, name)} & {e.casefold() for e in self.ecg})


def spellings(path: Path, name: str) -> tuple[str, ...]:
    """How an option may name a channel."""
    return name, *(f"{file}/{name}" for file in file_names(path))


def file_names(path: Path) -> tuple[str, ...]:
    """How an option may name a file."""
    return str(path), path.name, path.stem, stem_of(path), str(path.absolute())


def stem_of(path: Path) -> str:
    return normalize("NFC", Path(path.name.removesuffix(".gz")).stem)
