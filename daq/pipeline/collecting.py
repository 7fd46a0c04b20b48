"""A finished run's rows, gathered as `Results`."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from daq.analysis.signals import BadSpan, Beats
from daq.pipeline.chamber import latest_stages
from daq.pipeline.exposure import exposures, read_pressure
from daq.pipeline.results import Results, TrackGap
from daq.pipeline.sink import Sink, standing
from daq.pipeline.watch import watch_spans
from schemas.journal import JournalLine
from schemas.results import Alert, CuffReading, References, Segment, Stage, Window
from schemas.runs import RowKind, Run, lane_names
from schemas.sessions import Session, Source


def collect(source: Source, run: Run, sink: Sink, end_s: float) -> Results:
    session, journal = run.applied_to(source.session), source.journal()
    lanes = lane_names(session)

    def rows(kind: RowKind, of: Iterable[str] = lanes) -> list[dict[str, Any]]:
        return [data for lane in of for data in standing(sink.rows(lane, kind)).values()]

    alerts = [Alert(**data) for data in rows("alert")] + (technical_alerts(session, journal) if run.live else [])
    stored = {f"{lane}/{row.key}": Alert(**row.data) for lane in lanes for row in sink.rows(lane, "alert") if row.data}
    announced = {
        line.key: Alert(**line.data) for line in journal if line.kind == "announced" and line.key not in stored
    }
    # A replay does not repeat what the daemon said, but the recording was interrupted all the same.
    alerts += [
        each
        for each in announced.values()
        if each.kind == "recording_interrupted" or (run.live and each.kind != "test")
    ]
    stages = latest_stages(sink)
    segments = [Segment(**data) for data in rows("segment")]
    return Results(
        session=session,
        settings=run.settings,
        version=run.version,
        end_s=end_s,
        beats={
            lane: Beats.join([Beats.empty(), *sink.beats(lane, 0, sink.cursor(lane).step).values()])
            for lane in lanes[1:]
        },
        quality={lane: _joined(BadSpan(**data) for data in rows("quality", [lane])) for lane in lanes[1:]},
        windows=[Window(**data) for data in rows("window")],
        segments=sorted(segments, key=lambda each: (lanes.index(each.subject), each.start_s, each.name)),
        stages=stages,
        alerts=sorted(alerts, key=lambda alert: alert.raised_s),
        watch=[span for lane in lanes[1:] for span in watch_spans(sink, lane, end_s)],
        references=[References(**data) for data in rows("references")],
        cuff_readings=[CuffReading(**data) for data in rows("cuff")],
        entries=source.entries(),
        gaps=[
            TrackGap(track.name, session.seconds(gap.start_ns), session.seconds(gap.end_ns), gap.reason)
            for track in session.tracks
            for gap in source.gaps(track, session.start_ns, session.nanoseconds(end_s))
        ],
        journal=journal,
        answers={
            (alert.subject, alert.kind, alert.raised_s): (line.data["by"], session.seconds(line.time_ns))
            for line in journal
            if line.kind == "acknowledged" and (alert := stored.get(line.key) or announced.get(line.key))
        },
        exposure=exposures(source, read_pressure(source, 0, end_s)),
        learnt={lane: sink.rows(lane, "complex") for lane in lanes[1:]},
        notes=[*(line.text for line in journal if line.kind == "warning"), *limits(session, stages)],
    )


def technical_alerts(session: Session, journal: Iterable[JournalLine]) -> list[Alert]:
    alerts: list[Alert] = []
    holding: dict[str, list[int]] = {}
    for line in journal:
        time_s = max(session.seconds(line.time_ns), 0)
        if line.kind == "raised":
            holding.setdefault(line.key, []).append(len(alerts))
            alerts.append(Alert(line.data["subject"], line.data["kind"], "technical", time_s, line.text))
        elif line.kind == "cleared":
            for at in holding.pop(line.key, ()):
                alerts[at] = replace(alerts[at], ended_s=time_s)
    return alerts


def limits(session: Session, stages: list[Stage] | None = None) -> Iterator[str]:
    """What this session's signals cannot give."""
    if not session.tracks_of("pressure") and not stages:
        yield "There is no pressure, so no stages, references or autonomic alarms."
    elif stages is not None and all(stage.kind != "post" for stage in stages):
        yield "The pressure shows no surfacing, so the autonomic alarms never applied."
    if not session.subjects:
        yield "There is no ECG or RR series, so no beats, indices or alarms about a subject."
    for subject in session.subjects:
        if not session.tracks_of("ecg", subject):
            lacks = "ECG, so no ECG shape or breathing from it" if session.tracks_of("rr", subject) else ""
            yield f"{subject.id} has no {lacks or 'ECG or RR series, so no beats, indices or alarms'}."


def _joined(spans: Iterable[BadSpan]) -> list[BadSpan]:
    joined: list[BadSpan] = []
    for span in spans:
        if joined and joined[-1].reason == span.reason and span.start_s <= joined[-1].end_s + 0.02:
            span = BadSpan(joined.pop().start_s, span.end_s, span.reason)
        joined.append(span)
    return joined
