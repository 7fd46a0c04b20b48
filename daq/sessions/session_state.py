"""A stored session's histories, and each subject's state at a moment, from the results that are there already."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Protocol

from daq.analysis.time_grid import LOOKAHEAD_S, STEP_S, WINDOW_S
from daq.pipeline.alarm_coverage import watch_spans
from daq.pipeline.chamber_lane import latest_stages
from daq.pipeline.result_sink import records, rows_in_force
from daq.records.history import History, Log
from daq.records.subject_state import Monitoring, subject_state, treatment_under_way, windows_needed_s
from daq.records.technical_alerts import FROM_THE_LOG
from daq.store.runs import StoredSink
from daq.store.stored_source import StoredSource
from schemas.api_replies.subject_state import SessionState
from schemas.results import Alert, References, Watch, Window
from schemas.runs import CHAMBER, Run, lane_names
from schemas.sounded_alerts import SoundedAlert


class Analysed(Protocol):
    """A run with its results."""

    @property
    def run(self) -> Run: ...

    @property
    def sink(self) -> StoredSink: ...


@dataclass(frozen=True)
class Live:
    """What the daemon knows of the session that it is recording, and the store may not."""

    now_s: float
    sounded: Sequence[SoundedAlert]
    signals: Mapping[str, str] = field(default_factory=dict)
    """By subject, the quality of the last seconds of its ECG."""
    blind: Mapping[str, str] = field(default_factory=dict)
    """By subject, why its results cannot be trusted now."""


def histories(source: StoredSource, analysed: Analysed | None, live: Live | None = None) -> dict[str, History]:
    """By subject, after the chamber's."""
    log, lanes = source.log_now(), lane_names(source.session)
    if log.session != source.session:  # the results are still those of the earlier set-up
        log = Log(source.session, log.entries)
    stages = latest_stages(analysed.sink) if analysed else []
    if live:
        return {name: History(log, name, live.now_s, stages, live.sounded) for name in lanes}
    found = records(analysed.sink, lanes, Alert) if analysed else None
    end_s, sounded = source.end_s(), source.sounded()
    return {name: History(log, name, end_s, stages, sounded, found) for name in lanes}


def session_state(
    told: Mapping[str, History], analysed: Analysed | None, live: Live | None = None, signals: Mapping[str, str] = {}
) -> SessionState:
    """As of the end of those histories. With no `live`, it shows what the run finds, and not what sounded."""
    chamber, subjects = told[CHAMBER], {}
    holding, unanswered = _alerts(chamber)
    for name, history in told.items():
        if name != CHAMBER:
            monitoring = Monitoring(
                [each for each in (*holding, *unanswered) if each.subject == name],
                signal=(live.signals if live else signals).get(name),
                blind=live.blind.get(name, "") if live else "" if analysed else "there are no results",
            )
            subjects[name] = subject_state(history, _with_results(monitoring, history, analysed))
    return SessionState(chamber.end_s, subjects, treatment_under_way(chamber, holding))


def _alerts(chamber: History) -> tuple[list[Alert], list[Alert]]:
    """Those that hold, and those that are over but wait for an answer."""
    if chamber.found is None:
        sounded = [each for each in chamber.sounded if each.raised.kind not in FROM_THE_LOG]  # the log itself says so
        waiting = [each.alert for each in sounded if each.needs_answer and not each.holds]
        return [each.alert for each in sounded if each.holds], waiting
    raised = (each for each in chamber.found if each.raised_s <= chamber.end_s)
    return [replace(each, ended_s=None) for each in raised if each.ended_s is None or each.ended_s > chamber.end_s], []


def _with_results(monitoring: Monitoring, history: History, analysed: Analysed | None) -> Monitoring:
    if analysed is None:
        return monitoring
    name, now_s, sink = history.subject, history.end_s, analysed.sink
    step = sink.cursor(name).step
    stop = min(step, int(now_s // STEP_S) + 1)
    windows = _windows(
        sink, name, max(stop - int((windows_needed_s(history) + WINDOW_S + LOOKAHEAD_S) // STEP_S), 0), stop
    )
    references, watch = _references_and_watch(sink, name, step, history.death_s)
    current = {span.alarm: span for span in watch if span.start_s <= now_s}
    return replace(
        monitoring,
        watch=list(current.values()),
        windows=windows,
        references=references,
        settings=analysed.run.settings.alarms,
    )


# Each open console asks for these every second, and they change only when the lane takes a step.
@lru_cache(64)
def _windows(sink: StoredSink, lane: str, from_step: int, to_step: int) -> list[Window]:
    return list(rows_in_force(sink.rows(lane, Window, from_step, to_step)).values())


@lru_cache(64)
def _references_and_watch(
    sink: StoredSink, lane: str, step: int, death_s: float | None
) -> tuple[list[References], list[Watch]]:
    return records(sink, [lane], References), watch_spans(sink, lane, None, death_s)
