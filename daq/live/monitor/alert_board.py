"""The alerts that need a person.

Those about a subject or the chamber sound until acknowledged by name, whichever session they belong to.
Technical ones clear themselves. Each is written to the store's analysed table of alerts, as is all that becomes of it.
"""

import threading
import uuid
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import replace
from functools import partial
from math import inf

import structlog

from daq.analysis.alarms.conditions import AlertKind
from daq.live.acquire.recorder import Recorder
from daq.live.acquire.session_clock import SessionClock
from daq.live.monitor.alert_ids import AlertIds
from daq.live.monitor.alert_matching import LaneFindings, endings, new_alerts
from daq.live.monitor.fault_episodes import FaultEpisodes
from daq.live.monitor.logged_concerns import standing_alarms, why_it_ended
from daq.records.history import Log
from daq.records.technical_alerts import FROM_THE_LOG, TechnicalFault
from daq.store.alerts import find_alert, session_alerts, unsettled_alerts, write_alert, write_alert_event
from daq.store.database import Database
from schemas.api_replies.alerts import AlertBoardView, AlertView, alert_fields
from schemas.errors import UserError
from schemas.people import actor, done_by, name_text
from schemas.redaction import storable
from schemas.results import Alert
from schemas.sessions import Session
from schemas.sounded_alerts import AlertEvent, EventKind, Origin, SoundedAlert
from schemas.units import NS

RESENT_NS = 86_400 * NS
"""A technical alarm that has cleared is still sent after a restart, if it is no older than this."""

log = structlog.get_logger()


