"""When markers, alarms and signs came after surfacing, and what other thresholds would have done."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from daq.analysis.alarms import autonomic, vagal_grades
from daq.analysis.alarms.conditions import AlertKind
from daq.analysis.alarms.references import WindowHistory, build_references
from daq.analysis.array_tools import Mask
from daq.analysis.log_marks import LogMark
from daq.study import statistics
from daq.study.cohort import Cohort, Tables
from schemas.errors import UserError
from schemas.results import Segment, Stage, Window
from schemas.settings.alarms import AlarmSettings

SWEEPS = {
    "vagal_elevation": np.arange(1.0, 3.01, 0.1).round(2).tolist(),
    "autonomic_depression": np.arange(0.3, 1.01, 0.05).round(2).tolist(),
}
"""By watched alarm, the thresholds that each of its grades is tried at."""


class ThresholdRow(TypedDict):
    """How one alarm does at one threshold."""

    alarm: str
    setting: str
    threshold: float
    sick: int
    well: int
    sensitivity: float
    sensitivity_low: float
    sensitivity_high: float
    false_alarms: float
    false_alarms_low: float
    false_alarms_high: float
    median_lead_min: float


@dataclass(frozen=True)
class _PostDiveSubject:
    """A subject after the analysed dive of its first session."""

    key: dict[str, str]
    dive: int
    span_s: tuple[float, float]
    cohort: Cohort

    def rows(self, table: str, time: str | None = None) -> pd.DataFrame:
        frame = self.cohort[table]
        own = frame[(frame["session"] == self.key["session"]) & (frame["subject"] == self.key["subject"])]
        return own[own[time].between(*self.span_s)].sort_values(time) if time else own

    def signs(self) -> pd.DataFrame:
        events = self.rows("events", "time_s")
        return events[(events["role"] == "sign") & (events["in_force"] == 1)].drop_duplicates("kind")


def onset(cohort: Cohort, settings: AlarmSettings) -> Tables:
    _check_one_grading(cohort)
    subjects = list(_post_dive_subjects(cohort))
    if not subjects:
        raise UserError(
            "No session has a subject and a surfacing. Give sessions or result folders with their pressure."
        )
    if lacking := sorted(set(cohort["subjects"]["subject"]) - {each.key["subject"] for each in subjects}):
        cohort.notes.append(f"These have no surfacing from the dive analysed, and are left out: {', '.join(lacking)}.")
    times = pd.DataFrame(
        [row for each in subjects for row in _times(each)], columns=["group", "subject", "event", "type", "minutes"]
    )
    summary = (
        times.groupby(["type", "event"], sort=False)["minutes"]
        .agg(["count", "mean", "std", "median", "min", "max"])
        .reset_index()
    )
    wide, leads = times.pivot(index="subject", columns="event", values="minutes"), []
    for sign in summary["event"][summary["type"] == "sign"]:
        for event in summary["event"][summary["type"] != "sign"]:
            lead_min = wide[sign] - wide[event]
            test = statistics.paired(lead_min.to_numpy())
            untested = {"estimate": lead_min.mean()} if test.test == "none" else {}
            leads.append({"event": event, "sign": sign, **vars(test), **untested})
    tests = pd.DataFrame(leads, columns=["event", "sign", *statistics.HypothesisTest.__dataclass_fields__])
    tests["p_corrected"] = statistics.corrected(tests["p"], "holm")
    subject_table = pd.DataFrame([{**each.key, "sick": int(len(each.signs()) > 0)} for each in subjects])
    grades = [kind for alarm in SWEEPS for kind in vagal_grades.kinds_of(alarm, settings)]
    swept = [row for kind in grades for row in _sweep(subjects, kind, settings)]
    thresholds = pd.DataFrame(swept, columns=list(ThresholdRow.__annotations__))
    return {
        "watched": subject_table,
        "onsets": times,
        "onset_summary": summary,
        "leads": tests,
        "thresholds": thresholds,
    }


def _check_one_grading(cohort: Cohort) -> None:
    """With one grade, `vagal_elevation` is the early rule, which comes minutes sooner. Earlier releases had one."""
    by_grades = {
        stated["settings"].get("alarms", {}).get("vagal_grades", 1): session
        for session, stated in cohort.origins.items()
        if "settings" in stated
    }
    if len(by_grades) > 1:
        raise UserError(
            f"The vagal alarm has one grade in {by_grades[1]} and two in {by_grades[2]}, so the times differ. "
            "Analyse or replay them all alike, such as with --set alarms.vagal_grades=2."
        )


def _post_dive_subjects(cohort: Cohort) -> Iterator[_PostDiveSubject]:
    posts, seen = (
        cohort["stages"][cohort["stages"]["kind"] == "post"]
        .drop_duplicates(["session", "dive"])
        .set_index(["session", "dive"]),
        set(),
    )
    for key in cohort["subjects"][["session", "group", "subject"]].to_dict("records"):
        dive = cohort.dives.get((key["session"], key["subject"]), 0)
        if (key["session"], dive) in posts.index and key["subject"] not in seen:
            seen.add(key["subject"])
            post = posts.loc[key["session"], dive]
            yield _PostDiveSubject(key, dive, (post["start_s"], post["end_s"]), cohort)


def _times(each: _PostDiveSubject) -> Iterator[tuple[Any, ...]]:
    found: dict[str, tuple[str, float]] = {}
    for alert in each.rows("alerts", "raised_s").itertuples():
        if alert.kind == "vagal_marker":
            found.setdefault(f"{autonomic.LABELS[alert.about]} marker", ("marker", alert.raised_s))
        elif alert.kind in autonomic.KINDS:
            found.setdefault(alert.kind, (alert.level, alert.raised_s))
    found |= {sign.kind: ("sign", sign.time_s) for sign in each.signs().itertuples()}
    for event, (kind, time_s) in found.items():
        yield each.key["group"], each.key["subject"], event, kind, (time_s - each.span_s[0]) / 60


def _alarm_times_s(each: _PostDiveSubject, kind: AlertKind, trials: list[AlarmSettings]) -> list[float] | None:
    """By the live rule itself. None where the subject has no reference."""

    def window(row: dict[str, Any]) -> Window:
        return Window("", row["start_s"], row["end_s"], row["usable"] == 1, "", row)

    segments = [
        Segment(**vars(window(row)), **{name: row[name] for name in ("name", "dive", "part", "reference", "excluded")})
        for row in each.rows("every_segment").to_dict("records")
    ]
    stages = each.cohort["stages"][each.cohort["stages"]["session"] == each.key["session"]]
    events = each.cohort["events"]
    events = events[(events["session"] == each.key["session"]) & events["subject"].isin(["", each.key["subject"]])]
    known = build_references(
        "",
        [Stage(int(row.dive), row.name, row.kind, row.start_s, row.end_s, None) for row in stages.itertuples()],
        segments,
        WindowHistory(window(row) for row in each.rows("windows").sort_values("end_s").to_dict("records")),
        [
            LogMark(row.kind, row.role, row.time_s, row.end_s if np.isfinite(row.end_s) else None)
            for row in events[events["in_force"] == 1].itertuples()
        ],
        trials[0],
    )
    reference = next(found for found in known if found.dive == each.dive).alarms.get(kind.rests_on)
    windows = [window(row) for row in each.rows("windows", "end_s").to_dict("records")]
    if not reference or not any(found.usable for found in windows):
        return None
    met = (vagal_grades.first_met(kind.rests_on, windows, reference, each.span_s[0], trial) for trial in trials)
    return [raised_s.get(kind.name, np.inf) for raised_s in met]


def _sweep(subjects: list[_PostDiveSubject], kind: AlertKind, settings: AlarmSettings) -> Iterator[ThresholdRow]:
    is_first = kind is vagal_grades.kinds_of(kind.rests_on, settings)[0]
    names, levels = autonomic.RULES[kind.rests_on].swept if is_first else ("elevation_rmssd",), SWEEPS[kind.rests_on]
    name, trials = " and ".join(names), [settings.model_copy(update=dict.fromkeys(names, level)) for level in levels]
    judged = [
        (each.signs()["time_s"].min(), found) for each in subjects if (found := _alarm_times_s(each, kind, trials))
    ]
    sick = np.array([sign_s - np.array(found) for sign_s, found in judged if np.isfinite(sign_s)])
    well = np.array([np.isfinite(found) for sign_s, found in judged if not np.isfinite(sign_s)])
    for at, level in enumerate(levels if len(sick) and len(well) else ()):
        in_time = sick[:, at] >= 0
        sensitivity, sensitivity_low, sensitivity_high = _share_with_interval(in_time)
        false_alarms, false_alarms_low, false_alarms_high = _share_with_interval(well[:, at])
        leads_s = sick[in_time, at]
        yield ThresholdRow(
            alarm=kind.name,
            setting=name,
            threshold=level,
            sick=len(sick),
            well=len(well),
            sensitivity=sensitivity,
            sensitivity_low=sensitivity_low,
            sensitivity_high=sensitivity_high,
            false_alarms=false_alarms,
            false_alarms_low=false_alarms_low,
            false_alarms_high=false_alarms_high,
            median_lead_min=np.median(leads_s) / 60 if len(leads_s) else np.nan,
        )


def _share_with_interval(hits: Mask) -> tuple[float, float, float]:
    """The share that is true, and the ends of its 95% confidence interval."""
    interval = binomtest(int(hits.sum()), len(hits)).proportion_ci()
    return hits.mean(), interval.low, interval.high
