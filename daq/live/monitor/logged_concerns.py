"""A logged endpoint, score or value that calls for action is an alarm, so that people away from the chamber hear."""

from collections.abc import Iterator

from daq.records.history import History, Log
from daq.records.technical_alerts import ENDPOINT_REACHED, LOGGED_OUT_OF_LIMITS
from schemas.api_replies.subject_state import Concern
from schemas.log_kinds import ENDPOINT
from schemas.results import Alert


def standing_alarms(log: Log) -> Iterator[Alert]:
    """Each is `about` the same thing for as long as it stands, whatever else of its entry is corrected."""
    for history in (History(log, subject.id) for subject in log.session.subjects):
        declared = [
            Concern("endpoint", each.number, "", ": ".join(filter(None, (log.label(each), each.text))))
            for each in history.of_kind(ENDPOINT)
        ]
        for concern in [] if history.death else [*declared, *history.concerns]:
            entry, kind = (
                log.by_number[concern.entry],
                ENDPOINT_REACHED if concern.code == "endpoint" else LOGGED_OUT_OF_LIMITS,
            )
            about = f"{history.subject}/{log.originals[entry.number]}/{concern.field and concern.text}"
            detail = f"{concern.text.rstrip('.')}. {entry.author or 'Somebody'} logged it, as entry {entry.number}."
            yield Alert(
                history.subject,
                kind.name,
                kind.level,
                log.time_s(entry),
                detail,
                {"about": about, "entry": entry.number},
            )


def why_it_ended(alarm: Alert, log: Log) -> str:
    entry = log.as_now(alarm.evidence["entry"])
    if entry is None:
        return "The entry was withdrawn."
    if death := History(log, alarm.subject).death:
        return f"{log.label(death)} was logged."
    is_as_logged = entry.values == log.by_number[alarm.evidence["entry"]].values and entry.subject == alarm.subject
    return "It was measured again." if is_as_logged else "The entry was corrected."
