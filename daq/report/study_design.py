"""What a study's methods paragraph says of the dives, the segments and the analysis."""

import json
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import pandas as pd

from daq.store.result_rows import stored_settings
from daq.study.cohort import Cohort
from daq.study.histories import protocol_of
from schemas.protocols import SegmentRule
from schemas.species import Species

RAMPS = ("compression", "decompression")


def analysed(cohort: Cohort) -> dict[str, Any] | None:
    """How the recordings were analysed, if all were in one known way by today's methods."""
    stated = list(cohort.origins.values())
    ways = {json.dumps([each.get(key) for key in ("version", "settings")], sort_keys=True) for each in stated}
    if len(ways) != 1 or not all(each.get("species") for each in stated):
        return None
    species = {kind["name"]: Species.model_validate(kind) for each in stated for kind in each["species"].values()}
    return {
        "version": stated[0]["version"],
        "settings": stored_settings(stated[0]["settings"]),
        "species": list(species.values()),
        "has_ecg": bool(cohort["segments"]["qrs_ms"].notna().any()),
    }


def design(cohort: Cohort, subjects: Collection[str], stages: Sequence[str], indices: Sequence[str]) -> dict[str, Any]:
    """Of the subjects, stages and indices that went into the result."""
    segments = cohort["segments"][cohort["segments"]["subject"].isin(subjects)]
    composed = [note for note in cohort.notes if note.startswith(tuple(f"'{stage}' is " for stage in stages))]
    return {
        "profiles": list(_profiles(cohort, segments)),
        "segments": list(dict.fromkeys(map(_rule_text, _rules(cohort, segments, stages, composed)))),
        "composed": composed,
        "indices": [cohort.indices[name] for name in indices],
    }


def _profiles(cohort: Cohort, segments: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """For each group, the stages of its analysed dives. A dive that subjects shared counts once."""
    stages = cohort["stages"].assign(minutes=lambda each: (each["end_s"] - each["start_s"]) / 60)
    stages["pressure_kpa"] = pd.to_numeric(stages["pressure_kpa"])
    stages["turn"] = stages.groupby(["session", "dive", "name"]).cumcount()
    for group, own in segments.groupby("group", sort=False):
        dives = {(key[0], cohort.dives.get(key)) for key in zip(own["session"], own["subject"], strict=True)}
        rows = stages.loc[[key in dives for key in zip(stages["session"], stages["dive"], strict=True)]]
        if count := len(rows.drop_duplicates(["session", "dive"])):
            longest_first = rows.iloc[
                (-rows.groupby(["session", "dive"])["name"].transform("size")).argsort(kind="stable")
            ]
            steps = [_stage_text(each, count) for _, each in longest_first.groupby(["name", "turn"], sort=False)]
            yield {"group": group, "dives": count, "stages": steps}


def _stage_text(rows: pd.DataFrame, dives: int) -> str:
    words, is_ramp = [rows["name"].iloc[0]], rows["kind"].iloc[0] in RAMPS
    if rows["pressure_kpa"].count():
        words.append(f"{'to' if is_ramp else 'at'} {_median_text(rows['pressure_kpa'], 0)} kPa")
    if rows["minutes"].count():
        words.append(f"{'in' if is_ramp else 'for'} {_median_text(rows['minutes'], 1)} min")
    return " ".join(words) + (f", in {len(rows)} of them" if len(rows) < dives else "")


def _median_text(values: pd.Series, decimals: int) -> str:
    middle, least, most = (f"{round(each, decimals):g}" for each in (values.median(), values.min(), values.max()))
    return middle if least == most else f"{middle} ({least}–{most})"


def _rules(cohort: Cohort, segments: pd.DataFrame, stages: Sequence[str], composed: list[str]) -> Iterator[SegmentRule]:
    """None for a session whose protocol is not known."""
    for origin in map(cohort.origin_of, segments["session"].unique()):
        protocol = protocol_of(origin)
        if origin.get("protocol_definition") or origin.get("protocol") == protocol.name:
            for rule in protocol.segments:
                names = [f"{rule.name}-{part + 1}" for part in range(rule.count)] if rule.numbered else [rule.name]
                if any(name in stages or any(f" {name} in " in note for note in composed) for name in names):
                    yield rule


def _rule_text(rule: SegmentRule) -> str:
    place = {
        "start": f"from the start of the {rule.stage} stage",
        "end": f"back from the end of the {rule.stage} stage",
        "deepest": f"round the deepest point of the {rule.stage} stage",
        "sign": f"in the {rule.stage} stage, from the sign {rule.sign.replace('_', ' ')}",
    }[rule.anchor]
    spans = f"up to {rule.count} spans" if rule.count > 1 else "one span"
    parts = (
        f"{rule.name}, {spans} of {rule.length_s / 60:.3g} min {place}",
        f"leaving out the nearest {rule.offset_s / 60:.3g} min" if rule.offset_s else "",
        f"without span {' and '.join(map(str, rule.skip))}" if rule.skip else "",
        "until the first sign" if rule.until_sign else "",
        "numbered and kept apart" if rule.numbered else "",
    )
    return ", ".join(filter(None, parts))
