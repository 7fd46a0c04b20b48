"""The published marker, and the two alarms on the autonomic indices. Whatever states or draws a rule reads it here."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from math import exp, hypot, log, nan

from daq.analysis.alarms.conditions import AlertKind
from daq.analysis.time_grid import WINDOW_S
from schemas.protocols import Reference
from schemas.results import AlarmReference, Indices, References, Window
from schemas.settings.alarms import AlarmSettings

VAGAL_ELEVATION = AlertKind(
    "vagal_elevation",
    "alarm",
    "Vagal elevation",
    "Possible decompression sickness: a sustained vagal rise after surfacing",
    "Examine the subject",
    rests_on="vagal_elevation",
)
VAGAL_RISE = AlertKind(
    "vagal_rise",
    "warning",
    "Vagal rise",
    "An early vagal rise after surfacing. Well subjects often have one, and the alarm follows if it lasts",
    "Look at the subject",
    rests_on="vagal_elevation",
)
AUTONOMIC_DEPRESSION = AlertKind(
    "autonomic_depression",
    "alarm",
    "Autonomic depression",
    "Possible decompression sickness: a sustained fall of both branches after surfacing",
    "Examine the subject",
    rests_on="autonomic_depression",
)
VAGAL_MARKER = AlertKind(
    "vagal_marker", "info", "Vagal marker", "The published rule. It is silent, because nearly everybody meets it", ""
)

KINDS = (VAGAL_RISE.name, VAGAL_ELEVATION.name, AUTONOMIC_DEPRESSION.name)
FAST, SLOW = "fast_band_bpm", "slow_band_bpm"
FORMER_NAMES = {FAST: "pdm_para", SLOW: "pdm_symp"}
"""What the alarms read in their place, up to release 0.2.0."""
WATCHED = ("pdm_para", "pdm_symp", "rmssd_ms", "hf_bpm2", "hr_bpm", "rsa_hz", FAST, SLOW)
MARKED = ("pdm_para", "rmssd_ms", "hf_bpm2")
LABELS = {"pdm_para": "pdm_para", "rmssd_ms": "RMSSD", "hf_bpm2": "HF", FAST: "the fast band", SLOW: "the slow band"}
HISTORY = 40
"""The most windows that a rule looks back over."""
SLOWER = 0.97
"""A heart rate under this share of its reference has fallen, which shrinks every index in bpm."""
SHIFTED, INTO_LF = 1.25, 1.5
"""Breathing that has moved by the first factor may have left its band; slower by the second, it may be in LF."""


@dataclass(frozen=True)
class Rule:
    kind: AlertKind
    rising: bool
    reference: Reference
    leading: tuple[str, ...]
    """The indices that it turns on. Their thresholds grow stricter with time."""
    swept: tuple[str, ...]
    """The settings of those thresholds."""
    windows: Callable[[AlarmSettings], int]
    factors: Callable[[AlarmSettings], Mapping[str, float | None]]
    words: Callable[[AlarmSettings], str]


def _rise_words(s: AlarmSettings) -> str:
    para = (
        f"the fast band over {s.rise_pdm_para:g} times"
        if s.rise_pdm_para
        else "pdm_para over its own unless the heart has slowed or the breathing has shifted"
    )
    hf = f", and HF over {s.rise_hf:g} times" if s.rise_hf else ""
    return f"RMSSD over {s.rise_rmssd:g} times the subject's waking level at depth, with {para}{hf}"


def _fall_words(s: AlarmSettings) -> str:
    return (
        f"the fast band under {s.fall_pdm_para:g} and the slow band under {s.fall_pdm_symp:g} times the baseline "
        f"(their sum, if breathing has slowed into LF), with RMSSD under {s.fall_rmssd:g} times"
    )


def _rise_factors(s: AlarmSettings) -> dict[str, float | None]:
    para = {FAST: s.rise_pdm_para} if s.rise_pdm_para else {"pdm_para": 1.0}
    return {"rmssd_ms": s.rise_rmssd, **para, "hf_bpm2": s.rise_hf}


RULES = {
    VAGAL_ELEVATION.name: Rule(
        kind=VAGAL_ELEVATION,
        rising=True,
        reference="bottom",
        leading=("rmssd_ms",),
        swept=("rise_rmssd",),
        windows=lambda s: s.rise_windows,
        factors=_rise_factors,
        words=_rise_words,
    ),
    AUTONOMIC_DEPRESSION.name: Rule(
        kind=AUTONOMIC_DEPRESSION,
        rising=False,
        reference="baseline",
        leading=(FAST, SLOW),
        swept=("fall_pdm_para", "fall_pdm_symp"),
        windows=lambda s: s.fall_windows,
        factors=lambda s: {FAST: s.fall_pdm_para, SLOW: s.fall_pdm_symp, "rmssd_ms": s.fall_rmssd},
        words=_fall_words,
    ),
}
"""By watched alarm. With two vagal grades, the first rule raises the warning: see `vagal_grades`."""


@dataclass(frozen=True)
class Finding:
    detail: str
    since_s: float
    ratios: Indices


def sentence(kind: str, settings: AlarmSettings) -> str:
    rule = RULES[kind]
    return (
        f"{rule.words(settings)}, averaged over {rule.windows(settings)} windows after surfacing; "
        f"{settings.late_factor:g} times as strict from {settings.late_after_s / 60:g} min on"
    )


def log_levels(indices: Mapping[str, float]) -> list[float]:
    """In the order of `WATCHED`, with NaN for one that an older release did not measure."""
    names = WATCHED if indices.get(FAST, 0) > 0 else [FORMER_NAMES.get(name, name) for name in WATCHED]
    return [log(value) if (value := indices.get(name, 0)) > 0 else nan for name in names]


def _factors(kind: str, settings: AlarmSettings, *, late: bool = False, held: bool = False) -> Indices:
    """An alarm that is `held` lasts until its indices are halfway back."""
    rule = RULES[kind]
    factors = {name: factor for name, factor in rule.factors(settings).items() if factor}
    stricter = settings.late_factor ** (1 if rule.rising else -1) if late else 1.0
    return factors | {name: factors[name] ** 0.5 if held else factors[name] * stricter for name in rule.leading}


def thresholds(kind: str, levels: Indices, settings: AlarmSettings) -> Indices:
    return {name: levels[name] * factor for name, factor in _factors(kind, settings).items()}


def drawn(known: References, settings: AlarmSettings) -> dict[str, dict[str, dict[str, float]]]:
    """By alarm and index, what a chart shows: the `reference`, the `threshold`, and the `late` threshold."""
    lines = {}
    for kind, crossed in known.thresholds.items():
        rule = RULES[kind]
        former = known.former_rules.get(kind)
        levels, leading = (former.levels, former.leading) if former else (known.alarms[kind]["levels"], rule.leading)
        stricter = settings.late_factor ** (1 if rule.rising else -1)
        lines[kind] = {
            name: {
                "reference": levels[name],
                "threshold": level,
                "late": level * stricter if name in leading else level,
            }
            for name, level in crossed.items()
        }
    return lines


def judged_windows(kind: str, windows: Sequence[Window], surfaced_s: float, settings: AlarmSettings) -> list[Window]:
    """Those that the rule averages now, or none if it cannot judge. An unusable one is passed over."""
    needed = RULES[kind].windows(settings)
    newest_first = (each for each in reversed(windows[-HISTORY:]) if each.usable and each.start_s >= surfaced_s)
    run = list(islice(newest_first, needed))[::-1]
    return run if len(run) == needed and windows[-1].usable else []


def mean_ratios(run: Sequence[Window], levels: Indices) -> Indices:
    """Each index's geometric mean over the windows, as a multiple of its reference."""
    columns = zip(WATCHED, zip(*(log_levels(window.indices) for window in run), strict=True), strict=True)
    means = {name: exp(sum(logs) / len(run)) for name, logs in columns}
    return {name: mean / levels[name] for name, mean in means.items() if name in levels and mean > 0}


