"""The autonomic alarms' conditions at one step, with the words that people read."""

from collections.abc import Iterator, Mapping
from math import log2

from daq.analysis.alarms import autonomic, vagal_grades
from daq.analysis.alarms.conditions import Condition
from daq.analysis.alarms.references import WindowHistory
from daq.analysis.alarms.subject_snapshot import SubjectSnapshot
from daq.analysis.alarms.treatment import last_surfacing_s
from daq.analysis.alarms.vagal_grades import LINGER_S
from daq.analysis.alarms.watch_status import WatchStatus
from daq.pipeline.alert_episodes import LaneAlerts
from schemas.settings.alarms import AlarmSettings

EARLY = "Look at {}. This early warning also comes in well subjects, and an alarm follows if it lasts."
SURE = "Possible decompression sickness: examine {} now."


def autonomic_conditions(
    snapshot: SubjectSnapshot,
    statuses: Mapping[str, WatchStatus],
    alerts: LaneAlerts,
    history: WindowHistory,
    settings: AlarmSettings,
) -> Iterator[Condition]:
    """A window that is good still counts if the signal has been lost since it ended."""
    for alarm, rule in autonomic.RULES.items():
        if not (snapshot.references and (statuses[alarm].state == "watching" or statuses[alarm].cause == "signal")):
            continue
        reference, surfaced_s = snapshot.references.alarms[alarm], last_surfacing_s(snapshot.stages) or 0
        met = vagal_grades.findings(alarm, snapshot.windows, reference, surfaced_s, settings, alerts.holds)
        for kind, found in met.items():
            opening = EARLY if kind is autonomic.VAGAL_RISE else SURE
            detail = f"{opening.format(snapshot.references.subject)} {found.detail}"
            if often := history.reached(found.ratios["rmssd_ms"] * reference["levels"]["rmssd_ms"], reference):
                detail += (
                    f" In {often[1]:.0f} hours at depth, RMSSD was this high for {100 * often[0]:.0f} % of the time."
                )
            # The warning does not sound again as it worsens: the alarm follows it.
            grade = 0 if kind is autonomic.VAGAL_RISE else abs(log2(found.ratios[rule.leading[0]]))
            evidence = {"ratios": found.ratios, "reference": reference["levels"]}
            yield Condition(kind, detail, found.since_s, grade, "", LINGER_S, LINGER_S, evidence)


def unjudged_kinds(snapshot: SubjectSnapshot, settings: AlarmSettings) -> Iterator[str]:
    """Those that have too few windows since the surfacing to say anything."""
    surfaced_s = last_surfacing_s(snapshot.stages) or 0
    for alarm in autonomic.RULES:
        if not autonomic.judged_windows(alarm, snapshot.windows, surfaced_s, settings):
            yield from (kind.name for kind in vagal_grades.kinds_of(alarm, settings))
