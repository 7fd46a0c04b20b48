"""Worker processes, for replays and studies."""

import os
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextvars import ContextVar
from functools import partial
from multiprocessing import get_context
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import track

from daq.pipeline.one_thread import one_thread
from schemas.operating_system import cores, give_way

T = TypeVar("T")
BACKGROUND_NICENESS = 5
PROGRESS_S = 5
most_jobs: ContextVar[int | None] = ContextVar("most_jobs", default=None)
"""The user's limit. With 1, no other process is started."""


def usable_cores() -> int:
    return min(most_jobs.get() or cores(), cores())


def process_pool(workers: int, *, beside_open_store: bool = False) -> ProcessPoolExecutor:
    """Beside an open store, the workers are spawned, because an SQLite connection must not cross a fork.

    They then also run at a low priority, because a daemon may be recording.
    """
    context = get_context("spawn") if beside_open_store else None
    return ProcessPoolExecutor(workers, context, initializer=partial(_begin, gives_way=beside_open_store))


def _begin(*, gives_way: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C reaches every worker, and each would print a traceback
    one_thread()
    if gives_way:
        give_way(os.getpid(), BACKGROUND_NICENESS)


def on_all_cores(work: Callable[..., T], jobs: Sequence[tuple[Any, ...]], what: str = "jobs") -> list[T]:
    """`work` on each job's arguments, in order."""
    if len(jobs) < 2:
        return [work(*job) for job in jobs]
    if usable_cores() < 2:
        return list(counted((work(*job) for job in jobs), len(jobs), what))
    with process_pool(min(len(jobs), usable_cores())) as pool:
        return list(counted(pool.map(work, *zip(*jobs, strict=True)), len(jobs), what))


def counted(results: Iterable[T], total: int, what: str) -> Iterator[T]:
    """Shows a bar on a terminal. Elsewhere, as in a notebook or a log file, it prints a line now and then."""
    if sys.stderr.isatty():
        yield from track(results, f"{total} {what}", total, transient=True, console=Console(stderr=True))
        return
    said_s = time.monotonic()
    for done, result in enumerate(results, 1):
        if time.monotonic() - said_s > PROGRESS_S:
            print(f"{done} of {total} {what} done", file=sys.stderr, flush=True)
            said_s = time.monotonic()
        yield result
