"""A scenario: the dive, how the subject responds to it, and what an operator would log."""

from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from schemas.errors import UserError, suggest
from schemas.protocols import load_protocol
from schemas.toml_model import Model, parse, read_toml
from schemas.units import ATMOSPHERE_KPA

_SHIPPED = Path(__file__).parent / "scenarios"
_UNPLANNED_KPA_PER_MIN = 90.0  # 9 m/min, where a protocol gives no rate
_UNPLANNED_HOLD = (200.0, 1800.0)  # 20 m for 30 min, where it gives no hold

Points = tuple[tuple[float, float], ...]


def _checked(course: float | Points) -> float | Points:
    points = np.array(course if isinstance(course, tuple) else [(0, course)]).reshape(-1, 2)
    if not len(points) or np.any(np.diff(points[:, 0]) <= 0) or np.any(points < 0):
        raise ValueError("give a number, or [time_s, value] pairs in order of time, with none negative")
    return course


def _positive(course: float | Points) -> float | Points:
    if min(value for _, value in (course if isinstance(course, tuple) else [(0, course)])) <= 0:
        raise ValueError("give values above zero")
    return course


Course = Annotated[float | Points, AfterValidator(_checked)]
"""A constant, or [time_s, value] pairs joined by straight lines and level beyond both ends."""
PositiveCourse = Annotated[Course, AfterValidator(_positive)]


class Leg(Model):
    """A ramp, then a hold."""

    gauge_kpa: NonNegativeFloat
    """The pressure over the surface that the ramp reaches."""
    kpa_per_min: PositiveFloat = _UNPLANNED_KPA_PER_MIN
    hold_s: NonNegativeFloat = 0


class Chamber(Model):
    surface_kpa: PositiveFloat = ATMOSPHERE_KPA
    noise_kpa: NonNegativeFloat = 0.05
    """The standard deviation of the pressure sensor's noise."""
    baseline_s: NonNegativeFloat = 1800
    """The time at the surface before the first leg."""
    legs: tuple[Leg, ...] = ()

    @model_validator(mode="after")
    def _ends_at_the_surface(self) -> Self:
        if self.legs and self.legs[-1].gauge_kpa:
            raise ValueError("end the legs with one to gauge_kpa = 0")
        return self


class Physiology(Model):
    species: str = "human"
    heart_rate_bpm: PositiveCourse | None = None
    """The mean rate; by default the species' resting rate."""
    sympathetic: Course = 1.0
    """The amplitude of the LF modulation; 1 is usual for the species."""
    vagal: Course = 1.0
    """The amplitude of the HF modulation, likewise."""
    breathing_hz: PositiveCourse | None = None
    """By default the species' usual rate."""
    t_wave: Course = 1.0
    """The T wave's size, as a multiple of the species' own."""
    ectopic_share: float = Field(default=0.0, ge=0, le=0.5)
    """The chance that a beat is a premature ventricular one."""
    individuality: float = Field(default=0.0, ge=0, le=1)
    """At 1, subjects differ by up to 6 % in heart and breathing rate, and 20 % in drives and voltage."""


class Ecg(Model):
    noise_mv: NonNegativeFloat = 0.01
    """The standard deviation of the white noise."""
    wander_mv: NonNegativeFloat = 0.08
    hum_mv: NonNegativeFloat = 0.005
    mains_hz: PositiveFloat = 60
    at_depth: bool = True
    """False turns the mock ECG off from leaving the surface until surfacing."""


class Cuff(Model):
    """The defaults are the underwater module's cycle."""

    systolic_mmhg: PositiveCourse = 120.0
    diastolic_mmhg: PositiveCourse = 80.0
    inflation_mmhg: float = Field(default=200, ge=60, le=400)
    bleed_mmhg_per_s: float = Field(default=2.5, ge=0.5, le=20)
    noise_mmhg: NonNegativeFloat = 0.02
    first_s: NonNegativeFloat = 10
    """When the first measurement starts."""
    every_s: PositiveFloat = 180
    """From one start to the next; longer if a cycle needs it."""


class Arterial(Model):
    systolic_mmhg: PositiveCourse = 120.0
    diastolic_mmhg: PositiveCourse = 80.0
    baroreflex_ms_per_mmhg: PositiveCourse | None = None
    """How much longer an interval is for each mmHg of the systolic value inside it; by default, to suit the species."""
    scatter_mmhg: NonNegativeFloat = 0.3
    """The standard deviation of the part of each systolic value that the heart does not follow."""
    noise_mmhg: NonNegativeFloat = 0.1


class ScenarioLogEntry(Model):
    """A log entry about each subject."""

    time_s: NonNegativeFloat
    kind: str
    text: str = ""
    values: dict[str, Any] = Field(default_factory=dict)


class Scenario(Model):
    """With no arguments: a stationary human at the surface."""

    description: str = ""
    protocol: str = "generic"
    chamber: Chamber = Field(default_factory=Chamber)
    subject: Physiology = Field(default_factory=Physiology)
    ecg: Ecg = Field(default_factory=Ecg)
    cuff: Cuff | None = None
    """Given, the demo has a cuff on each subject. A mock cuff works without it, on the defaults."""
    arterial: Arterial | None = None
    """Likewise, an arterial line."""
    entries: tuple[ScenarioLogEntry, ...] = ()


def load_scenario(name: str) -> Scenario:
    """A shipped scenario, or the TOML file at that path."""
    shipped = {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}
    if not name.endswith(".toml") and name not in shipped:
        nearest = suggest(name, shipped)
        listed = f" There are: {', '.join(shipped)}." if nearest.endswith("?") else ""
        raise UserError(f"Unknown scenario '{name}'. {nearest}{listed} Or give the path of a .toml file.")
    path = shipped.get(name, Path(name))
    return parse(Scenario, read_toml(path), str(path))


def planned(protocol: str, **chamber: float) -> Scenario:
    """A stationary subject of the protocol's species on its planned dive. Keywords are `Chamber`'s."""
    plan = load_protocol(protocol)
    profile = plan.profile
    holds = [(hold.gauge_kpa, hold.hold_s) for hold in profile.holds] or [_UNPLANNED_HOLD]
    legs: list[Leg] = []
    for gauge_kpa, hold_s in [*holds, (0.0, profile.watch_s)]:
        deeper = not legs or gauge_kpa > legs[-1].gauge_kpa
        rate = profile.compression_kpa_per_min if deeper else profile.decompression_kpa_per_min
        legs.append(Leg(gauge_kpa=gauge_kpa, kpa_per_min=rate or _UNPLANNED_KPA_PER_MIN, hold_s=hold_s))
    return Scenario(
        protocol=protocol,
        chamber=parse(Chamber, {"baseline_s": profile.baseline_s, "legs": legs} | chamber, protocol),
        subject=Physiology(species=plan.species),
    )
