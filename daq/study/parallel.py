"""Work spread over all cores."""

import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits

T = TypeVar("T")


def on_all_cores(work: Callable[..., T], jobs: Sequence[tuple[Any, ...]]) -> list[T]:
    """`work` on each job's arguments, in order."""
    if len(jobs) < 2:
        return [work(*job) for job in jobs]
    with ProcessPoolExecutor(min(len(jobs), os.cpu_count() or 1), initializer=threadpool_limits, initargs=(1,)) as pool:
        return list(
            track(
                pool.map(work, *zip(*jobs, strict=True)),
                "Working",
                len(jobs),
                transient=True,
                console=Console(stderr=True),
                disable=not sys.stderr.isatty(),
            )
        )
