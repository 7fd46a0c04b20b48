"""A new entry against its protocol and the log: what is refused, and what is only queried."""

from collections.abc import Iterator
from dataclasses import replace
from math import isfinite
from typing import Any

from daq.records.corrections import replaced_by
from daq.records.drug_doses import dose_of, dose_query
from daq.records.history import History, Log
from daq.records.record_gaps import record_gaps
from schemas.display_text import span_text, value_text
from schemas.entries import Entry
from schemas.errors import QueryError, UserError, suggest
from schemas.log_kinds import BUILT_IN_FIELDS, RECOMPRESSION, SEGMENT, SIGN_OFF, LogField, LogKind
from schemas.sessions import Session, Subject
from schemas.setup_changes import KINDS, DetailsRevised, ForGood
from schemas.units import NS

POSSIBLE = {
    "temperature_c": (20, 46),
    "heart_rate_bpm": (0, 900),
    "breaths_per_min": (0, 400),
    "spo2_pct": (20, 100),
    "systolic_mmhg": (20, 400),
    "diastolic_mmhg": (5, 300),
}
"""What a living subject of any species can show."""
HIGHEST_COMFORT = 10
"""Where the protocol does not give its own scale."""
EARLY_S = 6 * 3600
AFTER_THE_START = ("sign", "drug", "end_of_life", "observation")
"""Such an entry that long before the session is probably a time of day that has not yet come, taken as yesterday's."""
OF_THE_LIVING = ("sign", "drug", "observation", "reference_bp")


def checked(entry: Entry, earlier: Log, shown_kg: float | None = None) -> Entry:
    """The entry as it will be stored. Breaking a dose limit is no error: it shows as a warning."""
    session = earlier.session
    if entry.corrects is not None:
        target = _corrected(entry, earlier)
        if entry.withdraws:
            return _withdrawal(entry, target, earlier)
        if target.kind in KINDS:
            raise UserError("A change of the set-up is not corrected. Withdraw it, or make another.")
    log = session.protocol.log
    if entry.kind not in log:
        raise UserError(f"The protocol has no log kind '{entry.kind}'. {suggest(entry.kind, log)}")
    if entry.end_ns is not None and entry.end_ns < entry.time_ns:
        raise UserError("The entry ends before it starts. Check its times.", field="end")
    if entry.kind == SEGMENT and entry.end_ns is None:
        raise UserError("A segment needs an end. Give one.", field="end")
    kind = log[entry.kind]
    entry = replace(entry, subject=_subject(entry, kind, session), values=dict(_values(entry, kind)))
    if kind.role == "drug":
        dose = dose_of(entry, session, {}, shown_kg)
        if dose.disagreement:
            raise UserError(f"{dose.disagreement} Give only one.", code="amounts_disagree", field="values.dose_mg")
        entry = replace(entry, drawn=dose.drawn)
    if entry.kind == RECOMPRESSION and (profile := entry.values.get("profile")):
        known = session.protocol.treatments
        if profile not in known and kind.fields["profile"] == LogField(**BUILT_IN_FIELDS[RECOMPRESSION]["profile"]):
            cure = suggest(str(profile), known) if known else "Name it in the text, or add it to the protocol."
            raise UserError(f"The protocol has no treatment profile '{profile}'. {cure}")
    return entry


def queries(entry: Entry, history: History) -> Iterator[QueryError]:
    """What in a checked entry is probably a slip. `history` is that of its subject."""
    session = history.session
    if entry.withdraws or (kind := session.protocol.log.get(entry.kind)) is None:
        return
    if kind.role in AFTER_THE_START and (early_s := -session.seconds(entry.time_ns)) > EARLY_S:
        doubt = f"{kind.label} would be {span_text(early_s)} before the session began."
        yield QueryError(doubt, code="before_the_session", field="time")
    ranges: dict[str, tuple[float, float]] = dict(POSSIBLE) if kind.per_subject else {}
    if "comfort" in kind.fields and kind.fields["comfort"].max is None:
        ranges["comfort"] = (0, HIGHEST_COMFORT)
    for name, (low, high) in ranges.items():
        if isinstance(value := entry.values.get(name), int | float) and not low <= value <= high:
            doubt = f"{value_text(name, value, kind.fields.get(name))} is hardly possible."
            yield QueryError(doubt, code="implausible_value", field=f"values.{name}")
    death = history.death
    needs_life = kind.role in OF_THE_LIVING or (entry.kind == RECOMPRESSION and entry.subject)
    if (
        (needs_life or (death and death.kind == entry.kind))
        and death
        and death.time_ns <= entry.time_ns
        and death.number != entry.corrects
    ):
        since = span_text((entry.time_ns - death.time_ns) / NS)
        doubt = f"{history.log.label(death)} of {death.subject or 'every subject'} was logged {since} before this."
        yield QueryError(doubt, code="subject_is_dead", field="subject")
    is_known = death and (death.number, death.time_ns) == (entry.corrects, entry.time_ns)
    if kind.role == "end_of_life" and not is_known:
        later = [
            each for each in history.entries if each.time_ns > entry.time_ns and history.log.role(each) in OF_THE_LIVING
        ]
        for last in later[-1:]:
            doubt = f"{history.log.label(last)} (entry {last.number}) would then come after the end of its life."
            yield QueryError(doubt, code="alive_later", field="time")
    if kind.role == "drug":
        dose = dose_of(entry, session, history.log.by_number)
        if not any(dose.amounts.values()):
            yield QueryError("The dose has no amount, so no total can count it.", code="no_amount")
        elif doubt := dose_query(dose, session):
            yield QueryError(doubt, code="unusual_dose")
    if entry.kind == SIGN_OFF and (lacking := list(record_gaps(history))):
        yield QueryError(f"The record of {entry.subject} lacks {', '.join(lacking)}.", code="record_incomplete")


