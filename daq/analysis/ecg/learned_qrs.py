"""What a subject's heart has lastingly shown: its QRS, and a rate that suits its species."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from daq.analysis.array_tools import Array
from daq.analysis.ecg import species_check
from daq.analysis.ecg.detection import qrs_similarity
from daq.analysis.signal_types import Complex, Detection
from daq.analysis.time_grid import STEP_S
from schemas.results import LearntComplex
from schemas.runs import Row
from schemas.species import Species

LASTING_STEPS = 4
"""A changed complex becomes the subject's own once it has held for this many chunks."""
REST_STEPS = 6
"""The least distance between two rows."""
KEPT = 8
"""Earlier complexes that are still recognised, the very first among them."""
STEADY = 0.6
"""A chunk teaches only if intervals cover this share of it, and this share of its complexes are of one kind."""
SAME_SIZE, SAME_SHAPE = 1.3, 0.9
"""Two complexes are one within this factor of size and at this correlation, which leaves room for breathing."""


class LearnedQrs:
    """A row acts from the step after its own, so a chunk comes out the same whenever it is computed."""

    def __init__(self, rows: Sequence[Row[LearntComplex]]) -> None:
        taught = [(row.step, row.record) for row in rows if row.record]
        self._steps = [step for step, _ in taught]
        self._rows = [learnt for _, learnt in taught]
        self._known = lru_cache(maxsize=2)(self._complexes)

    def known(self, step: float) -> list[Complex]:
        """The complexes learnt before that step, with the one in force last."""
        return self._known(bisect_left(self._steps, step))

    def _complexes(self, count: int) -> list[Complex]:
        rows = [learnt.qrs for learnt in self._rows[:count] if learnt.qrs]
        return [Complex(**{k: np.array(v) for k, v in qrs.items()}) for qrs in rows[:1] + rows[1:][1 - KEPT :]]

    def suited(self, step: int) -> bool:
        """Whether the rate has suited the species by that step. Whatever follows is then the heart's doing."""
        return bool(count := bisect_left(self._steps, step + 1)) and self._rows[count - 1].suited

    def learn(self, step: int, chunk: Callable[[int], Detection], species: Species) -> LearntComplex | None:
        """The row to keep, if the step teaches anything. Steps come in order."""
        qrs, suited = self._new_complex(step, chunk), self.suited(step)
        suits = suited or (step > 0 and all(species_check.suits(chunk(each), species) for each in (step - 1, step)))
        if qrs is None and suits == suited:
            return None
        row = LearntComplex(suits, {name: _rounded(value) for name, value in vars(qrs).items()} if qrs else None)
        self._steps.append(step)
        self._rows.append(row)
        return row

    def _new_complex(self, step: int, chunk: Callable[[int], Detection]) -> Complex | None:
        if self._steps and step < self._steps[-1] + REST_STEPS and any(learnt.qrs for learnt in self._rows):
            return None
        if (now := _steady(chunk(step))) is None or not (known := self.known(step)):
            return now
        if _same(now, known[-1], weight := chunk(step).lead_weights):
            return None
        earlier = (_steady(chunk(each)) for each in range(step - LASTING_STEPS + 1, step))
        return now if all(each and _same(now, each, weight) for each in earlier) else None


def _steady(chunk: Detection) -> Complex | None:
    if chunk.usual is None:
        return None
    rr_ms, misshapen = chunk.beats.rr_ms, chunk.beats.misshapen
    covered = rr_ms[np.isfinite(rr_ms)].sum() >= STEADY * 1000 * STEP_S
    return chunk.usual if covered and np.count_nonzero(misshapen) / len(misshapen) <= 1 - STEADY else None


def _same(one: Complex, other: Complex, weight: Array) -> bool:
    """In the leads that count now."""
    sized = np.maximum(one.size, other.size) <= SAME_SIZE * np.minimum(one.size, other.size)
    return (
        bool(weight[sized].sum() > weight.sum() / 2)
        and qrs_similarity.likeness(one.shape, other.shape, weight) >= SAME_SHAPE
    )


def _rounded(values: Array) -> Any:
    """As nested lists of four figures, whatever the lead's unit."""
    return [_rounded(each) for each in values] if np.ndim(values) else float(f"{values:.4g}")
