"""A finished run's rows, gathered as `Results`."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from daq.analysis.measurements.catalogue import unused_limits
from daq.analysis.signal_types import BadSpan, Beats
from daq.pipeline.alarm_coverage import watch_spans
from daq.pipeline.chamber_lane import latest_stages
from daq.pipeline.gas_exposure import exposures, read_pressure
from daq.pipeline.own_segments import with_logged_segments
from daq.pipeline.result_sink import Sink, records
from daq.pipeline.results import Results, TrackGap
from daq.pipeline.spot_values import with_spot_values
from daq.records.history import History, Log
from daq.records.technical_alerts import NO_FINDINGS
from schemas.entries import Entry
from schemas.results import Alert, CuffReading, LearntComplex, Pulses, References, Segment, Stage, Window
from schemas.runs import Run, lane_names
from schemas.sessions import Session, Source
from schemas.sounded_alerts import SoundedAlert
from schemas.units import NS

MARKS_THE_PAST = ("exclusion", "stage", "add_beat", "remove_beat")
"""The roles of the entries that only hindsight can apply to a time that has been analysed."""
LATE_ENTRY_S = 60


def collect(source: Source, run: Run, sink: Sink, end_s: float) -> Results:
    session, journal = run.applied_to(source.session), source.journal()
    lanes = lane_names(session)
    sounded, entries = source.sounded(), source.entries()
    alerts = [*records(sink, lanes, Alert), *_daemons_alerts(sounded, run, end_s)]
    stages = [replace(each, end_s=end_s) if each.end_s is None else each for each in latest_stages(sink)]
    log = Log(session, entries)
    segments = records(sink, lanes, Segment)
    results = Results(
        session=session,
        settings=run.settings,
        version=run.version,
        end_s=end_s,
        beats={
            lane: Beats.join([Beats.empty(), *sink.beats(lane, 0, sink.cursor(lane).step).values()])
            for lane in lanes[1:]
        },
        quality={lane: _joined(records(sink, [lane], BadSpan)) for lane in lanes[1:]},
        windows=records(sink, lanes, Window),
        segments=sorted(segments, key=lambda each: (lanes.index(each.subject), each.start_s, each.name)),
        stages=stages,
        alerts=sorted(alerts, key=lambda alert: alert.raised_s),
        watch=[span for lane in lanes[1:] for span in watch_spans(sink, lane, end_s, History(log, lane).death_s)],
        references=records(sink, lanes, References),
        cuff_readings=records(sink, lanes, CuffReading),
        pulses=records(sink, lanes, Pulses),
        entries=entries,
        gaps=[
            TrackGap(track.name, session.seconds(gap.start_ns), session.seconds(gap.end_ns), gap.reason)
            for track in session.tracks
            for gap in source.gaps(track, session.start_ns, session.nanoseconds(end_s))
        ],
        journal=journal,
        sounded=sounded,
        exposure=exposures(source, read_pressure(source, 0, end_s)),
        learnt={lane: sink.rows(lane, LearntComplex) for lane in lanes[1:]},
        notes=[
            *(line.text for line in journal if line.kind == "warning"),
            *limits(session, stages),
            *_late_entries(session, entries, run),
            *_repeated_stages(session, stages),
        ],
    )
    return with_logged_segments(with_spot_values(results), source)


def _repeated_stages(session: Session, stages: Sequence[Stage]) -> Iterator[str]:
    ruled = {rule.stage for rule in session.protocol.segments}
    counts = Counter((stage.dive, name) for stage in stages for name in {stage.name, stage.kind} & ruled)
    for (dive, name), count in sorted(counts.items()):
        if count > 1:
            yield (
                f"The stage {name} comes {count} times in dive {dive}, and only the first gives segments. "
                "To get all of them, name your own segments, with --segments or in the log."
            )


def _daemons_alerts(sounded: Iterable[SoundedAlert], run: Run, end_s: float) -> Iterator[Alert]:
    """A replay does not repeat what the daemon said, but the recording was interrupted all the same."""
    for alert in (each.alert for each in sounded if each.origin != "analysis"):
        if alert.kind == "recording_interrupted" or (run.live and alert.kind not in NO_FINDINGS):
            outlasted = alert.ended_s is not None and alert.ended_s > max(end_s, alert.raised_s)
            yield replace(alert, ended_s=None) if outlasted else alert


def _late_entries(session: Session, entries: Sequence[Entry], run: Run) -> Iterator[str]:
    """Entries that this run could not apply to the time that they are about."""
    late = [
        str(entry.number)
        for entry in entries
        if not run.hindsight
        and entry.acts_ns is not None
        and session.protocol.role_of(entry.kind) in MARKS_THE_PAST
        and (entry.acts_ns - (entry.end_ns or entry.time_ns)) / NS > LATE_ENTRY_S
    ]
    if late:
        yield (
            f"These results take log {'entries' if late[1:] else 'entry'} {', '.join(late)} as known only from when "
            "each was entered, as the live analysis did. To apply them to the time that they are about, press "
            "Analyse again, or run: hyperdaq replay --hindsight"
        )


def limits(session: Session, stages: list[Stage] | None = None) -> Iterator[str]:
    """What this session's signals cannot give."""
    if not session.tracks_of("pressure") and not stages:
        yield "There is no pressure, so no stages, references or autonomic alarms."
    elif stages is not None and all(stage.kind != "post" for stage in stages):
        yield "The pressure shows no surfacing, so the autonomic alarms never applied."
    if not session.subjects:
        yield "There is no ECG or RR series, so no beats, indices or alarms about a subject."
    for name in unused_limits(session):
        yield f"The protocol has limits for '{name}', but no subject has such a channel, so they raise no alarm."
    for subject in session.subjects:
        if not session.tracks_of("ecg", subject):
            lacks = "ECG, so no ECG shape or breathing from it" if session.tracks_of("rr", subject) else ""
            yield f"{subject.id} has no {lacks or 'ECG or RR series, so no beats, indices or alarms about its heart'}."


def _joined(spans: Iterable[BadSpan]) -> list[BadSpan]:
    joined: list[BadSpan] = []
    for span in spans:
        if joined and joined[-1].reason == span.reason and span.start_s <= joined[-1].end_s + 0.02:
            span = BadSpan(joined.pop().start_s, span.end_s, span.reason)
        joined.append(span)
    return joined
