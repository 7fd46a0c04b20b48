"""When each of a subject's alarms was watching, not due or blind: as rows, and read back as spans."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from daq.analysis.alarms import watch_state
from daq.analysis.alarms.watch_status import WatchStatus, watch_reason
from daq.pipeline.lane_state import AlarmWatch
from daq.pipeline.result_sink import Sink, records
from schemas.results import Watch, WatchCode


def watch_changes(
    subject: str, last: dict[str, AlarmWatch], statuses: Mapping[str, WatchStatus], start_s: float
) -> Iterator[Watch]:
    """The alarms whose state changes at `start_s`. It brings `last` up to date."""
    for alarm, now in statuses.items():
        before, blind_since_s = last.get(alarm), None
        if now.state == "blind":
            known_s = (before.blind_since_s if before else None, now.since_s, start_s)
            blind_since_s = min(each for each in known_s if each is not None)
        last[alarm] = AlarmWatch(now.state, now.code, now.detail, now.due, blind_since_s)
        if before is None or replace(before, blind_since_s=blind_since_s) != last[alarm]:
            yield Watch(subject, alarm, now.state, now.reason, now.due, start_s, code=now.code)


def watch_spans(sink: Sink, lane: str, end_s: float | None, death_s: float | None = None) -> list[Watch]:
    """Each state with its end, by alarm and then in order. The last ones end at `end_s`.

    `death_s` is the end of the subject's life by the log in force. It bears only on the time in which the analysis
    took the subject for dead: what it watched, or was blind for, until it knew of the death stays as it was.
    """
    changes = records(sink, [lane], Watch)
    spans = []
    for alarm in dict.fromkeys((*watch_state.ALARMS, *(change.alarm for change in changes))):
        own = [change for change in changes if change.alarm == alarm]
        ends_s = [*(change.start_s for change in own[1:]), end_s]
        spans += [replace(change, end_s=until_s) for change, until_s in zip(own, ends_s, strict=False)]
    return [part for span in spans if span.end_s != span.start_s for part in _given_death(span, death_s)]


def _given_death(span: Watch, death_s: float | None) -> Iterator[Watch]:
    if span.code != "end_of_life":
        yield span
        return
    if death_s is None or span.start_s < death_s:
        code: WatchCode = "end_of_life_in_error"
        alive = replace(
            span, state="blind" if span.due else "not_due", code=code, reason=watch_reason(code, span.reason)
        )
        if death_s is None or (span.end_s is not None and span.end_s <= death_s):
            yield alive
            return
        yield replace(alive, end_s=death_s)
    yield replace(span, due=False, start_s=max(span.start_s, death_s))


def watched_s(spans: Sequence[Watch], alarm: str) -> tuple[float, float]:
    """How long the alarm watched, and how long it was due."""
    lengths = [
        (each.state, (each.end_s or each.start_s) - each.start_s) for each in spans if each.alarm == alarm and each.due
    ]
    return sum(length_s for state, length_s in lengths if state == "watching"), sum(each for _, each in lengths)
