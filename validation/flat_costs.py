"""What ten times the log entries, or ten times the sessions, add to the CPU time of the everyday requests."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from random import Random
from statistics import median
from typing import Any
from uuid import uuid4

from daq.sessions.session_list import describe_sessions
from daq.store.importing import import_session
from daq.web.live_view import LiveView
from daq.web.status import status
from validation.figures import Figure
from validation.scripted_chamber import ScriptedChamber

ENTRIES, SESSIONS = (500, 5000), (40, 400)
ENTRIES_EACH, PAGE = 100, 25
"""In each of the listed sessions, and the sessions on a page of the console."""
ROUNDS, CORRECTED = 60, 0.02


class Operator:
    """Logs notes, doses, rounds, scores and the odd sign, a little after they happen, and corrects a few."""

    def __init__(self, chamber: ScriptedChamber) -> None:
        self.chamber, self._chance, self._last = chamber, Random(0), dict[str, Any]()

    def log(self) -> None:
        if self._last.get("may_correct") and self._chance.random() < CORRECTED:
            self.correct()
            return
        chance = self._chance
        values: dict[str, dict[str, Any]] = {
            "note": {},
            "drug": {"drug": chance.choice(("ketamine", "diazepam", "saline")), "dose_mg": 10},
            "observation": {"heart_rate_bpm": chance.randint(90, 130), "temperature_c": 38.5},
            "score": {"skin": chance.randint(0, 1), "breathing": chance.randint(0, 1), "movement": 0},
            "cutis_marmorata": {},
        }
        (kind,) = chance.choices(list(values), weights=(34, 20, 30, 15, 1))
        now_s = self.chamber.daemon.analysis.source.end_s()
        about = {"subject": chance.choice(("pig1", "pig2")), "time": now_s - chance.uniform(0, 60)}
        self._last = self.chamber.log(
            kind, text="Seen", values=values[kind], request_id=uuid4().hex, confirmed=True, **about
        )

    def correct(self) -> None:
        last = self._last
        self._last = self.chamber.log(
            last["kind"], corrects=last["number"], text="Seen again", reason="a slip", confirmed=True
        )


def _spent_ms(work: Callable[[], Any]) -> float:
    began = time.thread_time()
    work()
    return 1000 * (time.thread_time() - began)


def _ratios(sizes: tuple[int, int], what: str, works: dict[str, list[Callable[[], Any]]]) -> Iterator[Figure]:
    """A shared machine's speed drifts and the second of a pair runs warmer, so they take turns at going first."""
    spent_ms: dict[str, tuple[list[float], list[float]]] = {name: ([], []) for name in works}
    for turn in range(ROUNDS):
        for name, pair in works.items():
            for size in (turn % 2, 1 - turn % 2):
                spent_ms[name][size].append(_spent_ms(pair[size]))
    for name, spent in spent_ms.items():
        few_ms, many_ms = map(median, spent)
        label = f"{name}: {sizes[1]} {what} against {sizes[0]}"
        yield Figure(label, many_ms / few_ms, "times", at_most=2, note=f"{few_ms:.1f} and {many_ms:.1f} ms")


def _recording(stack: ExitStack, folder: Path, entries: int) -> Operator:
    folder.mkdir()
    chamber = stack.enter_context(ScriptedChamber(folder))
    chamber.start(pig1=30, pig2=32)
    chamber.dive()
    operator = Operator(chamber)
    for _ in range(entries):
        operator.log()
    return operator


def _by_entries(folder: Path) -> Iterator[Figure]:
    with ExitStack() as stack:
        operators = [_recording(stack, folder / f"{count} entries", count) for count in ENTRIES]
        daemons = [each.chamber.daemon for each in operators]
        works: dict[str, list[Callable[[], Any]]] = {
            "A new entry": [each.log for each in operators],
            "The status after it": [partial(status, daemon, LiveView(daemon)) for daemon in daemons],
            "A correction": [each.correct for each in operators],
        }
        yield from _ratios(ENTRIES, "entries", works)


def _by_sessions(folder: Path) -> Iterator[Figure]:
    with ExitStack() as stack:
        operators = [_recording(stack, folder / f"{count} sessions", ENTRIES_EACH) for count in SESSIONS]
        daemons = [each.chamber.daemon for each in operators]
        for count, operator in zip(SESSIONS, operators, strict=True):
            source = operator.chamber.source
            operator.chamber.stop()
            for _ in range(count - 2):
                import_session(source.database, replace(source.begun, id=uuid4().hex), (), source.log, source.journal())
            operator.chamber.start(pig1=30, pig2=32)
            operator.chamber.wait(120)
        works: dict[str, list[Callable[[], Any]]] = {
            "A new entry": [each.log for each in operators],
            "The status after it": [partial(status, daemon, LiveView(daemon)) for daemon in daemons],
            "A page of the session list": [partial(describe_sessions, daemon.database, PAGE) for daemon in daemons],
        }
        yield from _ratios(SESSIONS, "sessions", works)


def flat_costs(folder: Path, data: Path | None) -> Iterator[Figure]:
    yield from _by_entries(folder)
    yield from _by_sessions(folder)
