"""A cohort as exposures: one animal on one dive, with its outcome. Each dive is here, or is left out with a reason."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf, isfinite, nan
from pathlib import Path

import pandas as pd

from daq.records.history import History
from daq.records.outcomes import (
    RECOMPRESSED,
    USUAL_CASES,
    CaseDefinition,
    Outcome,
    is_whole_watch,
    next_dive_s,
    outcome_of,
    surfacing_s,
)
from daq.study.cohort import Cohort, Tables
from daq.study.dive_choice import exposure_sizes, untreated_dives
from daq.study.histories import histories
from daq.study.outcome_sheet import SheetRow, read_sheet
from schemas.errors import UserError, suggest
from schemas.log_kinds import ENDPOINT, RECOMPRESSION

ABORTED = 0.5
"""A dive with less than this share of its session's greatest pressure-time exposure is not the study's."""
TOO_SMALL = "under half of the session's greatest exposure"
COLUMNS = ["session", "subject", "group", "status", "onset_min", "followed_min", "why", "dive"]


@dataclass(frozen=True)
class Exposure:
    session: str
    subject: str
    group: str
    dive: int
    outcome: Outcome
    watch_s: float
    history: History | None = None
    """None for one that only a sheet tells of."""
    stated: SheetRow | None = None

    @property
    def surfaced_s(self) -> float | None:
        return surfacing_s(self.history, self.dive) if self.history else None

    def cells(self) -> tuple[object, ...]:
        status, minutes = self.outcome.status, round(self.outcome.followed_s / 60, 3)
        return (
            self.session,
            self.subject,
            self.group,
            status,
            minutes if status == "case" else nan,
            minutes,
            self.outcome.why,
            self.dive or None,
        )


@dataclass(frozen=True)
class Exposures:
    each: list[Exposure]
    left_out: pd.DataFrame
    definition: CaseDefinition

    def table(self) -> pd.DataFrame:
        return pd.DataFrame([each.cells() for each in self.each], columns=COLUMNS).astype({"dive": "Int64"})

    def flow(self) -> Tables:
        """By group, every dive of every enrolled subject."""
        dives = pd.concat([self.table(), self.left_out.assign(status="left_out")], ignore_index=True)
        counts = pd.crosstab(dives["group"], dives["status"])
        counts = counts.reindex(
            list(dict.fromkeys([*(each.group for each in self.each), *counts.index])),
            columns=["case", "well", "censored", "left_out"],
            fill_value=0,
        )
        counts.insert(0, "exposures", counts.sum(axis=1))
        return {"exposure_flow": counts.rename_axis(columns=None).reset_index(), "left_out": self.left_out}


def exposures_of(cohort: Cohort, definition: CaseDefinition, sheet: Path | None, dive: int | None) -> Exposures:
    told, recorded_s = histories(cohort), _recorded_until_s(cohort)
    _check_kinds(definition, list(told.values()))
    found, left_out = list[Exposure](), list[tuple[str, str, str, int, str]]()
    for row in cohort["enrolled"].itertuples():
        if row.excluded:
            stages = cohort["stages"][
                (cohort["stages"]["session"] == row.session) & (cohort["stages"]["kind"] != "baseline")
            ]
            dives = [int(each) for each in stages["dive"].unique()] or [0]
            left_out += [(row.session, row.subject, row.group, each, f"excluded: {row.excluded}") for each in dives]
            continue
        history = told[row.session, row.subject]
        watch_s = definition.within_s or history.session.protocol.profile.watch_s
        for number, why_not in _dives(cohort, history, dive):
            outcome = outcome_of(history, number, definition, recorded_s.get((row.session, row.subject), -inf))
            if not why_not:
                found.append(Exposure(row.session, row.subject, row.group, number, outcome, watch_s, history))
                cohort.dives.setdefault((row.session, row.subject), number)
                continue
            left_out.append((row.session, row.subject, row.group, number, why_not))
            if outcome.status == "case" and why_not is TOO_SMALL:
                cohort.notes.append(
                    f"{row.subject} had {outcome.why} after dive {number}, which is left out. --dive {number} takes it."
                )
    if sheet:
        found = _with_sheet(cohort, found, sheet, definition, [(each[0], each[1], each[3]) for each in left_out])
    cohort.notes.extend(_doubts(cohort, found))
    return Exposures(
        found, pd.DataFrame(left_out, columns=["session", "subject", "group", "dive", "why"], dtype=object), definition
    )


def _check_kinds(definition: CaseDefinition, told: list[History]) -> None:
    kinds = {name: kind for each in told for name, kind in each.session.protocol.log.items()}
    for name in (each for each in definition.kinds if each not in USUAL_CASES):
        if name not in kinds:
            raise UserError(f"No protocol has the log kind '{name}'. {suggest(name, {*kinds, *USUAL_CASES})}")
        can_end = kinds[name].endpoint_total or any(each.endpoint_at for each in kinds[name].fields.values())
        if kinds[name].role in ("observation", "measurement") and not can_end:
            raise UserError(
                f"A '{name}' is logged for well subjects too, so it makes no case. Give a sign, or {ENDPOINT}."
            )


def _dives(cohort: Cohort, history: History, asked: int | None) -> Iterator[tuple[int, str]]:
    """Each with why it is left out, if it is. A session with no dive gives dive 0."""
    stages = cohort["stages"][cohort["stages"]["session"] == history.session.id]
    sizes = exposure_sizes(stages) if len(stages) else {}
    sick = [{"kind": "", "role": "sign", "time_s": each} for each in _sick_before_a_dive_s(history)]
    marks = pd.DataFrame([*map(vars, history.marks), *sick], columns=["kind", "role", "time_s"])
    allowed = [
        each for each in (untreated_dives(stages, marks) if sizes else ()) if each not in history.treatment_dives
    ] or list(sizes)[:1]
    if not sizes:
        yield 0, ""
    for dive, size in sizes.items():
        if asked is not None:
            yield dive, "" if dive == asked else f"--dive {asked} was asked for"
        elif dive not in allowed:
            yield dive, "a treatment, or after a sign"
        elif history.joined_s > (surfacing_s(history, dive) or inf):
            yield dive, "before the subject joined the session"
        elif (
            dive != allowed[0]
            and history.death_s is not None
            and history.death_s < min(each.start_s for each in history.stages if each.dive == dive)
        ):
            yield dive, "after the subject's death"
        else:
            yield (dive, TOO_SMALL if size < ABORTED * max(sizes[each] for each in allowed) else "")


def _sick_before_a_dive_s(history: History) -> Iterator[float]:
    """A dive soon after any subject's sign or endpoint is taken for a treatment, even if nobody logged that."""
    log, watch_s = history.log, history.session.protocol.profile.watch_s
    yield from map(log.time_s, history.endpoints)
    for other in (replace(history, subject=each.id) for each in history.session.subjects):
        for time_s in map(log.time_s, (*other.signs, *other.endpoints)):
            stage = history.stage_at(time_s)
            if stage and next_dive_s(history, stage.dive) < min(time_s + watch_s, other.alive_s):
                yield time_s


