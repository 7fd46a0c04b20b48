"""How a subject is at one moment: its tile's colour and words, its baseline, and what is due."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import ceil
from statistics import geometric_mean

from daq.analysis.alarms.autonomic import HISTORY, VAGAL_ELEVATION, drawn
from daq.analysis.alarms.heart_alarms import BEATS_AFTER_DEATH
from daq.analysis.alarms.treatment import IN_TREATMENT, last_surfacing_s
from daq.analysis.alarms.watch_state import ALARMS
from daq.analysis.protocol_segments import exclusion
from daq.analysis.time_grid import LOOKAHEAD_S, WINDOW_S, WINDOW_STEP_S
from daq.records.history import History
from daq.records.logged_values import measurements_due
from daq.records.rounds import next_round_s
from daq.records.technical_alerts import kind_title
from schemas.api_replies.subject_state import (
    BaselineReadiness,
    LoggedItem,
    OpenSpan,
    SubjectState,
    TileState,
    TreatmentUnderWay,
    VagalLevel,
)
from schemas.entries import Entry
from schemas.log_kinds import ENDPOINT, RECOMPRESSION
from schemas.protocols import SegmentRule
from schemas.results import Alert, Level, References, Watch, Window
from schemas.settings.alarms import AlarmSettings

SIGNAL_WORDS = {"missing": "No signal", "no beats": "No beat seen", "undulating": "Undulating trace"}
FIRST_BEATS_S = 6
STALE_WINDOW_S = 150
FIRST_WINDOW = f"{(WINDOW_S + LOOKAHEAD_S) / 60:g} min"


@dataclass(frozen=True)
class Monitoring:
    """What the analysis and the monitors say of one subject, up to the moment in question."""

    alerts: Sequence[Alert] = ()
    """Those that hold, and those that are over but wait for an answer."""
    watch: Sequence[Watch] = ()
    """The state of each alarm."""
    windows: Sequence[Window] = ()
    """The recent ones, in order."""
    references: Sequence[References] = ()
    settings: AlarmSettings = field(default_factory=AlarmSettings)
    signal: str | None = None
    """The quality of the last seconds of its ECG, if anybody has looked."""
    blind: str = ""
    """Why the rest cannot be trusted now."""


def subject_state(history: History, monitoring: Monitoring) -> SubjectState:
    """As of the end of `history`."""
    log, is_alive, last = history.log, history.death is None, history.last_entered
    return SubjectState(
        *_colour_and_words(history, monitoring),
        concerns=history.concerns if is_alive else [],
        baseline=baseline_readiness(history, monitoring.windows) if is_alive else None,
        vagal=_vagal_level(history, monitoring) if is_alive else None,
        open_spans=[_open_span(each, history) for each in history.open_spans if is_alive],
        observation_due_s=next_round_s(history),
        measurements_due=list(measurements_due(history)),
        last_entry=LoggedItem(last.number, log.label(last), log.time_s(last)) if last else None,
    )


def _colour_and_words(history: History, monitoring: Monitoring) -> tuple[TileState, list[str]]:
    def labels(entries: Iterable[Entry]) -> list[str]:
        return list(dict.fromkeys(map(history.log.label, entries)))

    holding = {each.kind for each in monitoring.alerts if each.ended_s is None}

    def titles(level: Level) -> list[str]:
        kinds = dict.fromkeys(each.kind for each in monitoring.alerts if each.level == level)
        return [kind_title(kind) + ("" if kind in holding else " (ended)") for kind in kinds]

    if ended := labels(history.with_role("end_of_life")):
        if BEATS_AFTER_DEATH.name in holding:
            return "warn", [BEATS_AFTER_DEATH.title, *(f"{label} logged" for label in ended)]
        return "ended", ended
    urgent = [*labels(history.of_kind(ENDPOINT)), *titles("alarm"), *(each.text for each in history.concerns)]
    signs = labels(history.first_of_each_kind("sign"))
    treatment = [_treatment_text(history, monitoring)] * (IN_TREATMENT.name in holding)
    ecg_is_off = any(span.alarm == "no_beats" and span.state == "not_due" for span in monitoring.watch)
    doubts = _doubts([*titles("warning"), *titles("technical")], history, monitoring, ecg_is_off=ecg_is_off)
    if urgent:
        return "alarm", [*urgent, *signs, *treatment]
    if signs:
        return "sign", [*signs, *doubts, *treatment]
    if doubts:
        return "warn", [*doubts, *treatment]
    if treatment:
        return "treatment", treatment
    if ecg_is_off and any(span.state == "watching" for span in monitoring.watch if span.alarm not in ALARMS):
        return "good", ["Channels watched, no alarm", "No ECG is due"]
    if ecg_is_off:
        return "none", ["No ECG is due"]
    is_watched = monitoring.watch and monitoring.signal in (None, "good")
    return ("good", ["Watched, no alarm"]) if is_watched else ("none", ["Starting"])


def _doubts(alerts: list[str], history: History, monitoring: Monitoring, *, ecg_is_off: bool) -> list[str]:
    doubts, signal = list(alerts), monitoring.signal
    if signal and signal != "good" and not ecg_is_off and history.end_s > FIRST_BEATS_S:
        doubts.append(SIGNAL_WORDS.get(signal, f"Signal {signal}"))
    if blind := monitoring.blind or next((span.reason for span in monitoring.watch if span.state == "blind"), ""):
        doubts.append("Not watched" if doubts else f"Not watched: {blind}")
    if monitoring.windows and not (monitoring.windows[-1].usable or ecg_is_off or doubts):
        doubts.append("Indices unusable")
    return list(dict.fromkeys(doubts))


def windows_needed_s(history: History) -> float:
    """How far back the windows of `Monitoring` must go."""
    if (rule := _baseline_rule(history)) is None:
        return HISTORY * WINDOW_STEP_S
    return history.end_s if rule.anchor == "start" else rule.offset_s + rule.count * rule.length_s


def _baseline_rule(history: History) -> SegmentRule | None:
    """None once the first dive has begun."""
    rules = (each for each in history.session.protocol.segments if each.reference == "baseline")
    return next(rules, None) if all(stage.kind == "baseline" for stage in history.stages) else None


def baseline_readiness(history: History, windows: Sequence[Window]) -> BaselineReadiness | None:
    """Only the span that the protocol would take counts, and no sleep or movement in it."""
    if (rule := _baseline_rule(history)) is None:
        return None
    wanted_min = ceil(rule.count * rule.length_s / WINDOW_STEP_S)
    newest_min = round(windows[-1].end_s / WINDOW_STEP_S) if windows else 0
    offset_min = ceil(rule.offset_s / WINDOW_STEP_S)
    first_min = offset_min if rule.anchor == "start" else newest_min - offset_min - wanted_min
    wanted = set(range(first_min, first_min + wanted_min))
    usable, left_out = set[int](), ""
    for window in (each for each in windows if each.usable):
        minutes = wanted.intersection(range(round(window.start_s / WINDOW_STEP_S), round(window.end_s / WINDOW_STEP_S)))
        if kind := exclusion(history.exclusions, window.start_s, window.end_s):
            left_out = kind if minutes else left_out
        else:
            usable |= minutes
    left_out = left_out or next((each.kind for each in history.open_spans), "")
    is_complete = len(usable) == wanted_min and not history.open_spans
    why = f": {history.session.protocol.log[left_out].label.lower()} is left out" if left_out else ""
    if is_complete:
        text = "Baseline complete"
    elif usable:
        text = f"Baseline {len(usable)} of {wanted_min} min{why}"
    else:
        text = f"No baseline yet{why or ('' if windows else f': the first takes {FIRST_WINDOW}')}"
    return BaselineReadiness(len(usable), wanted_min, is_complete, text)


def _rmssd_lines(history: History, monitoring: Monitoring) -> dict[str, float] | None:
    known = [each for each in monitoring.references if history.stages and each.dive <= history.stages[-1].dive]
    newest = max(known, key=lambda each: each.dive, default=None)
    return drawn(newest, monitoring.settings).get(VAGAL_ELEVATION.name, {}).get("rmssd_ms") if newest else None


def _fresh_window(history: History, windows: Sequence[Window]) -> Window | None:
    is_fresh = windows and windows[-1].usable and history.end_s - windows[-1].end_s <= STALE_WINDOW_S
    return windows[-1] if is_fresh else None


def _vagal_level(history: History, monitoring: Monitoring) -> VagalLevel | None:
    is_due = history.stages and history.stages[-1].kind == "post"
    if not (is_due and VAGAL_ELEVATION.name in history.session.protocol.alarms):
        return None
    if not (lines := _rmssd_lines(history, monitoring)):
        return None
    surfaced_s, settings = history.stages[-1].start_s, monitoring.settings
    since = [each for each in monitoring.windows if each.start_s >= surfaced_s]
    if not (last := _fresh_window(history, since)):
        return VagalLevel(None, None, "not measured now" if since else f"first value {FIRST_WINDOW} after surfacing")
    judged = [each.indices["rmssd_ms"] for each in since if each.usable][-settings.rise_windows :]
    ratio = (geometric_mean(judged) if min(judged) > 0 else 0.0) / lines["reference"]
    threshold = lines["late" if last.end_s - surfaced_s > settings.late_after_s else "threshold"] / lines["reference"]
    return VagalLevel(ratio, threshold, f"×{ratio:.1f}, threshold ×{threshold:.1f}")


def _treatment_text(history: History, monitoring: Monitoring) -> str:
    """With its RMSSD against the reference from before the treatment, where both are known now."""
    lines, window = _rmssd_lines(history, monitoring), _fresh_window(history, monitoring.windows)
    if lines and window:
        return f"In treatment, RMSSD {window.indices['rmssd_ms'] / lines['reference']:.1f} × reference"
    return "In treatment"


def _open_span(span: Entry, history: History) -> OpenSpan:
    log, start_s = history.log, history.log.time_s(span)
    doubts = [(log.time_s(each), f"{log.label(each)} was logged") for each in history.signs]
    doubts += [(each.start_s, "The chamber has surfaced") for each in history.stages if each.kind == "post"]
    doubt_s, doubt = max((each for each in doubts if each[0] >= start_s), default=(None, ""))
    return OpenSpan(span.number, log.label(span), start_s, span.subject, doubt, doubt_s)


def treatment_under_way(chamber: History, alerts: Iterable[Alert]) -> TreatmentUnderWay | None:
    """The recompression that the chamber is in, or about to begin. `alerts` are those of any subject that hold."""
    log, surfaced_s = chamber.log, last_surfacing_s(chamber.stages)
    logged = [each for each in log.of_kind(RECOMPRESSION) if log.time_s(each) <= chamber.until_s]
    for entry in logged[-1:]:
        is_over = (end_s := log.end_s(entry)) is not None and end_s <= chamber.end_s
        if not is_over and (surfaced_s is None or log.time_s(entry) >= surfaced_s):
            return TreatmentUnderWay(entry.number, log.time_s(entry), str(entry.values.get("profile", "")))
    is_at_depth = bool(chamber.stages) and chamber.stages[-1].kind != "post"
    is_treated = any(each.kind == IN_TREATMENT.name for each in alerts)
    return TreatmentUnderWay(None, None, "") if is_at_depth and is_treated else None
