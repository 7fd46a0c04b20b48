"""Each subject's ECG, beats and vital signs, thinned for the screen."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from daq.analysis.array_tools import median
from daq.analysis.ecg.detection import detect_beats
from daq.analysis.ecg.learned_qrs import LearnedQrs
from daq.analysis.measurements.catalogue import followed, is_wave
from daq.analysis.signal_types import Detection, Label, Strip
from daq.analysis.time_grid import STEP_S, chunk_at
from daq.live.acquire.device_runner import DeviceRunner
from daq.pipeline.read_signals import read_intervals, read_strip
from daq.pipeline.result_sink import Sink
from daq.pipeline.subject_channels import LATE_S, read_values
from schemas.api_replies.signals import DevicePreview, EcgTrace, SubjectEcg, VitalSign
from schemas.results import LearntComplex
from schemas.runs import Cursor, Run
from schemas.sessions import Source, Subject
from schemas.settings.beats import BeatSettings
from schemas.species import Species
from schemas.units import HEART

ECG_POINTS = 1500
CONTEXT_S = 8
"""The least signal in which beats are sought for the screen."""
FEWEST_BEATS = 4
OVERDUE = 1.5
"""The next beat is awaited for this many times the last interval."""
VITALS_S = 6
SOUGHT_A_SECOND, OLDEST_S = 6, 2.5
"""With more subjects than that, the live screen's beats and rates are renewed less often, down to this age."""


@dataclass(frozen=True)
class _ProvisionalBeats:
    end_s: float
    found: Detection


class RecentBeats:
    """The provisional beats that were last found, which serve every console until they are too old."""

    def __init__(self) -> None:
        self._by_key: dict[Hashable, _ProvisionalBeats] = {}

    def get(self, key: Hashable, end_s: float, subjects: int) -> _ProvisionalBeats | None:
        provisional = self._by_key.get(key)
        return (
            provisional
            if provisional and 0 <= end_s - provisional.end_s < min(subjects / SOUGHT_A_SECOND, OLDEST_S)
            else None
        )

    def keep(self, key: Hashable, provisional: _ProvisionalBeats) -> None:
        kept = {old: each for old, each in self._by_key.items() if 0 <= provisional.end_s - each.end_s < OLDEST_S}
        self._by_key = kept | {key: provisional}


