"""Doses, their totals and their warnings. The mg are as they were given, and the rest follows the weight in force."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from schemas.api_replies.log_entries import DrugTotal
from schemas.display_text import amount_text
from schemas.entries import Drawn, Entry
from schemas.log_kinds import DrugLimit
from schemas.sessions import Session, Subject
from schemas.units import NS

AMOUNTS = ("dose_mg", "dose_mg_per_kg", "dose_ml")
ROUNDING = 1e-9
AGREEMENT = 0.1
SLIPPED_POINT = 8
"""A dose this many times the protocol's has probably lost its decimal point."""
LARGE_MG_PER_KG = 30
"""With no formulary, a dose over this is queried. Few drugs are given so, but for euthanasia."""
MISSPELT = 0.85
UNCOUNTED = "The total leaves this dose out: give it in mg/kg, or in mg with the subject's weight."
UNCHECKED = "Until then, it cannot be checked against the usual dose."
NO_CONCENTRATION = "The total leaves this dose out: the formulary has no concentration for it, so give it in mg too."


@dataclass(frozen=True)
class Dose:
    entry: Entry
    drug: str
    drawn: Drawn | None
    mg_per_kg: float | None
    """At the subject's weight today."""
    ml: float | None
    disagreement: str
    """Between the amounts of an entry that gives more than one."""

    @property
    def mg(self) -> float | None:
        return self.drawn.mg if self.drawn else None

    @property
    def amounts(self) -> dict[str, float]:
        """Those that are known, by field."""
        known = {"dose_mg": self.mg, "dose_mg_per_kg": self.mg_per_kg, "dose_ml": self.ml}
        return {name: amount for name, amount in known.items() if amount is not None}


@dataclass(frozen=True)
class CountedDose:
    dose: Dose
    total_mg_per_kg: float
    """Of this dose and all in force that were given, or logged, before it."""
    warning: str


def dose_of(entry: Entry, session: Session, log: Mapping[int, Entry], shown_kg: float | None = None) -> Dose:
    """`log` has the entries that it may correct, by number. `shown_kg` is the weight that its form showed."""
    subject, drug = _subject(entry, session), _drug(entry)
    drawn, mg_per_ml = _drawn(entry, session, log, shown_kg), limit_of(drug, session).concentration_mg_per_ml
    _, stated_per_kg, stated_ml = _stated(entry)
    if drawn is None:
        return Dose(entry, drug, None, stated_per_kg, stated_ml, "")
    weight_kg, ml = subject and subject.details.weight_kg, round(drawn.mg / mg_per_ml, 6) if mg_per_ml else None
    worked_out = ((stated_per_kg, drawn.weight_kg and drawn.mg / drawn.weight_kg, "mg/kg"), (stated_ml, ml, "mL"))
    disagreements = (
        f"{drawn.mg:g} mg is {amount_text(amount)} {unit}, not {stated}."
        for stated, amount, unit in worked_out
        if stated is not None and amount is not None and abs(stated - amount) > AGREEMENT * amount
    )
    mg_per_kg = round(drawn.mg / weight_kg, 6) if weight_kg else None if drawn.weight_kg else stated_per_kg
    return Dose(entry, drug, drawn, mg_per_kg, ml if stated_ml is None else stated_ml, next(disagreements, ""))


def _drawn(entry: Entry, session: Session, log: Mapping[int, Entry], shown_kg: float | None = None) -> Drawn | None:
    """An amount in mg counts before one in mL, and that before one in mg/kg. A correction of anything else keeps it."""
    if entry.drawn:
        return entry.drawn
    mg, mg_per_kg, ml = _stated(entry)
    if (before := log.get(entry.corrects or 0)) and _stated(before) == _stated(entry):
        is_other_liquid = mg is None and ml is not None and _drug(before) != _drug(entry)
        if not is_other_liquid and (kept := _drawn(before, session, log)):
            return kept
    subject = _subject(entry, session)
    weight_kg = shown_kg or (_weight_when_entered(subject, entry) if subject else None)
    if mg is None and ml is not None and (mg_per_ml := limit_of(_drug(entry), session).concentration_mg_per_ml):
        mg = round(ml * mg_per_ml, 6)
    if mg is None and mg_per_kg is not None and subject:
        weight_kg = weight_kg or next((kg for number, kg in subject.weights if kg and 0 < entry.number < number), None)
        mg = round(mg_per_kg * weight_kg, 6) if weight_kg else None
    return None if mg is None else Drawn(mg, weight_kg)


def _weight_when_entered(subject: Subject, entry: Entry) -> float | None:
    """An entry that is being made has no number yet."""
    earlier = [kg for number, kg in subject.weights if number < entry.number]
    return earlier[-1] if earlier else subject.details.weight_kg


def _subject(entry: Entry, session: Session) -> Subject | None:
    return next((each for each in session.subjects if each.id == entry.subject), None)


