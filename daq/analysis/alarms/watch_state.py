"""The one place that says, for each alarm of a subject, whether it is watching, not due, or blind, and why."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from daq.analysis.alarms.autonomic import RULES
from daq.analysis.alarms.conditions import AlertKind, Condition
from daq.analysis.alarms.subject_snapshot import SubjectSnapshot
from daq.analysis.alarms.treatment import last_surfacing_s
from daq.analysis.alarms.watch_status import WATCHING, WatchStatus, not_due
from daq.analysis.rhythm.arrhythmia_names import PATTERNS
from daq.analysis.signal_types import Detection
from daq.analysis.time_grid import WINDOW_S
from daq.analysis.unusable_reasons import SIGNAL_CODES, headline
from schemas.results import Stage, WatchCode

NOT_WATCHED = AlertKind(
    "not_watched",
    "warning",
    "Not watched",
    "An alarm cannot sound. It names the cause",
    "Mend the cause, and watch the subject by eye meanwhile",
)
ALARMS = ("heart_rate", "no_beats", *RULES)
"""Those that are watched."""
REFERENCE_DUE_S = {"baseline": 120, "bottom": 720}
"""How long into a dive, and into its bottom, each reference should be there."""
SETTLED_S = 90
"""After surfacing, the time by which the dive's segments are complete."""
CRITICAL_S = (480, 720)
"""After surfacing, when the rise came in the swine study."""
MOSTLY = 2 / 3
OVERRIDE = (
    "Check the transducer. Log a stage override: post once the chamber has surfaced, or baseline if it never left."
)
ELECTRODES = "Check the electrodes and the transmitter."


def signal_status(chunk: Detection, start_s: float, end_s: float) -> WatchStatus:
    """Whether one step's signal gives a heart rate."""
    lost_s = [min(span.end_s, end_s) - max(span.start_s, start_s) for span in chunk.bad]
    mostly_lost = sum(lost_s) > MOSTLY * (end_s - start_s)
    if np.isfinite(chunk.beats.rr_ms).any() and not mostly_lost:
        return WATCHING
    code: WatchCode = SIGNAL_CODES[chunk.bad[int(np.argmax(lost_s))].reason] if mostly_lost else "no_rate"
    return WatchStatus("blind", code, cause="signal", cure=ELECTRODES, since_s=start_s)


def watch_statuses(snapshot: SubjectSnapshot) -> dict[str, WatchStatus]:
    rate = snapshot.heart
    if snapshot.ecg_is_off:
        off = not_due("ecg_off")
        rate, beats = (rate if rate == WATCHING else off), off
    else:
        beats = rate if rate.code == "signal_missing" else WATCHING
    return {"heart_rate": rate, "no_beats": beats} | {kind: _autonomic(kind, snapshot) for kind in RULES}


def _autonomic(kind: str, snapshot: SubjectSnapshot) -> WatchStatus:
    stage = snapshot.stages[-1] if snapshot.stages else None
    if kind not in snapshot.protocol.alarms:
        return not_due("not_in_protocol")
    surfaced = stage is not None and stage.kind == "post"
    if snapshot.in_treatment and not snapshot.ecg_is_off and snapshot.references and kind in snapshot.references.alarms:
        watch_status = _after_surfacing(last_surfacing_s(snapshot.stages) or 0, snapshot)
        return replace(watch_status, code="in_treatment") if watch_status == WATCHING else watch_status
    if snapshot.pressure_fault and not surfaced:  # after a surfacing, the alarms need no more pressure
        return WatchStatus(
            "blind", "pressure_fault", snapshot.pressure_fault, cause="pressure", cure=OVERRIDE, urgent=True
        )
    if stage is None:
        return not_due("until_surfacing" if snapshot.has_pressure else "no_pressure")
    reference = snapshot.references and snapshot.references.alarms.get(kind)
    if not reference or (reference["stands_in"] and not surfaced):
        if all(_reference_is_late(kind, known, snapshot.now_s) for known in (snapshot.stages, snapshot.referenced)):
            mendable = RULES[kind].reference == "bottom" and not surfaced
            cure = f"{ELECTRODES} End any sleep span that is over." if mendable else "Watch the subject by eye."
            used = RULES[kind].reference
            return WatchStatus(
                "blind", "no_reference", used, due=surfaced, cause=f"{used} reference", cure=cure, urgent=True
            )
        return not_due("until_references" if surfaced else "until_surfacing")
    if not surfaced:
        return not_due("until_surfacing")
    watch_status = _after_surfacing(stage.start_s, snapshot)
    # With no pressure to show a further dive, any time may be the critical one.
    return replace(
        watch_status,
        urgent=bool(snapshot.pressure_fault) or CRITICAL_S[0] <= snapshot.now_s - stage.start_s <= CRITICAL_S[1],
    )


def _reference_is_late(kind: str, stages: Sequence[Stage], now_s: float) -> bool:
    if not stages:
        return False
    last, used = stages[-1], RULES[kind].reference
    if last.kind == "post" and now_s >= last.start_s + SETTLED_S:
        return True
    counted = ("bottom",) if used == "bottom" else ("compression", "bottom", "decompression", "stop")
    starts_s = [each.start_s for each in stages if each.dive == last.dive and each.kind in counted]
    return bool(starts_s) and now_s >= starts_s[0] + REFERENCE_DUE_S[used]


def _after_surfacing(surfaced_s: float, snapshot: SubjectSnapshot) -> WatchStatus:
    judged = [window for window in snapshot.windows if window.start_s >= surfaced_s]
    if not judged:  # the first window is being gathered
        return snapshot.heart if snapshot.now_s < surfaced_s + 2 * WINDOW_S else _no_window("none yet", surfaced_s)
    if judged[-1].usable:
        return snapshot.heart  # a signal that is lost now will spoil the next one
    since_s = max((window.end_s for window in judged if window.usable), default=surfaced_s)
    return _no_window(
        headline(judged[-1]), since_s, "Examine the subject." if judged[-1].code in PATTERNS else ELECTRODES
    )


def _no_window(why: str, since_s: float, cure: str = ELECTRODES) -> WatchStatus:
    return WatchStatus("blind", "no_window", why, cause="signal", cure=cure, since_s=since_s)


def blindness(
    seen: Mapping[str, WatchStatus], blind_since_s: Mapping[str, float], said: Callable[[str], bool], by_s: float
) -> Iterator[Condition]:
    """`not_watched`, once for each cause. It worsens when an autonomic alarm that it blinds falls due.

    A cause is said if it is urgent, began by `by_s`, or has been `said` already.
    """
    causes: dict[str, dict[str, WatchStatus]] = {}
    for alarm, watch_status in seen.items():
        if watch_status.state == "blind":
            causes.setdefault(watch_status.cause, {})[alarm] = watch_status
    for cause, blind in causes.items():
        since_s, last = min(blind_since_s[alarm] for alarm in blind), list(blind.values())[-1]
        if last.urgent or since_s <= by_s or said(cause):
            names = " or ".join(alarm.replace("_", " ") for alarm in blind)
            detail = f"Not watched for {names}: {last.reason}. {last.cure}"
            grade = int(any(watch_status.due for alarm, watch_status in blind.items() if alarm in RULES))
            yield Condition(NOT_WATCHED, detail, since_s, grade, cause, evidence={"alarms": list(blind)})
