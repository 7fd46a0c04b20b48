"""The table of every alert that sounded while a session was recorded."""

from dataclasses import dataclass

from daq.pipeline.results import Results
from daq.records.technical_alerts import kind_title
from daq.report.signs_and_alerts import answer_text, clock_of
from schemas.sounded_alerts import SoundedAlert
from schemas.wall_clock import WallClock


@dataclass(frozen=True)
class SoundedRow:
    id: str
    time: str
    subject: str
    kind: str
    level: str
    detail: str
    ended: str
    end_note: str
    delivered: list[str]
    answered: str


def sounded_rows(results: Results) -> list[SoundedRow]:
    """An alert of the level `info` makes no sound."""
    return [_row(each, clock_of(results)) for each in results.sounded if each.raised.level != "info"]


def _row(sounded: SoundedAlert, clock: WallClock) -> SoundedRow:
    alert = sounded.alert
    return SoundedRow(
        id=sounded.id,
        time=clock.brief(sounded.sounded_s),
        subject=alert.subject,
        kind=kind_title(alert.kind),
        level=alert.level,
        detail=alert.detail,
        ended="not seen to end" if alert.ended_s is None else clock.brief(alert.ended_s),
        end_note=sounded.end_note,
        delivered=[f"{each.text} at {clock.brief(sounded.seconds(each.time_ns))}" for each in sounded.deliveries],
        answered=answer_text(sounded, clock),
    )
