"""Numbers with either decimal mark, and with or without thousands separators."""

import re
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from daq.formats.refusals import NeedsOptionError
from schemas.channels import Floats
from schemas.errors import UserError

MISSING = frozenset(("", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"))
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
_GROUP_SPACE = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")


class _AmbiguousCommaError(ValueError):
    pass


def tidy(cell: str) -> str:
    cell = cell.strip().strip("\"'").strip()
    return (
        cell if cell.isascii() and " " not in cell and "'" not in cell else _GROUP_SPACE.sub("", cell).replace("−", "-")
    )


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(tidy(cell)))


class NumberReader:
    """Learns a file's decimal mark from its first number that shows it."""

    def __init__(self, decimal: Literal["point", "comma"] | None = None) -> None:
        self.decimal = decimal

    def learn(self, cells: Sequence[str]) -> None:
        for cell in map(tidy, cells if self.decimal is None else ()):
            is_date = cell.count(".") > 1 and not _GROUPED.fullmatch(cell.partition(",")[0].replace(".", ","))
            if (
                not is_date
                and _NUMBER.fullmatch(cell)
                and ("." in cell or ("," in cell and not _GROUPED.fullmatch(cell)))
            ):
                comma = cell.rfind(",") > cell.rfind(".") or cell.count(".") > 1
                if comma or not _GROUPED.fullmatch(cell.replace(".", ",")) or not any("," in c for c in cells):
                    self.decimal = "comma" if comma else "point"
                    return

    def read(self, cells: Sequence[str], where: Callable[[int], str] | None) -> Floats:
        """NaN for an empty cell. Any other text is an error at `where(index)`, or NaN without `where`."""
        self.learn(cells)
        values = np.full(len(cells), np.nan)
        for index, cell in enumerate(map(tidy, cells)):
            try:
                values[index] = self._one(cell)
            except ValueError as error:
                if where and cell.lower() not in MISSING:
                    cause = f"{where(index)}: '{cells[index].strip()[:40]}' {error}"
                    if isinstance(error, _AmbiguousCommaError):
                        by_hand = "If it is two intervals, put each on a line of its own."
                        advice = "Give --decimal comma or point."
                        raise NeedsOptionError(cause, advice, {"decimal": ["comma", "point"]}, by_hand) from None
                    raise UserError(cause) from None
        return values

    def _one(self, cell: str) -> float:
        if "," in cell and self.decimal is None and is_number(cell):
            raise _AmbiguousCommaError("could hold a decimal comma or a thousands separator.")
        swapped = cell.translate(_SWAP) if self.decimal == "comma" else cell
        if "," in swapped and _GROUPED.fullmatch(swapped.partition(".")[0]):
            swapped = swapped.replace(",", "")
        if "," in swapped or swapped.count(".") > 1 or not _NUMBER.fullmatch(swapped):
            mark = f" with a decimal {self.decimal}" if is_number(cell) else ""
            raise ValueError(f"is not a number{mark}. Correct that cell, or empty it.")
        return float(swapped)


_SWAP = str.maketrans(".,", ",.")
