"""Every index, as the tables, the reference, the report, the console and the studies know it."""

from functools import cache

from daq.analysis.declarations import declared_in
from daq.analysis.indices.index_declaration import Index, Measure
from daq.analysis.indices.measurement_declaration import Measurement


@cache
def all_measures() -> list[Measure]:
    return declared_in("daq.analysis.indices", Measure)


@cache
def all_measurements() -> list[Measurement]:
    return sorted(declared_in("daq.analysis.measurements", Measurement), key=lambda each: each.place)


@cache
def all_indices(*, segments_only: bool | None = None) -> dict[str, Index]:
    """By name, in the order of the columns. Given `segments_only`, those that are or are not."""
    found = [index for each in all_measures() if segments_only in (None, each.segments_only) for index in each.indices]
    found += [each for each in all_measurements() if segments_only in (None, not each.is_channel)]
    return {index.name: index for index in sorted(found, key=lambda index: index.place)}


def index_title(name: str) -> str:
    return index.title if (index := all_indices().get(name)) else name