def _drug(entry: Entry) -> str:
    return str(entry.values.get("drug", "")).strip().casefold()


def _stated(entry: Entry) -> list[float | None]:
    return [entry.values.get(name) for name in AMOUNTS]


def dose_query(dose: Dose, session: Session) -> str:
    """Why a dose should be checked before it is logged."""
    formulary, limit = [name.casefold() for name in session.protocol.drugs], limit_of(dose.drug, session)
    if dose.drug not in formulary and (near := get_close_matches(dose.drug, formulary, 1, MISSPELT)):
        return f"The formulary has {near[0]} but no {dose.drug}, which would get a total of its own."
    if (given := dose.mg_per_kg) is None:
        return ""
    if usual := limit.usual_mg_per_kg:
        if usual[0] - ROUNDING <= given <= usual[1] + ROUNDING:
            return ""
        return f"Dose {amount_text(given)} mg/kg is outside the formulary's usual {usual[0]:g} to {usual[1]:g}."
    if limit.dose_mg_per_kg:
        return (
            f"Dose {amount_text(given)} mg/kg is hardly possible."
            if given > SLIPPED_POINT * limit.dose_mg_per_kg
            else ""
        )
    if given > (limit.max_total_mg_per_kg or LARGE_MG_PER_KG):
        return f"Dose {amount_text(given)} mg/kg is large, and the formulary gives no usual dose of {dose.drug}."
    return ""


def limit_of(drug: str, session: Session) -> DrugLimit:
    return next((limit for name, limit in session.protocol.drugs.items() if name.casefold() == drug), DrugLimit())


def drug_totals(doses: Sequence[Dose]) -> list[DrugTotal]:
    return [
        DrugTotal(
            subject, drug, len(given), _sum([each.mg for each in given]), _sum([each.mg_per_kg for each in given])
        )
        for (subject, drug), given in _by_drug(doses).items()
    ]


def counted_dose(dose: Dose, given: Sequence[Dose], session: Session) -> CountedDose:
    """`given` are the doses in force that share its total, itself included, in the order that they were given."""
    number, time_ns = dose.entry.number, dose.entry.time_ns
    before = [each for each in given if each.entry.number < number or each.entry.time_ns < time_ns]
    total = round(sum(each.mg_per_kg or 0 for each in (*before, dose)), 6)
    warnings = [*_reweighed(dose, session), *_warnings(dose, before, total, limit_of(dose.drug, session))]
    return CountedDose(dose, total, " ".join(filter(None, warnings)))


def total_key(entry: Entry) -> tuple[str, str]:
    """The subject and the drug. Doses that have both in common add up."""
    return entry.subject, _drug(entry)


def _by_drug(doses: Sequence[Dose]) -> dict[tuple[str, str], list[Dose]]:
    given: dict[tuple[str, str], list[Dose]] = {}
    for dose in doses:
        given.setdefault(total_key(dose.entry), []).append(dose)
    return given


def _reweighed(dose: Dose, session: Session) -> Iterator[str]:
    """The dose was not checked against this weight when it was entered."""
    subject = _subject(dose.entry, session)
    weight_kg = subject.details.weight_kg if subject else None
    if dose.drawn and weight_kg and dose.drawn.weight_kg != weight_kg:
        if dose.drawn.weight_kg:
            yield (
                f"It was entered at a weight of {dose.drawn.weight_kg:g} kg. At {weight_kg:g} kg, "
                f"the {amount_text(dose.drawn.mg)} mg are {amount_text(dose.drawn.mg / weight_kg)} mg/kg."
            )
        yield dose_query(dose, session)


def _sum(amounts: Sequence[float | None]) -> float | None:
    return None if None in amounts else round(float(sum(filter(None, amounts))), 6)


def _warnings(dose: Dose, before: Sequence[Dose], total: float, limit: DrugLimit) -> Iterator[str]:
    if dose.disagreement:
        yield f"{dose.disagreement} Both were logged, and the total counts the mg."
    if dose.mg_per_kg is None:
        yield UNCOUNTED if dose.mg is not None or dose.ml is None else NO_CONCENTRATION
        if dose.mg is not None:
            yield UNCHECKED
    elif any(each.mg_per_kg is None for each in before):
        yield "The total leaves out an earlier dose, which is not known in mg/kg."
    nearest_s = min((abs(each.entry.time_ns - dose.entry.time_ns) / NS for each in before), default=float("inf"))
    if limit.min_interval_s and nearest_s < limit.min_interval_s:
        yield f"Only {nearest_s / 60:.1f} min from another dose; the protocol wants {limit.min_interval_s / 60:g}."
    if limit.max_total_mg_per_kg and total > limit.max_total_mg_per_kg + ROUNDING:
        yield f"The total is {amount_text(total)} mg/kg; the protocol's ceiling is {limit.max_total_mg_per_kg:g}."
