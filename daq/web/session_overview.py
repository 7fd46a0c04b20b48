"""The overview: what the API says about one session and the results of one run."""

from dataclasses import replace
from math import inf

from daq.analysis.alarms.autonomic import RULES, drawn
from daq.analysis.alarms.vagal_grades import sentences
from daq.analysis.time_grid import STEP_S
from daq.pipeline.alarm_coverage import watch_spans
from daq.pipeline.chamber_lane import latest_stages
from daq.pipeline.result_sink import records
from daq.records.entry_views import entry_views
from daq.records.history import History
from daq.records.logged_values import logged_values
from daq.records.session_setup import with_groups
from daq.report.measured_courses import courses_of
from daq.sessions.run_results import choose_run
from daq.store.result_rows import former_index_names
from daq.store.stored_source import StoredSource
from schemas.api_replies.alerts import alert_fields
from schemas.api_replies.overview import Course, LateAlarmSettings, ReferencesView, SessionOverview, SubjectOverview
from schemas.api_replies.sessions import stage_view, subject_setup
from schemas.results import Alert, CuffReading, References, Window, surface_kpa
from schemas.runs import Record, lane_names
from schemas.sessions import Session, Subject
from schemas.settings.alarms import AlarmSettings
from schemas.wall_clock import wall_clock


def overview(source: StoredSource, number: int | None, from_s: float, *, analysing: bool) -> SessionOverview:
    """A session and one run's results, with the windows that end after `from_s`."""
    chosen = choose_run(source, number)
    run, runs = (chosen.run, chosen.runs) if chosen else (None, [])
    session = run.applied_to(source.session) if run else source.session
    sink, lanes, log = chosen and chosen.sink, lane_names(session), source.folded_log

    def stored(kind: type[Record], from_step: int = 0) -> list[Record]:
        return records(sink, lanes, kind, from_step) if sink else []

    stages, settings = latest_stages(sink) if sink else [], run.settings.alarms if run else AlarmSettings()
    late = LateAlarmSettings(
        late_after_s=settings.late_after_s, late_factor=settings.late_factor, rise_windows=settings.rise_windows
    )
    named, end_s = former_index_names(run) if run else {}, source.end_s()
    logged, readings = list(logged_values(log)), stored(CuffReading)
    return {
        "id": session.id,
        "start_unix_s": session.start_ns / 1e9,
        "dated": session.is_dated,
        "clock": wall_clock(session, end_s).view(),
        "recorded": session.live,
        "simulated": session.is_simulated,
        "finished": bool(sink) and all(sink.cursor(lane).finished for lane in lanes if sink),
        "end_s": end_s,
        "protocol": session.protocol,
        "details": session.details,
        "subjects": [_subject(session, each, courses_of(session, each, logged, readings)) for each in session.subjects],
        "runs": [
            {"number": at, "live": each.live, "hindsight": each.hindsight, "id": str(each.id)}
            for at, each in enumerate(runs, 1)
        ],
        "run": chosen.number if chosen else None,
        "out_of_date": chosen.out_of_date if chosen else "",
        "late_alarms": late if run else None,
        "stages": [stage_view(stage) for stage in stages],
        "surface_kpa": surface_kpa(stages),
        "windows": [each for each in stored(Window, int(from_s // STEP_S)) if each.end_s > from_s],
        "references": [_references(each, settings) for each in stored(References)],
        "leading": {kind: tuple(named.get(name, name) for name in rule.leading) for kind, rule in RULES.items()},
        "rules": {kind: words for each in session.protocol.alarms for kind, words in sentences(each, settings).items()},
        "alerts": [alert_fields(each) for each in stored(Alert)],
        "watch": [
            span for lane in lanes[1:] if sink for span in watch_spans(sink, lane, None, History(log, lane).death_s)
        ],
        "bp": [replace(each, curves={}) for each in readings],
        "entries": entry_views(log),
        "drugs": log.drug_totals,
        "blinded": session.blinded,
        "unallocated": [each.id for each in with_groups(source.begun, source.log).subjects if not each.details.group],
        "analysing": analysing,
    }


def _references(known: References, settings: AlarmSettings) -> ReferencesView:
    return {
        "subject": known.subject,
        "dive": known.dive,
        "baseline": known.baseline,
        "bottom": known.bottom,
        "thresholds": known.thresholds,
        "alarms": known.alarms,
        "lines": drawn(known, settings),
    }


def _subject(session: Session, subject: Subject, courses: list[Course]) -> SubjectOverview:
    return {
        **subject_setup(session, subject),
        "details": subject.details,
        "limits_bpm": subject.limits_at(inf),
        "worn": [{"until_s": until_s, "devices": session.devices_of(tracks)} for until_s, tracks in subject.earlier],
        "courses": courses,
    }
