"""The kinds of log entry and the dose limits that a protocol file declares."""

from typing import Literal

from pydantic import Field, PositiveFloat

from schemas.model import Model

Role = Literal[
    "note",
    "sign",
    "observation",
    "reference_bp",
    "exclusion",
    "drug",
    "stage",
    "add_beat",
    "remove_beat",
    "end_of_life",
]


class LogField(Model):
    type: Literal["number", "text", "choice"] = "number"
    label: str = ""
    unit: str = ""
    choices: tuple[str, ...] = ()
    min: float | None = None
    max: float | None = None
    required: bool = False


class LogKind(Model):
    label: str
    role: Role = "note"
    """What hyperdaq does with such an entry, beyond keeping it."""
    per_subject: bool = False
    """The entry must name a subject."""
    quick: bool = False
    """Has a one-tap button on the console."""
    fields: dict[str, LogField] = Field(default_factory=dict)


class DrugLimit(Model):
    dose_mg_per_kg: PositiveFloat | None = None
    """The usual single dose."""
    min_interval_s: PositiveFloat | None = None
    max_total_mg_per_kg: PositiveFloat | None = None
