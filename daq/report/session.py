"""One session's report.html."""

from collections import Counter
from pathlib import Path
from typing import TypedDict

import numpy as np

from daq.analysis.alarms.vagal_grades import sentences
from daq.analysis.signal_types import Label
from daq.analysis.unusable_reasons import headline
from daq.formats.writers.result_tables import exposure_records
from daq.pipeline.results import Results
from daq.records.entry_views import entry_views
from daq.records.logged_values import GRADES
from daq.report import detail_figures, first_page, subject_summary
from daq.report.html_page import FigureFolder, styled, write_page
from daq.report.measured_courses import courses_of, has_heart
from daq.report.segment_figure import MOST_FIGURES, segment_figure, segments_to_draw
from daq.report.signs_and_alerts import SignOrAlert, clock_of, first_signs, subject_events
from daq.report.sounded_alerts import sounded_rows
from daq.report.timeline import read_profile, spans_worth_showing, timeline
from schemas.api_replies.overview import Course
from schemas.results import CuffReading, Segment, surface_kpa
from schemas.sessions import Source, Subject, SubjectDetails
from schemas.settings.pdm import reading_text
from schemas.species import Species
from schemas.units import pressure_in

FEWEST_POINTS = 3
"""Of a course that is worth drawing."""
MOST_PANELS = 8


class SubjectSection(TypedDict):
    """What the templates show of one subject. Figures are embedded images."""

    id: str
    species: Species
    details: SubjectDetails
    timelines: list[str]
    measurements: list[str]
    has_heart: bool
    verdict: str
    happenings: list[SignOrAlert]
    worn: list[tuple[float, list[str]]]
    watch: list[dict[str, str]]
    signs: list[str]
    table: list[subject_summary.SegmentGroup]
    readings: list[CuffReading]
    modes_caveat: str
    figures: dict[str, str]
    segments: list[tuple[Segment, str]]
    all_drawn: bool
    beats: dict[str, int]
    usable: list[bool]
    reasons: list[tuple[str, int]]
    lost_s: dict[str, float]


def write_report(results: Results, source: Source, path: Path, pressure_unit: str = "kPa") -> None:
    profile, spans_s = read_profile(results, source), list(spans_worth_showing(results))
    folder, has_dive = FigureFolder(path.parent), any(stage.kind != "baseline" for stage in results.stages)
    with styled():
        subjects = [_subject(results, source, subject, folder) for subject in results.session.subjects]
        for subject, each in zip(results.session.subjects, subjects, strict=True):
            shown = spans_s if sum(each["usable"]) >= FEWEST_POINTS else ()
            each["timelines"] = [
                folder.add(f"{each['id']}-course", timeline(results, each["id"], profile, pressure_unit, span_s))
                for span_s in shown
            ]
            courses = _courses_to_draw(results, subject)
            each["measurements"] = [
                folder.add(
                    f"{subject.id}-measurements",
                    timeline(results, subject.id, profile, pressure_unit, span_s, courses[at : at + MOST_PANELS]),
                )
                for span_s in spans_s
                for at in range(0, len(courses), MOST_PANELS)
            ]
        alone = profile is not None and not any(each["timelines"] or each["measurements"] for each in subjects)
        profiles = [
            folder.add("profile", timeline(results, None, profile, pressure_unit, span_s))
            for span_s in spans_s
            if alone
        ]
    surface, clock = surface_kpa(results.stages), clock_of(results)
    exposure = list(exposure_records(results))
    write_page(
        "session.html",
        path,
        results=results,
        session=results.session,
        subjects=subjects,
        has_dive=has_dive,
        clock=clock,
        overview=first_page.subject_rows(results),
        departures=list(first_page.departures(results)),
        air=list(first_page.air_rows(results, source, profile)),
        profiles=profiles,
        exposure=exposure,
        grades=[
            {
                "subject": dive["subject"],
                "dive": dive["dive"],
                "scale": scale.label,
                "grade": round(grade),
                "after_min": dive.get(f"highest_{scale.name}_min"),
            }
            for dive in exposure
            for scale in GRADES
            if (grade := dive.get(f"highest_{scale.name}")) is not None
        ],
        rules={
            kind: words
            for each in results.references
            for alarm in each.alarms
            if alarm in results.session.protocol.alarms
            for kind, words in sentences(alarm, results.settings.alarms).items()
        },
        reading=reading_text(results.settings.pdm.reading),
        rows=subject_summary.reported(results),
        has_gain=any("brs_sequences" in each.indices for each in (*results.windows, *results.segments)),
        unit=pressure_unit,
        in_unit=lambda kpa: round(pressure_in(pressure_unit, kpa, surface), 2) + 0.0,
        chamber=subject_events(results, ""),
        sounded=sounded_rows(results),
        drugs=results.log.drug_totals,
        entries=entry_views(results.log, clock.brief),
        species=list({subject.species.name: subject.species for subject in results.session.subjects}.values()),
        has_ecg=any(track.channel.kind == "ecg" for track in results.session.tracks),
    )


