"""Each subject's gas exposure, from the recorded pressure and the log as it stands."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from daq.analysis.chamber import tissue_gas
from daq.analysis.chamber.stages.spike_filter import LOWEST_SURFACE_KPA
from daq.analysis.signal_types import Trace
from daq.analysis.time_grid import STEP_S
from daq.pipeline.read_signals import read_trace, second_means
from daq.records.corrections import in_force
from schemas.channels import Floats
from schemas.display_text import clock_text
from schemas.entries import Entry
from schemas.results import Stage
from schemas.sessions import Session, Source
from schemas.units import ATMOSPHERE_KPA

PIECE_S = 3600
HIGHEST_SURFACE_KPA = 115
HOLE_S, HOLE_KPA = 120, 5
"""A longer gap in the pressure, across which it changed by more, is mentioned."""


@dataclass(frozen=True, eq=False)
class Exposure:
    kpa: Floats
    """The greatest supersaturation at each whole second. NaN where it cannot be known."""
    gases: str
    """What was breathed, and what was assumed."""

    def peak_kpa(self, start_s: float, end_s: float) -> float | None:
        span = self.kpa[max(round(start_s), 0) : round(end_s) + 1]
        return round(float(span.max()), 2) if len(span) and np.isfinite(span).all() else None

    def dives(self, stages: Sequence[Stage]) -> Iterator[dict[str, float | None]]:
        """Each lasts from leaving the surface until the next one does, or the recording ends."""
        starts_s = {each.dive: each.start_s for each in reversed(stages) if each.kind not in ("baseline", "post")}
        for dive, start_s in sorted(starts_s.items()):
            end_s = min((each for each in starts_s.values() if each > start_s), default=len(self.kpa))
            peak_kpa, over = self.peak_kpa(start_s, end_s), np.maximum(self.kpa[round(start_s) : round(end_s) + 1], 0)
            area = None if peak_kpa is None else round(float(np.trapezoid(over)) / 60, 1)
            yield {"dive": dive, "peak_supersaturation_kpa": peak_kpa, "supersaturation_kpa_min": area}


def read_pressure(source: Source, start_s: float, end_s: float) -> Trace:
    """Each second's mean, from the first sensor that has a possible value in that step."""
    pieces = [np.empty((2, 0))]
    for from_s in np.arange(start_s, end_s, PIECE_S).tolist():
        found = np.empty((2, 0))
        for track in source.session.tracks_of("pressure"):
            trace = read_trace(source, track, from_s, min(from_s + PIECE_S, end_s))
            new = (trace.values >= LOWEST_SURFACE_KPA) & ~np.isin(trace.time_s // STEP_S, found[0] // STEP_S)
            found = np.hstack((found, [trace.time_s[new], trace.values[new]]))
        means = second_means(Trace(*found[:, found[0].argsort()]))
        pieces.append(np.array([means.time_s, means.values]))
    time_s, kpa = np.hstack(pieces)
    return Trace(time_s, kpa)


def exposures(source: Source, pressure: Trace) -> dict[str, Exposure]:
    """By subject. A profile with no subject has one under no name."""
    if len(pressure.time_s) < 2:
        return {}
    session, entries = source.session, in_force(source.entries())
    plans = {name: _gases(session, entries, name) for name in [each.id for each in session.subjects] or [""]}
    ambient_kpa = np.interp(np.arange(int(pressure.time_s[-1]) + 1), pressure.time_s, pressure.values)
    caveats = list(_caveats(source, pressure, entries))
    found = {plan: _exposure(ambient_kpa, plan, caveats) for plan in set(plans.values())}
    return {name: found[plan] for name, plan in plans.items()}


def _gases(session: Session, entries: Sequence[Entry], subject: str) -> tuple[tuple[float, str], ...]:
    changes = sorted(
        (max(session.seconds(entry.time_ns), 0), entry.number, str(entry.values.get("gas") or entry.text or "?"))
        for entry in entries
        if entry.kind == "gas_change" and entry.subject in ("", subject)
    )
    return ((0.0, session.details.gas), *((time_s, gas) for time_s, _, gas in changes))


def _caveats(source: Source, pressure: Trace, entries: Sequence[Entry]) -> Iterator[str]:
    session = source.session
    if pressure.values[0] > HIGHEST_SURFACE_KPA:
        yield "the pressure begins at depth, so earlier uptake is missing"
    if any(entry.text.startswith("gaschange") for entry in entries):
        yield "the dive computer's own gas changes are not used"
    holes = (np.diff(pressure.time_s) > HOLE_S) & (np.abs(np.diff(pressure.values)) > HOLE_KPA)
    for at in np.flatnonzero(holes)[:100]:
        middle_ns = session.nanoseconds(float(pressure.time_s[at : at + 2].mean()))
        if source.gaps(session.tracks_of("pressure")[0], middle_ns, middle_ns + 1):
            yield f"the gap in the pressure from {clock_text(pressure.time_s[at])} is taken as a straight line"


def _exposure(ambient_kpa: Floats, plan: Sequence[tuple[float, str]], caveats: list[str]) -> Exposure:
    fractions, said = np.zeros((len(ambient_kpa) - 1, 2)), list[str]()
    for time_s, name in plan:
        gas = tissue_gas.gas_named(name or "air")
        fractions[round(time_s) :] = gas or np.nan
        words = (
            f"'{name}', which is no known gas, so no figure"
            if gas is None
            else name or "air (assumed: none was logged)"
        )
        said = [*said, f"{words} from {clock_text(time_s)}"] if time_s else [words]
    surface_kpa = ambient_kpa[0] if ambient_kpa[0] <= HIGHEST_SURFACE_KPA else ATMOSPHERE_KPA
    return Exposure(
        tissue_gas.supersaturation_kpa(ambient_kpa, 1, fractions, surface_kpa), "; ".join([*said, *caveats])
    )
