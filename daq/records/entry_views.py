"""Log entries as people are shown them, with all that follows from the rest of the log."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from daq.records.allocation import groups_text
from daq.records.drug_doses import AMOUNTS
from daq.records.history import History, Log
from daq.records.observations import TOTAL, concerns_of, grades_of
from schemas.api_replies.log_entries import EntryView
from schemas.display_text import amount_text, value_text
from schemas.entries import Entry
from schemas.log_kinds import SIGN_OFF, LogKind
from schemas.setup_changes import KINDS, DetailsRevised, ForGood, GroupsAllocated
from schemas.wall_clock import wall_clock

HIDDEN = "Hidden until the unblinding"
DOSE_TOTAL = "total_mg_per_kg"
UNITS = dict(zip(AMOUNTS, ("mg", "mg/kg", "mL"), strict=True))
TimeText = Callable[[float], str]


def entry_views(log: Log, time_text: TimeText | None = None, only: Iterable[Entry] | None = None) -> list[EntryView]:
    """Of the whole log, or `only` of those entries in it."""
    length_s = 0 if log.latest_ns is None else log.session.seconds(log.latest_ns)
    time_text = time_text or wall_clock(log.session, length_s).brief
    chamber, histories = History(log, ""), {each.id: History(log, each.id) for each in log.session.subjects}
    return [
        _view(
            shown := log.standing.get(each.number, each),
            histories.get(shown.subject, chamber),
            each.number in log.standing,
            time_text,
        )
        for each in (log.entries if only is None else only)
    ]


def _view(entry: Entry, history: History, is_in_force: bool, time_text: TimeText) -> EntryView:
    log, session = history.log, history.session
    kind = session.protocol.log.get(entry.kind) or LogKind(label=log.label(entry))
    target = log.by_number.get(entry.corrects or 0)
    view: EntryView = {
        "kind": entry.kind,
        "subject": entry.subject,
        "author": entry.author,
        "named_by": entry.named_by,
        "text": _text(entry, log),
        "values": _values(entry, kind, log),
        "number": entry.number,
        "corrects": entry.corrects,
        "reason": entry.reason,
        "withdraws": entry.withdraws,
        "warning": " ".join(filter(None, [entry.warning, *(_warnings(entry, history) if is_in_force else ())])),
        "time_s": log.time_s(entry),
        "entered_s": session.seconds(entry.entered_ns),
        "end_s": log.end_s(entry),
        "in_force": is_in_force,
        "role": "setup" if entry.change else kind.role,
        "label": kind.label,
        "summary": "",
        "concerns": {each.field: each.text for each in concerns_of(entry, session)},
        "restores": target.corrects if target and entry.restores else None,
        "may_correct": is_in_force and entry.kind not in (SIGN_OFF, *KINDS),
        "may_withdraw": is_in_force and not isinstance(entry.change, ForGood),
    }
    view["summary"] = "; ".join(filter(None, _summary(view, kind, time_text)))
    return view


def _text(entry: Entry, log: Log) -> str:
    """Blinding is a filter on this, by the log as it is today."""
    if isinstance(change := entry.change, GroupsAllocated):
        return HIDDEN if log.session.blinded else groups_text(change.groups)
    if isinstance(change, DetailsRevised):
        return HIDDEN if log.session.blinded and "group" in change.details else _revision_text(change)
    return entry.text


def _revision_text(change: DetailsRevised) -> str:
    def pairs(details: dict[str, Any]) -> dict[str, Any]:
        known = {name.removesuffix("_kg").capitalize(): value for name, value in details.items() if name != "fields"}
        if weight_kg := details.get("weight_kg"):
            known["Weight"] = f"{weight_kg:g} kg"
        return known | details.get("fields", {})

    before = pairs(change.before)
    text = "; ".join(
        f"{name} {value or 'removed'}" + (f" (was {before[name]})" if before.get(name) else "")
        for name, value in pairs(change.details).items()
    )
    return f"{text}. Why: {change.why}" if change.why else text


def _values(entry: Entry, kind: LogKind, log: Log) -> dict[str, Any]:
    values = dict(entry.values)
    if isinstance(change := entry.change, GroupsAllocated) and not log.session.blinded:
        places = (f"{name} {stratum} {place}" for name, (stratum, place) in change.places.items())
        told = {"seed": change.seed, "places": ", ".join(" ".join(each.split()) for each in places)}
        told["drawn_earlier"] = ", ".join(change.kept)
        values |= {name: value for name, value in told.items() if value not in (None, "")}
    if grades := grades_of(entry, kind):
        values = {TOTAL: sum(grades.values())} | values
    if counted := log.counted(entry.number):
        values = {name: value for name, value in values.items() if name not in AMOUNTS} | counted.dose.amounts
        if counted.dose.mg_per_kg is not None or counted.total_mg_per_kg:
            values[DOSE_TOTAL] = counted.total_mg_per_kg
    elif entry.drawn:
        values["dose_mg"] = entry.drawn.mg
    return values


def _warnings(entry: Entry, history: History) -> Iterator[str]:
    log = history.log
    if counted := log.counted(entry.number):
        yield counted.warning
    if log.role(entry) == "sign":
        for span in (each for each in history.open_spans if each.time_ns <= entry.time_ns):
            yield f"{log.label(span)} (entry {span.number}) is still open. If it is over, end it."
    if isinstance(entry.change, DetailsRevised) and "weight_kg" in entry.change.details:
        earlier = [each.number for each in history.with_role("drug") if log.originals[each.number] < entry.number]
        if earlier:
            named = f"{'doses in entries' if earlier[1:] else 'dose in entry'} {', '.join(map(str, sorted(earlier)))}"
            yield f"This bears on the {named}. The mg that were given stay, and the mg/kg follow the weight."
    if (logged := log.by_number[entry.number]).subject != entry.subject:
        yield f"It has moved from {logged.subject} with its entry."


def _summary(view: EntryView, kind: LogKind, time_text: TimeText) -> Iterator[str]:
    """All that an entry says beyond its time, subject and kind."""
    yield view["text"]
    values = view["values"]
    for name, value in values.items():
        field = kind.fields.get(name)
        if name == "sha256":
            yield value_text(name, f"{value:.12}…", field)
        elif kind.role == "drug" and name == "drug":
            yield str(value)
            yield " = ".join(f"{amount_text(values[each])} {unit}" for each, unit in UNITS.items() if each in values)
        elif name == DOSE_TOTAL:
            yield f"total {amount_text(value)} mg/kg"
        elif field and field.label == kind.label:
            yield f"{value} {field.unit}".rstrip()
        elif not (kind.role == "drug" and "drug" in values and name in AMOUNTS):
            yield value_text(name, amount_text(value) if kind.role == "drug" and name in AMOUNTS else value, field)
    if view["role"] == "setup":
        yield view["reason"]
    if view["end_s"] is not None:
        yield f"until {time_text(view['end_s'])}"
    if view["corrects"]:
        yield f"{'withdraws' if view['withdraws'] else 'corrects'} entry {view['corrects']}: {view['reason']}"
    if view["restores"]:
        yield f"entry {view['restores']} counts again"
    if not (view["in_force"] or view["withdraws"]):
        yield "corrected or withdrawn later"
    yield from view["concerns"].values()
    yield view["warning"]
