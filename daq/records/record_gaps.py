"""What an animal's record lacks, which is said before it is signed off and printed on it."""

from collections.abc import Iterator

from daq.records.history import History
from daq.records.rounds import between_rounds
from schemas.log_kinds import EUTHANASIA, RECOMPRESSION


def approval_of(history: History) -> str:
    """The subject's own field comes first, so that one that was left out or mistyped at the start can be given."""
    return history.setup.details.fields.get("approval") or history.session.details.approval


def death_is_unconfirmed(history: History) -> bool:
    ends = history.with_role("end_of_life")
    return bool(ends) and not any(each.values.get("confirmation") for each in ends)


def record_gaps(history: History) -> Iterator[str]:
    log, euthanasias = history.log, history.of_kind(EUTHANASIA)
    if not history.setup.details.weight_kg:
        yield "the weight"
    if not approval_of(history):
        yield "the approval number"
    if euthanasias and not any(each.values.get("method") for each in euthanasias):
        yield "the method of euthanasia"
    if death_is_unconfirmed(history):
        yield "how death was confirmed"
    if unanswered := unanswered_endpoint(history):
        yield f"what followed the humane endpoint (entry {unanswered})"
    if missed := sum(each.missed for each in between_rounds(history)):
        yield f"{missed} {'round that was' if missed == 1 else 'rounds that were'} due"
    for entry in history.with_role("drug"):
        if not log.dose_of(entry).amounts:
            yield f"the dose of entry {entry.number}"
    for entry in history.open_spans:
        yield f"the end of {log.label(entry).lower()} (entry {entry.number})"


def unanswered_endpoint(history: History) -> int | None:
    """The number of the first endpoint that neither a recompression nor the end of its life has followed."""
    treated_ns = max((each.time_ns for each in history.of_kind(RECOMPRESSION)), default=None)
    waiting = (each.number for each in history.endpoints if treated_ns is None or each.time_ns > treated_ns)
    return None if history.death else next(waiting, None)