def judge(
    kind: str,
    windows: Sequence[Window],
    reference: AlarmReference,
    surfaced_s: float,
    settings: AlarmSettings,
    *,
    held: bool = False,
) -> Finding | None:
    """Whether the rule holds as of the last of `windows`."""
    rule, levels = RULES[kind], reference["levels"]
    if not (run := judged_windows(kind, windows, surfaced_s, settings)):
        return None
    ratios = mean_ratios(run, levels)
    factors = _factors(kind, settings, late=windows[-1].end_s - surfaced_s > settings.late_after_s, held=held)
    judged, breathing = dict(ratios), ratios.get("rsa_hz", 1)
    if rule.rising and not settings.rise_pdm_para:
        outside = any(window.indices.get("resp_outside_hf") == 1 for window in run)
        if ratios["hr_bpm"] < SLOWER or outside or not 1 / SHIFTED < breathing < SHIFTED:
            del factors["pdm_para"]
    elif not rule.rising and breathing < 1 / INTO_LF:
        both = hypot(*(ratios[name] * levels[name] for name in rule.leading)) / hypot(levels[FAST], levels[SLOW])
        judged[SLOW] = min(ratios[SLOW], both)
    if not all((judged[name] > factor) == rule.rising for name, factor in factors.items()):
        return None
    return Finding(evidence_text(rule, ratios, reference, run[0].start_s - surfaced_s), run[0].start_s, ratios)


def evidence_text(rule: Rule, ratios: Indices, reference: AlarmReference, after_s: float) -> str:
    def times(names: Sequence[str]) -> str:
        return " and ".join(f"{LABELS[name]} {ratios[name]:.2f} times" for name in names)

    others = [name for name in (FAST, SLOW, "rmssd_ms") if name not in rule.leading]
    rate_bpm = reference["levels"]["hr_bpm"]
    return (
        f"Its {'vagal activity has been raised' if rule.rising else 'autonomic activity has been low'} since "
        f"{after_s / 60:.0f} min after surfacing. Details: {times(rule.leading)} {reference['source']}, with "
        f"{times(others)}. The heart rate is {ratios['hr_bpm'] * rate_bpm:.0f}, against {rate_bpm:.0f} bpm."
    )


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
