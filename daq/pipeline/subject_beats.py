"""One subject's beats and indices for any span, each part computed once and then remembered for a while.

Every method is a pure function of the recording, so a restart that forgets them changes nothing.
A matrix product rounds differently when it is shared among threads, so detection and the indices hold themselves
to one, whatever the caller allows.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from functools import lru_cache, partial
from itertools import groupby
from math import ceil

import numpy as np

from daq.analysis.alarms import heart_alarms
from daq.analysis.alarms.conditions import Condition
from daq.analysis.breathing.breathing_signals import grid_s
from daq.analysis.breathing.rate import Breathing
from daq.analysis.ecg import species_check
from daq.analysis.ecg.detection import Survey, beats_in, join_chunk, survey
from daq.analysis.ecg.detection.filters import LANES
from daq.analysis.ecg.learned_qrs import LearnedQrs
from daq.analysis.ecg.waveform_features import Features, chunk_features, find_breathing
from daq.analysis.indices.index_declaration import Span
from daq.analysis.indices.span_quality import SpanIndices, measure_spans
from daq.analysis.log_marks import LogMark
from daq.analysis.rhythm.beat_correction import correct_beats
from daq.analysis.signal_types import BadSpan, Beats, Detection, FoundBeats, Strip
from daq.analysis.time_grid import (
    CORRECTION_CONTEXT_S,
    MARGIN_S,
    STEP_S,
    WINDOW_STEP_S,
    chunk_at,
    chunk_span,
    decision_s,
)
from daq.pipeline.lane import BATCH_STEPS
from daq.pipeline.one_thread import one_thread
from daq.pipeline.read_signals import read_intervals, read_strip, read_trace
from daq.pipeline.subject_channels import SubjectChannels
from schemas.channels import Floats
from schemas.results import LearntComplex
from schemas.runs import Row
from schemas.sessions import Samples, Source, Subject, Track
from schemas.settings import AnalysisSettings
from schemas.units import SUBJECT_KINDS, Kind

REMEMBERED_CHUNKS = 96 + BATCH_STEPS
"""Enough for the baseline's 30 minutes, which are measured once the dive has begun, and for the work ahead."""
SAMPLES_AT_ONCE, BEATS_AT_ONCE = 400_000, 10_000
"""More at once are no quicker, and take memory."""
STEPS_PER_MINUTE = WINDOW_STEP_S // STEP_S
MISMATCH_STEPS = 10
"""A doubt about the preset stands for this long, since not every chunk shows a rate."""


