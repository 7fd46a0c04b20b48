"""A stored session's results, and its replay."""

import time
from collections.abc import Iterator
from math import inf

from daq.analysis.grid import STEP_S
from daq.pipeline.lane import BATCH_STEPS
from daq.pipeline.results import Results
from daq.pipeline.running import run_to_end
from daq.pipeline.sink import MemorySink
from daq.sessions.analysing import Progress, analyse
from daq.sessions.side_by_side import run_side_by_side, workers_for
from daq.store.runs import StoredSink, create_run, list_runs
from daq.store.source import StoredSource
from schemas.errors import UserError
from schemas.runs import Run, lane_names
from schemas.sessions import recorded_s


def find_run(source: StoredSource, number: int | None = None) -> Run | None:
    """The newest, unless given its number from 1."""
    with source.database.reading() as connection:
        runs = list_runs(connection, source.session.id)
    if number is not None and not 1 <= number <= len(runs):
        raise UserError(f"The session has {len(runs)} analysis runs, so no run {number}. See: hyperdaq session list")
    return runs[(number or 0) - 1] if runs else None


def stored_results(source: StoredSource, number: int | None = None, progress: Progress | None = None) -> Results:
    """Whatever the run has not reached, or all of it if there is none, is analysed now. Nothing is stored."""
    run, sink = find_run(source, number), MemorySink()
    if run:
        for lane in reversed(lane_names(source.session)):  # the chamber's last, so that it is never behind
            sink.copy_lane(StoredSink(source.database, run.id), lane)
    return analyse(source, run or Run(source.session.protocol), sink, progress)


def replay(source: StoredSource, run: Run, speed: float = inf, *, all_cores: bool = False) -> Iterator[float]:
    """Through the live pipeline into a new run. Yields the share that is done."""
    end_s, began = recorded_s(source), time.monotonic()
    with source.database.writing() as connection:
        create_run(connection, source.session.id, run)
    if all_cores and speed == inf and (workers := workers_for(source, end_s)) > 1:
        yield from run_side_by_side(source, run, end_s, workers)
        return
    steps = int(min(max(speed / STEP_S / 4, 1), BATCH_STEPS))
    for time_s in run_to_end(source, run, StoredSink(source.database, run.id), end_s, steps):
        yield time_s / max(end_s, 1)
        time.sleep(max(began + time_s / speed - time.monotonic(), 0))
    yield 1.0
