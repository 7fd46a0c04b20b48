"""A subject's signs and alerts. Of a recorded session, what sounded is told apart from what this analysis finds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from daq.analysis.alarms.treatment import IN_TREATMENT
from daq.pipeline.results import Results
from daq.records.technical_alerts import NO_FINDINGS, kind_title
from schemas.entries import Entry
from schemas.results import Alert
from schemas.sounded_alerts import SoundedAlert
from schemas.wall_clock import WallClock, wall_clock

APART_S = 60
"""The time at which an analysis finds an alert is given too, if it sounded further from it than this."""


@dataclass(frozen=True)
class SignOrAlert:
    kind: str
    label: str
    level: str
    time_s: float
    """Of an alert that sounded, when it did."""
    after_min: float | None
    """Since surfacing, if the subject was at the surface after a dive."""
    leads_min: dict[str, float]
    """How long before each sign it came."""
    detail: str
    clock: WallClock
    until: str = ""
    """When an alert's condition ended."""
    sounded: SoundedAlert | None = None
    missed: bool = False
    """This analysis finds it in a recorded session, but it did not sound."""
    found_s: float | None = None
    """When this analysis raises an alert. None if it does not."""

    @property
    def not_found(self) -> bool:
        return self.sounded is not None and self.found_s is None

    @property
    def fate(self) -> str:
        """What became of it in the room. Empty for a sign, and for what is found in files."""
        if self.sounded is None:
            return "did not sound; found only by this analysis" if self.missed else ""
        answer = answer_text(self.sounded, self.clock)
        if self.found_s is None:
            return f"{answer}; this analysis does not find it"
        if abs(self.found_s - self.time_s) > APART_S:
            return f"{answer}; this analysis finds it at {self.clock.brief(self.found_s)}"
        return answer


def clock_of(results: Results) -> WallClock:
    return wall_clock(results.session, results.end_s)


def answer_text(sounded: SoundedAlert, clock: WallClock) -> str:
    if answer := sounded.answer:
        return f"answered by {answer.text} at {clock.brief(sounded.seconds(answer.time_ns))}"
    return "not answered"


def first_signs(results: Results, subject: str) -> list[Entry]:
    """The first of each kind in each dive, in the order that they came."""
    signs = dict[tuple[int, str], Entry]()
    for entry in results.history(subject).signs:
        signs.setdefault((_dive_at(results, results.log.time_s(entry)), entry.kind), entry)
    return list(signs.values())


def subject_events(results: Results, subject: str) -> list[SignOrAlert]:
    """In order of time. An alert that sounded stays with the subject that it named then."""
    log, signs, events = results.session.protocol.log, first_signs(results, subject), []
    for sign in signs:
        time_s = results.session.seconds(sign.time_ns)
        events.append(
            SignOrAlert(
                sign.kind,
                log[sign.kind].label,
                "sign",
                time_s,
                _after_min(results, time_s),
                {},
                sign.text,
                clock_of(results),
            )
        )
    return sorted([*events, *_alerts(results, subject, signs)], key=lambda each: each.time_s)


def _alerts(results: Results, subject: str, signs: list[Entry]) -> Iterator[SignOrAlert]:
    found = [each for each in results.alerts if each.subject == subject and each.level != "technical"]
    for alert in found:
        event = replace(_happening(results, alert, alert.raised_s, signs), found_s=alert.raised_s)
        if alert.level == "info" or not results.session.live:
            yield event
        elif not results.sounded_as(alert):
            yield replace(event, missed=True)
    for sounded in results.sounded:
        alert = sounded.alert
        if alert.subject == subject and alert.level in ("alarm", "warning") and alert.kind not in NO_FINDINGS:
            event = _happening(results, alert, sounded.sounded_s, signs)
            yield replace(event, sounded=sounded, found_s=_found_s(results, sounded, found))


def _found_s(results: Results, sounded: SoundedAlert, found: list[Alert]) -> float | None:
    if sounded.origin != "analysis":  # no analysis repeats what the daemon said, or can deny it
        return sounded.sounded_s
    alone = replace(results, sounded=[sounded])  # one episode may have sounded more than once
    times_s = [each.raised_s for each in found if alone.sounded_as(each)]
    return min(times_s, key=lambda time_s: abs(time_s - sounded.sounded_s), default=None)


def _happening(results: Results, alert: Alert, time_s: float, signs: list[Entry]) -> SignOrAlert:
    leads_min = {}
    for sign in signs:
        sign_s = results.session.seconds(sign.time_ns)
        if _dive_at(results, sign_s) == _dive_at(results, time_s):
            leads_min[sign.kind] = (sign_s - time_s) / 60
    after_min, until = _after_min(results, time_s), _until(results, alert)
    return SignOrAlert(
        alert.kind,
        kind_title(alert.kind),
        alert.level,
        time_s,
        after_min,
        leads_min,
        alert.detail,
        clock_of(results),
        until,
    )


def _until(results: Results, alert: Alert) -> str:
    if alert.level == "info" and alert.kind != IN_TREATMENT.name:
        return ""
    if alert.ended_s is not None:
        return clock_of(results).brief(alert.ended_s)
    return "the end" if results.watch else ""  # release 0.1.0 kept neither ends nor the watch


def _dive_at(results: Results, time_s: float) -> int:
    return next((stage.dive for stage in reversed(results.stages) if stage.start_s <= time_s), 1)


def _after_min(results: Results, time_s: float) -> float | None:
    stage = next((each for each in reversed(results.stages) if each.start_s <= time_s), None)
    return (time_s - stage.start_s) / 60 if stage and stage.kind == "post" else None


def treatments(results: Results, subject: str) -> list[str]:
    """Each from when the subject left the surface."""
    clock = clock_of(results)
    return [
        f"In treatment from {clock.brief(each.evidence.get('since_s', each.raised_s))} to {_until(results, each)}"
        for each in results.alerts
        if (each.subject, each.kind) == (subject, IN_TREATMENT.name)
    ]
