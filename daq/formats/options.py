"""What the user can say about files that do not say it themselves."""

from pathlib import Path
from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt

from schemas.model import Model
from schemas.units import Kind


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

    def for_channel(self, path: Path, name: str) -> ChannelOption | None:
        wanted = {spelling.casefold() for spelling in spellings(path, name)}
        return next((option for key, option in self.channel.items() if key.casefold() in wanted), None)

    def names_as_ecg(self, path: Path, name: str) -> bool:
        return bool({spelling.casefold() for spelling in spellings(path, name)} & {e.casefold() for e in self.ecg})


def spellings(path: Path, name: str) -> tuple[str, ...]:
    """How an option may name a channel."""
    return name, f"{path.stem}/{name}", f"{path.name}/{name}"
