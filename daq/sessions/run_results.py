"""A stored session's results, for every reader, and its replay."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

from daq.analysis.alarms.watch_status import watch_reason
from daq.analysis.time_grid import STEP_S, decision_s
from daq.pipeline.alarm_coverage import watch_spans
from daq.pipeline.collect_results import collect
from daq.pipeline.lane import BATCH_STEPS
from daq.pipeline.result_sink import MemorySink
from daq.pipeline.results import Provenance, Results
from daq.pipeline.run_lanes import run_to_end
from daq.records.history import History
from daq.sessions.offline_analysis import analyse
from daq.sessions.parallel_replay import replay_in_parallel, workers_for
from daq.sessions.stale_runs import Staleness, inputs_now, missed_beat_edits, reaches_the_end, staleness, successor
from daq.store.runs import StoredSink, create_run, list_runs
from daq.store.stored_source import StoredSource
from schemas.errors import UserError
from schemas.results import Watch
from schemas.runs import CHAMBER, METHODS, Progress, Run, lane_names


@dataclass(frozen=True)
class ChosenRun:
    source: StoredSource
    runs: list[Run]
    """All of the session's."""
    number: int
    """From 1."""

    @property
    def run(self) -> Run:
        return self.runs[self.number - 1]

    @cached_property
    def sink(self) -> StoredSink:
        return StoredSink(self.source.database, self.run)

    @cached_property
    def stale(self) -> Staleness:
        return staleness(self.source, self.run)

    @cached_property
    def missed_edits(self) -> Staleness:
        return missed_beat_edits(self.source, self.run)

    @cached_property
    def complete(self) -> bool:
        return reaches_the_end(self.source, self.run)

    @property
    def is_live(self) -> bool:
        """Whether it is the newest live run, which the daemon keeps up with the data."""
        return self.run.live and not any(each.live for each in self.runs[self.number :])

    @property
    def out_of_date(self) -> str:
        """Why its stored results will not do as they are. Empty if they will."""
        if entries := [*self.stale.entries, *self.missed_edits.entries]:
            return Staleness({}, sorted(entries, key=lambda each: each.number)).reason
        if not self.complete and self.run.inputs.methods != METHODS:
            return f"it was left unfinished by hyperdaq {self.run.version}, whose methods differ"
        return "" if self.complete or self.is_live else "it does not reach the end of the data"


def choose_run(source: StoredSource, number: int | None = None) -> ChosenRun | None:
    """The newest, unless given its number. Every reader gets its run here, with whether that is out of date."""
    with source.database.reading() as connection:
        runs = list_runs(connection, source.session.id)
    if number is not None and not 1 <= number <= len(runs):
        raise UserError(f"The session has {len(runs)} analysis runs, so no run {number}. See: hyperdaq session list")
    return ChosenRun(source, runs, number or len(runs)) if runs else None


def stored_results(source: StoredSource, number: int | None = None, progress: Progress | None = None) -> Results:
    """Whatever the run lacks is analysed now, and nothing is stored.

    A run that is asked for by its number keeps the log and the set-up that it knew, and says if that is out of date.
    """
    source, sink = StoredSource(source.database, source.session.id).frozen(), MemorySink()
    if (chosen := choose_run(source, number)) is None:
        results = analyse(source, Run(source.session.protocol), sink, progress)
        return replace(results, provenance=Provenance(reanalysis=source.session.live, entries=len(source.log)))
    run, why, lacks = chosen.run, chosen.out_of_date, ""
    if number is not None and chosen.stale.entries:
        source, why, lacks = source.frozen(chosen.stale.entries[0].number - 1), "", why
    elif number is not None and chosen.missed_edits.entries:
        why, lacks = "", why
    stale = staleness(source, run)
    as_it_was = number is not None and not chosen.complete and run.inputs.methods != METHODS
    if as_it_was:  # today's methods cannot finish it
        why, lacks = "", chosen.out_of_date
    elif number is None and chosen.missed_edits.entries:
        run = replace(successor(source, run, chosen.missed_edits), hindsight=True)
    elif stale.entries or not chosen.complete:
        run = successor(source, run, stale)
    for lane in lane_names(source.session):
        sink.copy_lane(StoredSink(source.database, run), lane)
    live_runs = [each for each in chosen.runs if each.live]
    provenance = Provenance(
        run=chosen.number,
        reanalysis=source.session.live and bool(why or not run.live or _was_corrected(source, live_runs, chosen.run)),
        hindsight=run.hindsight,
        entries=len(source.log),
        brought_up_to_date=why and f"Run {chosen.number} was brought up to date for these results, because {why}.",
        out_of_date=lacks
        and f"Run {chosen.number} is OUT OF DATE: {lacks}. Give no run number to get current results.",
        other_settings=_other_settings(source, chosen.number, run, (live_runs or chosen.runs[:1])[-1]),
    )
    if as_it_was:
        results = collect(source, run, sink, min(source.end_s(), decision_s(sink.cursor(CHAMBER).step - 1)))
    else:
        results = analyse(source, run, sink, progress)
    return replace(results, provenance=provenance, live_watch=list(_live_watch(source, live_runs, results.end_s)))


