"""One measured figure and the bound that it must meet."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None
    note: str = ""

    @property
    def missed(self) -> bool:
        """NaN meets no bound. A figure with no bound, such as a peer's, is only reported."""
        low = self.at_least is not None and not self.value >= self.at_least
        high = self.at_most is not None and not self.value <= self.at_most
        return low or high

    def __str__(self) -> str:
        limits = (("≥", self.at_least), ("≤", self.at_most))
        bounds = ", ".join(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)
        verdict = "MISSED" if self.missed else "ok" if bounds else ""
        return f"{verdict:6} {self.name:72} {self.value:9.5g} {self.unit:6} {bounds:12} {self.note}".rstrip()


def show(figures: Iterable[Figure]) -> int:
    """Print each as it comes, and count those that miss."""
    missed = 0
    for figure in figures:
        print(figure, flush=True)
        missed += figure.missed
    return missed
