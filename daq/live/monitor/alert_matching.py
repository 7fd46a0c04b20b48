"""Compares what a live run finds with the alerts that have sounded: which are new, and which have ended.

It goes by a condition's name and times, and not by the run's own keys. So it gives the same answer after a restart,
and when a correction has had the past analysed again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from daq.analysis.time_grid import STEP_S
from daq.pipeline.alert_episodes import Episode
from schemas.results import Alert
from schemas.sounded_alerts import SoundedAlert
from schemas.wall_clock import WallClock

NOT_FOUND = "The analysis does not find it, now that the session has been analysed again."


@dataclass(frozen=True)
class LaneFindings:
    """What one lane of a live run has found so far."""

    session_id: str
    subject: str
    episodes: dict[str, list[Episode]]
    """By condition."""
    reached_s: float
    """The time of its last decision."""
    past_s: float
    """Up to here it was going over the past. What was over by then is no news."""
    clock: WallClock


@dataclass(frozen=True)
class Ending:
    sounded: SoundedAlert
    ended_s: float
    note: str = ""


def endings(findings: LaneFindings, history: Sequence[SoundedAlert], now_s: float) -> Iterator[Ending]:
    """`history` holds the lane's alerts that have sounded, in order."""
    newest = {each.raised.condition: each for each in history if each.holds}
    for sounded in (each for each in history if each.holds and each.raised.raised_s <= findings.reached_s):
        raised_s = sounded.raised.raised_s
        # The newest stands for whatever held when the past was analysed again, however that was divided up.
        stands_until_s = findings.past_s if sounded is newest[sounded.raised.condition] else 0
        begun_s = max(raised_s, stands_until_s) + STEP_S  # the alarms from memory may have been a step ahead
        begun = [each for each in findings.episodes.get(sounded.raised.condition, ()) if each.raised_s <= begun_s]
        if not begun or (begun[-1].ended_s is not None and begun[-1].ended_s < raised_s):
            yield Ending(sounded, max(now_s, raised_s), NOT_FOUND)
        elif begun[-1].ended_s is not None:
            yield Ending(sounded, begun[-1].ended_s)


def new_alerts(findings: LaneFindings, history: Sequence[SoundedAlert]) -> Iterator[Alert]:
    """`history` must have had its `endings`."""
    for condition, episodes in findings.episodes.items():
        same = [each for each in history if each.raised.condition == condition]
        for episode in episodes:
            gone_s = episode.absent_s if episode.ended_s is None else episode.ended_s
            if gone_s is None or gone_s > findings.past_s:
                yield from _unsounded(episode, [each for each in same if _covers(each, episode, findings)], findings)


def _covers(sounded: SoundedAlert, episode: Episode, findings: LaneFindings) -> bool:
    ending, alert = sounded.event("ended"), sounded.alert
    if episode.ended_s is not None and alert.raised_s > episode.ended_s:
        return False
    if alert.ended_s is not None and alert.ended_s < episode.raised_s:
        return False
    # One that has ended does not tell of what still holds, unless the run has yet to reach its end.
    behind = ending is not None and not ending.text and findings.reached_s + STEP_S <= sounded.seconds(ending.time_ns)
    return sounded.holds or episode.ended_s is not None or behind


def _unsounded(episode: Episode, history: Sequence[SoundedAlert], findings: LaneFindings) -> Iterator[Alert]:
    fresh = [each for each in episode.alerts if each.raised_s > findings.past_s]
    if history:
        latest_s = max(each.raised.raised_s for each in history)
        yield from (each for each in fresh if each is not episode.alerts[0] and each.raised_s > latest_s)
    elif fresh:
        yield fresh[-1]
    else:
        alert = episode.alerts[-1]
        found = f"Found on analysing the session again; it began at {findings.clock(episode.raised_s)}."
        yield replace(alert, detail=f"{alert.detail} {found}")
