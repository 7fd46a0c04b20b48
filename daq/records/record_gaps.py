"""What an animal's record lacks, which is said before it is signed off and printed on it."""

from collections.abc import Sequence

from daq.records.drug_doses import dose_of
from daq.records.log_rules import open_spans
from daq.records.observations import assess, is_endpoint
from schemas.entries import Entry, in_force
from schemas.log_kinds import ENDPOINT, EUTHANASIA, PHOTO, SIGN_OFF
from schemas.sessions import Session, Subject


def approval_of(session: Session, subject: Subject) -> str:
    """The subject's own field comes first, so that one that was left out or mistyped at the start can be given."""
    return subject.details.fields.get("approval") or session.details.approval


def _lacks_its_dose(entry: Entry, session: Session) -> bool:
    if session.protocol.role_of(entry.kind) != "drug":
        return False
    dose = dose_of(entry, session)
    return (dose.mg, dose.mg_per_kg, dose.ml) == (None, None, None)


def _ends_at_an_endpoint(entries: Sequence[Entry], session: Session) -> bool:
    """Whether the last thing logged is an endpoint, or a score that reaches one."""
    last = next((each for each in reversed(entries) if each.kind not in (PHOTO, SIGN_OFF)), None)
    if not last or not (kind := session.protocol.log.get(last.kind)):
        return False
    found = assess(last, kind, session)
    return last.kind == ENDPOINT or (found.total is not None and any(map(is_endpoint, found.concerns.values())))


def record_gaps(session: Session, entries: Sequence[Entry], subject_id: str) -> list[str]:
    subject = next(each for each in session.subjects if each.id == subject_id)
    own = [each for each in in_force(entries) if each.subject in ("", subject_id)]
    ends = [each for each in own if session.protocol.role_of(each.kind) == "end_of_life"]
    euthanasias = [each for each in ends if each.kind == EUTHANASIA]
    lacks = {
        "the weight": not subject.details.weight_kg,
        "the approval number": not approval_of(session, subject),
        "the method of euthanasia": euthanasias and not any(each.values.get("method") for each in euthanasias),
        "how death was confirmed": ends and not any(each.values.get("confirmation") for each in ends),
        "what followed the humane endpoint": not ends and _ends_at_an_endpoint(own, session),
    }
    spans = (each for each in open_spans(session, own) if each.subject in ("", subject_id))
    return [
        *(what for what, is_lacking in lacks.items() if is_lacking),
        *(f"the dose of entry {each.number}" for each in own if _lacks_its_dose(each, session)),
        *(f"the end of {session.protocol.log[each.kind].label.lower()} (entry {each.number})" for each in spans),
    ]
