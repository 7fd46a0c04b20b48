"""The alerts that need a person.

Those about a subject or the chamber sound until acknowledged by name, and show while they hold.
Technical ones clear themselves. Each has its own state, so neither hides the other.
"""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import structlog

from daq.acquire.recorder import Recorder
from drivers import Clock
from schemas.errors import UserError
from schemas.journal import JournalLine
from schemas.results import Alert
from schemas.sessions import Session
from schemas.units import NS

log = structlog.get_logger()


@dataclass(frozen=True)
class Trouble:
    """Something wrong with the recording."""

    kind: str
    detail: str
    subject: str = ""


@dataclass(frozen=True)
class Posted:
    id: str
    key: str
    """Names it in the journal."""
    alert: Alert


class Board:
    def __init__(self, recorder: Recorder, clock: Clock, announce: Callable[[Posted], None]) -> None:
        self._recorder, self._clock, self._announce = recorder, clock, announce
        self._lock = threading.RLock()
        self.open(None)

    def open(
        self, session: Session | None, journal: Sequence[JournalLine] = (), alerts: Sequence[tuple[str, Alert]] = ()
    ) -> None:
        """Start from what the store remembers."""
        with self._lock:
            self._session = session
            self._latched = [Posted(str(number), *each) for number, each in enumerate(alerts, 1)]
            self._technical: dict[str, Posted] = {}
            self._acknowledged: dict[str, dict[str, Any]] = {}
            self._raised = self._silent_until_ns = 0
            for line in journal:
                if line.kind == "raised":
                    self._post(line.key, Trouble(line.data["kind"], line.text, line.data["subject"]), line.time_ns)
                elif line.kind == "cleared":
                    self._clear(line.key)
                elif line.kind == "acknowledged":
                    self._acknowledged[line.key] = {"by": line.data["by"], "time_s": self._seconds(line.time_ns)}
                elif line.kind == "silenced":
                    self._silent_until_ns = line.data["until_ns"]
            settled = {line.key for line in journal if line.kind in ("delivered", "acknowledged")}
            for posted in self._latched:
                if posted.alert.level != "info" and posted.key not in settled:
                    self._announce(posted)

    @contextmanager
    def opening(self, session: Session) -> Iterator[None]:
        """Open before the session is stored, so that what is raised meanwhile is its own, and raised once."""
        self.open(session)
        try:
            yield
        except BaseException:
            self.open(None)
            raise

    def show_results(self, session_id: str, alerts: Sequence[tuple[str, Alert]]) -> None:
        """`alerts` are all of the live run's, in order."""
        with self._lock:
            if self._session and self._session.id == session_id:
                for at, (key, alert) in enumerate(alerts):
                    if at == len(self._latched):
                        self._latched.append(Posted(str(at + 1), key, alert))
                        self._sound(self._latched[at])
                    elif alert.ended_s is not None:  # a slower worker's older list must not reopen it
                        self._latched[at] = replace(self._latched[at], alert=alert)

    def show_troubles(self, troubles: Mapping[str, Trouble]) -> None:
        """`troubles` are all that hold now, by key."""
        with self._lock:
            for key in self._technical.keys() - troubles.keys():
                self._clear(key)
                self._recorder.note("cleared", key)
                log.info("technical alarm cleared", key=key)
            for key, trouble in troubles.items():
                if posted := self._technical.get(key):
                    self._technical[key] = replace(posted, alert=replace(posted.alert, detail=trouble.detail))
                else:
                    self._recorder.note(
                        "raised", key, trouble.detail, {"kind": trouble.kind, "subject": trouble.subject}
                    )
                    self._sound(self._post(key, trouble, self._clock.now_ns()))

    def acknowledge(self, alert_id: str, by: str) -> None:
        """A second acknowledgement changes nothing."""
        with self._lock:
            posted = next((each for each in self._all() if each.id == alert_id), None)
            if posted is None:
                raise UserError(f"There is no alert '{alert_id}' now. See: hyperdaq status")
            if posted.key not in self._acknowledged:
                self._acknowledged[posted.key] = {"by": by, "time_s": self._seconds(self._clock.now_ns())}
                self._recorder.note(
                    "acknowledged", posted.key, f"{posted.alert.kind} {posted.alert.subject}", {"by": by}
                )
        self._recorder.flush()

    def silence(self, seconds: float, by: str) -> None:
        """Only what is sounding now: a new alarm ends the silence."""
        with self._lock:
            self._silent_until_ns = self._clock.now_ns() + round(seconds * NS)
            self._recorder.note("silenced", data={"by": by, "until_ns": self._silent_until_ns})
        self._recorder.flush()

    def view(self) -> dict[str, Any]:
        with self._lock:
            alerts = [
                {"id": each.id, **vars(each.alert), "acknowledged": self._acknowledged.get(each.key)}
                for each in self._all()
            ]
            waiting = [each for each in alerts if each["level"] != "info" and not each["acknowledged"]]
            silent_s = max(self._silent_until_ns - self._clock.now_ns(), 0) / NS
            return {"alerts": alerts, "sounding": bool(waiting) and not silent_s, "silenced_s": silent_s}

    def _all(self) -> list[Posted]:
        return [*self._latched, *self._technical.values()]

    def _seconds(self, time_ns: int) -> float:
        return self._session.seconds(time_ns) if self._session else 0.0

    def _post(self, key: str, trouble: Trouble, time_ns: int) -> Posted:
        self._raised += 1
        alert = Alert(trouble.subject, trouble.kind, "technical", self._seconds(time_ns), trouble.detail)
        self._technical[key] = Posted(f"t{self._raised}", key, alert)
        return self._technical[key]

    def _clear(self, key: str) -> None:
        self._technical.pop(key, None)
        self._acknowledged.pop(key, None)

    def _sound(self, posted: Posted) -> None:
        alert = posted.alert
        fields = {"id": posted.id, "kind": alert.kind, "subject": alert.subject, "detail": alert.detail}
        (log.info if alert.level == "info" else log.warning)("alert", severity=alert.level, **fields)
        if alert.level != "info":
            if self._silent_until_ns > self._clock.now_ns():
                self._silent_until_ns = 0
                self._recorder.note("silenced", data={"by": "", "until_ns": 0})
            self._announce(posted)
