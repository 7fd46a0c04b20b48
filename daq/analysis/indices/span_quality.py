"""How good a window or segment is, and so which of the indices it gets."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from daq.analysis.array_tools import after, differences
from daq.analysis.indices.catalogue import all_measures
from daq.analysis.indices.index_declaration import Index, Length, Needs, Span, Spans, measures
from daq.analysis.rhythm import run_endings, sinus_check
from daq.analysis.rhythm.arrhythmia_names import Pattern
from daq.analysis.signal_types import BadSpan, Beats, Edit, Label
from daq.analysis.unusable_reasons import SIGNAL_CODES, USABLE, Reason
from schemas.results import Indices, SpanCode

SHORTEST_S = 100
"""Four cycles of a human's slowest LF, and room for a two-minute task that lost its edges."""
FEWEST_BEATS, FEWEST_IN_OWN_SPAN = 30, 8
MOST_PAIRED_BEATS = 6000
TOO_SHORT_FOR = {
    Length.HF: ("no_hf", "any spectrum, PDM, entropy, DFA, breathing or ECG shape"),
    Length.LF: ("no_lf", "LF, VLF, PDM, entropy, DFA or breathing"),
    Length.VLF: ("no_vlf", "VLF"),
}
MOST_LOST_PCT = 25
"""With more of a span lost to the signal, what is left is not trusted to name a rhythm."""
NOISY_PCT = 3
"""With more of it lost to noise, wrong beats in the rest are put down to noise too."""
FALSE_SHARE = 0.25
"""A heart makes no false beats, so the sensor is at fault where over this share of the corrected ones are."""
FEWEST_FALSE = 0.03
"""Of all beats. Fewer are found by chance in any arrhythmia."""
NEED_A_PACE = ("dropped_beats", "ectopic_beats", "ectopic_runs")
STILL_MS = 0.01
"""Less variability than this is a signal generator's or a pacemaker's."""
DOUBTFUL_GAIN = 1.25
"""A span gets a note where slowings that may have ended an ectopic run raise its RMSSD by this factor."""


@dataclass(frozen=True)
class SpanIndices:
    indices: Indices
    why: Reason = USABLE
    """Why the span is unusable."""
    curves: dict[str, list[float]] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)
    """By code, why an index that might be expected is not given, or is in doubt."""

    @property
    def code(self) -> SpanCode:
        return self.why.code

    @property
    def reason(self) -> str:
        return self.why.text

    @property
    def note(self) -> str:
        return "; ".join(self.notes.values())


def unusable_reason(span: Span, bad: Sequence[BadSpan]) -> str:
    return _judge(span, bad, _quality.compute(Spans([span]))[0])[1].text


def measure_span(span: Span, bad: Sequence[BadSpan]) -> SpanIndices:
    return measure_spans([span], [bad])[0]


def measure_spans(spans: Sequence[Span], bad: Sequence[Sequence[BadSpan]]) -> list[SpanIndices]:
    """Spans that are alike but for their start, with the bad stretches of each. One alone gives the same."""
    indices = _quality.compute(Spans(spans))
    verdicts = [_judge(*each) for each in zip(spans, bad, indices, strict=True)]
    together = cache(lambda chosen: Spans([spans[at] for at in chosen]))
    for each in all_measures():
        if each is _quality or (each.segments_only and not spans[0].is_segment) or not spans[0].lasts(each.length):
            continue
        chosen = tuple(
            at
            for at, (offers, _) in enumerate(verdicts)
            if each.needs <= offers and not (each.pairwise and _is_huge(spans[at]))
        )
        for at, found in zip(chosen, each.compute(together(chosen)) if chosen else (), strict=True):
            indices[at] |= found
    return [_with_notes(span, found, reason) for span, found, (_, reason) in zip(spans, indices, verdicts, strict=True)]


def _is_huge(span: Span) -> bool:
    return span.any_length and len(span.beats) > MOST_PAIRED_BEATS


def _with_notes(span: Span, indices: Indices, reason: Reason) -> SpanIndices:
    if reason == USABLE:
        for code, what in [each for length, each in TOO_SHORT_FOR.items() if not span.lasts(length)][:1]:
            span.notes[code] = f"too short for {what}"
        if _is_huge(span):
            span.notes["too_many_beats"] = f"no entropy or Wigner indices: over {MOST_PAIRED_BEATS} beats"
        if (gain := run_endings.rmssd_gain(span.nn_ms)) > DOUBTFUL_GAIN:
            span.notes["lasting_slowing"] = (
                f"no verdict on an abrupt, lasting slowing that makes RMSSD {gain:.1f} times as high: "
                "it may be the end of an ectopic run"
            )
    if reason.code == "no_heart_signal":
        indices = {
            name: value for name, value in indices.items() if name not in [each.name for each in _quality.indices]
        }
    if reason.code == "disorder":
        indices = {name: value for name, value in indices.items() if name not in NEED_A_PACE}
        span.notes["no_pace"] = "no count of ectopic or dropped beats: with no pace, no beat is early or due"
    return SpanIndices(indices, reason, span.curves, span.notes)


