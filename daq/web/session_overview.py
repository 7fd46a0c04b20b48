"""The overview: what the API says about one session and the results of one run."""

from math import inf
from typing import Any, cast

from daq.analysis.alarms.autonomic import FORMER_NAMES, RULES, drawn
from daq.analysis.alarms.vagal_grades import sentences
from daq.analysis.time_grid import STEP_S
from daq.pipeline.alarm_coverage import watch_spans
from daq.pipeline.chamber_lane import latest_stages
from daq.pipeline.result_sink import rows_in_force
from daq.records.drug_doses import drug_totals
from daq.records.log_rules import deaths_s, entry_views
from daq.sessions.run_results import choose_run
from daq.store.runs import StoredSink
from daq.store.stored_source import StoredSource
from schemas.api_replies.alerts import AlertFields
from schemas.api_replies.overview import (
    CuffReadingView,
    LateAlarmSettings,
    ReferencesView,
    SessionOverview,
    SubjectOverview,
    WindowView,
)
from schemas.api_replies.sessions import stage_view, subject_setup
from schemas.results import References, surface_kpa
from schemas.runs import TWO_GRADES, RowKind, lane_names
from schemas.sessions import Session, Subject
from schemas.settings.alarms import AlarmSettings


def overview(source: StoredSource, number: int | None, from_s: float, *, analysing: bool) -> SessionOverview:
    """A session and one run's results, with the windows that end after `from_s`."""
    chosen, deaths = choose_run(source, number), deaths_s(source.session, source.log)
    run, runs = (chosen.run, chosen.runs) if chosen else (None, [])
    session = run.applied_to(source.session) if run else source.session
    sink, lanes = run and StoredSink(source.database, run), lane_names(session)

    def rows(kind: RowKind, from_step: int = 0) -> list[dict[str, Any]]:
        return [data for lane in lanes if sink for data in rows_in_force(sink.rows(lane, kind, from_step)).values()]

    stages, settings = latest_stages(sink) if sink else [], run.settings.alarms if run else AlarmSettings()
    # Stored rows are passed on as they are, so mypy cannot check them. A test holds them to their types.
    windows = [data for data in rows("window", int(from_s // STEP_S)) if data["end_s"] > from_s]
    references = [data | {"lines": drawn(References(**data), settings)} for data in rows("references")]
    cuff_readings = [{name: value for name, value in data.items() if name != "curves"} for data in rows("cuff")]
    late = LateAlarmSettings(
        late_after_s=settings.late_after_s, late_factor=settings.late_factor, rise_windows=settings.rise_windows
    )
    named = FORMER_NAMES if run and run.inputs.methods < TWO_GRADES else {}
    return {
        "id": session.id,
        "start_unix_s": session.start_ns / 1e9,
        "dated": session.is_dated,
        "simulated": session.is_simulated,
        "finished": bool(sink) and all(sink.cursor(lane).finished for lane in lanes if sink),
        "end_s": source.end_s(),
        "protocol": session.protocol,
        "details": session.details,
        "subjects": [_subject(session, each) for each in session.subjects],
        "runs": [
            {"number": at, "live": each.live, "hindsight": each.hindsight, "id": str(each.id)}
            for at, each in enumerate(runs, 1)
        ],
        "run": chosen.number if chosen else None,
        "out_of_date": chosen.out_of_date if chosen else "",
        "late_alarms": late if run else None,
        "stages": [stage_view(stage) for stage in stages],
        "surface_kpa": surface_kpa(stages),
        "windows": cast(list[WindowView], windows),
        "references": cast(list[ReferencesView], references),
        "leading": {kind: tuple(named.get(name, name) for name in rule.leading) for kind, rule in RULES.items()},
        "rules": {kind: words for each in session.protocol.alarms for kind, words in sentences(each, settings).items()},
        "alerts": cast(list[AlertFields], rows("alert")),
        "watch": [span for lane in lanes[1:] if sink for span in watch_spans(sink, lane, None, deaths.get(lane))],
        "bp": cast(list[CuffReadingView], cuff_readings),
        "entries": entry_views(session, source.log),
        "drugs": drug_totals(session, source.log),
        "blinded": session.blinded,
        "analysing": analysing,
    }


def _subject(session: Session, subject: Subject) -> SubjectOverview:
    return {
        **subject_setup(session, subject),
        "details": subject.details,
        "limits_bpm": subject.limits_at(inf),
        "worn": [{"until_s": until_s, "devices": session.devices_of(tracks)} for until_s, tracks in subject.earlier],
    }
