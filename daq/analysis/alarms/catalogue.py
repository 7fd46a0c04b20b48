"""Every kind of alert that the analysis raises."""

from functools import cache

from daq.analysis.alarms.conditions import AlertKind
from daq.analysis.alarms.measurement_limits import limit_kind
from daq.analysis.declarations import declared_in
from daq.analysis.indices.catalogue import all_measurements


@cache
def analysis_kinds() -> dict[str, AlertKind]:
    packages = ("daq.analysis.alarms", "daq.analysis.chamber")
    declared = [kind for package in packages for kind in declared_in(package, AlertKind)]
    return {
        kind.name: kind for kind in (*declared, *(limit_kind(each) for each in all_measurements() if each.is_channel))
    }


@cache
def resting_on(*alarms: str) -> frozenset[str]:
    """The kinds that belong to those watched alarms."""
    return frozenset(name for name, kind in analysis_kinds().items() if kind.rests_on in alarms)