def _recorded_until_s(cohort: Cohort) -> dict[tuple[str, str], float]:
    """The tables of release 0.3.0 and before show it only by their windows."""
    windows = cohort["windows"][(cohort["windows"]["usable"] == 1) | (cohort["windows"]["good_pct"] > 90)]
    stated = (
        cohort["subjects"].dropna(subset="recorded_until_s").groupby(["session", "subject"])["recorded_until_s"].max()
    )
    return dict(windows.groupby(["session", "subject"])["end_s"].max().to_dict() | stated.to_dict())


def _with_sheet(
    cohort: Cohort, found: list[Exposure], path: Path, definition: CaseDefinition, left_out: list[tuple[str, str, int]]
) -> list[Exposure]:
    """Its rows take the place of what the logs say. With no session, they are the cohort."""
    rows = read_sheet(path, cohort.notes.append)
    if not found and not left_out:
        watch_s = definition.within_s or inf
        cohort.notes.extend(_doubts_of_a_sheet(rows, definition))
        return [
            Exposure(row.session, row.subject, row.group or "all", row.dive, row.outcome(watch_s), watch_s, None, row)
            for row in rows
        ]
    stated: dict[int, SheetRow] = {}
    for row in rows:
        fits = [at for at, each in enumerate(found) if row.is_about(each.session, each.subject, each.dive)]
        if not fits and not any(row.is_about(*each) for each in left_out):
            raise UserError(
                f"{row.where} fits no dive of the cohort. {suggest(row.subject, {each.subject for each in found})}"
            )
        if len(fits) > 1 or set(fits) & stated.keys():
            raise UserError(
                f"{row.where}: {row.subject} has several dives or rows. Tell them apart in a column session or dive."
            )
        stated |= dict.fromkeys(fits, row)
    _regroup(cohort, {(found[at].session, found[at].subject): row.group for at, row in stated.items() if row.group})
    if unlisted := [each.subject for at, each in enumerate(found) if at not in stated]:
        cohort.notes.append(
            f"{path} does not list these, so their logs give the outcome: {', '.join(dict.fromkeys(unlisted))}."
        )
    if gainsaid := [
        found[at].subject for at, row in stated.items() if found[at].outcome.status == "case" and row.status != "case"
    ]:
        cohort.notes.append(
            f"The logs make these cases, but {path} does not, and it is followed: {', '.join(gainsaid)}."
        )
    return [
        replace(each, outcome=stated[at].outcome(each.watch_s), stated=stated[at], group=stated[at].group or each.group)
        if at in stated
        else each
        for at, each in enumerate(found)
    ]