def _courses_to_draw(results: Results, subject: Subject) -> list[Course]:
    """What needs the heart is drawn with its indices."""
    measured = {name for each in results.windows if each.subject == subject.id for name in each.indices}
    courses = courses_of(results.session, subject, results.logged, results.cuff_readings)
    return [each for each in courses if each.points or (each.name in measured and not each.needs_heart)]


def _subject(results: Results, source: Source, subject: Subject, folder: FigureFolder) -> SubjectSection:
    table, signs = subject_summary.compared(results, subject.id), first_signs(results, subject.id)
    windows = [each for each in results.windows if each.subject == subject.id]
    segments = [each for each in results.segments if each.subject == subject.id]
    readings = [each for each in results.cuff_readings if each.subject == subject.id]
    first_sign_s = min((results.session.seconds(sign.time_ns) for sign in signs), default=None)
    figures = {
        "strips": detail_figures.alarm_strips(results, source, subject),
        "overlay": None
        if first_sign_s is None
        else detail_figures.beat_overlay(results, source, subject, first_sign_s),
        "modes": detail_figures.modes(table, subject),
        "maps": detail_figures.frequency_maps(results, source, subject, table),
        "envelopes": detail_figures.envelopes(readings, clock_of(results)),
    }
    lost_s: dict[str, float] = {}
    for span in results.quality[subject.id]:
        lost_s[span.reason] = lost_s.get(span.reason, 0) + span.end_s - span.start_s
    counts = np.bincount(results.beats[subject.id].label, minlength=len(Label)).tolist()
    return {
        "id": subject.id,
        "species": subject.species,
        "details": subject.details,
        "timelines": [],
        "measurements": [],
        "has_heart": has_heart(results.session, subject),
        "verdict": subject_summary.verdict(results, subject.id),
        "happenings": subject_events(results, subject.id),
        "worn": [(max(start_s, 0), results.session.devices_of(tracks)) for start_s, _, tracks in subject.periods()],
        "watch": subject_summary.watch_table(results, subject.id),
        "signs": list(dict.fromkeys(sign.kind for sign in signs)),
        "table": table,
        "readings": readings,
        "modes_caveat": subject_summary.modes_caveat(table),
        "figures": {name: folder.add(f"{subject.id}-{name}", figure) for name, figure in figures.items()},
        "segments": [
            (each, folder.add(f"{subject.id}-{each.name}-{each.part}", segment_figure(results, source, subject, each)))
            for each in segments_to_draw(segments)
            if has_heart(results.session, subject)
        ],
        "all_drawn": len(segments) <= MOST_FIGURES,
        "beats": {label.name.lower(): counts[label] for label in Label},
        "usable": [each.usable for each in windows],
        "reasons": Counter(headline(each) for each in windows if each.code).most_common(),
        "lost_s": {reason: seconds for reason, seconds in lost_s.items() if seconds >= 1},
    }
