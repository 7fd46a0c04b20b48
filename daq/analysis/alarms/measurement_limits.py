"""A measurement of a subject against its limits."""

from collections.abc import Iterator

from daq.analysis.alarms.conditions import AlertKind, Condition, grade_beyond
from daq.analysis.alarms.watch_status import WATCHING, WatchStatus
from daq.analysis.indices.measurement_declaration import Measurement


def limit_kind(measurement: Measurement) -> AlertKind:
    title = f"{measurement.label} limit"
    return AlertKind(f"{measurement.key}_limit", "alarm", title, "Beyond the protocol's limits", "Examine the subject")


def status(measurement: Measurement, value: float | None, since_s: float) -> WatchStatus:
    if value is not None:
        return WATCHING
    cure = f"Check the {measurement.label} sensor."
    return WatchStatus("blind", "signal_missing", cause=measurement.key, cure=cure, since_s=since_s)


def beyond(measurement: Measurement, value: float, limits: tuple[float, float], since_s: float) -> Iterator[Condition]:
    if not limits[0] <= value <= limits[1]:
        amount = f"{value:.3g} {measurement.unit}".rstrip()
        detail = f"{measurement.label} is {amount}; the limits are {limits[0]:g} to {limits[1]:g}."
        yield Condition(limit_kind(measurement), detail, since_s, grade_beyond(value, *limits))
