"""The alerts that need a person.

Those about a subject or the chamber sound until acknowledged by name, even after their session has stopped.
Technical ones clear themselves. Each has its own state, so neither hides the other.
"""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import structlog

from daq.analysis.alarms.conditions import AlertKind
from daq.live.acquire.recorder import Recorder
from daq.live.acquire.session_clock import SessionClock
from daq.live.monitor.ledger import Ledger, Posted, Trouble
from schemas.errors import UserError
from schemas.journal import JournalLine
from schemas.results import Alert
from schemas.sessions import Session
from schemas.units import NS

log = structlog.get_logger()


class Board:
    def __init__(self, recorder: Recorder, clock: SessionClock, announce: Callable[[Posted], None]) -> None:
        self._recorder, self._clock, self._announce = recorder, clock, announce
        self._lock = threading.RLock()
        self._now, self._past = Ledger(None), list[Ledger]()
        self._silent_until_ns = 0

    def open(
        self, session: Session | None, journal: Sequence[JournalLine] = (), alerts: Sequence[tuple[str, Alert]] = ()
    ) -> None:
        """Turn to another session, or to none, starting from what the store remembers of it."""
        with self._lock:
            # The session that has just ended is kept even if nothing waits, since its last alarms are still to come.
            kept = [each for each in self._past if any(each.waiting()) or (each is self._past[-1] and not self._now.id)]
            self._past = [each for each in (*kept, self._now) if each.latched or each.id]
            self._past = [each for each in self._past if not session or each.id != session.id]
            self._now = Ledger(session)
            silences = [line.data["until_ns"] for line in journal if line.kind == "silenced"]
            self._silent_until_ns = silences[-1] if silences else 0
            for posted in self._now.restore(journal, alerts):
                self._announce(posted)

    @contextmanager
    def opening(self, session: Session) -> Iterator[None]:
        """Open before the session is stored, so that what is raised meanwhile is its own, and raised once."""
        self.open(session)
        try:
            yield
        except BaseException:
            with self._lock:
                self._now = Ledger(None)
            raise

    def show_results(self, session_id: str, alerts: Sequence[tuple[str, Alert]]) -> None:
        """`alerts` are all of the live run's, in order."""
        with self._lock:
            for ledger in (each for each in (self._now, *self._past) if each.id == session_id):
                for posted in ledger.take(alerts):
                    self._sound(posted)

    def supersede(self, session_id: str, alerts: Sequence[tuple[str, Alert]]) -> None:
        with self._lock:
            self._now.supersede(alerts, self._clock.now_ns())
            self.show_results(session_id, alerts)

    def show_troubles(self, session_id: str, troubles: Mapping[str, Trouble]) -> None:
        """`troubles` are all that hold now, by key."""
        with self._lock:
            if (ledger := self._now).id != session_id:
                return
            for key in ledger.technical.keys() - troubles.keys():
                ledger.clear(key)
                self._recorder.note("cleared", key, of=ledger.id)
                log.info("technical alarm cleared", key=key)
            for key, trouble in troubles.items():
                if (posted := ledger.technical.get(key)) and trouble.grade <= posted.grade:
                    ledger.technical[key] = replace(posted, alert=replace(posted.alert, detail=trouble.detail))
                else:
                    data = {"kind": trouble.kind, "subject": trouble.subject, "grade": trouble.grade}
                    self._recorder.note("raised", key, trouble.detail, data, of=ledger.id)
                    self._sound(ledger.post(key, trouble, self._clock.now_ns()))

    def latch(self, key: str, alert: Alert) -> Posted:
        """An alert that the analysis has not stored. The same key again revises it."""
        with self._lock:
            if key not in self._now.stored:
                self._recorder.note("announced", key, alert.detail, vars(alert), of=self._now.id)
            if posted := self._now.latch(key, alert):
                self._sound(posted)
            return self._now.latched[key]

    def tell(self, kind: AlertKind, detail: str) -> Posted:
        """Of something that has happened and is over, which must still be heard."""
        now_ns = self._clock.now_ns()
        now_s = self._now.seconds(now_ns)
        return self.latch(f"{kind.name}@{now_ns}", Alert("", kind.name, kind.level, now_s, detail, ended_s=now_s))

    def alerts_of(self, subject: str) -> dict[str, Alert]:
        """By their keys within the subject's lane."""
        with self._lock:
            own = (each for each in self._now.latched.values() if each.alert.subject == subject)
            return {each.key.removeprefix(f"{subject}/"): each.alert for each in own}

    def acknowledge(self, alert_id: str, by: str) -> None:
        """A second acknowledgement changes nothing."""
        with self._lock:
            found = next(((ledger, each) for name, ledger, each in self._all(past=True) if name == alert_id), None)
            if found is None:
                raise UserError(f"There is no alert '{alert_id}' now. See: hyperdaq status")
            ledger, posted = found
            if posted.key not in ledger.acknowledged:
                ledger.acknowledge(posted.key, by, self._clock.now_ns())
                text = f"{posted.alert.kind} {posted.alert.subject}"
                self._recorder.note("acknowledged", posted.key, text, {"by": by}, of=ledger.id)
        self._store_soon()

    def silence(self, seconds: float, by: str) -> None:
        """Only what is sounding now: a new alarm ends the silence."""
        with self._lock:
            self._silent_until_ns = self._clock.now_ns() + round(seconds * NS)
            self._recorder.note("silenced", data={"by": by, "until_ns": self._silent_until_ns})
        self._store_soon()

    def view(self) -> dict[str, Any]:
        with self._lock:
            alerts = [
                {
                    "id": name,
                    **vars(each.alert),
                    "acknowledged": ledger.acknowledged.get(each.key),
                    "session": ledger.id or None,
                }
                for name, ledger, each in self._all()
            ]
            waiting = [each for each in alerts if each["level"] != "info" and not each["acknowledged"]]
            silent_s = max(self._silent_until_ns - self._clock.now_ns(), 0) / NS
            return {"alerts": alerts, "sounding": bool(waiting) and not silent_s, "silenced_s": silent_s}

    def _all(self, *, past: bool = False) -> Iterator[tuple[str, Ledger, Posted]]:
        """Each with the id that people use. With `past`, also the acknowledged ones of earlier sessions."""
        newest = next((each for each in reversed(self._past) if each.id and not self._now.id), None)
        for at, ledger in enumerate(self._past):
            for each in ledger.latched.values() if past else ledger.waiting():
                yield each.id if ledger is newest else f"{ledger.id[:4] or at}-{each.id}", ledger, each
        yield from ((each.id, self._now, each) for each in self._now.shown())

    def _store_soon(self) -> None:
        """Nobody waits for a store that is failing."""
        if not self._recorder.failure:
            self._recorder.flush()

    def _sound(self, posted: Posted) -> None:
        alert = posted.alert
        fields = {"id": posted.id, "kind": alert.kind, "subject": alert.subject, "detail": alert.detail}
        (log.info if alert.level == "info" else log.warning)("alert", severity=alert.level, **fields)
        if alert.level != "info":
            if self._silent_until_ns > self._clock.now_ns():
                self._silent_until_ns = 0
                self._recorder.note("silenced", data={"by": "", "until_ns": 0})
            self._announce(posted)
