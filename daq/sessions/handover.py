"""The handover: all that has happened since a time, and what is due. The command and the console show this one."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time
from math import inf

from daq.records.entry_views import entry_views
from daq.records.happenings import happenings
from daq.records.history import AHEAD_S, History
from daq.records.record_gaps import unanswered_endpoint
from daq.sessions.run_results import choose_run
from daq.sessions.session_state import Analysed, Live, histories, session_state
from daq.store.sessions import find_session
from daq.store.stored_source import StoredSource
from schemas.api_replies.log_entries import DrugTotal
from schemas.api_replies.subject_state import Handover, HandoverSection, Happening, SubjectState
from schemas.display_text import amount_text
from schemas.runs import CHAMBER
from schemas.wall_clock import WallClock, wall_clock

NO_DAEMON = "the daemon is not running"


def handover_of(
    source: StoredSource,
    since: float | datetime | time | None,
    live: Live | None = None,
    analysed: Analysed | None = None,
) -> Handover:
    """`live` and `analysed` are what the daemon knows, if it is recording this session."""
    session, clock, chosen = source.session, wall_clock(source.session), analysed or choose_run(source)
    with source.database.reading() as connection:
        is_cut_off = not live and find_session(connection, session.id).open
    if is_cut_off:
        live = Live(
            source.end_s(), source.sounded(), blind=dict.fromkeys([each.id for each in session.subjects], NO_DAEMON)
        )
    told = histories(source, chosen, live)
    as_sounded = {name: replace(each, found=None) for name, each in told.items()} if session.live else told
    now_s, states = told[CHAMBER].end_s, session_state(as_sounded, chosen, live).subjects
    since_s = _since_s(since, clock, now_s)
    views, sections = entry_views(told[CHAMBER].log, clock), []
    for name, history in told.items():
        whole = replace(history, journal=source.journal()) if name == CHAMBER else history
        state, drugs = states.get(name), history.drug_totals
        sections.append(
            HandoverSection(
                name,
                f"{name}: {', '.join(state.words)}" if state else "The chamber and the recording",
                state,
                list(_due(history, state, clock, has_ended=not live)) if state else [],
                drugs,
                [_total_text(each) for each in drugs],
                [each for each in happenings(whole, views, clock) if each.subject == name and _is_news(each, since_s)],
            )
        )
    heading = f"Session {session.id[:8]}, since {'its start' if since_s is None else clock(since_s)}. "
    if is_cut_off:
        heading += f"Its data end at {clock(now_s)}, and {NO_DAEMON}."
    else:
        heading += f"It is now {clock(now_s)}." if live else f"It ended at {clock(now_s)}, in the states below."
    if chosen is None:
        heading += " It has not been analysed, so its stages and alarms are not known."
    return Handover(session.id, heading, bool(live) and not is_cut_off, since_s, now_s, [*sections[1:], sections[0]])


def _since_s(since: float | datetime | time | None, clock: WallClock, now_s: float) -> float | None:
    """A time of day is its latest occurrence. Any time before the session's start means all of it."""
    since_s = clock.latest_seconds(since, now_s + AHEAD_S) if isinstance(since, datetime | time) else since
    return since_s if since_s is not None and since_s > 0 else None


def _is_news(happening: Happening, since_s: float | None) -> bool:
    """Also what was entered late, or has gone on into this time."""
    last_s = inf if happening.last_news_s is None else happening.last_news_s
    return since_s is None or max(happening.time_s, last_s) >= since_s


def _due(history: History, state: SubjectState, clock: WallClock, *, has_ended: bool) -> Iterator[str]:
    if endpoint := unanswered_endpoint(history):
        yield f"Nothing has followed the humane endpoint of entry {endpoint}."
    if (due_s := state.observation_due_s) is not None and not has_ended:
        yield f"Next observation at {clock(due_s)}{', overdue' if due_s < history.end_s else ''}."
    for due in () if has_ended else state.measurements_due:
        yield f"{due.label} is due at {clock(due.due_s)}{', overdue' if due.due_s < history.end_s else ''}."
    for span in state.open_spans:
        yield f"{span.label} is still open, since {clock(span.time_s)} (entry {span.number})."
    if state.baseline and not (state.baseline.complete or has_ended):
        yield f"{state.baseline.text}."


def _total_text(total: DrugTotal) -> str:
    amounts = (
        f"not known in {unit}" if amount is None else f"{amount_text(amount)} {unit}"
        for amount, unit in ((total.total_mg, "mg"), (total.total_mg_per_kg, "mg/kg"))
    )
    doses = "1 dose" if total.doses == 1 else f"{total.doses} doses"
    return f"{total.drug}: {', '.join(amounts)} ({doses} in the whole session)"
