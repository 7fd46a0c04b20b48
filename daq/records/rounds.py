"""When a subject's next welfare round is due, and which were missed."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from daq.records.history import History

LATE = 1.5
"""A round is missed once this many of its intervals have passed."""


@dataclass(frozen=True)
class Unobserved:
    """A span with no observation, in which the protocol wanted one every `every_s`."""

    start_s: float
    end_s: float
    every_s: float

    @property
    def missed(self) -> int:
        return max(int((self.end_s - self.start_s) / self.every_s + 1 - LATE), 0)


def next_round_s(history: History) -> float | None:
    stages = history.stages
    if history.death or not stages or not (every_s := history.session.protocol.observe_every_s.get(stages[-1].kind)):
        return None
    last_s = map(history.log.time_s, history.with_role("observation")[-1:])
    return max([stages[-1].start_s, history.joined_s, *last_s]) + every_s


def between_rounds(history: History) -> Iterator[Unobserved]:
    """All the time in which the protocol wanted rounds. After a surfacing, that ends with the protocol's watch."""
    protocol, observed_s = history.session.protocol, list(map(history.log.time_s, history.with_role("observation")))
    for stage in (each for each in history.stages if each.kind in protocol.observe_every_s):
        start_s, end_s = max(stage.start_s, history.joined_s), min(stage.end_s or history.end_s, history.alive_s)
        if stage.kind == "post":
            end_s = min(end_s, stage.start_s + protocol.profile.watch_s)
        edges_s = [start_s, *(time_s for time_s in observed_s if start_s < time_s < end_s), end_s]
        yield from (Unobserved(*span_s, protocol.observe_every_s[stage.kind]) for span_s in pairwise(edges_s))
