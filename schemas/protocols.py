"""A protocol: the planned dive, the spans that it compares, its limits and its log."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator, model_validator

from schemas.errors import suggest
from schemas.log_kinds import BUILT_IN_FIELDS, BUILT_IN_KINDS, DrugLimit, LogField, LogKind, Role
from schemas.presets import read_preset
from schemas.species import Range
from schemas.toml_model import Model, parse

StageKind = Literal["baseline", "compression", "bottom", "decompression", "stop", "post"]
Reference = Literal["baseline", "bottom"]
AutonomicAlarm = Literal["vagal_elevation", "autonomic_depression"]


class Hold(Model):
    """A planned hold. A measured hold near this pressure takes its name and kind, in this order."""

    name: str
    """Of its stage."""
    kind: Literal["bottom", "stop"] = "bottom"
    """Of its stage."""
    gauge_kpa: PositiveFloat
    """Pressure over the surface."""
    hold_s: PositiveFloat
    """Real holds are measured. One that runs far past this casts doubt on the pressure."""


class Profile(Model):
    """The planned dive. Stages are always measured; the plan names them and sets the rate alarms."""

    baseline_name: str = "baseline"
    """The name of the stage before the dive."""
    post_name: str = "post"
    """And of the one after it."""
    baseline_s: PositiveFloat = 1800
    """For the simulator."""
    holds: tuple[Hold, ...] = ()
    """A measured hold near a planned one takes its name and kind, in this order."""
    compression_kpa_per_min: PositiveFloat | None = None
    """Given, another rate raises `compression_rate`."""
    decompression_kpa_per_min: PositiveFloat | None = None
    """Likewise."""
    rate_tolerance: PositiveFloat = 0.25
    """How far a rate may depart from the plan, as a share of it, before the alarm."""
    watch_s: PositiveFloat = 7200
    """How long the study goes on after surfacing, for plots. The alarms last as long as the stage."""


class SegmentRule(Model):
    """Equal spans laid along a stage, which the protocol compares."""

    name: str
    """Spans of one name are averaged."""
    stage: str
    """A stage's name or kind."""
    anchor: Literal["start", "end", "deepest", "sign"] = "start"
    """Laid from the stage's start, back from its end, round its greatest depth, or from a sign."""
    sign: str = ""
    """The log kind of that sign."""
    offset_s: NonNegativeFloat = 0
    """Left out next to the anchor."""
    length_s: PositiveFloat = 300
    """Of each span."""
    count: PositiveInt = 1
    """The most spans laid; fewer where the stage is shorter."""
    shortest_s: PositiveFloat = 120
    """A stage too short for one span still gives one, if it is at least this long."""
    skip: tuple[PositiveInt, ...] = ()
    """Spans left out, counted from 1."""
    until_sign: bool = False
    """Stop at the subject's first logged sign."""
    numbered: bool = False
    """Name the spans `name-1`, `name-2` and so on, so that they are compared apart and not averaged."""
    reference: Reference | None = None
    """The alarm reference that these spans make up."""


class TreatmentPeriod(Model):
    gauge_kpa: NonNegativeFloat
    """Pressure over the surface at its end. It moves there evenly from that of the period before."""
    length_s: PositiveFloat
    """Of the period."""
    gas: str = "air"
    """What is breathed in it."""


class Treatment(Model):
    """One of the lab's own treatment profiles. hyperdaq ships none, and advises none."""

    periods: tuple[TreatmentPeriod, ...] = Field(min_length=1)
    """In order, from leaving the surface."""


class DiveProtocol(Model):
    name: str
    """Taken from the file's name."""
    description: str = ""
    """One line."""
    species: str = "human"
    """The default for its subjects."""
    alarms: tuple[AutonomicAlarm, ...] = ("vagal_elevation", "autonomic_depression")
    """The autonomic alarms that apply."""
    ecg_at_depth: bool = True
    """False where the ECG is off during the dive, so that its absence there raises no alarm."""
    profile: Profile = Field(default_factory=Profile)
    segments: tuple[SegmentRule, ...] = ()
    """The spans that it compares."""
    environment: dict[Literal["oxygen", "co2", "temperature", "humidity"], Range] = Field(default_factory=dict)
    """Alarm limits: oxygen and humidity in %, CO₂ in % surface equivalent, temperature in °C."""
    vitals: dict[str, Range] = Field(default_factory=dict)
    """Alarm limits for `spo2`, `body_temperature` or `arterial_pressure`, or for another channel by its name."""
    observe_every_s: dict[StageKind, PositiveFloat] = Field(default_factory=dict)
    """How often an observation is due, by kind of stage."""
    measure_every_s: dict[str, PositiveFloat] = Field(default_factory=dict)
    """How often an entry such as `bubble_grade` is due in the watch after surfacing, by its kind."""
    drugs: dict[str, DrugLimit] = Field(default_factory=dict)
    """The formulary, by drug."""
    treatments: dict[str, Treatment] = Field(default_factory=dict)
    """Treatment profiles, by name."""
    log: dict[str, LogKind] = Field(default_factory=dict, validate_default=True)
    """The kinds of log entry."""

    @field_validator("log")
    @classmethod
    def _with_built_in_kinds(cls, log: dict[str, LogKind]) -> dict[str, LogKind]:
        kinds = log | {name: LogKind.model_validate(kind) for name, kind in BUILT_IN_KINDS.items() if name not in log}
        for name in BUILT_IN_FIELDS.keys() & kinds.keys():
            own = kinds[name].fields
            added = {
                key: LogField.model_validate(each) for key, each in BUILT_IN_FIELDS[name].items() if key not in own
            }
            kinds[name] = kinds[name].model_copy(update={"fields": own | added})
        return kinds

    @model_validator(mode="after")
    def _measured_kinds_exist(self) -> Self:
        for kind in self.measure_every_s.keys() - self.log.keys():
            raise ValueError(
                f"measure_every_s names '{kind}', which is no log kind. {suggest(kind, self.log)}".rstrip(".")
            )
        return self

    def role_of(self, entry_kind: str) -> Role:
        return self.log[entry_kind].role if entry_kind in self.log else "note"


def load_protocol(name: str | None, lab: Path | None = None) -> DiveProtocol:
    data, path = read_preset("protocols", name or "generic", lab)
    return parse(DiveProtocol, data, str(path))
