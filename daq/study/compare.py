"""Stages against baseline, groups against each other, and cuff readings against their references."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from daq.records.history import History
from daq.records.logged_values import GRADES
from daq.study import mixed_models, statistics
from daq.study.cohort import Cohort, Tables, dive_values, mean_change
from daq.study.covariates import covariates
from daq.study.histories import histories
from daq.study.statistics import HypothesisTest
from schemas.channels import Floats
from schemas.errors import UserError, suggest

PAIRED_S = 300
"""A cuff reading this near a logged reference is compared with it."""
COLUMNS = ("index", "within", "comparison", *HypothesisTest.__dataclass_fields__, "p_corrected", "correction")
POOLED = ("snk", "lsd")


@dataclass(frozen=True)
class Comparison:
    """One test, with its p corrected among the tests of its family."""

    name: str
    result: HypothesisTest
    p_corrected: float
    correction: str

    def cells(self) -> tuple[str | float, ...]:
        """In the order of `COLUMNS`, from `comparison` on."""
        return (self.name, *vars(self.result).values(), self.p_corrected, self.correction)


class Rules(NamedTuple):
    """How one index is tested."""

    correction: str
    ranks: bool = False


def compare(
    cohort: Cohort,
    indices: Sequence[str],
    baseline: str | None,
    *,
    relative: bool,
    correction: str,
    against: Sequence[str] = (),
    all_pairs: bool = False,
) -> Tables:
    by_dive, stages = dive_values(cohort, baseline)
    means = by_dive.groupby(["group", "subject", "name"], sort=False).mean()
    grades = _highest_grades(cohort, indices)
    for name in (name for name in indices if name not in means and name not in set(grades["index"])):
        raise UserError(f"No segment has the index '{name}'. {suggest(name, means.columns)}")
    values, tests, scales = [], [], []
    for index in (
        [name for name in indices if name in means]
        if indices
        else [name for name, each in cohort.indices.items() if each.usual and name in means] or list(means.columns)
    ):
        wide = means[index].unstack("name").reindex(columns=stages)
        rules = Rules(correction, cohort.indices[index].is_rank)
        # A grade is compared as it stands, and so is what nobody had measured at baseline.
        as_it_stands = rules.ranks or wide[stages[0]].isna().all()
        is_relative = relative and not as_it_stands
        change = mean_change(by_dive[index], stages, relative=is_relative).reindex(wide.index)
        values.append(
            pd.DataFrame({"index": index, "value": wide.stack(), "change": change.stack()})
            .dropna(subset="value")
            .reset_index()
        )
        scale = "relative change" if is_relative else "difference"
        # A difference between two stages needs no baseline, so it keeps the subjects who lack one.
        within_dives = wide.mask(wide[stages[0]].notna(), change.add(wide[stages[0]], axis=0), axis=0)
        for group, own in (change if is_relative else within_dives).groupby("group", sort=False):
            for comparison in _stages(own, all_pairs, rules):
                tests.append((index, group, *comparison.cells()))
                scales.append(scale)
        for stage in stages:
            by_group = (
                (wide if as_it_stands or stage == stages[0] else change)[stage]
                .unstack("group")
                .dropna(axis=1, how="all")
            )
            for comparison in _groups(by_group, rules):
                tests.append((index, stage, *comparison.cells()))
                scales.append("difference" if stage == stages[0] else scale)
    for index, own in grades.groupby("index", sort=False):
        by_group = own.groupby(["subject", "group"], sort=False)["highest"].median().unstack("group")
        for comparison in _groups(by_group, Rules(correction, ranks=True)):
            tests.append((index, "highest of the dive", *comparison.cells()))
            scales.append("difference")
    table = pd.DataFrame(tests, columns=COLUMNS)
    table["p_fdr"] = statistics.corrected(table["p"].tolist(), "fdr_bh")
    table["scale"] = scales
    if correction in POOLED and ((table["correction"] == "holm") & table["p"].notna()).any():
        cohort.notes.append(f"Where pairs follow no ANOVA, Holm's correction replaces {correction}.")
    _note_lost_baselines(cohort, means, stages[0])
    if any(index.startswith("wv_") for index in table["index"]):
        _note_slow_breathing(cohort)
    columns = ["group", "subject", "name", "index", "value", "change"]
    tables = {
        "values": (pd.concat(values) if values else pd.DataFrame(columns=columns))[columns].rename(
            columns={"name": "stage"}
        ),
        "tests": table,
        "dropouts": pd.DataFrame(_dropouts(cohort, means, stages), columns=["group", "subject", "stage", "reason"]),
        **_cuff_agreement(cohort),
    }
    by_stage = tables["values"].astype({"value": float}).groupby(["index", "group", "stage"], sort=False)["value"]
    tables["summary"] = by_stage.agg(n="count", mean="mean", sd="std", se="sem", median="median").reset_index()
    if len(grades):
        tables["bubble_grades"] = grades
    if against:
        tables["covariates"] = covariates(cohort, tables["values"], against, stages[0])
    return tables


def _highest_grades(cohort: Cohort, indices: Sequence[str]) -> pd.DataFrame:
    """Of the dive analysed, whether or not a segment holds it."""
    rows = [
        (
            row["session"],
            row["group"],
            row["subject"],
            scale.name,
            row[f"highest_{scale.name}"],
            row[f"highest_{scale.name}_min"],
        )
        for row in cohort["exposure"].to_dict("records")
        for scale in GRADES
        if row["dive"] == cohort.dives.get((row["session"], row["subject"])) and (scale.name in indices or not indices)
    ]
    table = pd.DataFrame(rows, columns=["session", "group", "subject", "index", "highest", "minutes"])
    return table.dropna(subset="highest")


def _note_lost_baselines(cohort: Cohort, means: pd.DataFrame, baseline: str) -> None:
    who = means.index.to_frame(index=False)
    for group, own in who.groupby("group", sort=False):
        everyone, known = own["subject"].nunique(), (own["name"] == baseline).sum()
        if known < everyone:
            cohort.notes.append(
                f"{everyone - known} of {everyone} in '{group}' have no {baseline}, and so no change to compare "
                "with other groups or with a covariate."
            )


def _note_slow_breathing(cohort: Cohort) -> None:
    if len(slow := cohort["segments"].query("wv_valid == 0")["subject"].unique()):
        cohort.notes.append(
            f"Segments with breathing in the LF band are left out of the Wigner indices, for: {', '.join(slow)}."
        )


def _family(results: dict[str, HypothesisTest], rules: Rules) -> Iterator[Comparison]:
    method = rules.correction if rules.correction in ("holm", "bonferroni") else "holm"
    adjusted = statistics.corrected([each.p for each in results.values()], method)
    for (name, result), p in zip(results.items(), adjusted, strict=True):
        yield Comparison(name, result, p, method if len(results) > 1 else "")


def _pooled(
    groups: Sequence[Floats], names: dict[tuple[int, int], str], omnibus: HypothesisTest, rules: Rules
) -> Iterator[Comparison]:
    """After an ANOVA. No pair counts for more than the overall test does."""
    found = statistics.pooled_pairs(groups, rules.correction, within="repeated" in omnibus.test)
    for pair, name in names.items():
        yield Comparison(name, found[pair], max(found[pair].p, omnibus.p), rules.correction)


def _related(table: pd.DataFrame, pairs: list[tuple[int, int]], rules: Rules) -> Iterator[Comparison]:
    """Columns that were measured on the same subjects."""
    names = {(i, j): f"{table.columns[j]} − {table.columns[i]}" for i, j in pairs}
    if table.shape[1] > 2:
        omnibus = statistics.repeated(table.to_numpy(), ranks=rules.ranks)
        if len(table.dropna()) < statistics.FEWEST <= table.count().min():
            omnibus = mixed_models.overlapping(table.to_numpy(float), ranks=rules.ranks)[0]
        yield from _family({"all": omnibus}, rules)
        if rules.correction in POOLED and "ANOVA" in omnibus.test:
            yield from _pooled(list(table.dropna().to_numpy().T), names, omnibus, rules)
            return
    differences = {name: (table.iloc[:, j] - table.iloc[:, i]).to_numpy() for (i, j), name in names.items()}
    yield from _family({name: statistics.paired(each, ranks=rules.ranks) for name, each in differences.items()}, rules)


def _stages(table: pd.DataFrame, all_pairs: bool, rules: Rules) -> Iterator[Comparison]:
    """The baseline is the first column. A stage that few subjects reached is left out of the overall test."""
    baseline = table.columns[0]
    table = table.loc[:, table.notna().any() | (table.columns == baseline)]
    common = table.loc[:, table.count() >= min(statistics.FEWEST, len(table))]
    rare = list(table.columns.drop(common.columns))
    pairs = [(i, j) for i, j in combinations(range(common.shape[1]), 2) if all_pairs or common.columns[i] == baseline]
    # The baseline stays in the overall test, or a change common to all stages would go unseen.
    yield from _without(_related(common, pairs, rules), rare)
    for first, second in combinations(table.columns, 2):
        if (first in rare or second in rare) and (all_pairs or first == baseline):
            result = statistics.paired((table[second] - table[first]).to_numpy(), ranks=rules.ranks)
            yield from _family({f"{second} − {first}": result}, rules)


def _without(rows: Iterator[Comparison], left_out: Sequence[str]) -> Iterator[Comparison]:
    """Has the overall test say what it leaves out."""
    for row in rows:
        if left_out and row.name == "all":
            why = f"{row.result.why}; without {', '.join(left_out)}, which too few subjects have"
            yield replace(row, result=replace(row.result, why=why))
        else:
            yield row


def _overlapping(table: pd.DataFrame, rules: Rules) -> Iterator[Comparison]:
    omnibus, pairs = mixed_models.overlapping(table.to_numpy(float), ranks=rules.ranks)
    if table.shape[1] > 2:
        yield from _family({"all": omnibus}, rules)
    yield from _family({f"{table.columns[j]} − {table.columns[i]}": each for (i, j), each in pairs.items()}, rules)


def _groups(table: pd.DataFrame, rules: Rules) -> Iterator[Comparison]:
    pairs = list(combinations(range(table.shape[1]), 2))
    if (table.count(axis=1) > 1).any():  # the same divers at several depths are not independent groups
        if table.dropna(how="all").notna().all(axis=None):
            yield from _related(table, pairs, rules)
        else:
            yield from _overlapping(table, rules)
        return
    if (few := table.count() < statistics.FEWEST).any() and (~few).sum() > 2:
        yield from _without(_groups(table.loc[:, ~few], rules), list(table.columns[few]))
        for i, j in (pair for pair in pairs if few.iloc[list(pair)].any()):
            result = statistics.two_groups(*(table.iloc[:, at].dropna().to_numpy() for at in (i, j)), ranks=rules.ranks)
            yield from _family({f"{table.columns[j]} − {table.columns[i]}": result}, rules)
        return
    groups: list[Floats] = [table[name].dropna().to_numpy() for name in table.columns]
    results = {(i, j): statistics.two_groups(groups[i], groups[j], ranks=rules.ranks) for i, j in pairs}
    names = {(i, j): f"{table.columns[j]} − {table.columns[i]}" for i, j in pairs}
    if len(groups) > 2:
        omnibus = statistics.several_groups(groups, ranks=rules.ranks)
        yield from _family({"all": omnibus}, rules)
        if omnibus.test == "Kruskal-Wallis":
            found = statistics.dunn(groups)
            results = {
                pair: replace(
                    each, test="Dunn", why=omnibus.why, p=found[pair], statistic=np.nan, ci_low=np.nan, ci_high=np.nan
                )
                for pair, each in results.items()
            }
        elif omnibus.test != "none" and rules.correction in POOLED:
            yield from _pooled(groups, names, omnibus, rules)
            return
    yield from _family({names[pair]: result for pair, result in results.items()}, rules)


def _dropouts(cohort: Cohort, means: pd.DataFrame, stages: list[str]) -> Iterator[tuple[str, ...]]:
    segments = cohort["segments"]
    everyone = pd.concat([cohort["subjects"], segments])[["group", "subject"]].drop_duplicates()
    told = histories(cohort)
    for group, subject in everyone.itertuples(index=False):
        in_group = segments[segments["group"] == group]
        not_due = _after_signs_it_never_had([each for (_, name), each in told.items() if name == subject])
        for stage in (each for each in stages if each == stages[0] or each in set(in_group["name"])):
            if (group, subject, stage) not in means.index and stage not in not_due:
                own = in_group[(in_group["subject"] == subject) & (in_group["name"] == stage)]
                yield (
                    group,
                    subject,
                    stage,
                    "; ".join(dict.fromkeys(filter(None, (*own["reason"], *own["excluded"])))) or "not recorded",
                )


def _after_signs_it_never_had(own: list[History]) -> set[str]:
    had = {entry.kind for history in own for entry in history.signs}
    rules = (
        rule
        for history in own
        for rule in history.session.protocol.segments
        if rule.anchor == "sign" and rule.sign not in had
    )
    return {name for rule in rules for name in (rule.name, *(f"{rule.name}-{part + 1}" for part in range(rule.count)))}


def _cuff_agreement(cohort: Cohort) -> Tables:
    events, readings, pairs = cohort["events"], cohort["bp"].dropna(subset="systolic_mmhg"), []
    for entry in events[(events["role"] == "reference_bp") & (events["in_force"] == 1)].itertuples():
        own = readings[(readings["session"] == entry.session) & (readings["subject"] == entry.subject)]
        if len(own) and (apart_s := (own["time_s"] - entry.time_s).abs()).min() <= PAIRED_S:
            cuff, reference = own.loc[apart_s.idxmin()], json.loads(entry.values)
            pairs += [
                (entry.subject, entry.time_s, name, cuff[f"{name}_mmhg"], reference[f"{name}_mmhg"])
                for name in ("systolic", "diastolic")
            ]
    table = pd.DataFrame(pairs, columns=["subject", "time_s", "pressure", "cuff_mmhg", "reference_mmhg"])
    table["difference_mmhg"] = table["cuff_mmhg"] - table["reference_mmhg"]
    agreement = []
    for name, own in table.groupby("pressure", sort=False):
        bias, sd = own["difference_mmhg"].mean(), own["difference_mmhg"].std()
        result = statistics.paired(own.groupby("subject")["difference_mmhg"].mean().to_numpy())
        limits = {"bias_mmhg": bias, "lower_limit_mmhg": bias - 1.96 * sd, "upper_limit_mmhg": bias + 1.96 * sd}
        agreement.append({"pressure": name, "pairs": len(own), **limits, **vars(result)})
    return {"bp_pairs": table, "bp_agreement": pd.DataFrame(agreement)} if pairs else {}
