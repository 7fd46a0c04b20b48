"""A seeded chamber with any number of subjects, which knows its own truth."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from drivers.mock.arterial import arterial_mmhg
from drivers.mock.cuff import CuffCycle
from drivers.mock.ecg import CHUNK, LEADS, ecg_chunk
from drivers.mock.heart import Heart, TrueBeats
from drivers.mock.scenario import Arterial, Chamber, Cuff, Scenario, ScenarioLogEntry, load_scenario
from drivers.mock.time_courses import generator, normal_at, stream
from schemas.channels import Floats
from schemas.protocols import StageKind
from schemas.results import Stage
from schemas.units import ATMOSPHERE_KPA, Kind

_CHAMBER = -1  # in place of a subject, in the keys of random streams
_ENTRY_SPREAD_S = 60.0
# Level, slow swing, the swing's period in seconds, and noise: inside both swine protocols' limits.
_ENVIRONMENT: dict[Kind, tuple[float, float, float, float]] = {
    "oxygen": (20.9, 0.3, 1700, 0.02),
    "co2": (0.03, 0.005, 1300, 0.0005),
    "temperature": (26.7, 0.2, 2300, 0.02),
    "humidity": (50.0, 1.5, 1900, 0.1),
}
_WARMING_C_PER_KPA = 0.003  # of the rise in pressure over the last two minutes
_WARMING_S = 120.0


class Simulation:
    """Every signal is endless, and a function of the seed and the sample's place alone.

    Sample i of a signal lies at i / rate_hz seconds. Subjects are numbered from 0.
    """

    def __init__(self, scenario: str | Scenario, seed: int = 0) -> None:
        self.scenario = load_scenario(scenario) if isinstance(scenario, str) else scenario
        self.seed = seed
        self._corners_s, self._gauge_kpa = np.array(list(_corners(self.scenario.chamber))).T
        self._noise = [stream(seed, _CHAMBER, number) for number in range(1 + len(_ENVIRONMENT))]
        self.heart = lru_cache(maxsize=64)(self._heart)
        """A subject's true heart rate, drives, breathing rate and T amplitude."""
        self.cuff = lru_cache(maxsize=64)(self._cuff)
        """A subject's true blood pressure and times of measurement."""
        self._chunk = lru_cache(maxsize=16)(self._ecg_chunk)

    def ecg_mv(self, subject: int, first: int, count: int, rate_hz: float) -> Floats:
        """Shape (count, 3): leads II, I and V."""
        samples = np.empty((count, len(LEADS)))
        for number in range(first // CHUNK, -(-(first + count) // CHUNK)):
            offset = number * CHUNK - first
            start, stop = max(offset, 0), min(offset + CHUNK, count)
            samples[start:stop] = self._chunk(subject, number, rate_hz)[start - offset : stop - offset]
        return samples

    def cuff_mmhg(self, subject: int, first: int, count: int, rate_hz: float) -> Floats:
        """Over the ambient pressure."""
        return self.cuff(subject).mmhg((first + np.arange(count)) / rate_hz) if count else np.empty(0)

    def arterial_mmhg(self, subject: int, first: int, count: int, rate_hz: float) -> Floats:
        line, time_s = self.scenario.arterial or Arterial(), (first + np.arange(count)) / rate_hz
        return arterial_mmhg(self.heart(subject), line, time_s) if count else np.empty(0)

    def pressure_kpa(self, time_s: ArrayLike) -> Floats:
        """Absolute, with the sensor's noise."""
        noise = normal_at(self._noise[0], np.asarray(time_s, dtype=float))
        return self.true_pressure_kpa(time_s) + self.scenario.chamber.noise_kpa * noise

    def environment(self, time_s: ArrayLike) -> dict[Kind, Floats]:
        """Oxygen and CO₂ in percent by volume, temperature in °C and relative humidity in percent."""
        times = np.asarray(time_s, dtype=float)
        values = {
            kind: level + swing * np.sin(2 * np.pi * times / period_s) + noise * normal_at(key, times)
            for key, (kind, (level, swing, period_s, noise)) in zip(self._noise[1:], _ENVIRONMENT.items(), strict=True)
        }
        pressure_kpa = self.true_pressure_kpa(times)
        values["co2"] *= ATMOSPHERE_KPA / pressure_kpa  # the level above is the surface equivalent
        risen_kpa = pressure_kpa - self.true_pressure_kpa(times - _WARMING_S)
        values["temperature"] += 0.6 * np.tanh(_WARMING_C_PER_KPA * risen_kpa)
        return values

    def true_pressure_kpa(self, time_s: ArrayLike) -> Floats:
        gauge_kpa = np.interp(np.asarray(time_s, dtype=float), self._corners_s, self._gauge_kpa)
        return np.asarray(self.scenario.chamber.surface_kpa + gauge_kpa)

    def beats(self, subject: int, start_s: float, end_s: float) -> TrueBeats:
        return self.heart(subject).beats(start_s, end_s)

    def entries(self, subject: int) -> list[ScenarioLogEntry]:
        """The scenario's log entries, all shifted by up to a minute for this subject."""
        shift_s = round(generator(self.seed, subject, 9).uniform(-1, 1) * _ENTRY_SPREAD_S)
        return [
            entry.model_copy(update={"time_s": min(max(entry.time_s + shift_s, 0.0), self.duration_s)})
            for entry in self.scenario.entries
        ]

    @property
    def duration_s(self) -> float:
        """Where the scenario ends. The signals carry on at the surface."""
        return float(self._corners_s[-1])

    @property
    def surfacing_s(self) -> float:
        """The end of the last ramp, or 0 if there is no dive."""
        ramps = (stage.end_s for stage in self.stages if stage.kind == "decompression")
        return max((end_s or 0.0 for end_s in ramps), default=0.0)

    @cached_property
    def stages(self) -> list[Stage]:
        """The true stages, named by their kinds."""
        spans = list(pairwise(zip(self._corners_s.tolist(), self._gauge_kpa.tolist(), strict=True)))
        dives = np.cumsum([before == 0 and after > 0 for (_, before), (_, after) in spans]).tolist()
        stages = []
        for dive, ((start_s, before), (end_s, after)) in zip(dives, spans, strict=True):
            kind: StageKind = "compression" if after > before else "decompression"
            if after == before == 0:
                kind = "post" if dive else "baseline"
            elif after == before:
                holds = (a[1] for d, (a, b) in zip(dives, spans, strict=True) if d == dive and a[1] == b[1])
                kind = "bottom" if after == max(holds) else "stop"
            surface_kpa = self.scenario.chamber.surface_kpa
            stages.append(Stage(max(dive, 1), kind, kind, start_s, end_s, surface_kpa + after))
        return stages

    def _heart(self, subject: int) -> Heart:
        return Heart(self.scenario.subject, self.seed, subject)

    def _cuff(self, subject: int) -> CuffCycle:
        return CuffCycle(self.scenario.cuff or Cuff(), self.heart(subject))

    def _ecg_chunk(self, subject: int, number: int, rate_hz: float) -> Floats:
        return ecg_chunk(self.heart(subject), self.scenario.ecg, number, rate_hz)


def _corners(chamber: Chamber) -> Iterator[tuple[float, float]]:
    """The time and gauge pressure wherever the profile bends."""
    time_s, gauge_kpa = 0.0, 0.0
    yield time_s, gauge_kpa
    moves = [(chamber.baseline_s, 0.0)]
    for leg in chamber.legs:
        moves += [(60 * abs(leg.gauge_kpa - moves[-1][1]) / leg.kpa_per_min, leg.gauge_kpa)]
        moves += [(leg.hold_s, leg.gauge_kpa)]
    for length_s, gauge_kpa in moves:
        if length_s:
            time_s += length_s
            yield time_s, gauge_kpa