@measures(
    Index(19, "good_pct", "Good beats", "%", "Share of the time covered by measured NN intervals", reported=False),
    Index(
        20,
        "corrected_pct",
        "Corrected",
        "%",
        "Share of beats that were ectopic, inserted, removed or too late",
        reported=False,
    ),
    Index(
        101,
        "dropped_beats",
        "Dropped beats",
        "",
        "Beats that were due and that a clean ECG shows to be absent; always 0 without an ECG",
        reported=False,
    ),
    Index(
        109,
        "edited_intervals",
        "Edited intervals",
        "",
        "Intervals that were left out, replaced or joined",
        reported=False,
    ),
    needs=Needs.NOTHING,
)
def _quality(span: Span) -> Indices:
    beats, edited = span.beats, (span.edits != Edit.NONE.value) & (span.edits != Edit.GAP.value)
    odd = ~beats.labelled(Label.NORMAL)
    # One wrong beat edits the interval after it too, and counts once.
    wrong = odd | (edited & ~after(odd))
    return {
        "good_pct": min(float(beats.nn_ms[np.isfinite(beats.nn_ms)].sum()) / 10 / (span.end_s - span.start_s), 100),
        "corrected_pct": 100 * (int(np.count_nonzero(wrong)) / len(beats)) if len(beats) else 0.0,
        "edited_intervals": float(np.count_nonzero(edited)),
        "dropped_beats": float(sinus_check.dropped_beats(beats)),
    }


def _judge(span: Span, bad: Sequence[BadSpan], quality: Indices) -> tuple[Needs, Reason]:
    """What the span offers, and why it is unusable if it is."""
    beats, limits, good_pct = span.beats, span.settings.intervals, quality["good_pct"]
    if span.recording and not span.recording.has_signal:
        return Needs.NOTHING, Reason("no_heart_signal")
    fewest = FEWEST_IN_OWN_SPAN if span.any_length else FEWEST_BEATS
    if span.end_s - span.start_s < SHORTEST_S and not span.any_length:
        return Needs.NOTHING, Reason("too_short", str(SHORTEST_S))
    fault, lost_pct = _main_fault(bad, span.start_s, span.end_s)
    too_little = Reason(fault, f"good beats cover {int(good_pct)} %")
    if span.any_length and len(beats) <= fewest and not lost_pct:
        return Needs.NOTHING, Reason("few_beats", str(len(beats)))
    if len(beats) < fewest or (good_pct < limits.least_good_pct and lost_pct > MOST_LOST_PCT):
        return Needs.NOTHING, too_little
    if pattern := sinus_check.find_pattern(
        beats, int(quality["dropped_beats"]), limits.most_corrected_pct, span.species
    ):
        if _noise_behind(pattern, beats, noisy=fault == "signal_noisy" and lost_pct > NOISY_PCT):
            return Needs.NOTHING, Reason("signal_noisy", "too many beats are false, missed or misshapen")
        return Needs.SIGNAL, pattern.value
    if good_pct < limits.least_good_pct or np.count_nonzero(np.isfinite(differences(span.nn_ms))) < fewest:
        return Needs.NOTHING, too_little
    if span.known_ms.std(ddof=1) < STILL_MS:
        return Needs.SINUS, Reason("no_variability", "the heart rate is constant")
    return Needs.VARIABILITY, USABLE


def _noise_behind(pattern: Pattern, beats: Beats, noisy: bool) -> bool:
    """Noise adds beats, hides them and spoils their shapes, but to no repeating pattern."""
    false = np.count_nonzero(beats.labelled(Label.REMOVED))
    if false > max(FALSE_SHARE * np.count_nonzero(beats.label), FEWEST_FALSE * len(beats)):
        return True
    return noisy and pattern in (Pattern.PREMATURE, Pattern.MISSED, Pattern.DISORDER)


def _main_fault(bad: Sequence[BadSpan], start_s: float, end_s: float) -> tuple[SpanCode, float]:
    """The commonest fault of the signal, and the percentage of the span that all of them take."""
    if not bad:
        return "few_good_beats", 0.0
    lost_s: Counter[str] = Counter()
    for span in bad:
        lost_s[span.reason] += max(round(min(span.end_s, end_s) - max(span.start_s, start_s)), 0)
    worst = (+lost_s).most_common(1)
    code: SpanCode = SIGNAL_CODES.get(worst[0][0], "analysis_failed") if worst else "few_good_beats"
    return code, 100 * lost_s.total() / (end_s - start_s)
