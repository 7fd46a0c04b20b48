"""What people were told. It is kept apart from the analysis runs, so that no reanalysis or restart can change it."""

from dataclasses import dataclass, replace
from typing import Literal

from schemas.results import Alert
from schemas.units import NS

Origin = Literal["analysis", "daemon", "health_check"]
"""The daemon tells of an outage, a test or a logged endpoint. A health check's alert clears itself."""
EventKind = Literal["ended", "delivered", "acknowledged", "lapsed"]
"""An alert has `lapsed` if the release that wrote store format 0001 had already stopped showing it."""


@dataclass(frozen=True)
class AlertEvent:
    """Something that happened to an alert after it was raised."""

    alert_key: str
    kind: EventKind
    time_ns: int
    text: str = ""
    """Who acknowledged it, where it was delivered, or why it ended if its condition was not seen to go."""
    ended_s: float | None = None


@dataclass(frozen=True)
class SoundedAlert:
    """One alert as people got it, under the subject that it named at the time."""

    key: str
    """The same in every store."""
    id: str
    """What people call it. It never changes, and never repeats in the store that recorded it."""
    session_id: str
    """Empty if no session was running."""
    session_start_ns: int
    sounded_ns: int
    origin: Origin
    raised: Alert
    """As it was when it sounded."""
    events: tuple[AlertEvent, ...] = ()

    def after(self, event: AlertEvent) -> "SoundedAlert":
        return replace(self, events=(*self.events, event))

    def event(self, kind: EventKind) -> AlertEvent | None:
        return next((each for each in self.events if each.kind == kind), None)

    def seconds(self, time_ns: int) -> float:
        """From the start of its session."""
        return (time_ns - self.session_start_ns) / NS if self.session_id else 0.0

    @property
    def alert(self) -> Alert:
        """With its end, if it has ended."""
        ending = self.event("ended")
        return replace(self.raised, ended_s=ending.ended_s) if ending else self.raised

    @property
    def sounded_s(self) -> float:
        return self.seconds(self.sounded_ns)

    @property
    def holds(self) -> bool:
        return self.raised.ended_s is None and self.event("ended") is None

    @property
    def end_note(self) -> str:
        """Why it ended, if that was not because its condition was seen to go."""
        ending = self.event("ended")
        return ending.text if ending else ""

    @property
    def answer(self) -> AlertEvent | None:
        return self.event("acknowledged")

    @property
    def deliveries(self) -> list[AlertEvent]:
        return [each for each in self.events if each.kind == "delivered"]

    def has_reached(self, recipient: str) -> bool:
        return any(each.text == recipient for each in self.deliveries)

    @property
    def is_settled(self) -> bool:
        """Nobody needs to be told of it any more."""
        return self.raised.level == "info" or bool(self.answer or self.event("lapsed"))

    @property
    def needs_answer(self) -> bool:
        return not self.is_settled and (self.origin != "health_check" or self.holds)
