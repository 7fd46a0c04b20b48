"""Cuff readings and logged numbers, put into the segments that they fall in."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from daq.analysis.indices.catalogue import all_measurements
from daq.analysis.indices.measurement_declaration import Measurement
from daq.pipeline.results import Results
from schemas.results import Segment


def with_spot_values(results: Results) -> Results:
    spots = list(_spots(results))

    def filled(segment: Segment) -> Segment:
        inside: dict[Measurement, list[float]] = {}
        for subject, time_s, measurement, value in spots:
            if subject == segment.subject and segment.start_s <= time_s < segment.end_s:
                inside.setdefault(measurement, []).append(value)
        found = {each.name: float(each.summary(np.array(values))) for each, values in inside.items()}
        return replace(segment, indices=segment.indices | found)

    return replace(results, segments=list(map(filled, results.segments))) if spots else results


def _spots(results: Results) -> Iterator[tuple[str, float, Measurement, float]]:
    for logged in results.logged:
        yield logged.subject, logged.time_s, logged.measurement, logged.value
    for measurement in (each for each in all_measurements() if each.cuff):
        for reading in results.cuff_readings:
            if (value := getattr(reading, measurement.cuff)) is not None:
                yield reading.subject, reading.time_s, measurement, value
