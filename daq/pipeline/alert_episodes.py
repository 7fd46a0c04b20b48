"""A lane's alerts: each begins when its condition does, is raised again if that worsens, and ends with it."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from daq.analysis.alarms.conditions import Condition
from daq.pipeline.lane_state import LaneState, OpenCondition
from daq.pipeline.result_sink import Sink, rows_in_force
from schemas.results import Alert, condition_name
from schemas.runs import Cursor

AlertChange = tuple[str, Alert]
"""An alert under its row's key. The same key again revises it."""


class LaneAlerts:
    def __init__(self, lane: str, earlier: Mapping[str, Alert], saved: Mapping[str, OpenCondition]) -> None:
        """`earlier` are the lane's alerts so far, by key, and `saved` were its `open_conditions` after them."""
        self._lane, self._keys = lane, set(earlier)
        self.first_s: dict[str, float] = {}
        """By kind, when it was first raised."""
        self._open: dict[str, dict[str, Alert]] = {}
        for key, alert in earlier.items():
            self.first_s.setdefault(alert.kind, alert.raised_s)
            if alert.ended_s is None:
                self._open.setdefault(alert.condition, {})[key] = alert
        self.open_conditions = {name: saved.get(name, OpenCondition()) for name in self._open}

    def holds(self, kind: str, about: str = "") -> bool:
        return condition_name(kind, about) in self.open_conditions

    def kinds(self) -> set[str]:
        """Of those that hold."""
        return {name.partition("/")[0] for name in self.open_conditions}

    def was_raised(self, key: str) -> bool:
        return key in self._keys

    def mark(self, key: str, condition: Condition, now_s: float) -> Iterator[AlertChange]:
        """A moment and not a state: it comes once for each key, and ends as it is raised."""
        if key not in self._keys:
            self._keys.add(key)
            yield key, replace(self._alert(condition, now_s), ended_s=now_s)

    def follow(
        self, conditions: Iterable[Condition], step: int, now_s: float, unseen: Collection[str] = ()
    ) -> Iterator[AlertChange]:
        """`conditions` are all that hold now. Kinds in `unseen` cannot be judged, so they do not end."""
        now = {condition_name(each.kind, each.about): each for each in conditions}
        for name, held in sorted(self.open_conditions.items()):
            if name in now:
                held.absent_s = None
            elif name.partition("/")[0] not in unseen:
                held.absent_s = now_s if held.absent_s is None else held.absent_s
                if now_s - held.absent_s >= held.linger_s:
                    yield from self._end(name, held.absent_s)
        for name, condition in now.items():
            if self._is_news(name, condition, now_s):
                key, alert = f"{name}@{step}", self._alert(condition, now_s)
                self._open.setdefault(name, {})[key] = alert
                self.first_s.setdefault(condition.kind, now_s)
                self.open_conditions[name] = OpenCondition(condition.grade, condition.linger_s)
                yield key, alert

    def conclude(self, now_s: float | None = None, but: str = "") -> Iterator[AlertChange]:
        """End those that were last seen to be absent, and with a time all the others too, `but` for one condition."""
        for name, held in sorted(self.open_conditions.items()):
            if name != but and (ended_s := now_s if held.absent_s is None else held.absent_s) is not None:
                yield from self._end(name, ended_s)

    def _is_news(self, name: str, condition: Condition, now_s: float) -> bool:
        if (held := self.open_conditions.get(name)) is None:
            return True
        if held.grade is None:
            held.grade = condition.grade
        if now_s - max(alert.raised_s for alert in self._open[name].values()) < condition.settle_s:
            held.grade = max(held.grade, condition.grade)
        return condition.grade >= held.grade + 1

    def _alert(self, condition: Condition, now_s: float) -> Alert:
        evidence = {"since_s": condition.since_s, **condition.evidence}
        if condition.about:
            evidence["about"] = condition.about
        return Alert(self._lane, condition.kind, condition.level, now_s, condition.detail, evidence)

    def _end(self, name: str, ended_s: float) -> Iterator[AlertChange]:
        del self.open_conditions[name]
        for key, alert in self._open.pop(name).items():
            yield key, replace(alert, ended_s=ended_s)


@dataclass(frozen=True)
class Episode:
    """One condition from its start to its end: its first alert, and one for each worsening."""

    alerts: tuple[Alert, ...]
    absent_s: float | None = None
    """Since when it has not been seen, while it is too soon to say that it has ended."""

    @property
    def raised_s(self) -> float:
        return self.alerts[0].raised_s

    @property
    def ended_s(self) -> float | None:
        return self.alerts[0].ended_s


def episodes(sink: Sink, lane: str, cursor: Cursor) -> dict[str, list[Episode]]:
    """By condition, oldest first, as of that cursor."""
    grouped: dict[tuple[str, float | None], list[Alert]] = {}
    for alert in rows_in_force(row for row in sink.rows(lane, Alert) if row.step < cursor.step).values():
        grouped.setdefault((alert.condition, alert.ended_s), []).append(alert)
    found: dict[str, list[Episode]] = {}
    open_conditions = LaneState.of(cursor).open_conditions
    for (name, ended_s), alerts in grouped.items():
        held = open_conditions.get(name, OpenCondition())
        found.setdefault(name, []).append(Episode(tuple(alerts), held.absent_s if ended_s is None else None))
    return found
