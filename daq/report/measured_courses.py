"""What there is to plot of a subject beside its heart, for the console and the report."""

from collections.abc import Iterable, Sequence

from daq.analysis.indices.catalogue import all_indices, all_measurements
from daq.analysis.indices.index_declaration import Index
from daq.analysis.indices.measurement_declaration import Measurement
from daq.analysis.measurements.catalogue import ever_followed, is_wave
from daq.records.logged_values import LoggedValue
from schemas.api_replies.overview import Course
from schemas.results import CuffReading
from schemas.sessions import Session, Subject

BAROREFLEX = "brs_ms_per_mmhg"


def courses_of(
    session: Session, subject: Subject, logged: Iterable[LoggedValue], readings: Sequence[CuffReading]
) -> list[Course]:
    courses = [
        _course(each, alarm=each.key, limits=each.limits_in(session.protocol))
        for each in ever_followed(session, subject)
    ]
    if has_heart(session, subject) and any(map(is_wave, session.tracks_of("arterial_pressure", subject))):
        courses.insert(0, _course(all_indices()[BAROREFLEX]))
    spots = [
        (measurement, each.time_s, value)
        for measurement in all_measurements()
        for each in readings
        if measurement.cuff and each.subject == subject.id and (value := getattr(each, measurement.cuff)) is not None
    ]
    spots += [(each.measurement, each.time_s, each.value) for each in logged if each.subject == subject.id]
    points: dict[Measurement, list[tuple[float, float]]] = {}
    for measurement, time_s, value in sorted(spots, key=lambda spot: (spot[0].place, spot[1])):
        points.setdefault(measurement, []).append((time_s, value))
    return [*courses, *(_course(each, points=own) for each, own in points.items())]


def has_heart(session: Session, subject: Subject) -> bool:
    return bool(session.tracks_of("ecg", subject) or session.tracks_of("rr", subject))


def _course(
    index: Index,
    alarm: str = "",
    limits: tuple[float, float] | None = None,
    points: list[tuple[float, float]] | None = None,
) -> Course:
    return Course(index.name, index.label, index.unit, index.needs_heart, index.is_rank, alarm, limits, points)
