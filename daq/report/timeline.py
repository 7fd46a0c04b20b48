"""The profile and the indices on one time axis."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from daq.analysis.alarms.autonomic import drawn
from daq.analysis.indices.catalogue import index_title
from daq.pipeline.read_signals import read_trace
from daq.pipeline.results import Results
from daq.report.html_page import BLUE, GREY, INK, ORANGE, RED
from daq.report.measured_courses import BAROREFLEX
from daq.report.quick_figures import new_figure
from daq.report.signs_and_alerts import clock_of
from schemas.api_replies.overview import Course
from schemas.channels import Floats
from schemas.results import surface_kpa
from schemas.sessions import Source
from schemas.units import DEPTH_UNITS, kpa_per, pressure_in
from schemas.wall_clock import WallClock

SHADES = {
    "compression": "#fdebc8",
    "decompression": "#fdebc8",
    "bottom": "#d6e8f5",
    "stop": "#ebf3fa",
    "post": "#e9f5ee",
}
TRENDS = ("hr_bpm", "pdm_para", "pdm_symp", "rmssd_ms", "hf_bpm2", BAROREFLEX, "fast_band_bpm", "slow_band_bpm")
PAGE_S, POINTS = 3600, 3000
MOST_DOTS = 200
"""Of a trend. With more windows, only those that no line reaches get one."""
Span = tuple[float, float]


def read_profile(results: Results, source: Source) -> tuple[Floats, Floats] | None:
    """Thinned, with NaN in the gaps."""
    for track in results.session.tracks_of("pressure")[:1]:
        points = [(gap.start_s, np.nan) for gap in results.gaps if gap.channel == track.name]
        for start_s in range(0, int(results.end_s) + 1, PAGE_S):
            trace = read_trace(source, track, start_s, start_s + PAGE_S)
            step = max(len(trace.time_s) // POINTS, 1)
            points += zip(trace.time_s[::step].tolist(), trace.values[::step].tolist(), strict=True)
        time_s, kpa = np.array(sorted(points)).reshape(-1, 2).T
        return time_s, kpa
    return None


def spans_worth_showing(results: Results) -> Iterator[Span]:
    """The whole session, and closer up whatever would be too small to see in it."""
    yield 0, max(results.end_s, 1)
    dives = {
        stage.dive: [each for each in results.stages if each.dive == stage.dive and each.kind != "baseline"]
        for stage in results.stages
    }
    for stages in list(dives.values())[:12]:
        if stages and stages[-1].kind == "post":
            surfaced_s = stages[-1].start_s
            watched_s = min(
                (results.session.protocol.profile.watch_s if results.windows else 0) + 120,
                (stages[-1].end_s or 0) - surfaced_s,
            )
            span = (
                max(stages[0].start_s - 120, surfaced_s - (1800 if results.windows else 14_400), 0),
                surfaced_s + watched_s,
            )
            if span[1] - span[0] < results.end_s / 4:
                yield span


def timeline(
    results: Results,
    subject: str | None,
    profile: tuple[Floats, Floats] | None,
    unit: str,
    span_s: Span,
    courses: Sequence[Course] = (),
) -> Figure:
    """With no subject, only the profile. `courses` take the place of the heart's indices."""
    rows: list[str | Course] = [] if profile is None else ["pressure"]
    if subject and not courses:
        measured = next((each.indices for each in results.windows if each.usable), {})
        has_gain = any(
            each.usable and each.subject == subject and BAROREFLEX in each.indices for each in results.windows
        )
        rows += [name for name in TRENDS if (has_gain if name == BAROREFLEX else name in measured)]
    rows += courses
    figure = new_figure(0.5 + 0.9 * len(rows) + 0.15 * len(courses) if subject else 2.8)
    panels = figure.subplots(len(rows), sharex=True, squeeze=False)[:, 0]
    for row, axes in zip(rows, panels, strict=True):
        for stage in (each for each in results.stages if each.kind in SHADES):
            axes.axvspan(stage.start_s, stage.end_s or results.end_s, color=SHADES[stage.kind], linewidth=0)
        if isinstance(row, Course):
            _course(axes, results, subject or "", row)
        elif row == "pressure" and profile:
            _profile(axes, results, profile, unit, span_s)
        elif subject:
            _trend(axes, results, subject, row)
        _marks(axes, results, subject or "", top=row is rows[0])
    _time_axis(panels[-1], span_s, clock_of(results))
    if subject and results.stages:
        keys: Any = (
            *([] if courses else [("reference", GREY, ":", "")]),
            ("limits" if courses else "threshold", RED, "--", ""),
            ("vagal rise", RED, ":", "o"),
            ("alarm", RED, "-", "^"),
            ("sign", ORANGE, "-", "D"),
            ("other entry", GREY, "", "|"),
        )
        handles = [
            Line2D([], [], color=color, linestyle=style, marker=marker, label=label)
            for label, color, style, marker in keys
        ]
        figure.legend(handles=handles, loc="outside upper right", ncols=len(handles))
    return figure


