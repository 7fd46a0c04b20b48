"""The animals from allocation to analysis, as ARRIVE 2.0 asks a paper to count them."""

import json
from collections.abc import Callable, Collection

import pandas as pd

from schemas.log_kinds import EXCLUDED
from schemas.setup_changes import Blinded, GroupsAllocated, Unblinded

Tables = dict[str, pd.DataFrame]
KEYS = ["session", "subject"]


def without_excluded(tables: Tables, note: Callable[[str], None]) -> Tables:
    """Also gives `enrolled`: every subject, with why it was excluded, if it was."""
    events = tables["events"][tables["events"]["in_force"] == 1]
    reasons = {
        (row["session"], row["subject"]): json.loads(row["values"] or "{}").get("why") or "no reason given"
        for row in events[events["kind"] == EXCLUDED].to_dict("records")
    }
    enrolled = pd.concat([tables["subjects"], tables["segments"]])[[*KEYS, "group"]].drop_duplicates()
    enrolled["excluded"] = [reasons.get(key, "") for key in _keys(enrolled)]
    drawn = events[events["kind"] == GroupsAllocated.kind].groupby("session")["text"].agg("; ".join)
    enrolled["randomised"] = [_is_drawn(row, drawn) for row in enrolled.to_dict("records")]
    blinding = events[events["kind"].isin((Blinded.kind, Unblinded.kind))].groupby("session")["kind"].last()
    if blinded := list(blinding.index[blinding == Blinded.kind]):
        note(f"These sessions are still blinded, so their subjects have no group: {', '.join(blinded)}.")
    enrolled["blinded"] = enrolled["session"].isin(blinded)
    kept = {
        name: frame[[key not in reasons for key in _keys(frame)]]
        if reasons and "subject" in frame and len(frame)
        else frame
        for name, frame in tables.items()
    }
    return kept | {"enrolled": enrolled}


def _keys(frame: pd.DataFrame) -> list[tuple[str, str]]:
    return list(zip(frame["session"], frame["subject"], strict=True))


def own_id(subject: str, session: str) -> str:
    """Without what --distinct adds."""
    return subject.removesuffix(f" in {session}")


def _is_drawn(subject: dict[str, str], drawn: pd.Series) -> bool:
    """Whether its session's logged allocation put it in the group that it has now."""
    name = own_id(subject["subject"], subject["session"])
    return f"{name}: {subject['group']}" in drawn.get(subject["session"], "").split("; ")


def animal_flow(enrolled: pd.DataFrame, analysed: Collection[str]) -> pd.DataFrame:
    """By group. A subject that is excluded in one session and analysed in another counts as analysed."""
    rows = []
    for group, own in enrolled.groupby("group", sort=False):
        everyone, remaining = set(own["subject"]), set(own["subject"][own["excluded"] == ""])
        reasons = own[own["excluded"] != ""]
        rows.append(
            {
                "group": group,
                "enrolled": len(everyone),
                "allocated_at_random": "blinded"
                if own["blinded"].any()
                else own["subject"][own["randomised"]].nunique(),
                "excluded": len(everyone - remaining),
                "no_usable_data": len(remaining.difference(analysed)),
                "analysed": len(remaining.intersection(analysed)),
                "reasons": "; ".join(reasons["subject"] + ": " + reasons["excluded"]),
            }
        )
    return pd.DataFrame(rows)
