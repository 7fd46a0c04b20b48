"""The names that the console offers, and its words for indices and alerts."""

from typing_extensions import TypedDict

from schemas.results import Level


class IndexDescription(TypedDict):
    label: str
    unit: str
    description: str


class AlertDescription(TypedDict):
    level: Level
    title: str
    meaning: str
    advice: str


class ChannelDescription(TypedDict):
    label: str
    unit: str
    limits: tuple[float, float] | None


class Vocabulary(TypedDict):
    """`vitals` are the declared channels with their usual limits, by their names in a protocol."""

    vitals: dict[str, ChannelDescription]
    indices: dict[str, IndexDescription]
    alerts: dict[str, AlertDescription]


class PresetNames(TypedDict):
    protocols: list[str]
    species: list[str]


class ProtocolReply(TypedDict):
    """`warnings` do not keep a protocol from being saved. `path` is where it was, if it was."""

    warnings: list[str]
    toml: str
    path: str | None
