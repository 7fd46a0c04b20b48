"""Whether the markers and alarms foretold sickness in these animals, and what other thresholds would have done."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

import numpy as np
import pandas as pd

from daq.analysis.alarms import autonomic, vagal_grades
from daq.analysis.alarms.conditions import AlertKind
from daq.analysis.array_tools import Array
from daq.store.result_rows import stored_settings
from daq.study import statistics
from daq.study.alarm_trials import MARKERS, AlarmTrials
from daq.study.cohort import Cohort, Tables
from daq.study.exposures import Exposures
from daq.study.shares import Share, share
from daq.study.warning_scores import chance_p, recommend
from schemas.channels import Floats
from schemas.errors import UserError
from schemas.settings.alarms import AlarmSettings

SWEEPS = {
    "vagal_elevation": np.arange(1.0, 3.01, 0.1).round(2).tolist(),
    "autonomic_depression": np.arange(0.3, 1.01, 0.05).round(2).tolist(),
}
"""By watched alarm, the thresholds that each of its grades is tried at."""
THRESHOLDS = ["alarm", "setting", "threshold", "sick", "well", "sensitivity", "sensitivity_low", "sensitivity_high"]
THRESHOLDS += ["false_alarms", "false_alarms_low", "false_alarms_high", "median_lead_min"]
ANY_CASE = "case"


@dataclass(frozen=True)
class _Event:
    """A marker or a grade of an alarm, in each exposure."""

    name: str
    type: str
    alarm: str | None
    """The watched alarm that it belongs to."""
    fired_s: Floats


class _Cohort:
    """The exposures as arrays. A case whose onset has no time cannot have been watched."""

    def __init__(self, trials: list[AlarmTrials]) -> None:
        self.trials, outcomes = trials, [each.exposure.outcome for each in trials]
        self.animals = np.array([each.exposure.subject for each in trials], object)
        self.followed_s = np.array([each.followed_s for each in outcomes], float)
        self.status = np.array([each.status for each in outcomes])
        self.is_case, self.is_well = self.status == "case", self.status == "well"

    def watched(self, event: _Event) -> Array:
        """It fired, or could have."""
        watching = [
            each.was_watching(event.alarm, until_s) for each, until_s in zip(self.trials, self.followed_s, strict=True)
        ]
        return np.array(watching, bool) | (event.fired_s <= self.followed_s)

    def chance_p(self, event: _Event, onset_s: Floats) -> float:
        """`onset_s` is infinite where that outcome did not come."""
        able = np.array([each.could_fire(event.alarm) for each in self.trials]) & ~np.isnan(self.followed_s)
        followed_s = np.where(np.isfinite(onset_s), onset_s, self.followed_s)
        watched_s = np.array([each.watched_s for each in self.trials])
        return chance_p(
            *(each[able] for each in (event.fired_s, watched_s, followed_s, np.isfinite(onset_s), self.animals))
        )


def settings_of(cohort: Cohort) -> AlarmSettings:
    """Those that the sessions were analysed with, if they agree."""
    by_grades = {each.vagal_grades: session for session, each in _analysed_with(cohort).items()}
    if len(by_grades) > 1:  # with one grade, `vagal_elevation` is the early rule, which comes minutes sooner
        raise UserError(
            f"The vagal alarm has one grade in {by_grades[1]} and two in {by_grades[2]}, so the times differ. "
            "Analyse or replay them all alike, such as with --set alarms.vagal_grades=2."
        )
    used = list(_analysed_with(cohort).values())
    return used[0] if used and all(each == used[0] for each in used) else AlarmSettings()


def _analysed_with(cohort: Cohort) -> dict[str, AlarmSettings]:
    origins = {session: cohort.origin_of(session) for session in cohort["enrolled"]["session"]}
    return {
        session: stored_settings(each["settings"]).alarms for session, each in origins.items() if "settings" in each
    }


def onset(cohort: Cohort, exposures: Exposures, settings: AlarmSettings) -> Tables:
    if all(each.surfaced_s is None for each in exposures.each):
        raise UserError(
            "No session has a subject and a surfacing. Give sessions or result folders with their pressure."
        )
    followed = _Cohort([AlarmTrials(each, cohort, settings) for each in exposures.each])
    events, signs = list(_events(cohort, followed.trials, settings)), _signs(followed)
    if untimed := list(followed.animals[np.isnan(followed.followed_s)]):
        cohort.notes.append(f"These cases have no onset_min, and so count as not watched: {', '.join(untimed)}.")
    table = exposures.table()
    table["sick"] = table["status"].map({"case": 1, "well": 0}).astype("Int64")
    table["watched"] = np.any(
        [followed.watched(each) for each in events if each.alarm] or [np.zeros(len(table))], axis=0
    ) & ((followed.followed_s > 0) | followed.is_case)
    times = pd.DataFrame(
        [
            (
                trial.exposure.group,
                trial.exposure.subject,
                each.name,
                each.type,
                time_s / 60,
                trial.exposure.session,
                trial.exposure.dive,
            )
            for at, trial in enumerate(followed.trials)
            for each in (*events, *signs)
            if isfinite(time_s := each.fired_s[at])
        ],
        columns=["group", "subject", "event", "type", "minutes", "session", "dive"],
    )
    leads = pd.DataFrame(
        list(_leads(followed, events, signs)),
        columns=["event", "sign", *statistics.HypothesisTest.__dataclass_fields__, "p_chance", "fired_in_well"],
    )
    leads.insert(len(leads.columns) - 2, "p_corrected", statistics.corrected(leads["p"], "holm"))
    sweeps = [_sweep(followed, kind, settings) for alarm in SWEEPS for kind in vagal_grades.kinds_of(alarm, settings)]
    return {
        "watched": table.assign(watched=table["watched"].astype(int))[
            ["session", "group", "subject", "sick", *table.columns[3:-2], "watched"]
        ],
        "warnings": pd.DataFrame([_two_by_two(followed, each) for each in events]),
        "onsets": times,
        "onset_summary": times.groupby(["type", "event"], sort=False)["minutes"]
        .agg(["count", "mean", "std", "median", "min", "max"])
        .reset_index(),
        "leads": leads,
        "thresholds": pd.DataFrame([row for rows, _ in sweeps for row in rows], columns=THRESHOLDS),
        "recommended": pd.DataFrame([row for _, row in sweeps]),
        **exposures.flow(),
    }


def _events(cohort: Cohort, trials: list[AlarmTrials], settings: AlarmSettings) -> Iterator[_Event]:
    """As each session found them, unless that was with other settings, or its protocol did not use the alarm."""
    for name in MARKERS:
        yield _Event(name, "marker", None, np.array([each.recorded_s.get(name, inf) for each in trials]))
    used, again = _analysed_with(cohort), Counter[str]()
    for alarm in SWEEPS:
        found = []
        for trial in trials:
            stands = (
                used.get(trial.exposure.session, settings) == settings
                and alarm in trial.history.session.protocol.alarms
            )
            found.append(trial.recorded_s if stands else trial.raised_s(alarm, settings))
            again[alarm] += not stands
        for kind in vagal_grades.kinds_of(alarm, settings):
            yield _Event(kind.name, kind.level, alarm, np.array([each.get(kind.name, inf) for each in found]))
    for alarm, count in (+again).items():
        cohort.notes.append(
            f"In {count} exposures, {alarm} is timed afresh: their sessions had other settings, or did not use it."
        )


def _signs(followed: _Cohort) -> list[_Event]:
    """Each kind of sign in the watch, and the onset of the cases unless that is always one and the same sign."""
    first_s: dict[str, Floats] = {}
    for at, trial in enumerate(followed.trials):
        history = trial.history
        for entry in reversed([] if trial.exposure.stated else history.signs):
            if (
                0
                <= (after_s := history.log.time_s(entry) - trial.surfaced_s)
                <= min(trial.exposure.watch_s, trial.end_s - trial.surfaced_s)
            ):
                first_s.setdefault(entry.kind, np.full(len(followed.trials), inf))[at] = after_s
    onset_s = np.where(followed.is_case, followed.followed_s, inf)
    if followed.is_case.any() and not any(np.allclose(each, onset_s) for each in first_s.values()):
        first_s[ANY_CASE] = onset_s
    return [
        _Event(name, "sign", None, times_s) for name, times_s in sorted(first_s.items(), key=lambda each: each[1].min())
    ]


def _cells(name: str, found: Share) -> dict[str, float]:
    return {name: found.value, f"{name}_low": found.low, f"{name}_high": found.high}


def _two_by_two(followed: _Cohort, event: _Event) -> dict[str, Any]:
    watched, warned = followed.watched(event), event.fired_s <= followed.followed_s
    sick, well = followed.is_case & watched, followed.is_well & watched
    leads_s = (followed.followed_s - event.fired_s)[sick & warned]
    return {
        "event": event.name,
        "cases_warned": int((sick & warned).sum()),
        "cases_missed": int((sick & ~warned).sum()),
        "well_warned": int((well & warned).sum()),
        "well_not_warned": int((well & ~warned).sum()),
        "cases_not_watched": int((followed.is_case & ~watched).sum()),
        "well_not_watched": int((followed.is_well & ~watched).sum()),
        "censored": int((followed.status == "censored").sum()),
        **_cells("sensitivity", share(warned[sick], followed.animals[sick])),
        **_cells("false_alarms", share(warned[well], followed.animals[well])),
        "median_lead_min": np.median(leads_s) / 60 if len(leads_s) else np.nan,
        "p_chance": followed.chance_p(event, np.where(followed.is_case, followed.followed_s, inf)),
    }


def _leads(followed: _Cohort, events: list[_Event], signs: list[_Event]) -> Iterator[dict[str, Any]]:
    """The dissertation's paired test, on each animal's mean lead, with what chance would give beside it."""
    for sign in signs:
        for event in (each for each in events if np.isfinite(each.fired_s).any()):
            both, well = (
                np.isfinite(sign.fired_s) & np.isfinite(event.fired_s),
                followed.is_well & followed.watched(event),
            )
            lead_min = pd.Series((sign.fired_s[both] - event.fired_s[both]) / 60).groupby(followed.animals[both]).mean()
            test = statistics.paired(lead_min.to_numpy())
            yield {
                "event": event.name,
                "sign": sign.name,
                **vars(test),
                **({"estimate": lead_min.mean()} if test.test == "none" else {}),
                "p_chance": followed.chance_p(event, sign.fired_s),
                "fired_in_well": np.isfinite(event.fired_s[well]).mean() if well.any() else np.nan,
            }


def _sweep(followed: _Cohort, kind: AlertKind, settings: AlarmSettings) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The points of its ROC curve, and the threshold that is recommended."""
    alarm, levels = kind.rests_on, SWEEPS[kind.rests_on]
    names = autonomic.RULES[alarm].swept if kind is vagal_grades.kinds_of(alarm, settings)[0] else ("elevation_rmssd",)
    about = {"alarm": kind.name, "setting": " and ".join(names)}
    judged = np.flatnonzero(
        followed.watched(_Event("", "", alarm, np.full(len(followed.trials), inf)))
        & (followed.is_case | followed.is_well)
    )
    tried = [settings.model_copy(update=dict.fromkeys(names, level)) for level in levels]
    fired_s = np.array(
        [[followed.trials[at].raised_s(alarm, each).get(kind.name, inf) for each in tried] for at in judged]
    )
    leads_s = followed.followed_s[judged, None] - fired_s.reshape(len(judged), len(levels))
    warned, sick, animals = leads_s >= 0, followed.is_case[judged], followed.animals[judged]
    rows = [
        {
            **about,
            "threshold": level,
            "sick": int(sick.sum()),
            "well": int((~sick).sum()),
            **_cells("sensitivity", share(warned[sick, at], animals[sick])),
            **_cells("false_alarms", share(warned[~sick, at], animals[~sick])),
            "median_lead_min": np.median(leads_s[in_time, at]) / 60
            if (in_time := sick & warned[:, at]).any()
            else np.nan,
        }
        for at, level in enumerate(levels if sick.any() and not sick.all() else ())
    ]
    best = recommend(levels, warned, sick, animals)
    scores = (
        _cells("auc", best.area) | _cells("sensitivity", best.sensitivity) | _cells("false_alarms", best.false_alarms)
    )
    return rows, about | {"threshold": best.threshold, **scores, "why": best.why}


def configuration_lines(recommended: pd.DataFrame) -> list[str]:
    """For hyperdaq.toml. Empty if nothing is recommended."""
    rows = recommended.dropna(subset="threshold").itertuples()
    lines = [f"{name} = {row.threshold}" for row in rows for name in row.setting.split(" and ")]
    return ["[analysis.alarms]", *lines] if lines else []
