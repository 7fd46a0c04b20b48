"""Doses per kg, their totals and their warnings. None is stored: each follows from the entries and weights in force."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from schemas.api_replies.log_entries import DrugTotal
from schemas.entries import Entry, in_force
from schemas.log_kinds import DrugLimit
from schemas.sessions import Session
from schemas.units import NS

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
    mg: float | None
    mg_per_kg: float | None
    ml: float | None

    @property
    def disagreement(self) -> str:
        """Of an entry that gives more than one amount, by the subject's weight and the formulary."""
        for name, amount, unit in (("dose_mg_per_kg", self.mg_per_kg, "mg/kg"), ("dose_ml", self.ml, "mL")):
            stated = self.entry.values.get(name)
            if stated is not None and amount is not None and abs(stated - amount) > AGREEMENT * amount:
                return f"{self.mg:g} mg is {amount:g} {unit}, not {stated}."
        return ""


@dataclass(frozen=True)
class CountedDose:
    dose: Dose
    total_mg_per_kg: float
    """Of this dose and all in force that were given, or logged, before it."""
    warning: str


def dose_of(entry: Entry, session: Session) -> Dose:
    """An amount in mg is what was given, so it counts before one in mL, and that before one in mg/kg."""
    weight_kg = next((each.details.weight_kg for each in session.subjects if each.id == entry.subject), None)
    drug = str(entry.values.get("drug", "")).strip().casefold()
    mg, mg_per_kg, ml = (entry.values.get(name) for name in ("dose_mg", "dose_mg_per_kg", "dose_ml"))
    mg_per_ml = limit_of(drug, session).concentration_mg_per_ml
    if mg is None and ml is not None and mg_per_ml:
        mg = round(ml * mg_per_ml, 6)
    if weight_kg and mg is not None:
        mg_per_kg = round(mg / weight_kg, 6)
    elif weight_kg and mg_per_kg is not None:
        mg = round(mg_per_kg * weight_kg, 6)
    return Dose(entry, drug, mg, mg_per_kg, round(mg / mg_per_ml, 6) if mg is not None and mg_per_ml else ml)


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
        return f"Dose {given:g} mg/kg is outside the formulary's usual {usual[0]:g} to {usual[1]:g}."
    if limit.dose_mg_per_kg:
        return f"Dose {given:g} mg/kg is hardly possible." if given > SLIPPED_POINT * limit.dose_mg_per_kg else ""
    if given > (limit.max_total_mg_per_kg or LARGE_MG_PER_KG):
        return f"Dose {given:g} mg/kg is large, and the formulary gives no usual dose of {dose.drug}."
    return ""


def limit_of(drug: str, session: Session) -> DrugLimit:
    return next((limit for name, limit in session.protocol.drugs.items() if name.casefold() == drug), DrugLimit())


def drug_totals(session: Session, entries: Iterable[Entry]) -> list[DrugTotal]:
    return [
        DrugTotal(
            subject, drug, len(given), _sum([each.mg for each in given]), _sum([each.mg_per_kg for each in given])
        )
        for (subject, drug), given in _by_drug(session, entries).items()
    ]


def counted_doses(session: Session, entries: Iterable[Entry]) -> dict[int, CountedDose]:
    """Of each dose in force, by its entry's number."""
    counted = {}
    for given in _by_drug(session, entries).values():
        for place, dose in enumerate(given):
            before = [each for at, each in enumerate(given) if at < place or each.entry.number < dose.entry.number]
            total = round(sum(each.mg_per_kg or 0 for each in (*before, dose)), 6)
            warning = " ".join(_warnings(dose, before, total, limit_of(dose.drug, session)))
            counted[dose.entry.number] = CountedDose(dose, total, warning)
    return counted


def _by_drug(session: Session, entries: Iterable[Entry]) -> dict[tuple[str, str], list[Dose]]:
    given: dict[tuple[str, str], list[Dose]] = {}
    for entry in in_force(entries):
        if session.protocol.role_of(entry.kind) == "drug":
            dose = dose_of(entry, session)
            given.setdefault((entry.subject, dose.drug), []).append(dose)
    return given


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
        yield f"The total is {total:g} mg/kg; the protocol's ceiling is {limit.max_total_mg_per_kg:g}."