def _other_settings(source: StoredSource, number: int, run: Run, original: Run) -> str:
    """So that a trial of other thresholds cannot pass for what happened. An import's original is its first run."""
    theirs, when = original.settings_today().model_dump(), "live" if original.live else "first"
    changes = [
        f"{group}.{key} = {value} ({when}: {theirs[group][key]})"
        for group, values in run.settings_today().model_dump().items()
        for key, value in values.items()
        if value != theirs[group][key]
    ]
    if run.protocol != source.session.protocol:
        changes.append(f"the protocol {run.protocol.name}")
    if run.species:
        changes.append(f"the species {run.species.name}")
    return (
        f"Run {number} is a reanalysis with other settings: {'; '.join(changes)}." if changes and not run.live else ""
    )


def _was_corrected(source: StoredSource, live_runs: list[Run], run: Run) -> bool:
    """Whether this live run analysed some of the past anew."""
    return any(
        each.version != run.version or each.inputs.methods != run.inputs.methods or staleness(source, each).entries
        for each in live_runs[: live_runs.index(run)]
    )


def _live_watch(source: StoredSource, live_runs: list[Run], end_s: float) -> Iterator[Watch]:
    """Each live run answers for the time from when it began until the next one did."""
    edges_s = [0.0, *(min(each.inputs.end_s, end_s) for each in live_runs[1:]), end_s]
    log = source.folded_log
    for subject in lane_names(source.session)[1:]:
        history = History(log, subject)
        for run, from_s, until_s in zip(live_runs, edges_s, edges_s[1:], strict=False):
            sink, from_s = StoredSink(source.database, run), max(from_s, history.joined_s)
            reached_s = float(decision_s(sink.cursor(subject).step + 1))
            for span in watch_spans(sink, subject, until_s, history.death_s):
                stop_s = min(span.end_s or until_s, until_s)
                if (start_s := max(span.start_s, from_s)) < min(stop_s, reached_s):
                    yield replace(span, start_s=start_s, end_s=min(stop_s, reached_s))
                if max(start_s, reached_s) < stop_s:
                    behind = replace(
                        span, state="blind", code="analysis_behind", reason=watch_reason("analysis_behind")
                    )
                    yield replace(behind, start_s=max(start_s, reached_s), end_s=stop_s)


def begin_replay(source: StoredSource, run: Run) -> Run:
    """Store a new run, made from the log and the data as they are now."""
    run = replace(run, inputs=inputs_now(source))
    with source.database.writing() as connection:
        create_run(connection, source.session.id, run)
    return run


def replay(source: StoredSource, run: Run, speed: float = inf, *, all_cores: bool = False) -> Iterator[float]:
    """Take a run from `begin_replay` through the live pipeline. Yields the share that is done."""
    source, end_s, began = source.frozen(run.inputs.entries), run.inputs.end_s, time.monotonic()
    if all_cores and speed == inf and (workers := workers_for(source, end_s)) > 1:
        yield from replay_in_parallel(source, run, end_s, workers)
        return
    steps = int(min(max(speed / STEP_S / 4, 1), BATCH_STEPS))
    for time_s in run_to_end(source, run, StoredSink(source.database, run), end_s, steps):
        yield time_s / max(end_s, 1)
        time.sleep(max(began + time_s / speed - time.monotonic(), 0))
    yield 1.0
