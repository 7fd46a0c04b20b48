"""Result tables as pandas frames."""

from math import nan
from typing import TYPE_CHECKING

from daq.formats.writers.result_tables import Table

if TYPE_CHECKING:
    from pandas import DataFrame


def frame_of(rows: Table) -> "DataFrame":
    from pandas import DataFrame  # slow to load, and no command but `study` needs it

    filled = [tuple(nan if cell is None else cell for cell in row) if None in row else row for row in rows]
    return DataFrame(filled, columns=list(rows.columns))
