"""What a reader must know first: how each subject fared, and where the study left its protocol."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from daq.analysis.chamber.limits import LABELS
from daq.analysis.chamber.stages.stage_names import NEAR_PLAN
from daq.pipeline.read_signals import read_trace
from daq.pipeline.results import Results
from daq.records.entry_views import entry_views
from daq.records.history import History
from daq.records.observations import concerns_of
from daq.records.rounds import between_rounds
from daq.report.measured_courses import has_heart
from daq.report.signs_and_alerts import SignOrAlert, clock_of, subject_events, treatments
from daq.report.time_watched import least_watched, watch_of
from daq.report.timeline import PAGE_S
from schemas.channels import Floats
from schemas.display_text import span_text
from schemas.log_kinds import RECOMPRESSION
from schemas.results import surface_kpa
from schemas.sessions import Source
from schemas.setup_changes import Blinded, DetailsRevised, GroupsAllocated
from schemas.units import ATMOSPHERE_KPA, ENVIRONMENT_KINDS, UNITS
from schemas.wall_clock import WallClock

AS_PLANNED = (DetailsRevised.kind, GroupsAllocated.kind, Blinded.kind)
OFF_PLAN, OFF_PLAN_S = 0.1, 60
"""A length departs from its plan by this share, and by no less than this."""


@dataclass(frozen=True)
class SubjectRow:
    id: str
    species: str
    outcome: list[str]
    treatments: list[str]
    concerns: list[str]
    """In logged observations and scores."""
    signs: list[SignOrAlert]
    alarms: list[SignOrAlert]
    warnings: list[str]
    watched: str
    lost: str
    missed: int | None
    """Observations. None where the protocol asked for none."""


def subject_rows(results: Results) -> list[SubjectRow]:
    """Deaths and endpoints first, then signs, then alarms."""
    rows = [_row(results, results.history(subject.id)) for subject in results.session.subjects]
    return sorted(rows, key=lambda row: (not row.outcome, not row.signs, not row.alarms))


def _row(results: Results, history: History) -> SubjectRow:
    name, log, rounds = history.subject, history.log, list(between_rounds(history))
    events, clock = subject_events(results, name), clock_of(results)
    lost_s = sum(max(min(span.end_s, history.alive_s) - span.start_s, 0) for span in results.quality[name])
    return SubjectRow(
        id=name,
        species=history.setup.species.name,
        outcome=[f"{log.label(each)} at {clock.brief(log.time_s(each))}" for each in reversed(history.outcome)],
        treatments=[*treatments(results, name), *_treatment_profiles(history, clock)],
        concerns=[
            f"{concern.text} at {clock.brief(log.time_s(each))}"
            for each in history.entries
            for concern in concerns_of(each, history.session)
        ],
        signs=[each for each in events if each.level == "sign"],
        alarms=[each for each in events if each.level == "alarm"],
        warnings=list(dict.fromkeys(_warning(each) for each in events if each.level == "warning")),
        watched=_watched(results, name),
        lost=span_text(lost_s) if lost_s >= 1 else "none" if has_heart(results.session, history.setup) else "no ECG",
        missed=sum(each.missed for each in rounds) if rounds else None,
    )


def _treatment_profiles(history: History, clock: WallClock) -> Iterator[str]:
    for entry in history.of_kind(RECOMPRESSION):
        if (profile := entry.values.get("profile")) and (time_s := history.log.time_s(entry)) <= history.alive_s:
            yield f"Treatment profile {profile}, started at {clock.brief(time_s)}"


def _warning(warning: SignOrAlert) -> str:
    if warning.missed:
        return f"{warning.label} (did not sound)"
    return f"{warning.label} (not found by this analysis)" if warning.not_found else warning.label


def _watched(results: Results, subject: str) -> str:
    if not watch_of(results, subject):
        return "time watched not recorded"
    if (least := least_watched(results, subject)) is None:
        return "never due"
    return f"{least.text}, treatment included" if treatments(results, subject) else least.text


def departures(results: Results) -> Iterator[str]:
    profile, surface = results.session.protocol.profile, surface_kpa(results.stages)
    held = [stage for stage in results.stages if stage.kind in ("bottom", "stop") and stage.pressure_kpa]
    lengths, clock = [], clock_of(results)
    for plan in profile.holds if held else ():
        near = [each for each in held if abs(((each.pressure_kpa or 0) - surface) / plan.gauge_kpa - 1) <= NEAR_PLAN]
        if stage := next((each for each in near if each.name == plan.name), None):
            lengths.append((f"The {plan.name}", stage, plan.hold_s))
        else:
            yield f"No hold was made at the planned {plan.gauge_kpa:.0f} kPa over the surface."
    posts = [stage for stage in results.stages[-1:] if stage.kind == "post" and profile.holds]
    lengths += [
        ("The watch after surfacing", each, profile.watch_s)
        for each in posts
        if (each.end_s or 0) - each.start_s < profile.watch_s
    ]
    for name, stage, plan_s in lengths:
        length_s = (stage.end_s or results.end_s) - stage.start_s
        if abs(length_s - plan_s) > max(OFF_PLAN * plan_s, OFF_PLAN_S):
            yield f"{name} lasted {span_text(length_s)}; the protocol says {span_text(plan_s)}."
    for alert in results.alerts:
        if (not alert.subject and alert.kind.endswith("_rate")) or alert.kind == "recording_interrupted":
            yield alert.detail
    for span in results.log.open_spans:
        lost = sum(each.excluded == span.kind and span.subject in ("", each.subject) for each in results.segments)
        made = f"{results.session.protocol.log[span.kind].label} {span.subject}".rstrip()
        since = clock.brief(results.session.seconds(span.time_ns))
        yield f"{made}, from {since}, was never ended. Segments left out: {lost}."
    for view in entry_views(results.log, clock.brief):
        if view["in_force"] and view["kind"] not in AS_PLANNED and (view["warning"] or view["role"] == "setup"):
            made = f"{view['label']} {view['subject']}".rstrip()
            yield f"{made}, from {clock.brief(view['time_s'])}: {view['summary']} ({view['author']})."


def air_rows(results: Results, source: Source, profile: tuple[Floats, Floats] | None) -> Iterator[dict[str, str]]:
    """By the medians of half minutes, as the alarms judge it."""
    allowed = {str(kind): limits for kind, limits in results.session.protocol.environment.items()}
    for kind in ENVIRONMENT_KINDS:
        for track in results.session.tracks_of(kind):
            points = []
            for start_s in range(0, int(results.end_s) + 1, PAGE_S):
                trace = read_trace(source, track, start_s, start_s + PAGE_S)
                cuts = np.flatnonzero(np.diff(trace.time_s // 30)) + 1
                parts = zip(np.split(trace.time_s, cuts), np.split(trace.values, cuts), strict=True)
                points += [(times.mean(), np.median(values)) for times, values in parts if len(values)]
            if not points:
                continue
            time_s, values = np.transpose(points)
            if kind == "co2" and profile is not None and (known := np.isfinite(profile[1])).any():
                values = values * np.interp(time_s, profile[0][known], profile[1][known]) / ATMOSPHERE_KPA
            limits = allowed.get(kind)
            outside_s = limits and 30 * np.count_nonzero(
                (values > limits[1]) | ((values < limits[0]) & (limits[0] > 0))
            )
            yield {
                "quantity": "Chamber temperature" if kind == "temperature" else LABELS[kind],
                "range": f"{values.min():.3g} to {values.max():.3g} {UNITS[kind]}",
                "limits": "{:g} to {:g}".format(*limits) if limits else "none",
                "outside": span_text(float(outside_s)) if outside_s else "never" if limits else "",
            }
