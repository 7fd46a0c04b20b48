"""A logged endpoint, score or value that calls for action is an alarm, so that people away from the chamber hear."""

from collections.abc import Iterator, Sequence

from daq.records.history import History, Log
from daq.records.observations import concerns_of
from daq.records.technical_alerts import ENDPOINT_REACHED, LOGGED_OUT_OF_LIMITS
from schemas.log_kinds import ENDPOINT
from schemas.results import Alert


def standing_alarms(log: Log) -> Iterator[Alert]:
    """One for each entry. It is `about` the same thing while its values stand, whatever else of it is corrected."""
    for history in (History(log, subject.id) for subject in log.session.subjects):
        standing = [*history.of_kind(ENDPOINT), *(log.by_number[each.entry] for each in history.concerns)]
        for entry in [] if history.death else {each.number: each for each in standing}.values():
            concerns = list(concerns_of(entry, log.session))
            is_endpoint = entry.kind == ENDPOINT or any(each.code == "endpoint" for each in concerns)
            kind, said = (
                ENDPOINT_REACHED if is_endpoint else LOGGED_OUT_OF_LIMITS,
                ". ".join(each.text for each in concerns),
            )
            what = said or ": ".join(filter(None, (log.label(entry), entry.text.rstrip("."))))
            detail = f"{what}. {entry.author or 'Somebody'} logged it, as entry {entry.number}."
            evidence = {"about": f"{history.subject}/{log.originals[entry.number]}/{said}", "entry": entry.number}
            yield Alert(history.subject, kind.name, kind.level, log.time_s(entry), detail, evidence)


def why_it_ended(alarm: Alert, standing: Sequence[Alert], log: Log) -> str:
    """Empty if it has not. One that a later entry only repeats or worsens must not be told as over."""
    entry = log.as_now(alarm.evidence["entry"])
    if any(each.condition == alarm.condition for each in standing):
        return ""
    if entry is None:
        return "The entry was withdrawn."
    if death := History(log, alarm.subject).death:
        return f"{log.label(death)} was logged."
    if (entry.values, entry.subject) != (log.by_number[alarm.evidence["entry"]].values, alarm.subject):
        return "The entry was corrected."
    is_repeated = any((each.subject, each.kind) == (alarm.subject, alarm.kind) for each in standing)
    return "" if is_repeated else "It was measured again."
