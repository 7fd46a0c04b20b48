"""From holds and ramps to named stages, with the protocol's names and the operator's overrides."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from daq.analysis.marks import Mark
from daq.analysis.stages.tracking import Piece, StageState
from schemas.protocols import Hold, Profile, StageKind
from schemas.results import Stage
from schemas.settings.stages import StageSettings

NEAR_PLAN = 0.12
"""A hold within this share of a planned one is that one."""
LEAST_BOTTOM = 0.5
"""A hold shallower than this share of the dive's greatest depth is a stop, even if it is the only one."""


def name_stages(
    state: StageState, marks: Sequence[Mark], profile: Profile, settings: StageSettings, end_s: float | None
) -> list[Stage]:
    """The last stage is left open, unless the data end at `end_s`."""
    stages: list[Stage] = []
    limit_kpa = (state.surface_kpa or 0) + settings.submerged_kpa
    pieces = state.pieces(settings)
    for afloat, group in groupby(pieces, lambda p: p.shape == "hold" and p.level_kpa < limit_kpa):
        run = list(group)
        if afloat or max(piece.peak_kpa for piece in run) < limit_kpa:
            stages.append(_stage(replace(run[-1], start_s=run[0].start_s), "post" if stages else "baseline"))
        else:
            stages += _dive(run, state.surface_kpa or 0, profile)
    if stages and stages[0].kind == "baseline":
        stages[0] = replace(stages[0], start_s=0.0)
    for mark in marks:
        if mark.role == "stage":
            stages = _override(stages, mark, [m.time_s for m in marks if m.role == "stage"])
    if stages:
        last = stages[-1]
        ongoing = replace(last, end_s=None, pressure_kpa=None, deepest_s=None)
        stages[-1] = ongoing if end_s is None else replace(last, end_s=max(end_s, last.start_s))
    return _number(stages, profile)


def _stage(piece: Piece, kind: StageKind, name: str = "") -> Stage:
    return Stage(0, name, kind, piece.start_s, piece.end_s, round(piece.level_kpa, 2), piece.peak_s)


def _dive(pieces: list[Piece], surface_kpa: float, profile: Profile) -> list[Stage]:
    deepest_kpa = max((piece.level_kpa for piece in pieces if piece.shape == "hold"), default=0)
    least_kpa = surface_kpa + LEAST_BOTTOM * (max(piece.peak_kpa for piece in pieces) - surface_kpa)
    stages, plan = [], list(profile.holds)
    for piece in pieces:
        if piece.shape != "hold":
            stages.append(_stage(piece, "compression" if piece.shape == "down" else "decompression"))
            continue
        kind: StageKind = "bottom" if least_kpa <= deepest_kpa == piece.level_kpa else "stop"
        planned = _take(plan, piece.level_kpa - surface_kpa)
        stages.append(_stage(piece, planned.kind, planned.name) if planned else _stage(piece, kind))
    return stages


def _take(plan: list[Hold], gauge_kpa: float) -> Hold | None:
    """The next planned hold at this depth. It and those before it leave the plan."""
    for index, hold in enumerate(plan):
        if abs(gauge_kpa / hold.gauge_kpa - 1) <= NEAR_PLAN:
            del plan[: index + 1]
            return hold
    return None


def _override(stages: list[Stage], mark: Mark, times_s: list[float]) -> list[Stage]:
    """It lasts until the next override or the next measured change, so a forgotten one hides no surfacing."""
    kind = mark.values["stage"]
    if kind == "automatic":
        return stages
    changes_s = [stage.start_s for stage in stages if stage.kind != kind] + times_s
    end_s = min((time_s for time_s in changes_s if time_s > mark.time_s), default=float("inf"))
    before = [stage for stage in stages if stage.start_s < mark.time_s]
    covered = [stage for stage in stages if stage.start_s < end_s]
    after = [stage for stage in stages if stage.start_s >= end_s]
    if before:
        before[-1] = replace(before[-1], end_s=mark.time_s)
    elif kind != "baseline" and mark.time_s > 0:
        before = [Stage(0, "", "baseline", 0.0, mark.time_s, None)]
    if covered and end_s < float("inf") and not (after and after[0].start_s == end_s):
        after.insert(0, replace(covered[-1], start_s=end_s))
    name = str(mark.values.get("name", ""))
    if before and before[-1].kind == kind and name in ("", before[-1].name):
        return [*before[:-1], replace(before[-1], end_s=end_s), *after]
    return [*before, Stage(0, name, kind, mark.time_s, end_s, None), *after]


def _number(stages: list[Stage], profile: Profile) -> list[Stage]:
    names = {"baseline": profile.baseline_name, "post": profile.post_name}
    numbered: list[Stage] = []
    for stage in stages:
        last = numbered[-1] if numbered else None
        dive = last.dive + (last.kind == "post" and stage.kind != "post") if last else 1
        numbered.append(replace(stage, dive=dive, name=stage.name or names.get(stage.kind, stage.kind)))
    return numbered
