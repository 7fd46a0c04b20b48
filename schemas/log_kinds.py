"""The kinds of log entry and the dose limits that a protocol file declares."""

from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from schemas.species import Range
from schemas.toml_model import Model

Role = Literal[
    "note",
    "sign",
    "observation",
    "measurement",
    "reference_bp",
    "exclusion",
    "drug",
    "stage",
    "add_beat",
    "remove_beat",
    "end_of_life",
]

PHOTO, SIGN_OFF, EXCLUDED, SEGMENT = "photo", "sign_off", "animal_excluded", "segment"
RECOMPRESSION, ENDPOINT, EUTHANASIA = "recompression", "humane_endpoint", "euthanasia"
BUBBLE_GRADE = "bubble_grade"
"""The kinds that hyperdaq knows by name."""
BUILT_IN_KINDS: dict[str, dict[str, Any]] = {
    PHOTO: {
        "label": "Photo",
        "per_subject": True,
        "fields": {"entry": {"label": "of entry"}, "sha256": {"type": "text", "label": "SHA-256", "required": True}},
    },
    SEGMENT: {"label": "Segment"},
    BUBBLE_GRADE: {"label": "Bubble grade", "role": "measurement", "per_subject": True},
    SIGN_OFF: {"label": "Record signed off", "per_subject": True},
    EXCLUDED: {
        "label": "Excluded from the study",
        "per_subject": True,
        "fields": {"why": {"type": "text", "label": "Because", "required": True}},
    },
}
"""Every protocol has these, so that any session's record can be completed."""
_CONFIRMED_BY = {"confirmation": {"type": "text", "label": "Death confirmed by"}}
BUILT_IN_FIELDS: dict[str, dict[str, Any]] = {
    "drug": {"dose_ml": {"label": "Volume", "unit": "mL", "min": 0}},
    RECOMPRESSION: {"profile": {"type": "text", "label": "Profile"}},
    EUTHANASIA: {"method": {"type": "text", "label": "Method"}, **_CONFIRMED_BY},
    "death": _CONFIRMED_BY,
    SIGN_OFF: {"meaning": {"type": "text", "label": "Meaning"}},
    BUBBLE_GRADE: {
        "spencer": {"label": "Spencer", "grades": ["0", "I", "II", "III", "IV"]},
        "eftedal_brubakk": {"label": "Eftedal-Brubakk", "grades": ["0", "1", "2", "3", "4", "5"]},
    },
}
"""Likewise, for each of these kinds that a protocol has."""


class LogField(Model):
    type: Literal["number", "text", "choice"] = "number"
    """What it holds."""
    label: str = ""
    """In the console's form."""
    unit: str = ""
    """Shown beside the label."""
    choices: tuple[str, ...] = ()
    """Of a choice."""
    min: float | None = None
    """Of a number."""
    max: float | None = None
    """Of a number."""
    required: bool = False
    """An entry without it is refused."""
    grades: tuple[str, ...] = ()
    """The words for grade 0, 1, 2 and so on. They make it a rank. Outside a measurement, grades are summed."""
    endpoint_at: PositiveInt | None = None
    """This grade or a higher one calls for a humane endpoint."""

    @model_validator(mode="after")
    def _grades_fit(self) -> Self:
        if self.grades and (self.type != "number" or len(self.grades) < 2):
            raise ValueError("an item of a score sheet is a number, with words for two grades or more")
        if self.endpoint_at and self.endpoint_at >= len(self.grades):
            raise ValueError(
                f"there is no grade {self.endpoint_at}, so its endpoint is never reached. Grades begin at 0"
            )
        return self


class LogKind(Model):
    label: str
    """In the console and the report."""
    role: Role = "note"
    """What hyperdaq does with such an entry, beyond keeping it."""
    per_subject: bool = False
    """The entry must name a subject."""
    quick: bool = False
    """Has a one-tap button on the console."""
    fields: dict[str, LogField] = Field(default_factory=dict)
    """By name."""
    endpoint_total: PositiveInt | None = None
    """A total of the grades this high calls for a humane endpoint."""

    @model_validator(mode="after")
    def _total_is_possible(self) -> Self:
        highest = sum(len(each.grades) - 1 for each in self.fields.values() if each.grades)
        if self.endpoint_total and self.endpoint_total > highest:
            raise ValueError(f"the grades add up to {highest} at most. Lower the total that calls for an endpoint")
        return self


class DrugLimit(Model):
    dose_mg_per_kg: PositiveFloat | None = None
    """The usual single dose, which the console's form shows as a hint."""
    usual_mg_per_kg: Range | None = None
    """A single dose outside this range is queried."""
    concentration_mg_per_ml: PositiveFloat | None = None
    """Given, a dose can be entered in mL."""
    route: str = ""
    """The usual one."""
    min_interval_s: PositiveFloat | None = None
    """A dose sooner than this warns."""
    max_total_mg_per_kg: PositiveFloat | None = None
    """A total above this warns."""
