"""All that has happened to a subject or the chamber, in order. Nothing is picked by its kind, so none is forgotten."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from daq.analysis.alarms.autonomic import VAGAL_ELEVATION, VAGAL_RISE
from daq.records.corrections import replaced_by
from daq.records.entry_views import TimeText
from daq.records.history import History
from daq.records.rounds import between_rounds
from daq.records.technical_alerts import kind_title
from schemas.api_replies.log_entries import EntryView
from schemas.api_replies.subject_state import Happening
from schemas.journal import JournalKind
from schemas.log_kinds import ENDPOINT
from schemas.people import name_text
from schemas.results import Alert
from schemas.setup_changes import DevicesSwapped
from schemas.sounded_alerts import SoundedAlert

LATE_S = 120
"""An entry that was made this long after its time says when."""
BEAT_EDITS = ("add_beat", "remove_beat")
UNTOLD: tuple[JournalKind, ...] = ("logged", "anchored", "connected", "importing", "imported", "reopened", "read")
"""Lines of the journal that are bookkeeping, or that a log entry tells."""


def happenings(history: History, views: Sequence[EntryView], time_text: TimeText) -> list[Happening]:
    """`views` are those of the whole log. A subject's include the chamber's stages and alarms while it lived."""
    found = [
        *_entries(history, views, time_text),
        *_stages(history),
        *(_alert(episode, history, time_text) for episode in _episodes(history)),
        *(_missed_rounds(history, time_text) if history.subject else _recording(history)),
    ]
    found.sort(key=lambda each: (round(each.time_s), each.number or 0))
    return [replace(each, time_text=time_text(each.time_s)) for each in found]


def _entries(history: History, views: Sequence[EntryView], time_text: TimeText) -> Iterator[Happening]:
    log, standing = history.log, {each.number for each in history.entries}
    replaced = replaced_by(list(log.entries))
    for entry in (each for each in history.written if log.role(each) not in BEAT_EDITS):
        view, remarks = views[entry.number - 1], []
        news_s = view["entered_s"]
        if abs(news_s - view["time_s"]) > LATE_S or entry.corrects:
            remarks.append(f"Entered {time_text(news_s)}.")
        if later := replaced.get(entry.number):
            done = "Withdrawn" if later.withdraws else "Corrected"
            remarks.append(f"{done} by {later.author} in entry {later.number}: {later.reason}")
            news_s = log.session.seconds(later.entered_ns)
        has_left = view["in_force"] and entry.number not in standing
        if has_left:
            remarks.append(f"It is now about {view['subject']}.")
        title = view["label"] + (", withdrawn" if entry.withdraws else "")
        if isinstance(entry.change, DevicesSwapped):
            title += f": {entry.subject}"
        yield Happening(
            view["time_s"],
            "entry",
            view["subject"] and (history.subject or view["subject"]),
            title,
            view["summary"],
            name_text(entry.author, entry.named_by),
            "alarm" if view["concerns"] or entry.kind == ENDPOINT else "sign" if view["role"] == "sign" else "info",
            entry.number,
            not (later or has_left),
            tuple(remarks),
            None if entry in history.open_spans else max(news_s, view["end_s"] or news_s),
        )


def _stages(history: History) -> Iterator[Happening]:
    for stage in (each for each in history.stages if each.start_s <= history.alive_s):
        moving = stage.kind in ("compression", "decompression")
        held = f", {'to' if moving else 'at'} {stage.pressure_kpa:.0f} kPa absolute" if stage.pressure_kpa else ""
        dive = f"{'treatment ' if stage.dive in history.treatment_dives else ''}dive {stage.dive}"
        ended_s = None if stage is history.stages[-1] else stage.start_s
        yield Happening(stage.start_s, "stage", "", "Stage", f"{stage.name}, {dive}{held}", last_news_s=ended_s)


def _missed_rounds(history: History, time_text: TimeText) -> Iterator[Happening]:
    for span in (each for each in between_rounds(history) if each.missed):
        yield Happening(
            span.start_s + span.every_s,
            "missed_round",
            history.subject,
            "Round missed" if span.missed == 1 else f"{span.missed} rounds missed",
            f"No observation was logged from {time_text(span.start_s)} to {time_text(span.end_s)}. "
            f"The protocol wants one every {span.every_s / 60:g} min.",
            level="warning",
            last_news_s=span.end_s,
        )


def _recording(history: History) -> Iterator[Happening]:
    for line in history.journal:
        if line.kind not in UNTOLD and line.data.get("until_ns") != 0:  # which ends a silence
            time_s, by = (
                history.session.seconds(line.time_ns),
                name_text(line.data.get("by") or "hyperdaq", line.data.get("named_by", "")),
            )
            title, detail = line.kind.replace("_", " ").capitalize(), f"{line.key} {line.text}".strip()
            yield Happening(time_s, "recording", "", title, detail, by, last_news_s=time_s)


@dataclass(frozen=True)
class _Raised:
    alert: Alert
    time_s: float
    sounded: SoundedAlert | None = None
    """None if only the analysis finds it."""


def same_episode(one: Alert, other: Alert) -> bool:
    """Whether they are about one condition of one subject, and at some time both held."""
    ends_s = [each.ended_s for each in (one, other) if each.ended_s is not None]
    overlap = all(max(one.raised_s, other.raised_s) <= end_s for end_s in ends_s)
    return overlap and (one.subject, one.condition) == (other.subject, other.condition)


def _episodes(history: History) -> list[list[_Raised]]:
    """An alert with each time that it sounded again. The vagal warning and its alarm are two grades of one."""

    def bears(alert: Alert) -> bool:
        is_shared = not alert.subject and alert.level != "technical" and alert.raised_s <= history.alive_s
        return alert.level != "info" and (alert.subject == history.subject or (is_shared and alert.kind != "test"))

    def graded(alert: Alert) -> Alert:
        return replace(alert, kind=VAGAL_ELEVATION.name) if alert.kind == VAGAL_RISE.name else alert

    told = [_Raised(each.alert, each.sounded_s, each) for each in history.sounded if bears(each.alert)]
    untold = [
        _Raised(each, each.raised_s)
        for each in history.found or ()
        if bears(each) and not any(same_episode(each, other.alert) for other in told)
    ]
    episodes: list[list[_Raised]] = []
    for raised in sorted([*told, *untold], key=lambda each: each.time_s):
        earlier = (
            each for each in episodes if any(same_episode(graded(one.alert), graded(raised.alert)) for one in each)
        )
        if episode := next(earlier, None):
            episode.append(raised)
        else:
            episodes.append([raised])
    return episodes


def _alert(episode: list[_Raised], history: History, time_text: TimeText) -> Happening:
    first = episode[0]
    worst = next((each.alert for each in episode if each.alert.level == "alarm"), first.alert)
    remarks, news_s = [], [each.time_s for each in episode]
    for each in episode:
        again = (
            ""
            if each is first
            else f"Raised again {time_text(each.time_s)}, as {each.alert.level}: {each.alert.detail}"
        )
        remarks.append(f"{again} {_answer(each, history, time_text)}".strip())
        if each.sounded and each.sounded.answer:
            news_s.append(each.sounded.seconds(each.sounded.answer.time_ns))
    ends_s = [each.alert.ended_s for each in episode if each.alert.ended_s is not None]
    has_ended, notes = len(ends_s) == len(episode), {each.sounded.end_note for each in episode if each.sounded}
    if not has_ended:
        remarks.append("It has not been seen to end.")
    elif max(ends_s) > first.alert.raised_s or any(notes):
        remarks.append(" ".join([f"Ended {time_text(max(ends_s))}.", *sorted(notes)]).strip())
    if history.found is not None and first.sounded and first.sounded.origin == "analysis":
        is_found = any(same_episode(found, each.alert) for found in history.found for each in episode)
        if not is_found:
            remarks.append("After the corrections, the analysis does not find this here.")
    waits = any(each.sounded and each.sounded.needs_answer for each in episode)
    return Happening(
        first.time_s,
        "alert",
        worst.subject,
        ", then ".join(dict.fromkeys(f"{kind_title(each.alert.kind)} ({each.alert.level})" for each in episode)),
        first.alert.detail,
        level=worst.level,
        remarks=tuple(filter(None, remarks)),
        last_news_s=max(*news_s, *ends_s) if has_ended and not waits else None,
    )


def _answer(raised: _Raised, history: History, time_text: TimeText) -> str:
    if (sounded := raised.sounded) is None:
        unsounded = "It did not sound under this name: the analysis found it afterwards."
        return unsounded if history.session.live else ""
    if sounded.answer:
        return f"Answered by {sounded.answer.text}, {time_text(sounded.seconds(sounded.answer.time_ns))}."
    return "Not answered." if sounded.needs_answer else ""
