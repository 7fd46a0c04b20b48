"""The profile as holds and ramps. The recent part is found afresh at each step; the rest is settled."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from daq.analysis.signals import Trace
from daq.analysis.stages.holds import NOISE_KPA, find_holds, wander_kpa
from schemas.channels import Floats
from schemas.settings.stages import StageSettings
from schemas.units import ATMOSPHERE_KPA

OPEN_S = 1800
"""How much of the past may still be revised."""
SETTLE_S = 600
SAG = 0.08
"""Pressures within this share of the depth are one level, even in a chamber."""
HIGHEST_SURFACE_KPA = 107
"""A recording that starts above this starts at depth."""


@dataclass(frozen=True)
class Piece:
    shape: Literal["hold", "down", "up"]
    start_s: float
    end_s: float
    level_kpa: float
    """A hold's mean, or where a ramp ended."""
    peak_kpa: float
    peak_s: float
    from_kpa: float


@dataclass(frozen=True)
class StageState:
    surface_kpa: float | None = None
    settled: tuple[Piece, ...] = ()
    recent: tuple[Piece, ...] = ()
    needs_s: float = 0
    """The next step needs the pressure from here on."""

    def pieces(self, settings: StageSettings) -> list[Piece]:
        return _merge([*self.settled, *self.recent], settings)


def track_stages(state: StageState, pressure: Trace, settings: StageSettings, *, final: bool) -> StageState:
    """`pressure` runs from `state.needs_s` to now, with at most one value a second."""
    if len(pressure.time_s) < 2:
        return state
    start_s = state.settled[-1].end_s if state.settled else float(np.floor(pressure.time_s[0]))
    now_s = float(np.floor(pressure.time_s[-1]))
    if now_s == _known_s(state) and not final:
        return state
    due = now_s - start_s >= OPEN_S + SETTLE_S and now_s // SETTLE_S > _known_s(state) // SETTLE_S
    if now_s <= start_s or not (final or due or _has_moved(state, pressure)):
        return _extended(state, now_s)
    # A straight line across lost data makes a ramp of it, so surfacing is never dated early.
    kpa = np.interp(np.arange(start_s, now_s + 1), pressure.time_s, pressure.values)
    surface_kpa = settings.surface_kpa or state.surface_kpa or _first_surface(kpa)
    recent = _pieces(kpa, start_s, surface_kpa, settings)
    afloat = [p for p in recent if p.shape == "hold" and p.level_kpa < surface_kpa + settings.submerged_kpa]
    if afloat and (state.surface_kpa is None or afloat[-1].end_s - afloat[-1].start_s >= SETTLE_S):
        surface_kpa = settings.surface_kpa or afloat[-1].level_kpa
    state = replace(state, surface_kpa=surface_kpa, recent=tuple(recent))
    return _settle(state, kpa, pressure, now_s - OPEN_S, settings) if due else state


def _known_s(state: StageState) -> float:
    return state.recent[-1].end_s if state.recent else 0


def _first_surface(kpa: Floats) -> float:
    lowest = float(np.median(kpa[:5]))
    return lowest if lowest <= HIGHEST_SURFACE_KPA else ATMOSPHERE_KPA


def _has_moved(state: StageState, pressure: Trace) -> bool:
    if not state.recent:
        return True
    last = state.recent[-1]
    new = pressure.values[np.searchsorted(pressure.time_s, last.end_s) :]
    established = last.shape == "hold" and last.end_s - last.start_s > 120
    return not established or bool(np.any(np.abs(new - last.level_kpa) > 2 * NOISE_KPA))


def _extended(state: StageState, now_s: float) -> StageState:
    if not state.recent:
        return state
    return replace(state, recent=(*state.recent[:-1], replace(state.recent[-1], end_s=now_s)))


def _pieces(kpa: Floats, start_s: float, surface_kpa: float, settings: StageSettings) -> list[Piece]:
    pieces, done, last = [], 0, len(kpa) - 1
    for begin, end in [*find_holds(kpa, surface_kpa, settings), (last, last)]:
        if done < begin < end:
            begin = done + _before_sag(kpa[done : begin + 1], surface_kpa, settings)
        turns = [done + turn for turn in _turns(kpa[done : begin + 1], surface_kpa, settings)]
        pieces += [_piece(kpa, start_s, a, b, hold=False) for a, b in pairwise(turns) if b > a]
        done = max(min(end, last), done)
        if done > begin:
            pieces.append(_piece(kpa, start_s, begin, done, hold=True))
    return pieces


