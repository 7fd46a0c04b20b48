"""References, the published marker, and the two alarms on the autonomic indices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

from daq.analysis.grid import WINDOW_S
from schemas.protocols import AutonomicAlarm, Reference
from schemas.results import Indices, References, Segment, Window
from schemas.settings.alarms import AlarmSettings

WATCHED = ("pdm_para", "pdm_symp", "rmssd_ms", "hf_bpm2", "hr_bpm")
MARKED = ("pdm_para", "rmssd_ms", "hf_bpm2")
LABELS = {"pdm_para": "pdm_para", "pdm_symp": "pdm_symp", "rmssd_ms": "RMSSD", "hf_bpm2": "HF"}
REFERENCE: dict[AutonomicAlarm, Reference] = {"vagal_elevation": "bottom", "autonomic_depression": "baseline"}
HISTORY = 40
"""The most windows that a rule looks back over."""


@dataclass(frozen=True)
class Finding:
    detail: str
    since_s: float
    ratios: Indices


def build_references(subject: str, dive: int, segments: Sequence[Segment], settings: AlarmSettings) -> References:
    """A later dive keeps the last baseline that there was."""
    good = [segment for segment in segments if segment.usable and not segment.excluded]
    baselines = [segment for segment in good if segment.reference == "baseline" and segment.dive <= dive]
    newest = max((segment.dive for segment in baselines), default=0)
    baseline = _mean([segment for segment in baselines if segment.dive == newest])
    bottom = _mean([segment for segment in good if segment.reference == "bottom" and segment.dive == dive])
    references = {"baseline": baseline, "bottom": bottom}
    thresholds: dict[str, Indices] = {
        kind: {name: references[used][name] * factor for name, factor in _factors(kind, settings, 0).items()}
        for kind, used in REFERENCE.items()
        if references[used]
    }
    return References(subject, dive, baseline, bottom, thresholds)


def _mean(segments: Sequence[Segment]) -> Indices:
    return {name: fmean(segment.indices[name] for segment in segments) for name in WATCHED if segments}


def _factors(kind: AutonomicAlarm, settings: AlarmSettings, after_s: float) -> Indices:
    late = settings.late_factor if after_s > settings.late_after_s else 1
    if kind == "vagal_elevation":
        rmssd = settings.rise_rmssd * late
        return {"pdm_para": settings.rise_pdm_para, "rmssd_ms": rmssd, "hf_bpm2": settings.rise_hf}
    return {
        "pdm_para": settings.fall_pdm_para,
        "pdm_symp": settings.fall_pdm_symp,
        "rmssd_ms": settings.fall_rmssd / late,
    }


def judge(
    kind: AutonomicAlarm,
    windows: Sequence[Window],
    reference: Indices,
    surfaced_s: float,
    settings: AlarmSettings,
    *,
    held: bool = False,
) -> Finding | None:
    """Whether the rule holds as of the last of `windows`. An unusable window neither counts nor breaks a run."""
    if not reference or not windows or not windows[-1].usable:
        return None
    rising = kind == "vagal_elevation"
    needed = settings.rise_windows if rising else settings.fall_windows
    run = [window for window in windows[-HISTORY:] if window.usable and window.start_s >= surfaced_s][-needed:]
    factors = _factors(kind, settings, 0 if held else windows[-1].end_s - surfaced_s)
    if len(run) < needed or not all(
        (window.indices[name] > factor * reference[name]) == rising
        for window in run
        for name, factor in factors.items()
    ):
        return None
    ratios = {name: fmean(window.indices[name] for window in run) / reference[name] for name in WATCHED}
    times = [f"{LABELS[name]} {ratios[name]:.2f} times" for name in factors]
    detail = (
        f"{'Vagal activity has risen' if rising else 'Autonomic activity has fallen'}: "
        f"{', '.join(times[:-1])} and {times[-1]} the {REFERENCE[kind]} reference, in {needed} windows "
        f"running, since {(run[0].start_s - surfaced_s) / 60:.0f} min after surfacing."
    )
    if rising:
        trend = "falling" if run[-1].indices["pdm_symp"] < run[0].indices["pdm_symp"] else "not falling"
        detail += f" pdm_symp is {ratios['pdm_symp']:.2f} times its reference and {trend}."
    return Finding(detail, run[0].start_s, ratios)


def marker_spans(surfaced_s: float, now_s: float) -> list[tuple[float, float]]:
    starts_s = (surfaced_s + WINDOW_S * part for part in range(int((now_s - surfaced_s) // WINDOW_S)))
    return [(start_s, start_s + WINDOW_S) for start_s in starts_s]


def markers(segment: Window, bottom: Indices, surfaced_s: float) -> Iterator[tuple[str, Finding]]:
    """The dissertation's rule: each index that lies above its bottom mean in this segment."""
    for name in MARKED:
        if segment.usable and (ratio := segment.indices[name] / bottom[name]) > 1:
            minutes = [(time_s - surfaced_s) / 60 for time_s in (segment.start_s, segment.end_s)]
            detail = (
                f"{LABELS[name]} is first above its bottom reference ({ratio:.2f} times) "
                f"from {minutes[0]:.0f} to {minutes[1]:.0f} min after surfacing."
            )
            yield name, Finding(detail, segment.start_s, {name: ratio})