def _regroup(cohort: Cohort, groups: dict[tuple[str, str], str]) -> None:
    for frame in (each for each in cohort.tables.values() if groups and {"subject", "group"} <= set(each.columns)):
        frame["group"] = [
            groups.get((session, subject), group)
            for session, subject, group in frame[["session", "subject", "group"]].to_numpy()
        ]


def _doubts_of_a_sheet(rows: list[SheetRow], definition: CaseDefinition) -> Iterator[str]:
    """Where it is the only source."""
    if definition.kinds != USUAL_CASES:
        yield "--case is not used, since the sheet says who is a case."
    well_s = [row.time_s for row in rows if row.status == "well" and isfinite(row.time_s)]
    if well_s and not definition.within_s and not is_whole_watch(min(well_s), max(well_s)):
        minutes = f"{min(well_s) / 60:g} to {max(well_s) / 60:g}"
        yield f"The well were followed for {minutes} min. --within censors those that were lost early."
    counts = Counter((row.subject, row.session, row.dive) for row in rows)
    if repeated := [subject for (subject, _, _), count in counts.items() if count > 1]:
        yield f"These have several rows, each taken as a dive of one animal: {', '.join(repeated[:20])}."


def _doubts(cohort: Cohort, found: list[Exposure]) -> Iterator[str]:
    if len(watches := {each.watch_s for each in found}) > 1:
        minutes = ", ".join(f"{each / 60:g}" for each in sorted(watches))
        yield f"The protocols watch for different times: {minutes} min. --within gives all one."
    if censored := sum(each.outcome.status == "censored" for each in found):
        yield f"{censored} of {len(found)} exposures were not followed to the end, and count as neither sick nor well."
    unknown = {
        stated["protocol"]
        for stated in cohort.origins.values()
        if "protocol" in stated and "protocol_definition" not in stated
    }
    if unknown:
        names = ", ".join(sorted(unknown))
        yield f"Some folders only name their protocol ({names}), so its watch and endpoints may be wrong. Export again."
    for each in found:
        if each.outcome.at_depth:
            yield f"{each.subject} counts as well, but had {each.outcome.at_depth} at depth. Check its log."
        shared = [entry for entry in each.history.of_kind(RECOMPRESSION) if not entry.subject] if each.history else []
        if (
            shared
            and each.outcome.why is RECOMPRESSED
            and not any(o.session == each.session and o.outcome.status == "case" for o in found)
        ):
            yield f"A recompression names no subject, so {each.subject} is censored. If it was the sick one, log that."
