"""A subject's cuff and its other monitors, at one step."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from daq.analysis import cuff
from daq.analysis.alarms import measurement_limits
from daq.analysis.alarms.conditions import Condition
from daq.analysis.alarms.watch_status import WatchStatus, not_due
from daq.analysis.time_grid import chunk_span
from daq.pipeline.lane import Lane
from daq.pipeline.read_signals import read_trace
from daq.pipeline.subject_channels import SubjectChannels
from schemas.results import CuffReading
from schemas.sessions import Subject


@dataclass
class Monitored:
    """A subject's measurements that have limits, at one step."""

    statuses: dict[str, WatchStatus] = field(default_factory=dict)
    conditions: list[Condition] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)
    """The kinds of alert that there is no reading for."""


def monitored(lane: Lane, channels: SubjectChannels, step: int) -> Monitored:
    found, since_s = Monitored(), max(chunk_span(step)[0], 0)
    for measurement in channels.measurements:
        if limits := measurement.limits_in(lane.session.protocol):
            readings = {each.name: value for each, value in channels.chunk(step).readings.items()}
            is_worn = any(each.name == measurement.name for each in channels.worn(step))
            value = readings.get(measurement.name)
            found.statuses[measurement.key] = (
                measurement_limits.status(measurement, value, since_s) if is_worn else not_due("no_channel")
            )
            if value is not None:
                found.conditions += measurement_limits.beyond(measurement, value, limits, since_s)
            else:
                found.unread.append(measurement_limits.limit_kind(measurement).name)
    return found


def cuff_readings(lane: Lane, subject: Subject, step: int) -> Iterator[tuple[str, CuffReading]]:
    """Each with the key of its row."""
    (start_s, end_s), now_s, source = chunk_span(step), lane.now_s(step), lane.samples
    for track in lane.session.tracks_of("cuff", subject, start_s):
        if not (read_trace(source, track, start_s, min(end_s, now_s)).values > cuff.EMPTY_MMHG).any():
            continue
        trace = read_trace(source, track, start_s - cuff.LONGEST_S, now_s)
        filtered = [each for each in lane.session.tracks_of("cuff_oscillation", subject) if each.device == track.device]
        pulses = read_trace(source, filtered[0], start_s - cuff.LONGEST_S, now_s) if filtered else None
        readings = cuff.find_readings(trace, (start_s, end_s), lane.name, subject.species, lane.settings.cuff, pulses)
        for number, reading in enumerate(readings):
            yield f"{track.number}/{step}/{number}", reading
