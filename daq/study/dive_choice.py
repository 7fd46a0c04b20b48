"""Which dive of a session is the study's, when there is also an aborted descent or a treatment."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from schemas.errors import UserError
from schemas.units import ATMOSPHERE_KPA

NEAR_EQUAL = 0.9
"""An earlier dive with this share of the greatest exposure is taken in its place."""
Dives = dict[tuple[str, str], int]
"""By session and subject."""
_AFLOAT = ("baseline", "post")


def choose_dives(
    tables: dict[str, pd.DataFrame], baseline: str, asked: int | None, note: Callable[[str], None]
) -> Dives:
    segments, stages, events = tables["segments"], tables["stages"], tables["events"]
    everyone = pd.concat([tables["subjects"], segments])[["session", "group", "subject"]].drop_duplicates()
    bare = segments[~segments["session"].isin(stages["session"]) & (segments["name"] != baseline)]
    chosen: Dives = {}
    said: dict[str, list[str]] = {}
    found: set[int] = set()
    for session, group, subject in everyone.itertuples(index=False):
        if len(own := stages[stages["session"] == session]):
            log = events[(events["session"] == session) & events["subject"].isin(["", subject])]
            sizes, why = exposure_sizes(own), "the greatest pressure-time exposure before any sign or recompression"
            allowed = untreated_dives(own, log[log["in_force"] == 1]) or list(sizes)[:1]
            least = NEAR_EQUAL * max((sizes[each] for each in allowed), default=0)
        else:
            rows = bare[(bare["group"] == group) & (bare["subject"] == subject)]
            sizes = {int(dive): count for dive, count in rows.groupby("dive")["name"].nunique().items()}
            allowed, least, why = list(sizes), max(sizes.values(), default=0), "the first with the most stages"
        found |= set(sizes)
        if asked is not None and sizes:
            chosen[session, subject] = asked
            if asked not in sizes:
                said.setdefault(f"These have no dive {asked}, and so nothing to compare", []).append(subject)
            elif len(sizes) > 1:
                said.setdefault(f"Dive {asked} is analysed, as --dive asks, for", []).append(subject)
        elif sizes:
            dive = chosen[session, subject] = next(each for each in allowed if sizes[each] >= least)
            if len(sizes) > 1:
                words = f"Dive {dive} of {len(sizes)} is analysed ({why}; --dive N takes another) for"
                said.setdefault(words, []).append(subject)
    if asked is not None and asked not in found:
        known = ", ".join(map(str, sorted(found))) or "none is numbered"
        raise UserError(f"No subject has a dive {asked} (dives: {known}). Give another --dive, or leave it out.")
    for words, subjects in said.items():
        note(f"{words}: {', '.join(dict.fromkeys(subjects))}.")
    return chosen


def exposure_sizes(stages: pd.DataFrame) -> dict[int, float]:
    """Gauge pressure times time, by dive."""
    stages = stages.assign(pressure_kpa=pd.to_numeric(stages["pressure_kpa"], errors="coerce")).sort_values("start_s")
    afloat = stages["kind"].isin(_AFLOAT)
    surface_kpa = next(iter(stages["pressure_kpa"][afloat].dropna()), ATMOSPHERE_KPA)
    gauge_kpa = (stages["pressure_kpa"].ffill() - surface_kpa).fillna(0).clip(lower=0)
    # A ramp states the pressure that it reached, and it began at the one before.
    ramp = stages["kind"].isin(("compression", "decompression"))
    mean_kpa = gauge_kpa.mask(ramp, (gauge_kpa + gauge_kpa.shift(fill_value=0)) / 2)
    areas = (mean_kpa * (stages["end_s"] - stages["start_s"]).clip(lower=0)).mask(afloat, 0)
    dived = stages["kind"] != "baseline"
    return {int(dive): area for dive, area in areas[dived].groupby(stages["dive"]).sum().items()}


def untreated_dives(stages: pd.DataFrame, log: pd.DataFrame) -> list[int]:
    under = stages[~stages["kind"].isin(_AFLOAT)].fillna({"end_s": np.inf})
    spans = under.groupby("dive").agg(start_s=("start_s", "min"), end_s=("end_s", "max"))
    log = log[log["time_s"] >= spans["start_s"].min()]
    sign_s = min(log["time_s"][log["role"] == "sign"], default=np.inf)
    treated_s = min(
        (row.time_s for row in log.itertuples() if "recompress" in f"{row.kind} {row.role}"), default=np.inf
    )
    # A recompression is often logged once it is under way, so the dive that holds the entry is out too.
    return [int(dive) for dive in spans.index[(spans["start_s"] <= sign_s) & (spans["end_s"] <= treated_s)]]


def of_dives(frame: pd.DataFrame, chosen: Dives, baseline: str) -> pd.DataFrame:
    """The chosen dives' rows, with the last usable baseline before each. A row with no dive belongs to any."""
    wanted = pd.Series([chosen.get(key) for key in zip(frame["session"], frame["subject"], strict=True)], dtype=float)
    wanted.index = frame.index
    resting = frame["name"] == baseline
    earlier = frame["dive"].where(resting & (frame["dive"] <= wanted))
    good = earlier.where((frame["usable"] != 0) & (frame["excluded"] == "")) if "usable" in frame else earlier
    keys = [frame["session"], frame["subject"]]
    last = good.groupby(keys).transform("max").fillna(earlier.groupby(keys).transform("max"))
    return frame[wanted.isna() | frame["dive"].isna() | (frame["dive"] == wanted.mask(resting, last))]