class AlertBoard:
    def __init__(self, database: Database, recorder: Recorder, clock: SessionClock) -> None:
        self._database, self._recorder, self._clock = database, recorder, clock
        self.announce: Callable[[SoundedAlert], None] = lambda _: None
        """Sends an alert beyond the consoles."""
        self.follow_up: Callable[[SoundedAlert], None] = lambda _: None
        """Tells those who got it that it has ended or been answered."""
        self.ids = AlertIds(database, recorder)
        self._lock = threading.RLock()
        self._session: Session | None = None
        self._starts_ns: dict[str, int] = {}
        """Of each session whose alerts are all here."""
        self._alerts: dict[str, SoundedAlert] = {}
        """By key."""
        self._episodes = FaultEpisodes()
        self._silent_until_ns = 0

    def restore(self) -> None:
        """Take up whatever nobody has answered, and send what was never delivered."""
        with self._database.reading() as connection:
            recent_ns = self._clock.now_ns() - RESENT_NS
            found = [each for each in unsettled_alerts(connection) if each.needs_answer or each.sounded_ns > recent_ns]
        for sounded in self._keep(found):
            self.announce(sounded)

    def recall(self, session: Session) -> None:
        """Take up all the alerts of a session whose analysis goes on."""
        with self._database.reading() as connection:
            self._keep(session_alerts(connection, session.id))
        self._starts_ns[session.id] = session.start_ns

    def turn_to(self, session: Session | None, silent_until_ns: int = 0) -> None:
        """To the session that is recorded from now on, or to none."""
        with self._lock:
            self.end_lulls()
            self._session, self._silent_until_ns, self._episodes = session, silent_until_ns, FaultEpisodes()
            if session:
                self._starts_ns[session.id] = session.start_ns

    def follow(self, findings: LaneFindings) -> None:
        with self._lock:
            now_s = (self._clock.now_ns() - self._starts_ns[findings.session_id]) / NS
            for ending in list(endings(findings, self._sounded_in_lane(findings.session_id, findings.subject), now_s)):
                self._note(ending.sounded, "ended", ending.note, ending.ended_s)
            unsounded = new_alerts(findings, self._sounded_in_lane(findings.session_id, findings.subject))
            for alert in sorted(unsounded, key=lambda each: each.raised_s):
                self._sound(alert, "analysis", findings.session_id)

    def follow_standby(
        self, session_id: str, subject: str, judge: Callable[[dict[str, Alert]], Iterable[tuple[str, Alert]]]
    ) -> None:
        """`judge` is given the subject's alerts that hold, and yields those of them that end, and any new ones."""
        with self._lock:
            history = self._sounded_in_lane(session_id, subject)
            for key, alert in list(judge({each.key: each.alert for each in history if each.holds})):
                if key in self._alerts:
                    self._note(self._alerts[key], "ended", ended_s=alert.ended_s)
                elif all(
                    each.raised.raised_s < alert.raised_s
                    for each in history
                    if each.raised.condition == alert.condition
                ):
                    self._sound(alert, "analysis", session_id)

    def _sounded_in_lane(self, session_id: str, subject: str) -> list[SoundedAlert]:
        """The alerts of that lane that have sounded."""
        with self._lock:
            analysed = (each for each in self._alerts.values() if each.origin == "analysis")
            found = [each for each in analysed if (each.session_id, each.raised.subject) == (session_id, subject)]
        return sorted(found, key=lambda each: each.sounded_ns)

    def show_faults(self, session_id: str, faults: Mapping[str, TechnicalFault]) -> None:
        """`faults` are all that hold now, by key."""
        with self._lock:
            if session_id != self._session_id:
                return
            self._episodes.follow(faults, self._clock.now_ns())
            grades = {each.raised.evidence["about"]: each.raised.evidence["grade"] for each in self._end_episodes()}
            for key, fault in faults.items():
                if fault.grade > grades.get(key, -1):
                    evidence = {"about": key, "grade": fault.grade}
                    alert = Alert(fault.subject, fault.kind, "technical", self._now_s(), fault.detail, evidence)
                    self._sound(alert, "health_check", session_id)

    def end_lulls(self) -> None:
        with self._lock:
            self._episodes.end_lulls()
            self._end_episodes(only=self._episodes.ended_ns)

    def _end_episodes(self, only: Container[str] | None = None) -> list[SoundedAlert]:
        """Returns the technical alerts that go on."""
        going_on = []
        for sounded in [each for each in self._alerts.values() if each.origin == "health_check" and each.holds]:
            key, is_own = sounded.raised.evidence["about"], sounded.session_id == self._session_id
            if (is_own and self._episodes.fault(key)) or not (only is None or key in only):
                going_on.append(sounded)
            else:
                ended_s = sounded.seconds((is_own and self._episodes.ended_ns.get(key)) or self._clock.now_ns())
                note = "" if is_own else "A session stopped or began."
                self._note(sounded, "ended", note, max(ended_s, sounded.raised.raised_s))
                log.info("technical alarm cleared", key=key)
        return going_on

    def follow_concerns(self, entries: Log, since_s: float = -inf) -> None:
        """Sound what the log newly calls for, if it happened after `since_s`, and end what no longer stands."""
        session, standing = entries.session, list(standing_alarms(entries))
        with self._lock:
            now_s = session.seconds(self._clock.now_ns())
            holding = [each for each in self.of_session(session.id) if each.holds and each.raised.kind in FROM_THE_LOG]
            for sounded in holding:
                if why := why_it_ended(sounded.raised, standing, entries):
                    self._note(sounded, "ended", why, now_s)
                else:
                    self.announce(sounded)  # to whoever has yet to hear of it, even if it was answered
            for alarm in standing:
                if alarm.raised_s > since_s and all(each.raised.condition != alarm.condition for each in holding):
                    self._sound(replace(alarm, raised_s=now_s), "daemon", session.id)

    def sound_event(self, kind: AlertKind, detail: str) -> SoundedAlert:
        """Sound an alert about something that has happened and is over, which must still be heard."""
        with self._lock:
            now_s = self._now_s()
            return self._sound(
                Alert("", kind.name, kind.level, now_s, detail, ended_s=now_s), "daemon", self._session_id
            )

    def acknowledge(self, alert_id: str, by: str) -> str:
        """Returns who did so first. A second acknowledgement changes nothing."""
        with self._lock:
            found = next((each for each in self._alerts.values() if each.id == alert_id), None)
        if found is None:
            with self._database.reading() as connection:
                found = find_alert(connection, alert_id)
            if found is None:
                raise UserError(f"There is no alert '{alert_id}'. See: hyperdaq status")
        with self._lock:
            if answer := self._alerts.setdefault(found.key, found).answer:
                return answer.text
            self._note(found, "acknowledged", name_text(by, "token") if actor().named_by == "token" else by)
        self._store_soon()
        return by

    def note_delivery(self, sounded: SoundedAlert, to: str) -> None:
        with self._lock:
            self._note(sounded, "delivered", to)

    def unanswered(self) -> list[SoundedAlert]:
        with self._lock:
            return [each for each in self._shown() if each.needs_answer]

    def of_session(self, session_id: str) -> list[SoundedAlert]:
        """All that have sounded in the running session, even if the store has yet to take them."""
        with self._lock:
            found = [self._as_shown(each) for each in self._alerts.values() if each.session_id == session_id]
        return sorted(found, key=lambda each: each.sounded_ns)

    def as_now(self, key: str) -> SoundedAlert:
        return self._alerts[key]

    def silence(self, seconds: float, by: str) -> None:
        """Only what is sounding now: a new alarm ends the silence."""
        with self._lock:
            self._silent_until_ns = self._clock.now_ns() + round(seconds * NS)
            self._recorder.note("silenced", data={**done_by(by), "until_ns": self._silent_until_ns})
        self._store_soon()

    def view(self) -> AlertBoardView:
        with self._lock:
            alerts = [self._view(each) for each in self._shown()]
            waiting = [each for each in alerts if each["level"] != "info" and not each["acknowledged"]]
            silent_s = max(self._silent_until_ns - self._clock.now_ns(), 0) / NS
            return {"alerts": alerts, "sounding": bool(waiting) and not silent_s, "silenced_s": silent_s}

    def _shown(self) -> list[SoundedAlert]:
        """The running session's about its subjects, any others that wait for an answer, and the technical that hold."""
        latched, technical = [], {}
        for each in sorted(self._alerts.values(), key=lambda each: each.sounded_ns):
            if each.origin == "health_check":
                if each.session_id == self._session_id and self._as_shown(each).holds:
                    technical[each.raised.evidence["about"]] = each  # a worsening takes the place of the one before
            elif each.needs_answer or (
                self._session
                and each.session_id == self._session.id
                and (each.origin == "analysis" or each.raised.level != "technical")
            ):
                latched.append(each)
        return [*latched, *technical.values()]

    def _as_shown(self, sounded: SoundedAlert) -> SoundedAlert:
        """A fault that has cleared leaves the console at once. Its end is stored and sent once it has stayed away."""
        if (
            sounded.origin == "health_check"
            and sounded.holds
            and (cleared_ns := self._episodes.seems_over_ns(sounded.raised.evidence["about"]))
        ):
            return sounded.after(AlertEvent(sounded.key, "ended", cleared_ns, ended_s=sounded.seconds(cleared_ns)))
        return sounded

    def _view(self, sounded: SoundedAlert) -> AlertView:
        alert, answer = sounded.alert, sounded.answer
        if sounded.origin == "health_check" and (fault := self._episodes.fault(alert.evidence["about"])):
            alert = replace(alert, detail=fault.detail)
        return {
            "id": sounded.id,
            **alert_fields(alert),
            "end_note": sounded.end_note,
            "acknowledged": {"by": answer.text, "time_s": sounded.seconds(answer.time_ns)} if answer else None,
            "session": sounded.session_id or None,
        }

    @property
    def _session_id(self) -> str:
        return self._session.id if self._session else ""

    def _now_s(self) -> float:
        return max(self._session.seconds(self._clock.now_ns()), 0.0) if self._session else 0.0

    def _keep(self, stored: Iterable[SoundedAlert]) -> list[SoundedAlert]:
        """What is here already may be newer than the store's."""
        with self._lock:
            return [self._alerts.setdefault(each.key, each) for each in stored]

    def _sound(self, alert: Alert, origin: Origin, session_id: str) -> SoundedAlert:
        alert, now_ns = replace(alert, detail=storable(alert.detail)), self._clock.now_ns()
        start_ns = self._starts_ns.get(session_id, 0)
        sounded = SoundedAlert(uuid.uuid4().hex, self.ids.take(), session_id, start_ns, now_ns, origin, alert)
        self._alerts[sounded.key] = sounded
        self._recorder.write_soon(partial(write_alert, sounded=sounded))
        self._recorder.hurry()
        fields = {"id": sounded.id, "kind": alert.kind, "subject": alert.subject, "detail": alert.detail}
        (log.info if alert.level == "info" else log.warning)("alert", severity=alert.level, **fields)
        if alert.level != "info":
            if self._silent_until_ns > now_ns:
                self._silent_until_ns = 0
                self._recorder.note("silenced", data={"by": "", "until_ns": 0})
            self.announce(sounded)
        return sounded

    def _note(self, sounded: SoundedAlert, kind: EventKind, text: str = "", ended_s: float | None = None) -> None:
        sounded = self._alerts[sounded.key]
        taken_ns = (each.time_ns for each in sounded.events if each.kind == kind)  # together they are its key
        time_ns = max([self._clock.now_ns(), *(each + 1 for each in taken_ns)])
        event = AlertEvent(sounded.key, kind, time_ns, text, ended_s)
        self._alerts[sounded.key] = sounded.after(event)
        self._recorder.write_soon(partial(write_alert_event, event=event))
        if kind in ("ended", "acknowledged"):
            self.follow_up(self._alerts[sounded.key])

    def _store_soon(self) -> None:
        """Nobody waits for a store that is failing."""
        if not self._recorder.failure:
            self._recorder.flush()
