"""How one dive ended for one animal: a case, well, or censored. Not seen is not well."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import Literal

from daq.records.history import History
from schemas.entries import Entry
from schemas.log_kinds import ENDPOINT, EUTHANASIA, EXCLUDED, RECOMPRESSION, SEGMENT, SIGN_OFF
from schemas.setup_changes import KINDS as SETUP_KINDS

Status = Literal["case", "well", "censored"]
SIGN, DEATH = "sign", "death"
USUAL_CASES = (SIGN, ENDPOINT, DEATH, RECOMPRESSION)
RECOMPRESSED = "the chamber was recompressed"
SHORT_OF_WATCH_S = 60
"""A subject that was seen this near the end of the watch was followed to its end."""
LATE_ROUND_S = 1800
"""An entry from longer after the watch does not show that anybody watched."""
_PAPERWORK = (SIGN_OFF, EXCLUDED, SEGMENT, "outcome", *SETUP_KINDS)
_NOT_SIGHTINGS = ("exclusion", "stage", "add_beat", "remove_beat")


@dataclass(frozen=True)
class CaseDefinition:
    kinds: tuple[str, ...] = USUAL_CASES
    """Log kinds, or `sign` for any sign. `humane_endpoint` takes in a score that reaches one."""
    within_s: float | None = None
    """In place of the protocol's watch."""


@dataclass(frozen=True)
class Outcome:
    status: Status
    followed_s: float
    """From surfacing: until the onset, the end of the watch, or the time that it was last seen."""
    why: str
    kind: str = ""
    """Of the entry that made it a case."""
    at_depth: str = ""
    """What would have made a well one a case, had it not come before the ascent."""


def surfacing_s(history: History, dive: int) -> float | None:
    return next((each.start_s for each in history.stages if (each.dive, each.kind) == (dive, "post")), None)


def next_dive_s(history: History, dive: int) -> float:
    return min((each.start_s for each in history.stages if each.dive > dive and each.kind != "baseline"), default=inf)


def outcome_of(history: History, dive: int, definition: CaseDefinition, recorded_until_s: float) -> Outcome:
    """`recorded_until_s` is when the subject's own signals end. The chamber's say nothing of it."""
    log, surfaced_s = history.log, surfacing_s(history, dive)
    own = [each for each in history.stages if each.dive == dive and each.kind not in ("baseline", "post")]
    # Sickness can begin on the way up. It then counts from the surfacing.
    ascent_s = max(
        (each.end_s or inf for each in own if each.kind == "bottom"),
        default=own[0].start_s if own else surfaced_s or inf,
    )
    watch_s = definition.within_s or history.session.protocol.profile.watch_s
    stop_s, stop = min(_interruptions(history, dive), default=(inf, ""))
    for entry in history.entries:
        after_s = log.time_s(entry) - (inf if surfaced_s is None else surfaced_s)
        is_in_time = log.time_s(entry) <= stop_s or _names_its_treatment(history, entry, dive)
        if (
            log.time_s(entry) >= ascent_s
            and after_s <= watch_s
            and is_in_time
            and (why := _makes_a_case(history, entry, definition))
        ):
            return Outcome("case", max(after_s, 0), why + (", before surfacing" if after_s < 0 else ""), entry.kind)
    if surfaced_s is None:
        return Outcome("censored", 0, stop or "no surfacing was recorded")
    sightings_s = (
        log.time_s(each)
        for each in history.entries
        if each.subject and each.kind not in _PAPERWORK and log.role(each) not in _NOT_SIGHTINGS
    )
    seen_s = max([recorded_until_s, *(each for each in sightings_s if each <= surfaced_s + watch_s + LATE_ROUND_S)])
    if is_whole_watch(followed_s := min(seen_s, stop_s) - surfaced_s, watch_s):
        at_depth = [each for each in history.entries if own and own[0].start_s <= log.time_s(each) < ascent_s]
        if any(each in history.endpoints for each in at_depth):
            return Outcome("censored", 0, "it reached an endpoint at depth")
        earlier = next(filter(None, (_makes_a_case(history, each, definition) for each in at_depth)), "")
        return Outcome("well", watch_s, f"followed for {watch_s / 60:g} min", at_depth=earlier)
    lost = "its recording and its log end" if followed_s > 0 else "nothing of it was recorded or logged after surfacing"
    return Outcome("censored", max(followed_s, 0), stop if stop_s <= seen_s else lost)


def is_whole_watch(followed_s: float, watch_s: float) -> bool:
    return followed_s >= watch_s - min(SHORT_OF_WATCH_S, watch_s / 20)


def _interruptions(history: History, dive: int) -> Iterator[tuple[float, str]]:
    """What ends the watch for good."""
    if history.death:
        yield history.log.time_s(history.death), history.log.label(history.death).lower()
    if (left_s := next_dive_s(history, dive)) < inf:
        yield left_s, RECOMPRESSED if dive + 1 in history.treatment_dives else "the next dive began"


def _names_its_treatment(history: History, entry: Entry, dive: int) -> bool:
    """A recompression is often logged once it is under way."""
    stage = history.stage_at(history.log.time_s(entry))
    return entry.kind == RECOMPRESSION and stage is not None and stage.dive == dive + 1 and stage.kind != "post"


def _makes_a_case(history: History, entry: Entry, definition: CaseDefinition) -> str:
    """In a few words. Empty if it does not."""
    log, kinds = history.log, definition.kinds
    label, role = log.label(entry).lower(), log.role(entry)
    if entry.kind == RECOMPRESSION and not entry.subject and len(history.session.subjects) > 1:
        return ""  # the others in the chamber go down with the one that is sick
    if role == "observation":
        is_scored = entry in history.endpoints and (ENDPOINT in kinds or entry.kind in kinds)
        return f"{label} reached an endpoint" if is_scored else ""
    if role == "sign":
        group = SIGN
    elif role == "end_of_life" and entry.kind != EUTHANASIA:
        group = DEATH
    else:
        group = ENDPOINT if entry in history.endpoints else ""
    return label if entry.kind in kinds or group in kinds else ""
