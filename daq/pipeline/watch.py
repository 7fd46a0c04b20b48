"""A subject after surfacing: the markers, both autonomic alarms, and the notice that they cannot work."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from daq.analysis import autonomic
from daq.analysis.autonomic import REFERENCE, Finding
from daq.analysis.conditions import Condition
from schemas.protocols import DiveProtocol
from schemas.results import Level, References, Stage, Window
from schemas.settings.alarms import AlarmSettings

SETTLED_S = 30
"""After surfacing, the time by which the dive's segments are complete."""


@dataclass(frozen=True)
class Raised:
    key: str
    """Each is raised once."""
    kind: str
    level: Level
    finding: Finding


def alarms(
    post: Stage,
    now_s: float,
    windows: Sequence[Window],
    known: References,
    protocol: DiveProtocol,
    settings: AlarmSettings,
) -> Iterator[Raised]:
    for kind in protocol.alarms:
        reference = getattr(known, REFERENCE[kind])
        if finding := autonomic.judge(kind, windows, reference, post.start_s, settings):
            yield Raised(f"{kind}/{post.dive}", kind, "alarm", finding)
        elif not reference and now_s >= post.start_s + SETTLED_S:
            detail = f"Not watched for {kind}: there is no usable {REFERENCE[kind]} reference."
            yield Raised(f"not_watched/{kind}/{post.dive}", "not_watched", "warning", Finding(detail, post.start_s, {}))


def markers(
    post: Stage, spans_s: Sequence[tuple[float, float]], known: References, measure: Callable[[float, float], Window]
) -> Iterator[Raised]:
    for span_s in spans_s if known.bottom else ():
        for index, finding in autonomic.markers(measure(*span_s), known.bottom, post.start_s):
            yield Raised(f"vagal_marker/{index}/{post.dive}", "vagal_marker", "info", finding)


def blindness(post: Stage, windows: Sequence[Window], settings: AlarmSettings) -> Iterator[Condition]:
    if finding := autonomic.unwatched(windows, post.start_s, settings):
        yield Condition("not_watched", "warning", finding.detail, finding.since_s)
