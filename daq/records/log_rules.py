"""The log against its protocol: each entry's kind, subject and fields, and how it is shown."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from math import isfinite
from typing import Any

from daq.records.allocation import groups_as_shown
from daq.records.drug_doses import CountedDose, counted_doses, dose_of, dose_query
from daq.records.observations import TOTAL, assess
from schemas.api_replies.log_entries import EntryView
from schemas.display_text import clock_text, entry_text, span_text, value_text
from schemas.entries import Entry, in_force
from schemas.errors import UserError, suggest
from schemas.log_kinds import BUILT_IN_FIELDS, RECOMPRESSION, SEGMENT, LogField, LogKind
from schemas.sessions import Session
from schemas.setup_changes import KEPT

CONFIRMED = "It was confirmed."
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
DOSES = {"dose_mg", "dose_mg_per_kg", "dose_ml"}


def checked(entry: Entry, session: Session, earlier: Sequence[Entry]) -> Entry:
    """The entry as it will be stored. Breaking a dose limit is no error: it shows as a warning."""
    if entry.corrects is not None:
        target = _corrected(entry, earlier)
        if entry.withdraws:
            return replace(entry, kind=target.kind, subject=target.subject, time_ns=target.time_ns, values={})
        if KEPT in target.values:
            raise UserError("A change of the set-up is not corrected. Withdraw it, or make another.")
    log = session.protocol.log
    if entry.kind not in log:
        raise UserError(f"The protocol has no log kind '{entry.kind}'. {suggest(entry.kind, log)}")
    if entry.end_ns is not None and entry.end_ns < entry.time_ns:
        raise UserError("The entry ends before it starts. Check its times.")
    if entry.kind == SEGMENT and entry.end_ns is None:
        raise UserError("A segment needs an end. Give one.")
    kind = log[entry.kind]
    entry = replace(entry, subject=_subject(entry, kind, session), values=dict(_values(entry, kind)))
    if kind.role == "drug":
        _check_amounts(entry, session)
    if entry.kind == RECOMPRESSION and (profile := entry.values.get("profile")):
        known = session.protocol.treatments
        if profile not in known and kind.fields["profile"] == LogField(**BUILT_IN_FIELDS[RECOMPRESSION]["profile"]):
            cure = suggest(str(profile), known) if known else "Name it in the text, or add it to the protocol."
            raise UserError(f"The protocol has no treatment profile '{profile}'. {cure}")
    return entry


def implausible_value(entry: Entry, session: Session) -> str:
    """What in a checked entry cannot be right."""
    if (kind := session.protocol.log.get(entry.kind)) is None:
        return ""
    if kind.role in AFTER_THE_START and (early_s := -session.seconds(entry.time_ns)) > EARLY_S:
        return f"{kind.label} would be {span_text(early_s)} before the session began."
    ranges: dict[str, tuple[float, float]] = dict(POSSIBLE) if kind.per_subject else {}
    if "comfort" in kind.fields and kind.fields["comfort"].max is None:
        ranges["comfort"] = (0, HIGHEST_COMFORT)
    for name, (low, high) in ranges.items():
        if isinstance(value := entry.values.get(name), int | float) and not low <= value <= high:
            return f"{value_text(name, value, kind.fields.get(name))} is hardly possible."
    return dose_query(dose_of(entry, session), session) if kind.role == "drug" and not entry.withdraws else ""


def _corrected(entry: Entry, earlier: Sequence[Entry]) -> Entry:
    target = next((each for each in earlier if each.number == entry.corrects), None)
    if target is None:
        raise UserError(f"There is no entry {entry.corrects} to correct. See: hyperdaq event list")
    if later := next((each for each in earlier if each.corrects == target.number), None):
        raise UserError(f"Entry {target.number} was corrected by entry {later.number}. Correct that one.")
    if not entry.reason.strip():
        raise UserError("A correction needs a reason. Give one.")
    return target


def _subject(entry: Entry, kind: LogKind, session: Session) -> str:
    names = [subject.id for subject in session.subjects]
    if not entry.subject:
        if kind.per_subject and len(names) != 1:
            raise UserError(f"'{entry.kind}' needs a subject. {suggest('', names)}")
        return names[0] if kind.per_subject else ""
    return session.subject_named(entry.subject).id


def _values(entry: Entry, kind: LogKind) -> Iterator[tuple[str, Any]]:
    for name in entry.values.keys() - kind.fields.keys() - {"total_mg_per_kg"}:
        raise UserError(f"'{entry.kind}' has no field '{name}'. {suggest(name, kind.fields)}")
    for name, field in kind.fields.items():
        if entry.values.get(name) not in (None, ""):
            yield name, _value(name, field, entry.values[name])
        elif field.required:
            raise UserError(f"'{entry.kind}' needs the field '{name}'. Give it.")


def _value(name: str, field: LogField, given: Any) -> float | str:
    if field.type == "text":
        return str(given)
    if field.type == "choice":
        for choice in field.choices:
            if choice.casefold() == str(given).casefold():
                return choice
        raise UserError(f"'{name}' cannot be '{given}'. {suggest(str(given), field.choices)}")
    if (word := str(given).casefold()) in (words := [each.casefold() for each in field.grades]) and not word.isdigit():
        return words.index(word)
    try:
        number = float(given)
    except (TypeError, ValueError, OverflowError):
        number = float("nan")
    low, high = (-float("inf") if field.min is None else field.min, float("inf") if field.max is None else field.max)
    if field.grades and number not in range(len(field.grades)):
        raise UserError(f"'{name}' cannot be '{given}'. Give a grade from 0 to {len(field.grades) - 1}.")
    if not (isfinite(number) and low <= number <= high):
        within = f"from {low:g} to {high:g}" if isfinite(low) or isfinite(high) else "such as 38.5"
        raise UserError(f"'{name}' cannot be '{given}'. Give a number {within}.")
    return int(number) if number.is_integer() else number


def _check_amounts(entry: Entry, session: Session) -> None:
    if disagreement := dose_of(entry, session).disagreement:
        raise UserError(f"{disagreement} Give only one.")


def deaths_s(session: Session, entries: Iterable[Entry]) -> dict[str, float]:
    """By subject, when the log in force says that its life ended."""
    ends = [entry for entry in in_force(entries) if session.protocol.role_of(entry.kind) == "end_of_life"]
    return {
        subject.id: session.seconds(deaths[0].time_ns)
        for subject in session.subjects
        if (deaths := [entry for entry in ends if entry.subject in ("", subject.id)])
    }


def open_spans(session: Session, entries: Iterable[Entry]) -> list[Entry]:
    """Sleep, movement and the like that nobody has ended."""
    spans = (each for each in in_force(entries) if session.protocol.role_of(each.kind) == "exclusion")
    return [each for each in spans if each.end_ns is None]


def _asking_about_spans(sign: Entry, spans: Sequence[Entry], session: Session) -> Entry:
    questions = [
        f"{session.protocol.log[each.kind].label} (entry {each.number}) is still open. If it is over, end it."
        for each in spans
        if each.subject in ("", sign.subject) and each.time_ns <= sign.time_ns
    ]
    return replace(sign, warning=" ".join([sign.warning, *questions]).strip())


def entry_views(
    session: Session, entries: list[Entry], time_text: Callable[[float], str] = clock_text
) -> list[EntryView]:
    numbers_in_force, doses = {entry.number for entry in in_force(entries)}, counted_doses(session, entries)
    views, spans = [], open_spans(session, entries)
    for entry in entries:
        kind, entry = session.protocol.log.get(entry.kind), groups_as_shown(entry, session)
        assessment = assess(entry, kind or LogKind(label=""), session)
        if assessment.total is not None:
            entry = replace(entry, values={TOTAL: assessment.total} | entry.values)
        if kind and kind.role == "sign" and entry.number in numbers_in_force:
            entry = _asking_about_spans(entry, spans, session)
        if kind and kind.role == "drug":
            entry = _with_total(entry, doses.get(entry.number))
        withdrawn = next((each for each in entries if each.number == entry.corrects), None) if entry.withdraws else None
        if withdrawn and withdrawn.corrects:
            again = f"Entry {withdrawn.corrects}, which that one had corrected, does not come back."
            entry = replace(entry, warning=f"{again} If it was right, log it again.")
        view: EntryView = {
            "kind": entry.kind,
            "subject": entry.subject,
            "author": entry.author,
            "text": entry.text,
            "values": {name: value for name, value in entry.values.items() if not name.startswith(KEPT)},
            "number": entry.number,
            "corrects": entry.corrects,
            "reason": entry.reason,
            "withdraws": entry.withdraws,
            "warning": entry.warning,
            "time_s": session.seconds(entry.time_ns),
            "entered_s": session.seconds(entry.entered_ns),
            "end_s": None if entry.end_ns is None else session.seconds(entry.end_ns),
            "in_force": entry.number in numbers_in_force,
            "role": "setup" if KEPT in entry.values else kind.role if kind else "note",
            "label": kind.label if kind else entry.kind.replace("_", " ").capitalize(),
            "summary": "",
            "concerns": assessment.concerns,
        }
        view["summary"] = entry_text(view, kind.fields if kind else {}, time_text)
        views.append(view)
    return views


def _with_total(entry: Entry, counted: CountedDose | None) -> Entry:
    """In place of the total and the warnings that store format 0001 froze into a dose."""
    values = {name: value for name, value in entry.values.items() if name != "total_mg_per_kg"}
    query, confirmed, _ = entry.warning.partition(CONFIRMED)
    warnings = [query + confirmed] if confirmed else []
    if counted:
        amounts = {"dose_mg_per_kg": counted.dose.mg_per_kg, "dose_mg": counted.dose.mg, "dose_ml": counted.dose.ml}
        values |= {name: amount for name, amount in amounts.items() if amount is not None}
        if counted.dose.mg_per_kg is not None or counted.total_mg_per_kg:
            values["total_mg_per_kg"] = counted.total_mg_per_kg
        warnings.append(counted.warning)
    return replace(entry, values=values, warning=" ".join(warnings).strip())
