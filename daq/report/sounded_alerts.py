"""The table of every alert that sounded while a session was recorded."""

from dataclasses import dataclass

from daq.pipeline.results import Results
from daq.records.technical_alerts import kind_title
from daq.report.signs_and_alerts import answer_text
from schemas.display_text import clock_text, utc_text
from schemas.sounded_alerts import SoundedAlert


@dataclass(frozen=True)
class SoundedRow:
    id: str
    utc: str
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
    return [_row(each) for each in results.sounded if each.raised.level != "info"]


def _row(sounded: SoundedAlert) -> SoundedRow:
    alert = sounded.alert
    return SoundedRow(
        id=sounded.id,
        utc=utc_text(sounded.sounded_ns).replace("T", " ").removesuffix("Z"),
        time=clock_text(sounded.sounded_s),
        subject=alert.subject,
        kind=kind_title(alert.kind),
        level=alert.level,
        detail=alert.detail,
        ended="not seen to end" if alert.ended_s is None else clock_text(alert.ended_s),
        end_note=sounded.end_note,
        delivered=[f"{each.text} at {clock_text(sounded.seconds(each.time_ns))}" for each in sounded.deliveries],
        answered=answer_text(sounded),
    )
