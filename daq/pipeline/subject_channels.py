"""A subject's channels other than the heart's, chunk by chunk. Like its beats, they depend on the recording alone."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from daq.analysis.arterial.pulses import find_pulses
from daq.analysis.indices.measurement_declaration import Measurement
from daq.analysis.measurements.catalogue import ever_followed, followed, is_wave
from daq.analysis.signal_types import Trace
from daq.analysis.time_grid import MARGIN_S, chunk_at, chunk_span
from daq.pipeline.read_signals import read_trace, second_means
from schemas.results import Indices, Pulse
from schemas.sessions import Samples, Subject, Track
from schemas.species import Species

LATE_S = 3
"""The newest samples of one device can lag the session's by this long."""
NOT_THE_ARTERY = ("flush", "zeroing")
PULSED_SHARE = 1 / 3
"""Where good pulses make up less, the mean pressure is that of the line itself: a heart that stops must sound."""


@dataclass(frozen=True)
class ChannelValues:
    """Of one span."""

    series: dict[Measurement, Trace]
    """Each second's mean, or each good pulse's value."""
    pulses: list[Pulse]
    readings: dict[Measurement, float]


def fresh_s(track: Track) -> float:
    """A value that is older than a few readings says nothing about now."""
    return LATE_S + 3 / (track.channel.rate_hz or 0.1)


def read_values(
    source: Samples,
    tracks: dict[Measurement, Track],
    species: Species,
    span_s: tuple[float, float],
    known_s: tuple[float, float],
) -> ChannelValues:
    """`known_s` is the wider span whose samples may be used."""
    (start_s, end_s), values = span_s, ChannelValues({}, [], {})
    for track in dict.fromkeys(tracks.values()):
        own = [each for each in tracks if tracks[each] is track]
        trace = read_trace(source, track, max(start_s - fresh_s(track) - MARGIN_S, known_s[0]), known_s[1])
        pulses = (
            find_pulses(trace, track.channel.rate_hz, species, *span_s) if is_wave(track) and own[0].pulse else None
        )
        values.pulses.extend(pulses or [])
        good = [each for each in pulses or [] if not each.reason]
        beat_s = float(np.median(np.diff([each.time_s for each in good]))) if len(good) > 1 else 0
        is_pulsed = len(good) * beat_s > PULSED_SHARE * (end_s - start_s)
        for measurement in own:
            low, high = measurement.possible
            kept = (trace.values >= low) & (trace.values <= high) & (trace.time_s < end_s)
            inside = kept & (trace.time_s >= start_s)
            recent = (
                trace.values[inside]
                if inside.any()
                else trace.values[kept & (trace.time_s >= end_s - fresh_s(track))][-1:]
            )
            # A damped line, or a monitor's mean that is sampled fast, still has a true mean.
            is_level = (
                not is_pulsed
                and measurement.pulse == "mean_mmhg"
                and not any(each.reason in NOT_THE_ARTERY for each in pulses or [])
            )
            if pulses is None or is_level:
                values.series[measurement] = second_means(Trace(trace.time_s[inside], trace.values[inside]))
            else:
                series = np.array([[each.time_s, getattr(each, measurement.pulse)] for each in good]).reshape(-1, 2)
                values.series[measurement] = Trace(*series.T)
                if measurement.pulse != "mean_mmhg" or is_pulsed:
                    recent = series[:, 1]
            if len(recent):
                values.readings[measurement] = float(measurement.reading(recent))
    return values


class SubjectChannels:
    def __init__(self, source: Samples, subject: Subject, now_s: Callable[[int], float], remembered: int) -> None:
        self._source, self._species, self._now_s = source, subject.species, now_s
        self.measurements = ever_followed(source.session, subject)
        self._periods = [(start_s, end_s, followed(source.session, worn)) for start_s, end_s, worn in subject.periods()]
        self.chunk = lru_cache(maxsize=remembered)(self._chunk)

    def _period(self, step: int) -> tuple[float, float, dict[Measurement, Track]]:
        return next(each for each in self._periods if sum(chunk_span(step)) / 2 < each[1])

    def worn(self, step: int) -> list[Measurement]:
        return list(self._period(step)[2])

    def _chunk(self, step: int) -> ChannelValues:
        (start_s, end_s), (from_s, until_s, tracks) = chunk_span(step), self._period(step)
        known_s = max(from_s, 0), min(until_s, self._now_s(step))
        return read_values(self._source, tracks, self._species, (max(start_s, 0), min(end_s, known_s[1])), known_s)

    def _chunks(self, start_s: float, end_s: float) -> list[ChannelValues]:
        steps = range(max(chunk_at(start_s), 0), chunk_at(end_s) + 1) if self.measurements else ()
        return [self.chunk(step) for step in steps]

    def pulses(self, start_s: float, end_s: float) -> list[Pulse]:
        return [
            each for chunk in self._chunks(start_s, end_s) for each in chunk.pulses if start_s <= each.time_s < end_s
        ]

    def summaries(self, start_s: float, end_s: float) -> Indices:
        chunks, found = self._chunks(start_s, end_s), {}
        reasons = [each.reason for each in self.pulses(start_s, end_s)]
        is_pulsed = reasons.count("") >= PULSED_SHARE * len(reasons)
        for measurement in (each for each in self.measurements if is_pulsed or each.pulse in ("", "mean_mmhg")):
            traces = [
                trace for chunk in chunks for each, trace in chunk.series.items() if each.name == measurement.name
            ]
            inside = [each.values[(each.time_s >= start_s) & (each.time_s < end_s)] for each in traces]
            if len(values := np.concatenate([np.empty(0), *inside])):
                found[measurement.name] = float(measurement.summary(values))
        return found