def _before_sag(ramp: Floats, surface_kpa: float, settings: StageSettings) -> int:
    """Where a hold begins: at the top of the ramp, if hot gas then cooled or a diver overshot a little."""
    top = int(ramp.argmax())
    sag_kpa, most_kpa = ramp[top] - ramp[-1], max(settings.steady_kpa, SAG * (ramp[top] - surface_kpa))
    return top if 2 * NOISE_KPA < sag_kpa < most_kpa and ramp[top] - ramp[0] > most_kpa else len(ramp) - 1


def _piece(kpa: Floats, zero_s: float, begin: int, end: int, *, hold: bool) -> Piece:
    part = kpa[begin : end + 1]
    shape: Literal["hold", "down", "up"] = "hold" if hold else "down" if part[-1] >= part[0] else "up"
    level, peak = float(part.mean() if hold else part[-1]), int(part.argmax())
    start_s = float(zero_s + begin)
    return Piece(shape, start_s, float(zero_s + end), level, float(part[peak]), start_s + peak, float(part[0]))


def _turns(kpa: Floats, surface_kpa: float, settings: StageSettings) -> list[int]:
    """The ends of a move, and each place between where it turns back by more than a diver wanders."""
    if len(kpa) < 2:
        return []
    over, under = kpa - max(kpa[0], kpa[-1]), min(kpa[0], kpa[-1]) - kpa
    turn = int(over.argmax() if over.max() >= under.max() else under.argmax())
    if max(over[turn], under[turn]) <= wander_kpa(kpa.max() - surface_kpa, settings):
        return [0, len(kpa) - 1]
    after = _turns(kpa[turn:], surface_kpa, settings)
    return _turns(kpa[: turn + 1], surface_kpa, settings) + [turn + index for index in after[1:]]


def _settle(state: StageState, kpa: Floats, pressure: Trace, cut_s: float, settings: StageSettings) -> StageState:
    """Cut well inside a piece, and clear of the surface in a ramp, so that what is left is found again as it is."""
    zero_s, deep_kpa = state.recent[0].start_s, (state.surface_kpa or 0) + 2 * settings.submerged_kpa
    for at, split in reversed(list(enumerate(state.recent))):
        ends = [int(time_s - zero_s) for time_s in (split.start_s, min(cut_s, split.end_s - SETTLE_S / 2), split.end_s)]
        if ends[0] < ends[1] and (split.shape == "hold" or kpa[ends[1]] > deep_kpa):
            pieces = (_piece(kpa, zero_s, a, b, hold=split.shape == "hold") for a, b in pairwise(ends))
            head, tail = (replace(piece, shape=split.shape) for piece in pieces)
            old, new = [*state.recent[:at], head], [tail, *state.recent[at + 1 :]]
            break
    else:
        return state
    before = max(int(np.searchsorted(pressure.time_s, new[0].start_s)) - 1, 0)
    settled = tuple(_merge([*state.settled, *old], settings, pauses=False))
    return StageState(state.surface_kpa, settled, tuple(new), float(np.floor(pressure.time_s[before])))


def _merge(pieces: list[Piece], settings: StageSettings, *, pauses: bool = True) -> list[Piece]:
    merged: list[Piece] = []
    for piece in pieces:
        merged.append(piece)
        while count := _joinable(merged[-3:], settings, pauses):
            merged[-count:] = [_join(merged[-count:])]
    return merged


def _joinable(tail: list[Piece], settings: StageSettings, pauses: bool) -> int:
    """How many of the last pieces are really one."""
    shapes = [piece.shape for piece in tail]
    if len(tail) > 1 and shapes[-1] == shapes[-2]:
        return 2
    if len(tail) < 3:
        return 0
    first, middle, last = tail
    if shapes == ["down", "hold", "down"]:
        return 3 if pauses and middle.end_s - middle.start_s < settings.longest_pause_s else 0
    if shapes[0] == shapes[2] == "hold":
        apart_kpa, gauge_kpa = abs(first.level_kpa - last.level_kpa), first.level_kpa - ATMOSPHERE_KPA
        # In a chamber the ramp makes the whole difference between two holds. A diver drifts through most of it.
        drifts = abs(middle.level_kpa - middle.from_kpa) < 0.6 * apart_kpa
        band_kpa = wander_kpa(gauge_kpa, settings) if drifts else max(settings.steady_kpa, SAG * gauge_kpa)
        return 3 if apart_kpa < band_kpa else 0
    return 0


def _join(parts: list[Piece]) -> Piece:
    first, last, peak = parts[0], parts[-1], max(parts, key=lambda piece: piece.peak_kpa)
    level_kpa = last.level_kpa
    if first.shape == "hold":
        lengths_s = [piece.end_s - piece.start_s for piece in parts]
        level_kpa = float(np.average([piece.level_kpa for piece in parts], weights=lengths_s))
    return Piece(first.shape, first.start_s, last.end_s, level_kpa, peak.peak_kpa, peak.peak_s, first.from_kpa)
