"""Whether a run still holds, given what has been logged and recorded since it began."""

from dataclasses import dataclass
from math import ceil, inf

from daq.analysis.time_grid import LOOKAHEAD_S, STEP_S, WINDOW_STEP_S
from daq.pipeline.lane import last_step
from daq.pipeline.lane_state import LaneState
from daq.records.happenings import BEAT_EDITS
from daq.records.history import History
from daq.records.session_setup import changed, differs_from_s
from daq.store.runs import StoredSink
from daq.store.stored_source import StoredSource
from schemas import setup_changes
from schemas.entries import Entry
from schemas.log_kinds import RECOMPRESSION
from schemas.runs import CHAMBER, METHODS, Run, RunInputs, lane_names
from schemas.sessions import Session

UNANALYSED_ROLES = ("note", "observation", "measurement", "reference_bp", "drug")


@dataclass(frozen=True)
class Staleness:
    from_s: dict[str, float]
    """By lane, the time from which its results no longer hold."""
    entries: list[Entry]
    """Those that made it so."""

    @property
    def reason(self) -> str:
        named = [
            f"{each.number} ({each.kind.replace('_', ' ')}{' withdrawn' if each.withdraws else ''})"
            for each in self.entries
        ]
        return f"it was made before log {'entries' if named[1:] else 'entry'} {', '.join(named)}" if named else ""


def inputs_now(source: StoredSource) -> RunInputs:
    return RunInputs(len(source.log), source.end_s())


def staleness(source: StoredSource, run: Run) -> Staleness:
    """A change of the set-up spoils what had been analysed by then. With hindsight, so does any entry that is used."""
    from_s, causes = dict[str, float](), []
    before = changed(source.begun, source.log[: run.inputs.entries])
    for entry in source.log[run.inputs.entries :]:
        if entry.kind in setup_changes.KINDS:
            after = changed(source.begun, source.log[: entry.number])
            spoilt, before = _spoilt_by_setup(run, before, after), after
            if run.live and entry.acts_ns is not None:  # it follows whatever changes only the future
                spoilt = {lane: at_s for lane, at_s in spoilt.items() if at_s <= after.seconds(entry.acts_ns - 1)}
        else:
            spoilt = _spoilt_in_hindsight(source, entry) if run.hindsight else {}
        if spoilt:
            causes.append(entry)
            from_s |= {lane: min(at_s, from_s.get(lane, inf)) for lane, at_s in spoilt.items()}
    return Staleness(from_s, causes)


def missed_beat_edits(source: StoredSource, run: Run) -> Staleness:
    """Those that came after their minute was analysed, which only hindsight can apply.

    A replay that was made without hindsight after an edit was meant to leave it out.
    """
    log = source.folded_log

    def is_missed(entry: Entry) -> bool:
        if not run.live or entry.acts_ns is None:
            return entry.number > run.inputs.entries
        decided_s = (log.time_s(entry) // WINDOW_STEP_S + 1) * WINDOW_STEP_S + LOOKAHEAD_S
        return source.session.seconds(entry.acts_ns) > decided_s

    edits = [each for each in log.in_force if not run.hindsight and log.role(each) in BEAT_EDITS and is_missed(each)]
    return Staleness(dict.fromkeys(lane_names(source.session) if edits else (), -inf), edits)


def _spoilt_by_setup(run: Run, before: Session, after: Session) -> dict[str, float]:
    if before.protocol != after.protocol:
        return dict.fromkeys(lane_names(after), -inf)
    pairs = zip(run.applied_to(before).subjects, run.applied_to(after).subjects, strict=True)
    return {old.id: at_s or -inf for old, new in pairs if (at_s := differs_from_s(old, new)) < inf}


def _spoilt_in_hindsight(source: StoredSource, entry: Entry) -> dict[str, float]:
    session, log, spoilt = source.session, source.folded_log, dict[str, float]()
    for each in (
        each for each in source.log[: entry.number] if log.originals[each.number] == log.originals[entry.number]
    ):
        role = session.protocol.role_of(each.kind)
        if role not in UNANALYSED_ROLES or each.kind == RECOMPRESSION:
            for lane in (name for name in lane_names(session) if History(log, name).takes_in(each)):
                spoilt[lane] = min(session.seconds(each.time_ns), spoilt.get(lane, inf))
    return spoilt


def reaches_the_end(source: StoredSource, run: Run) -> bool:
    """Whether every lane has finished, and no data have come since."""
    sink, end_s = StoredSink(source.database, run), source.end_s()
    return all(_finished_at(sink, lane, end_s) for lane in lane_names(source.session))


def _finished_at(sink: StoredSink, lane: str, end_s: float) -> bool:
    cursor = sink.cursor(lane)
    if (ended_s := LaneState.of(cursor).end_s) is not None:
        return cursor.finished and ended_s >= end_s
    return cursor.finished and cursor.step > last_step(end_s)  # store format 0001 tells it only to the minute


def successor(source: StoredSource, old: Run, stale: Staleness) -> Run:
    """A run that takes in all that there is now, and inherits whatever of `old` still holds."""
    inputs, sink = inputs_now(source), StoredSink(source.database, old)
    corrected = source.session.protocol != changed(source.begun, source.log[: old.inputs.entries]).protocol
    if old.inputs.methods == METHODS:
        for lane in lane_names(source.session):
            holds_s = min(stale.from_s.get(lane, inf), stale.from_s.get(CHAMBER, inf), _ended_s(sink, lane))
            # The steps before this one were decided before that time.
            step = ceil((min(max(holds_s, 0), inputs.end_s + 1e-6) - LOOKAHEAD_S) / STEP_S)
            inputs.inherited[lane] = sink.bequest(lane, step)
    protocol = source.session.protocol if corrected or old.live else old.protocol
    return Run(protocol, old.settings_today(), old.species, old.live, old.hindsight, inputs=inputs)


def _ended_s(sink: StoredSink, lane: str) -> float:
    """Just after where the lane took the data to end. Its steps from there on were cut short."""
    ended_s = LaneState.of(sink.cursor(lane)).end_s
    return inf if ended_s is None else ended_s + 1e-6