def _time_axis(axes: Axes, span_s: Span, clock: WallClock) -> None:
    length_s = span_s[1] - span_s[0]
    step_s = next(
        (each for each in (10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 86_400) if length_s / each <= 11),
        432_000,
    )
    offset_s, label = 0.0, f"From the start, h:mm{':ss' if step_s < 60 else ''}"
    if clock.is_dated:
        first = clock.moment(span_s[0])
        midnight_s = span_s[0] - (first - first.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
        offset_s, label = midnight_s % step_s, f"Clock time, {clock.zone}" if clock.zone else "Clock time"

    def tick(time_s: float, _: int) -> str:
        return clock.brief(time_s, seconds=step_s < 60).replace(" ", "\n")

    axes.xaxis.set_major_locator(MultipleLocator(step_s, offset_s))
    axes.xaxis.set_major_formatter(FuncFormatter(tick))
    axes.set(xlim=span_s, xlabel=label)


def _profile(axes: Axes, results: Results, profile: tuple[Floats, Floats], unit: str, span_s: Span) -> None:
    inside = slice(
        max(int(np.searchsorted(profile[0], span_s[0])) - 1, 0), int(np.searchsorted(profile[0], span_s[1])) + 1
    )
    axes.plot(
        profile[0][inside],
        profile[1][inside] / kpa_per(unit) + pressure_in(unit, 0, surface_kpa(results.stages)),
        color=INK,
    )
    low, high = axes.get_ylim()
    axes.set(
        ylim=(low, low + 1.25 * max(high - low, 10 / kpa_per(unit))),
        ylabel=f"{'Depth' if unit.lower() in DEPTH_UNITS else 'Pressure'}, {unit}",
    )
    for stage in results.stages:
        start_s, end_s = max(stage.start_s, span_s[0]), min(stage.end_s or results.end_s, span_s[1])
        if end_s - start_s > 0.0085 * (len(stage.name) + 1) * (span_s[1] - span_s[0]):
            axes.text(
                (start_s + end_s) / 2,
                0.94,
                stage.name,
                transform=axes.get_xaxis_transform(),
                ha="center",
                va="top",
                size=7.5,
            )


def _trend(axes: Axes, results: Results, subject: str, name: str) -> None:
    windows = [each for each in results.windows if each.subject == subject]
    values = [each.indices.get(name, np.nan) if each.usable else np.nan for each in windows]
    is_known = np.pad(np.isfinite(values), 1)
    dots: Any = {"markersize": 2.5}
    if len(windows) >= MOST_DOTS:
        dots = {"markersize": 0.8, "markevery": ~is_known[:-2] & ~is_known[2:]}
    axes.plot([each.end_s for each in windows], values, color=BLUE, marker=".", **dots)
    settings = results.settings.alarms
    for known in (each for each in results.references if each.subject == subject):
        dive = [stage for stage in results.stages if stage.dive == known.dive]
        for kind in results.session.protocol.alarms if dive else ():
            if (line := drawn(known, settings).get(kind, {}).get(name)) is None:
                continue
            start_s, end_s = dive[-1].start_s, dive[-1].end_s or results.end_s
            axes.hlines(line["reference"], dive[0].start_s, end_s, GREY, ":", linewidth=1)
            if dive[-1].kind == "post":
                times_s = (start_s, min(start_s + settings.late_after_s, end_s), end_s)
                levels = (line["threshold"], line["late"], line["late"])
                axes.step(times_s, levels, where="post", color=RED, linestyle="--", linewidth=0.9)
    axes.set_ylabel(index_title(name).replace(", ", ",\n"))
    axes.set_ylim(bottom=None if name == "hr_bpm" else 0)


def _course(axes: Axes, results: Results, subject: str, course: Course) -> None:
    if course.points:
        axes.plot(*np.transpose(course.points), "o", color=BLUE, markersize=4)
    else:
        windows = [each for each in results.windows if each.subject == subject]
        values = [each.indices.get(course.name, np.nan) for each in windows]
        axes.plot([each.end_s for each in windows], values, color=BLUE, marker=".", markersize=2.5)
    for limit in course.limits or ():
        axes.axhline(limit, color=RED, linestyle="--", linewidth=0.9)
    middle = float(np.mean(axes.dataLim.intervaly))
    axes.update_datalim([(0, 0.95 * middle), (0, 1.05 * middle)], updatex=False)  # or a steady value's noise fills it
    axes.margins(y=0.15)
    if course.is_rank:
        axes.set_ylim(-0.5, max(1, *(value for _, value in course.points or [(0, 1)])) + 0.5)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set_title(", ".join(filter(None, (course.label, course.unit))), pad=2, size=8.5)


def _marks(axes: Axes, results: Results, subject: str, *, top: bool) -> None:
    history = results.history(subject)
    marks = [
        (each.raised_s, RED, "^") for each in results.alerts if each.level == "alarm" and each.subject in (subject, "")
    ]
    marks += [
        (each.raised_s, RED, "o") for each in results.alerts if (each.kind, each.subject) == ("vagal_rise", subject)
    ]
    for entry in history.entries:
        is_sign = history.log.role(entry) == "sign"
        marks.append((results.session.seconds(entry.time_ns), *((ORANGE, "D") if is_sign else (GREY, "|"))))
    for color, marker in {mark[1:] for mark in marks}:
        times_s, along = (
            [mark[0] for mark in marks if mark[2] == marker and 0 <= mark[0] <= results.end_s],
            axes.get_xaxis_transform(),
        )
        if marker != "|":
            axes.vlines(times_s, 0, 1, color, ":" if marker == "o" else "-", transform=along, linewidth=0.9)
        if top:
            axes.plot(
                times_s,
                np.full(len(times_s), 0.04),
                color=color,
                marker=marker,
                markersize=5,
                linestyle="",
                transform=along,
            )