def query_weight(subject: Subject) -> None:
    weight_kg, usual = subject.details.weight_kg, subject.species.weight_kg
    if weight_kg and usual and not usual[0] <= weight_kg <= usual[1]:
        raise QueryError(
            f"{subject.id} would weigh {weight_kg:g} kg, "
            f"and a {subject.species.name} weighs {usual[0]:g} to {usual[1]:g}.",
            code="implausible_weight",
            field="details.weight_kg",
        )


def _corrected(entry: Entry, earlier: Log) -> Entry:
    target = earlier.by_number.get(entry.corrects or 0)
    if target is None:
        raise UserError(f"There is no entry {entry.corrects} to correct. See: hyperdaq event list")
    if isinstance(target.change, ForGood):
        raise UserError(f"Entry {target.number} tells what hyperdaq did, which cannot be undone. Add a note instead.")
    if later := replaced_by(earlier.linked).get(target.number):
        raise UserError(
            f"Entry {target.number} was corrected by entry {later.number}. Correct that one.", code="already_corrected"
        )
    if target.withdraws and not (entry.restores and target.kind != SIGN_OFF):
        raise UserError(f"Entry {target.number} is a withdrawal, and cannot be changed so. Log it again instead.")
    if not entry.reason.strip():
        raise UserError("A correction needs a reason. Give one.", field="reason")
    return target


def _withdrawal(entry: Entry, target: Entry, log: Log) -> Entry:
    first = log.by_number[log.originals[target.number]].change
    if log.session.blinded and isinstance(first, DetailsRevised) and "group" in first.details:
        raise UserError("The session is blinded, so no group can be changed. Unblind it first.", code="blinded")
    entry = replace(entry, kind=target.kind, subject=target.subject, time_ns=target.time_ns, values={})
    entry = replace(entry, restores=entry.restores and target.corrects is not None)
    after = log.extended([replace(entry, number=len(log.entries) + 1)])
    if len(after.versions_in_force(target.number)) > 1:
        raise UserError(f"What entry {target.number} restored has been corrected since. Correct the newest one.")
    return entry


def _subject(entry: Entry, kind: LogKind, session: Session) -> str:
    names = [subject.id for subject in session.subjects]
    if not entry.subject:
        if kind.per_subject and len(names) != 1:
            raise UserError(f"'{entry.kind}' needs a subject. {suggest('', names)}", field="subject")
        return names[0] if kind.per_subject else ""
    return session.subject_named(entry.subject).id


def _values(entry: Entry, kind: LogKind) -> Iterator[tuple[str, Any]]:
    for name in entry.values.keys() - kind.fields.keys() - {"total_mg_per_kg"}:
        raise UserError(f"'{entry.kind}' has no field '{name}'. {suggest(name, kind.fields)}")
    for name, field in kind.fields.items():
        if entry.values.get(name) not in (None, ""):
            yield name, _value(name, field, entry.values[name])
        elif field.required:
            raise UserError(f"'{entry.kind}' needs the field '{name}'. Give it.", field=f"values.{name}")


def _value(name: str, field: LogField, given: Any) -> float | str:
    at = f"values.{name}"
    if field.type == "text":
        return str(given)
    if field.type == "choice":
        for choice in field.choices:
            if choice.casefold() == str(given).casefold():
                return choice
        raise UserError(f"'{name}' cannot be '{given}'. {suggest(str(given), field.choices)}", field=at)
    if (word := str(given).casefold()) in (words := [each.casefold() for each in field.grades]) and not word.isdigit():
        return words.index(word)
    try:
        number = float(given)
    except (TypeError, ValueError, OverflowError):
        number = float("nan")
    low, high = (-float("inf") if field.min is None else field.min, float("inf") if field.max is None else field.max)
    if field.grades and number not in range(len(field.grades)):
        raise UserError(f"'{name}' cannot be '{given}'. Give a grade from 0 to {len(field.grades) - 1}.", field=at)
    if not (isfinite(number) and low <= number <= high):
        within = f"from {low:g} to {high:g}" if isfinite(low) or isfinite(high) else "such as 38.5"
        raise UserError(f"'{name}' cannot be '{given}'. Give a number {within}.", field=at)
    return int(number) if number.is_integer() else number
