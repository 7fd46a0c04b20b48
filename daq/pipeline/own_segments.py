"""The user's own segments. They are measured from a run's beats when they are asked for, and never stored."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from daq.analysis.indices.index_declaration import Span
from daq.analysis.indices.span_quality import SpanIndices, measure_span
from daq.analysis.protocol_segments import WHOLE_RECORDING, exclusion
from daq.analysis.time_grid import decision_s
from daq.analysis.unusable_reasons import Reason
from daq.pipeline.one_thread import one_thread
from daq.pipeline.results import Results
from daq.pipeline.spot_values import with_spot_values
from daq.pipeline.subject_beats import SubjectBeats
from schemas.display_text import clock_text
from schemas.errors import UserError
from schemas.log_kinds import SEGMENT
from schemas.results import Segment
from schemas.sessions import Source, Subject

MOST_SEGMENTS = 20_000
UNCOVERED_SHARE = 0.05
OVERRUN_S = 2.0
"""A span may pass the data's end by this much, since a list of intervals ends at its last beat."""


class UncoveredNote(str):
    """The note that the default segments leave out the end of the recording."""


@dataclass(frozen=True)
class NamedSpan:
    name: str
    start_s: float
    end_s: float
    subject: str = ""
    """Empty for every subject."""


def equal_spans(every_s: float, within: Sequence[NamedSpan]) -> list[NamedSpan]:
    """Each of those cut into equal ones from its start. What is left over is dropped."""
    if not 0 < every_s < 1e9:
        raise UserError(f"--every cannot be {every_s:g}. Give a number of seconds above 0.")
    counts = [int((span.end_s - span.start_s + min(OVERRUN_S, every_s / 100)) // every_s) for span in within]
    if not 0 < sum(counts) <= MOST_SEGMENTS:
        longest_s = max(span.end_s - span.start_s for span in within)
        raise UserError(f"--every {every_s:g} cuts {sum(counts)} segments from {longest_s:.0f} s. Give another length.")
    return [
        replace(span, start_s=span.start_s + at * every_s, end_s=span.start_s + (at + 1) * every_s)
        for span, count in zip(within, counts, strict=True)
        for at in range(count)
    ]


def logged_spans(results: Results, *, annotations: bool = False) -> list[NamedSpan]:
    """Of entries that have an end, but for sleep and the like. With `annotations`, also those inside a recording."""
    session, spans = results.session, []
    files = {device.settings.get("file") for device in session.devices}
    for entry in results.log.in_force:
        is_wanted = session.protocol.role_of(entry.kind) != "exclusion" and (annotations or entry.author not in files)
        if entry.end_ns is not None and entry.end_ns > entry.time_ns and is_wanted:
            name = " ".join(entry.text.split()) if entry.kind in (SEGMENT, "note", "procedure") else ""
            times_s = session.seconds(entry.time_ns), session.seconds(entry.end_ns)
            spans.append(NamedSpan(name or entry.kind, *times_s, entry.subject))
    return spans


def marked_spans(results: Results) -> list[NamedSpan]:
    """The logged spans. In a dive, one that has the name of a protocol's segment is renamed, so the two never join."""
    rules = results.session.protocol.segments
    taken = {rule.name.casefold() for rule in rules}
    taken |= {f"{rule.name}-{part + 1}".casefold() for rule in rules if rule.numbered for part in range(rule.count)}
    staged = {name for stage in results.stages for name in (stage.name, stage.kind)}
    if len(results.stages) < 2 and not any(rule.stage in staged for rule in rules):
        return logged_spans(results)
    return [
        replace(span, name=f"{span.name} (marked)") if span.name.casefold() in taken else span
        for span in logged_spans(results)
    ]


def with_logged_segments(results: Results, source: Source) -> Results:
    """Beside the protocol's. They take the place of the segments that a recording with no dive gets by default."""
    planned = [each for each in results.segments if each.name != WHOLE_RECORDING.name]
    if spans := marked_spans(results):
        return with_segments(results, source, spans, kept=planned)
    if not results.segments and len(results.stages) < 2 and results.end_s < WHOLE_RECORDING.shortest_s:
        return with_segments(results, source, [NamedSpan(WHOLE_RECORDING.name, 0.0, results.end_s)])
    covered_s = max((each.end_s for each in results.segments if each.name == WHOLE_RECORDING.name), default=None)
    if covered_s and results.end_s - covered_s > UNCOVERED_SHARE * results.end_s:
        note = UncoveredNote(
            f"The segments cover only the first {clock_text(covered_s)} of the {clock_text(results.end_s)}. "
            "For the rest, or for the whole as one, give --every or --segments."
        )
        return replace(results, notes=[*results.notes, note])
    return results


def with_segments(
    results: Results, source: Source, spans: Sequence[NamedSpan], kept: Iterable[Segment] = ()
) -> Results:
    with one_thread():
        own = [each for subject in results.session.subjects for each in _measured(results, source, subject, spans)]
    places = {subject.id: at for at, subject in enumerate(results.session.subjects)}
    segments = sorted([*kept, *own], key=lambda each: (places[each.subject], each.start_s, each.name))
    notes = [each for each in results.notes if not isinstance(each, UncoveredNote)]
    return with_spot_values(replace(results, segments=segments, notes=notes))


def signal_of(results: Results, source: Source, subject: Subject) -> SubjectBeats:
    """For what only the waveform gives, such as the breathing."""

    def now_s(step: int) -> float:
        return min(decision_s(step), results.end_s)

    return SubjectBeats(source, subject, results.settings, now_s, lambda _: [], results.learnt.get(subject.id, []))


def _measured(results: Results, source: Source, subject: Subject, spans: Sequence[NamedSpan]) -> Iterator[Segment]:
    signal, parts, marks = signal_of(results, source, subject), Counter[str](), results.history(subject.id).marks
    own = sorted((each for each in spans if each.subject in ("", subject.id)), key=lambda each: each.start_s)
    for each in own:
        parts[each.name] += 1
        start_s, end_s = max(each.start_s, 0.0), min(each.end_s, results.end_s)
        found, cut = SpanIndices({}, Reason("outside_recording")), ""
        if start_s < end_s:
            beats = results.beats[subject.id].between(start_s, end_s)
            span = Span(beats, start_s, end_s, subject.species, results.settings, signal, True, any_length=True)
            found = measure_span(span, results.quality[subject.id])
            if end_s - start_s < each.end_s - each.start_s - OVERRUN_S:
                cut = f"asked for from {each.start_s:g} to {each.end_s:g} s, and cut to the recording"
        else:
            start_s, end_s = each.start_s, each.end_s
        dive = next((stage.dive for stage in reversed(results.stages) if stage.start_s <= start_s), 1)
        yield Segment(
            *(
                subject.id,
                start_s,
                end_s,
                not found.code,
                found.reason,
                found.indices,
                each.name,
                dive,
                parts[each.name],
            ),
            code=found.code,
            excluded=exclusion(marks, start_s, end_s),
            curves=found.curves,
            note="; ".join(filter(None, (found.note, cut))),
        )
