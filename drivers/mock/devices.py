"""Mock instruments on the simulator. Simulated time 0 is when the daemon's clock started."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import ClassVar, TypeVar

import numpy as np
from pydantic import Field, NonNegativeInt, field_validator

from drivers.contract import Batch, Clock, Driver, NoDeviceError, Settings
from drivers.mock.ecg import LEADS
from drivers.mock.scenario import load_scenario
from drivers.mock.simulation import Simulation
from schemas.channels import Channel, Floats
from schemas.errors import UserError
from schemas.units import ENVIRONMENT_KINDS, NS, UNITS

_IDLE_S = 0.25
_LONGEST_READ_S = 30


class MockSettings(Settings):
    scenario: str = "swine-dcs"
    """The name of a shipped scenario, or the path of a .toml file."""
    seed: int = 0
    """The same seed gives the same samples."""
    rate_hz: float = Field(default=1, ge=0.1, le=1000)
    """Samples a second."""

    @field_validator("scenario")
    @classmethod
    def _can_be_loaded(cls, name: str) -> str:
        try:
            load_scenario(name)
        except UserError as error:
            raise ValueError(str(error)) from None
        return name


class MockPressureSettings(MockSettings):
    rate_hz: float = Field(default=2, ge=0.1, le=1000)
    """Samples a second."""


class MockBpSettings(MockSettings):
    subject: NonNegativeInt = 0
    """Which simulated subject, from 0. Each number is another individual."""
    rate_hz: float = Field(default=100, ge=20, le=1000)
    """Samples a second."""


class MockEcgSettings(MockBpSettings):
    rate_hz: float = Field(default=500, ge=50, le=10_000)
    """Samples a second."""


S = TypeVar("S", bound=MockSettings)


class _Mock(Driver[S]):
    model: ClassVar[str]

    def __init__(self, settings: S, clock: Clock) -> None:
        super().__init__(settings, clock)
        self.simulation = Simulation(settings.scenario, settings.seed)
        self._scales = np.array([channel.scale for channel in self.channels()])
        self._next: int | None = None

    def open(self) -> str:
        self._next = max(self._due() - 1, 0)
        return f"Simulated {self.model}, {self.settings.scenario}, seed {self.settings.seed}"

    def read(self) -> Sequence[Batch]:
        if self._next is None:
            raise NoDeviceError(f"The simulated {self.model} is closed. Open it first.")
        # A read on a real clock waits too, or it would spin on a sample or two at a time.
        if self._due() - self._next < _IDLE_S * self.settings.rate_hz:
            self.clock.sleep(_IDLE_S)
        first = self._next
        self._next = max(first, min(self._due(), first + round(_LONGEST_READ_S * self.settings.rate_hz)))
        return list(self._batches(first, self._next)) if self._next > first else []

    def close(self) -> None:
        self._next = None

    def _due(self) -> int:
        """How many samples have been taken by now."""
        return int((self.clock.now_ns() - self.clock.started_ns) * self.settings.rate_hz // NS) + 1

    def _batches(self, first: int, stop: int) -> Iterator[Batch]:
        yield self._batch(first, stop, {})

    def _batch(self, first: int, stop: int, faults: dict[int, str]) -> Batch:
        shape = (stop - first, len(self._scales))
        values = np.zeros(shape) if faults else self._values(first, stop - first).reshape(shape)
        taken_ns = self.clock.started_ns + round((stop - 1) * NS / self.settings.rate_hz)
        return Batch(np.rint(values / self._scales).astype(np.int32), first, taken_ns, faults)

    def _times_s(self, first: int, count: int) -> Floats:
        return (first + np.arange(count)) / self.settings.rate_hz

    @abstractmethod
    def _values(self, first: int, count: int) -> Floats: ...


class MockEcg(_Mock[MockEcgSettings]):
    """Three leads of ECG from a simulated subject."""

    settings_type = MockEcgSettings
    model = "ECG"

    def channels(self) -> Sequence[Channel]:
        return [Channel(lead, "ecg", "mV", self.settings.rate_hz, scale=0.001) for lead in LEADS]

    def _values(self, first: int, count: int) -> Floats:
        return self.simulation.ecg_mv(self.settings.subject, first, count, self.settings.rate_hz)

    def _batches(self, first: int, stop: int) -> Iterator[Batch]:
        scenario = self.simulation.scenario
        off = np.zeros(stop - first, bool)
        if not scenario.ecg.at_depth:
            pressure_kpa = self.simulation.true_pressure_kpa(self._times_s(first, stop - first))
            off = pressure_kpa > scenario.chamber.surface_kpa
        faults = dict.fromkeys(range(len(LEADS)), "telemetry off at depth")
        for start, end in pairwise([0, *(np.flatnonzero(np.diff(off)) + 1).tolist(), len(off)]):
            yield self._batch(first + start, first + end, faults if off[start] else {})


class MockPressure(_Mock[MockPressureSettings]):
    """The absolute pressure in a simulated chamber."""

    settings_type = MockPressureSettings
    model = "pressure transducer"

    def channels(self) -> Sequence[Channel]:
        return [Channel("pressure", "pressure", "kPa", self.settings.rate_hz, scale=0.001)]

    def _values(self, first: int, count: int) -> Floats:
        return self.simulation.pressure_kpa(self._times_s(first, count))


class MockBp(_Mock[MockBpSettings]):
    """A blood-pressure cuff on a simulated subject."""

    settings_type = MockBpSettings
    model = "cuff"

    def channels(self) -> Sequence[Channel]:
        return [Channel("cuff", "cuff", "mmHg", self.settings.rate_hz, scale=0.01)]

    def _values(self, first: int, count: int) -> Floats:
        return self.simulation.cuff_mmhg(self.settings.subject, first, count, self.settings.rate_hz)


class MockArterial(_Mock[MockBpSettings]):
    """An arterial line in a simulated subject, whose pulses follow the mock ECG's beats."""

    settings_type = MockBpSettings
    model = "arterial line"

    def channels(self) -> Sequence[Channel]:
        return [Channel("artery", "arterial_pressure", "mmHg", self.settings.rate_hz, scale=0.01)]

    def _values(self, first: int, count: int) -> Floats:
        return self.simulation.arterial_mmhg(self.settings.subject, first, count, self.settings.rate_hz)


class MockEnvironment(_Mock[MockSettings]):
    """Oxygen, CO₂, temperature and humidity in a simulated chamber."""

    settings_type = MockSettings
    model = "gas and climate sensors"

    def channels(self) -> Sequence[Channel]:
        return [
            Channel(kind, kind, UNITS[kind], self.settings.rate_hz, scale=1e-5 if kind == "co2" else 0.01)
            for kind in ENVIRONMENT_KINDS
        ]

    def _values(self, first: int, count: int) -> Floats:
        values = self.simulation.environment(self._times_s(first, count))
        return np.column_stack([values[kind] for kind in ENVIRONMENT_KINDS])