class SubjectBeats:
    def __init__(
        self,
        source: Samples,
        subject: Subject,
        settings: AnalysisSettings,
        now_s: Callable[[int], float],
        marks: Callable[[int], list[LogMark]],
        learnt: Sequence[Row[LearntComplex]] = (),
        *,
        shapes: bool = True,
    ) -> None:
        """`now_s` and `marks` give a step's decision time, and the log as known then.

        Without `shapes`, the waveform gives only beats, which is quicker.
        """
        self._source, self._species, self._settings = source, subject.species, settings
        self._now_s, self._marks, self._shapes = now_s, marks, shapes
        self._subject, self._tracks_of = subject, partial(source.session.tracks_of, subject=subject)
        self.has_signal = bool(self._tracks_of("ecg") or self._tracks_of("rr"))
        self._periods, self._all = subject.periods(), {kind: self._tracks_of(kind) for kind in SUBJECT_KINDS}
        self.channels = SubjectChannels(source, subject, now_s, REMEMBERED_CHUNKS)
        self._ends_s = [end_s for _, end_s, _ in self._periods]
        # Another device shows another complex, so each period learns its own.
        self._learned_qrs = [
            LearnedQrs([row for row in learnt if self._period(row.step) == at]) for at in range(len(self._periods))
        ]
        self._lessons: dict[int, LearntComplex | None] = {}
        self._surveys: dict[int, Survey | None] = {}
        self._detected = lru_cache(maxsize=2)(self._detect)
        self._chunks = lru_cache(maxsize=REMEMBERED_CHUNKS)(self._chunk)
        self.rate_bpm = lru_cache(maxsize=heart_alarms.HOVERING_S // STEP_S + 2)(self._rate_bpm)
        self.minute = lru_cache(maxsize=REMEMBERED_CHUNKS // STEPS_PER_MINUTE)(self._minute)

    def _period(self, step: int) -> int:
        """The one that holds the middle of the step's chunk."""
        return bisect_right(self._ends_s, sum(chunk_span(step)) / 2)

    def _worn(self, kind: Kind, step: int) -> list[Track]:
        return [track for track in self._all[kind] if track.number in self._periods[self._period(step)][2]]

    def learn(self, step: int) -> LearntComplex | None:
        """What the step teaches about the subject's own complex, to be kept as a row. Steps come in order."""
        if step in self._lessons:
            return self._lessons.pop(step)
        return self._learned_qrs[self._period(step)].learn(step, self.chunk, self._species)

    def work_ahead(self, steps: range) -> None:
        """Finds the beats of the next steps, and corrects their minutes. What each teaches is kept for `learn`."""
        samples = (STEP_S + 2 * MARGIN_S) * sum(track.channel.rate_hz for track in self._all["ecg"])
        at_once = int(SAMPLES_AT_ONCE // max(samples, 1)) // LANES * LANES or 1
        self._lessons = {}
        with one_thread():
            for first in range(0, len(steps), at_once):
                self._surveys = self._surveyed(steps[first : first + at_once])
                for step in steps[first : first + at_once]:
                    self._lessons[step] = self.learn(step)
                    self.chunk(step)
            for step in steps:
                if step and step % STEPS_PER_MINUTE == 0:
                    self.minute(step)

    def chunk(self, step: int) -> Detection:
        return self._chunks(step)[0]

    def found(self, first_step: int, last_step: int) -> tuple[FoundBeats, list[BadSpan]]:
        chunks = [self.chunk(step) for step in range(max(first_step, 0), last_step + 1)]
        return FoundBeats.join([chunk.beats for chunk in chunks]), [span for c in chunks for span in c.bad]

    def conditions(self, step: int) -> Iterator[Condition]:
        """What is wrong with the heart at that step."""
        (start_s, end_s), now_s, settings = chunk_span(step), self._now_s(step), self._settings.alarms
        if start_s >= now_s:  # the data have ended, which ends no condition
            yield from self.conditions(step - 1) if step else ()
            return
        span_s = (max(start_s - settings.no_beats_s, 0), min(end_s, now_s))
        chunks, species = [self.chunk(each) for each in range(max(step - 1, 0), step + 1)], self._species
        limits_bpm = self._subject.limits_at(now_s)
        yield from heart_alarms.rate(self._recent_bpm(step, limits_bpm), span_s[1], species, limits_bpm)
        yield from (arrest := list(heart_alarms.no_beats(chunks, span_s, settings.no_beats_s)))
        recent = chunks if now_s < end_s else chunks[-1:]  # nor does their last scrap
        if not self._worn("ecg", step) and any(chunk.bad for chunk in chunks):
            yield from heart_alarms.recurring_holes(
                self.found(step - heart_alarms.RECURRING_S // STEP_S, step)[0], species
            )
        if not arrest:
            yield from heart_alarms.brief_undulation([span for chunk in recent for span in chunk.bad], species)
        yield from heart_alarms.pause([span for chunk in recent for span in chunk.silences], species)
        if not self._learned_qrs[self._period(step)].suited(step):
            mismatches = (
                species_check.species_mismatch(self.chunk(each), species)
                for each in range(step, max(step - MISMATCH_STEPS, -1), -1)
            )
            if detail := next(filter(None, mismatches), ""):
                yield Condition(heart_alarms.SPECIES_MISMATCH, detail, span_s[0])

    def _recent_bpm(self, step: int, limits_bpm: tuple[float, float]) -> Iterator[float | None]:
        """The rate at each step, going back while the limits were these."""
        for each in range(step, max(step - heart_alarms.HOVERING_S // STEP_S, -1), -1):
            if self._subject.limits_at(self._now_s(each)) != limits_bpm:
                return
            end_s = min(chunk_span(each)[1], self._now_s(each))
            yield self.rate_bpm(end_s - heart_alarms.RATE_S, end_s)

    def _rate_bpm(self, start_s: float, end_s: float) -> float | None:
        last_step = chunk_at(end_s - 1e-6)  # the chunk that begins at `end_s` may not have been recorded yet
        return heart_alarms.median_bpm(self.found(chunk_at(start_s), last_step)[0], start_s, end_s)

    def beats(self, start_s: float, end_s: float) -> Beats:
        minutes = range(int(start_s // WINDOW_STEP_S) + 1, ceil(end_s / WINDOW_STEP_S) + 1)
        return Beats.join([self.minute(minute * STEPS_PER_MINUTE) for minute in minutes]).between(start_s, end_s)

    def measure(self, spans_s: Sequence[tuple[float, float]], *, segment: bool = False) -> Iterator[SpanIndices]:
        """Those of one length that follow each other are measured together."""
        for _, alike_s in groupby(spans_s, key=lambda span_s: span_s[1] - span_s[0]):
            spans = [self.span(*each, segment=segment) for each in alike_s]
            at_once = BEATS_AT_ONCE // max(1, *(len(span.beats) for span, _ in spans)) or 1
            for first in range(0, len(spans), at_once):
                with one_thread():
                    measured = measure_spans(*zip(*spans[first : first + at_once], strict=True))
                yield from measured

    def span(self, start_s: float, end_s: float, *, segment: bool = False) -> tuple[Span, list[BadSpan]]:
        """With the stretches round it that gave no beats."""
        bad = [span for step in range(chunk_at(start_s), chunk_at(end_s) + 1) for span in self.chunk(step).bad]
        return Span(self.beats(start_s, end_s), start_s, end_s, self._species, self._settings, self, segment), bad

    def in_millivolts(self, time_s: float) -> bool:
        """Whether the lead that gives the amplitudes is."""
        leads = self._tracks_of("ecg", at_s=time_s)[: self._settings.shape.amplitude_lead]
        return [lead.channel.unit for lead in leads[-1:]] == ["mV"]

    def chamber(self, kind: Kind, start_s: float, end_s: float) -> Floats:
        tracks = self._source.session.tracks_of(kind)
        return read_trace(self._source, tracks[0], start_s, end_s).values if tracks else np.empty(0)

    def breathing(self, start_s: float, end_s: float) -> Breathing | None:
        belts = self._all["respiration"] and self._tracks_of("respiration", at_s=start_s)[:1]
        if not (belts or self._all["ecg"]):
            return None
        recorded = read_trace(self._source, belts[0], start_s, end_s) if belts else None
        time_s, chunks = grid_s(start_s, end_s, self._species), self.features(start_s, end_s)
        return find_breathing(chunks, recorded, time_s, self._species, self._settings.breathing)

    def features(self, start_s: float, end_s: float) -> list[Features]:
        """Of the device that the span ends on."""
        if not self._all["ecg"]:
            return []
        period = self._period(chunk_at(end_s))
        steps = [step for step in range(chunk_at(start_s), chunk_at(end_s) + 1) if self._period(step) == period]
        return [found for step in steps if (found := self._chunks(step)[1])]

    def _strip_span(self, step: int) -> tuple[float, float]:
        return max(chunk_span(step)[0] - MARGIN_S, 0), self._now_s(step)

    def _strip(self, step: int) -> Strip | None:
        (start_s, end_s), (from_s, until_s, _) = self._strip_span(step), self._periods[self._period(step)]
        strip = read_strip(self._source, self._worn("ecg", step), start_s, end_s)
        if strip and (from_s > start_s or until_s < end_s):  # the rest is another subject's, or nobody's
            strip.values[:, (strip.time_s < from_s) | (strip.time_s >= until_s)] = np.nan
        return strip

    def _surveyed(self, steps: Sequence[int]) -> dict[int, Survey | None]:
        strips = {step: strip for step in steps if self._all["ecg"] and (strip := self._strip(step))}
        surveys = survey(list(strips.values()), self._species, self._settings.beats)
        return dict.fromkeys(steps) | dict(zip(strips, surveys, strict=True))

    def _detect(self, step: int) -> tuple[Strip | None, Detection]:
        (start_s, end_s), leads = self._strip_span(step), self._worn("ecg", step)
        if not leads and (intervals := self._worn("rr", step)):
            from_s, until_s, _ = self._periods[self._period(step)]
            return None, read_intervals(
                self._source, intervals[0], max(start_s, from_s), min(end_s, until_s), self._species
            )
        if surveyed := (self._surveys if step in self._surveys else self._surveyed([step])).pop(step):
            learned_qrs = self._learned_qrs[self._period(step)]
            known, suited = learned_qrs.known(step), learned_qrs.suited(step - 1)
            return surveyed.strip, beats_in(surveyed, self._species, self._settings.beats, known, suited=suited)
        missing = (BadSpan(start_s, end_s, "missing"),) if start_s < end_s else ()
        return None, Detection(FoundBeats.empty(), missing, np.zeros(len(leads)))

    def _chunk(self, step: int) -> tuple[Detection, Features | None]:
        with one_thread() if self._all["ecg"] else nullcontext():  # intervals alone need no matrices
            previous = self._detected(step - 1)[1] if step and self._worn("ecg", step) else None
            strip, detection = self._detected(step)
            chunk = join_chunk(previous, detection, *chunk_span(step))
            features = chunk_features(strip, chunk, self._species, self._settings) if strip and self._shapes else None
        return chunk, features

    def _minute(self, step: int) -> Beats:
        """The corrected beats of the minute that ends at the step's time."""
        end_s = step * STEP_S
        from_s = end_s - WINDOW_STEP_S - CORRECTION_CONTEXT_S
        found = self.found(chunk_at(from_s), step)[0].between(from_s, chunk_span(step)[1])
        by_hand = [m for m in self._marks(step) if m.role in ("add_beat", "remove_beat") and m.time_s >= from_s]
        return correct_beats(found, self._settings.intervals, by_hand, seen=bool(self._worn("ecg", step))).between(
            end_s - WINDOW_STEP_S, end_s
        )


def heart_rate_after(source: Source, subject: Subject, time_s: float) -> float | None:
    """Just after that time, or at the end of the data if that is about then. None if no steady beat is seen."""
    end_s = min(time_s + heart_alarms.RATE_S, source.end_s())
    if not max(time_s - STEP_S, 0) < end_s:
        return None
    heart = SubjectBeats(source, subject, AnalysisSettings(), lambda step: min(decision_s(step), end_s), lambda _: [])
    return heart.rate_bpm(max(end_s - heart_alarms.RATE_S, 0), end_s) if heart.has_signal else None
