"""One segment as Kubios shows it: the tachogram with its edits, the spectrum, the Poincaré plot, and some ECG."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from daq.analysis.indices.index_declaration import Span
from daq.analysis.signal_types import Edit, Label
from daq.pipeline.results import Results
from daq.report.detail_figures import ecg_strip
from daq.report.html_page import BLUE, GREY, INK, ORANGE, RED, number_text
from daq.report.quick_figures import new_figure
from daq.report.signs_and_alerts import clock_of
from schemas.results import Segment
from schemas.sessions import Source, Subject

MOST_FIGURES = 12
"""For one subject. With more segments, each name gets one."""
MOST_VECTOR_POINTS = 3000
EDIT_LOOKS = {
    "ectopic, or after one": ((Edit.ECTOPIC_BEAT, Edit.AFTER_ECTOPIC), "x", RED),
    "missed or false beat": ((Edit.MISSED_BEAT, Edit.JOINED), "^", ORANGE),
    "too long, or not judged": ((Edit.PAUSE, Edit.TOO_FEW), "s", INK),
}


def segments_to_draw(segments: list[Segment]) -> list[Segment]:
    if len(segments) <= MOST_FIGURES:
        return segments
    firsts: dict[str, Segment] = {}
    for each in sorted(segments, key=lambda each: not each.usable or bool(each.excluded)):
        firsts.setdefault(each.name, each)
    return sorted(firsts.values(), key=lambda each: each.start_s)[:MOST_FIGURES]


def segment_figure(results: Results, source: Source, subject: Subject, segment: Segment) -> Figure | None:
    beats = results.beats[subject.id].between(segment.start_s, segment.end_s)
    if not np.isfinite(beats.rr_ms).any():
        return None
    span = Span(beats, segment.start_s, segment.end_s, subject.species, results.settings)
    rows = [["tachogram", "tachogram"]]
    lower = [name for name, index in (("spectrum", "hf_ms2"), ("poincare", "sd1_ms")) if index in segment.indices]
    rows += [[lower[0], lower[-1]]] if lower else []
    rows += [["ecg", "ecg"]] if results.session.tracks_of("ecg", subject, segment.start_s) else []
    heights = [{"tachogram": 1.5, "ecg": 1.1}.get(row[0], 2.2) for row in rows]
    figure = new_figure(0.3 + sum(heights))
    panels = figure.subplot_mosaic(rows, height_ratios=heights)  # type: ignore[arg-type]
    _tachogram(panels["tachogram"], span, f"{segment.name}, from {clock_of(results).brief(span.start_s)}")
    if "spectrum" in panels:
        _spectrum(panels["spectrum"], span, segment)
    if "poincare" in panels:
        _poincare(panels["poincare"], span, segment)
    if "ecg" in panels:
        edited_s = beats.time_s[beats.label != Label.NORMAL]
        start_s = max(edited_s[0] - 3, segment.start_s) if len(edited_s) else segment.start_s
        ecg_strip(panels["ecg"], results, source, subject, start_s, "ECG at the first edit" if len(edited_s) else "ECG")
    return figure


def _tachogram(axes: Axes, span: Span, title: str) -> None:
    beats, time_s = span.beats, span.beats.time_s - span.start_s
    real, is_dense = beats.label != Label.REMOVED, len(beats) > MOST_VECTOR_POINTS
    axes.plot(time_s[real], beats.nn_ms[real], color=BLUE, linewidth=0.8, rasterized=is_dense)
    for label, (edits, marker, color) in EDIT_LOOKS.items():
        if (chosen := np.isin(span.edits, edits)).any():
            axes.plot(time_s[chosen], beats.rr_ms[chosen], marker, color=color, markersize=4, label=label)
    if len(axes.lines) > 1:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=len(EDIT_LOOKS))
    axes.set(title=title, xlim=(0, span.end_s - span.start_s), xlabel="s", ylabel="Interval, ms")


def _spectrum(axes: Axes, span: Span, segment: Segment) -> None:
    spectrum, species = span.interval_spectrum, span.species
    hz = np.linspace(0, 1.25 * species.hf_hz[1], 300)
    density = np.interp(hz, spectrum.frequency_hz, spectrum.density)
    axes.plot(hz, density, color=INK, linewidth=0.8)
    for name, (low, high), color in (("lf", species.lf_hz, ORANGE), ("hf", species.hf_hz, BLUE)):
        if power := segment.indices.get(f"{name}_ms2"):
            label = f"{name.upper()} {number_text(power)} ms²"
            axes.fill_between(
                hz, density, where=(hz >= low) & (hz <= high), color=color, alpha=0.6, linewidth=0, label=label
            )
    axes.set(title="Spectrum of the intervals", xlim=(0, hz[-1]), ylim=(0, None), xlabel="Hz", ylabel="ms²/Hz")
    axes.legend().set_in_layout(False)


def _poincare(axes: Axes, span: Span, segment: Segment) -> None:
    nn_ms, (sd1_ms, sd2_ms) = span.nn_ms, (segment.indices[name] for name in ("sd1_ms", "sd2_ms"))
    axes.plot(
        nn_ms[:-1], nn_ms[1:], ".", color=BLUE, markersize=3, alpha=0.5, rasterized=len(nn_ms) > MOST_VECTOR_POINTS
    )
    middle_ms = float(span.known_ms.mean())
    axes.add_patch(Ellipse((middle_ms, middle_ms), 2 * sd2_ms, 2 * sd1_ms, angle=45, fill=False, color=INK, zorder=3))
    axes.axline((middle_ms, middle_ms), slope=1, color=GREY, linewidth=0.6)
    title = f"Poincaré plot: SD1 {number_text(sd1_ms)} ms, SD2 {number_text(sd2_ms)} ms"
    axes.set(title=title, xlabel="Interval, ms", ylabel="Next interval, ms")
    axes.set_aspect("equal", "datalim")