def ecg_view(
    source: Source,
    subject: Subject,
    run: Run,
    sink: Sink | None,
    start_s: float,
    end_s: float,
    lead: str = "",
    recent: RecentBeats | None = None,
) -> SubjectEcg:
    """That lead or the best, with the run's beats where it has reached them, and otherwise provisional ones.

    `recent` is for the newest data of the running session, which no run has reached.
    """
    session, from_s = source.session, max(min(start_s, end_s - CONTEXT_S), 0)
    leads, intervals = session.tracks_of("ecg", subject, end_s), session.tracks_of("rr", subject, end_s)
    view: SubjectEcg = {
        "subject": subject.id,
        "quality": "missing" if leads or intervals else "no ECG",
        "beats": [],
        "vitals": list(_vitals(source, subject, end_s)),
    }
    waves = [each for each in session.tracks_of("arterial_pressure", subject, end_s)[:1] if is_wave(each)]
    if waves and (wave := read_strip(source, waves, from_s, end_s)):
        view["wave"] = {**_thinned(wave, 0, start_s), "lead": waves[0].channel.name, "unit": waves[0].channel.unit}
    species, names = subject.species, [each.channel.name for each in leads]
    key = (run.id, subject.id, species.name, round(end_s - from_s), *(each.number for each in leads))

    def shown(found: Detection) -> int:
        return names.index(lead) if lead in names else int(np.argmax(found.lead_weights > 0.5))

    provisional = recent and recent.get(key, end_s, len(session.subjects))
    if provisional and (strip := read_strip(source, [leads[shown(provisional.found)]], from_s, end_s)):
        view = {**view, **_thinned(strip, 0, start_s)}
    elif strip := read_strip(source, leads, from_s, end_s):
        provisional = _ProvisionalBeats(end_s, _provisional(source, subject, run, sink, strip, end_s))
        view = {**view, **_thinned(strip, shown(provisional.found), start_s)}
        if recent:
            recent.keep(key, provisional)
    elif intervals and not leads:
        provisional = _ProvisionalBeats(end_s, read_intervals(source, intervals[0], from_s, end_s, species))
        if len(provisional.found.beats) < FEWEST_BEATS:
            slow_from_s = max(min(from_s, end_s - STEP_S), 0)
            provisional = _ProvisionalBeats(end_s, read_intervals(source, intervals[0], slow_from_s, end_s, species))
    else:
        return view
    found = provisional.found
    if leads:
        view |= {"leads": names, "lead": names[shown(found)], "unit": leads[shown(found)].channel.unit}
    view["quality"], view["hr_bpm"] = _pulse(found, provisional.end_s, species)
    time_s, label = found.beats.time_s, found.beats.misshapen.astype(int)
    cursor = sink.cursor(subject.id) if sink and not recent else Cursor()
    if sink and (cursor.finished or cursor.step * STEP_S >= end_s + 3 * STEP_S):
        minutes = sink.beats(subject.id, int(start_s // STEP_S), int(end_s // STEP_S) + 3).values()
        time_s, label = (
            np.concatenate([np.empty(0, int), *(getattr(each, name) for each in minutes)])
            for name in ("time_s", "label")
        )
    inside = (time_s >= start_s) & (time_s <= end_s)
    view["beats"] = [
        (round(when_s, 4), Label(code).name.lower())
        for when_s, code in zip(time_s[inside].tolist(), label[inside].tolist(), strict=True)
    ]
    return view


def _provisional(
    source: Source, subject: Subject, run: Run, sink: Sink | None, strip: Strip, end_s: float
) -> Detection:
    worn_s = max(start for start, _, _ in subject.periods() if start <= end_s)
    first_chunk = chunk_at(worn_s) + 1 if worn_s > 0 else chunk_at(0)
    learnt = sink.rows(subject.id, LearntComplex, first_chunk) if sink else []
    known = LearnedQrs(learnt).known(chunk_at(end_s))
    found = detect_beats(strip, subject.species, run.settings.beats, known, suited=True)
    if len(found.beats) < FEWEST_BEATS:  # a slow heart has too few in the usual context
        leads, from_s = source.session.tracks_of("ecg", subject, end_s), min(strip.time_s[0], end_s - STEP_S)
        if longer := read_strip(source, leads, max(from_s, 0), end_s):
            return detect_beats(longer, subject.species, run.settings.beats, known, suited=True)
    return found


def _vitals(source: Source, subject: Subject, end_s: float) -> Iterator[VitalSign]:
    """With no value, once the last is older than a few readings."""
    tracks, start_s = followed(source.session, subject.tracks_at(end_s)), max(end_s - VITALS_S, 0)
    readings = read_values(source, tracks, subject.species, (start_s, end_s), (0, end_s)).readings
    for measurement in tracks:
        value, digits = readings.get(measurement), measurement.digits
        yield {
            "name": measurement.name,
            "label": measurement.label,
            "value": None if value is None else float(f"{value:.3g}") if digits is None else round(value, digits),
            "unit": measurement.unit,
            "limits": measurement.limits_in(source.session.protocol),
        }


def preview(runner: DeviceRunner, species: Species, settings: BeatSettings) -> DevicePreview:
    """What a device shows now, whether or not it is recorded."""
    view: DevicePreview = {"device": runner.name, "quality": "missing", "hr_bpm": None, "beats": [], "end_s": 0}
    columns = {kind: [at for at, each in enumerate(runner.channels) if each.kind == kind] for kind in HEART}
    rows = [runner.recent(at) for at in columns["ecg"] or columns["rr"]]
    if not (count := min(map(len, rows), default=0)):
        return view
    if not columns["ecg"]:
        return view | {"quality": "good", "hr_bpm": round(60_000 / max(float(median(rows[0])), 1))}
    first = runner.channels[columns["ecg"][0]]
    strip = Strip(np.arange(count) / first.rate_hz, np.array([row[-count:] for row in rows]), first.rate_hz)
    view["end_s"] = count / first.rate_hz
    view["quality"], view["hr_bpm"] = _pulse(detect_beats(strip, species, settings), view["end_s"], species)
    view["lead"], view["unit"] = first.name, first.unit
    return {**view, **_thinned(strip, 0, 0)} if count > 1 else view


def _pulse(found: Detection, end_s: float, species: Species) -> tuple[str, int | None]:
    """The signal's quality, and the heart rate if it is good."""
    faults = [span.reason for span in found.bad if span.end_s > end_s - LATE_S and span.end_s - span.start_s > 1.5]
    rr_ms = found.beats.rr_ms[np.isfinite(found.beats.rr_ms)]
    if faults or len(rr_ms) < 2:
        return faults[-1] if faults else "no beats", None
    # The rate from before a standstill is no longer the heart's.
    overdue_s = max(species.pause_s, OVERDUE * rr_ms[-1] / 1000, LATE_S)
    if end_s - found.beats.time_s[-1] > overdue_s:
        return "no beats", None
    return "good", round(60_000 / float(median(rr_ms)))


def _thinned(strip: Strip, lead: int, start_s: float) -> EcgTrace:
    """Each cell keeps its value furthest from the middle, so that no R wave is lost."""
    first = min(int(np.searchsorted(strip.time_s, start_s)), len(strip.time_s) - 1)
    values = strip.values[lead, first:]
    cell = max(len(values) // ECG_POINTS, 1)
    cells = values[: len(values) // cell * cell].reshape(-1, cell)
    known = cells[np.isfinite(cells[:, 0]), 0]
    middle = median(known) if len(known) else 0
    kept = cells[np.arange(len(cells)), np.abs(cells - middle).argmax(axis=1)] - middle
    step_s = cell * float(strip.time_s[-1] - strip.time_s[0]) / (len(strip.time_s) - 1)
    return {
        "start_s": float(strip.time_s[first]),
        "step_s": step_s,
        "values": np.where(np.isnan(kept), np.array(None), kept.round(4)).tolist(),
    }
