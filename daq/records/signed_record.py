"""What a signature covers, and what has changed since."""

from collections.abc import Sequence
from dataclasses import replace

from daq.records.history import History
from schemas.api_replies.subject_state import Happening
from schemas.entries import Entry
from schemas.results import Alert


def as_signed(history: History, signature: Entry) -> History:
    """`history` must be made from the log up to the signature. This leaves out whatever else came after it."""
    signed_ns, signed_s = signature.entered_ns, history.session.seconds(signature.entered_ns)

    def as_then(alert: Alert) -> Alert:
        return replace(alert, ended_s=None) if (alert.ended_s or 0) > signed_s else alert

    return replace(
        history,
        end_s=min(signed_s, history.end_s),
        stages=[each for each in history.stages if each.start_s <= signed_s],
        sounded=[
            replace(each, events=tuple(event for event in each.events if event.time_ns <= signed_ns))
            for each in history.sounded
            if each.sounded_ns <= signed_ns
        ],
        found=history.found and [as_then(each) for each in history.found if each.raised_s <= signed_s],
    )


def changed_since(signed: Sequence[Happening], now: Sequence[Happening]) -> list[Happening]:
    """Each line that is new, or that reads otherwise today."""

    def reading(line: Happening) -> Happening:
        return replace(line, last_news_s=None)

    then = set(map(reading, signed))
    return [each for each in now if reading(each) not in then]
