"""The figures that look closer: ECG strips, beat overlays, modes, the time-frequency map and cuff envelopes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daq.analysis.breathing import subspace_projection, wigner_ville
from daq.analysis.breathing.breathing_signals import grid_s, pace
from daq.analysis.signal_types import Label
from daq.pipeline.own_segments import signal_of
from daq.pipeline.read_signals import read_strip
from daq.pipeline.results import Results
from daq.report.html_page import BLUE, GREEN, GREY, INK, ORANGE, RED, line_look
from daq.report.quick_figures import new_figure
from daq.report.signs_and_alerts import clock_of
from daq.report.subject_summary import SegmentGroup
from schemas.results import CuffReading
from schemas.sessions import Source, Subject
from schemas.wall_clock import WallClock

OVERLAID_BEATS = 300
STRIP_BEATS = 14
MOST_MAPS = MOST_STRIPS = 6
MOST_ENVELOPES = 24


def _grid(count: int, columns: int, row_in: float) -> tuple[Figure, list[Axes]]:
    rows = -(-count // columns)
    figure = new_figure(0.3 + row_in * rows)
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def alarm_strips(results: Results, source: Source, subject: Subject) -> Figure | None:
    """The ECG in the evidence for each alarm, so that a reader can see whether it was noise."""
    alarms = [each for each in results.alerts if each.subject == subject.id and each.level == "alarm"]
    alarms = sorted(alarms, key=lambda each: each.kind not in results.session.protocol.alarms)[:MOST_STRIPS]
    if not alarms or not results.session.tracks_of("ecg", subject):
        return None
    figure, panels = _grid(len(alarms), 1, 1.4)
    for axes, alarm in zip(panels, alarms, strict=True):
        since_s = alarm.evidence.get("since_s", alarm.raised_s)
        start_s = (since_s + alarm.raised_s) / 2 if "ratios" in alarm.evidence else since_s - _strip_s(subject) / 4
        ecg_strip(axes, results, source, subject, max(start_s, 0), alarm.kind.replace("_", " "))
    return figure


def _strip_s(subject: Subject) -> float:
    return STRIP_BEATS * 60 / subject.species.resting_bpm


def ecg_strip(axes: Axes, results: Results, source: Source, subject: Subject, start_s: float, title: str) -> None:
    length_s, leads = _strip_s(subject), results.session.tracks_of("ecg", subject, start_s)
    axes.set(title=f"{title}: from {clock_of(results).brief(start_s)}", xlim=(0, length_s), xlabel="s")
    if strip := read_strip(source, leads, start_s, start_s + length_s):
        lead = int(np.isfinite(strip.values).any(axis=1).argmax())
        axes.plot(strip.time_s - start_s, strip.values[lead], color=INK, linewidth=0.7)
        axes.set_ylabel(f"{leads[lead].channel.name}, {leads[lead].channel.unit}")
    beats = results.beats[subject.id].between(start_s, start_s + length_s)
    for chosen, marker, color in ((beats.label == Label.NORMAL, ".", BLUE), (beats.label != Label.NORMAL, "x", RED)):
        axes.plot(
            beats.time_s[chosen] - start_s,
            np.ones(chosen.sum()),
            marker,
            color=color,
            transform=axes.get_xaxis_transform(),
            clip_on=False,
        )


def beat_overlay(results: Results, source: Source, subject: Subject, sign_s: float) -> Figure | None:
    leads, beats, species = (
        results.session.tracks_of("ecg", subject, sign_s),
        results.beats[subject.id],
        subject.species,
    )
    normal_s = beats.time_s[beats.label == Label.NORMAL]
    at = int(np.searchsorted(normal_s, sign_s))
    sides = {"before": normal_s[max(at - OVERLAID_BEATS, 0) : at], "after": normal_s[at : at + OVERLAID_BEATS]}
    if not leads or not all(map(len, sides.values())):
        return None
    lead = leads[min(results.settings.shape.amplitude_lead, len(leads)) - 1]
    offset_s = np.linspace(-0.55, 1.3, 240) * species.qt_ms / 1000
    figure = new_figure(2.5)
    panels = figure.subplots(1, 3, sharey=True)
    for axes, (side, beat_s), color, style in zip(panels, sides.items(), (BLUE, ORANGE), ("--", "-"), strict=False):
        beat_s = beat_s[np.abs(beat_s - sign_s) < 1800]
        if len(beat_s) and (strip := read_strip(source, [lead], beat_s[0] - 1, beat_s[-1] + 1)):
            cycles = np.interp(beat_s[:, None] + offset_s, strip.time_s, strip.values[0])
            cycles -= np.interp(beat_s - 0.75 * species.qrs_ms / 1000, strip.time_s, strip.values[0])[:, None]
            axes.plot(1000 * offset_s, cycles.T, color=color, alpha=0.06, linewidth=0.6, rasterized=True)
            panels[2].plot(
                1000 * offset_s,
                np.median(cycles[np.isfinite(cycles).all(axis=1)], axis=0),
                style,
                color=color,
                label=side,
            )
        axes.set(title=f"{len(beat_s)} beats {side} the first sign", xlabel="ms")
    panels[0].set_ylabel(f"{lead.channel.name}, {lead.channel.unit}")
    panels[2].set(title="Their medians", xlabel="ms")
    if panels[2].lines:
        panels[2].legend()
    return figure


def modes(table: Sequence[SegmentGroup], subject: Subject) -> Figure | None:
    groups = {
        each.name: curves
        for each in table
        if (curves := [s.curves for s in each.segments if s.curves and not s.excluded])
    }
    if not groups:
        return None
    species, figure = subject.species, new_figure(3.9)
    has_eigenvalues = all(each.get("eigenvalues") for curves in groups.values() for each in curves)
    cells = figure.add_gridspec(2, 3 if has_eigenvalues else 2)
    panels = np.array([[figure.add_subplot(cells[row, column]) for column in (0, 1)] for row in (0, 1)])
    if has_eigenvalues:
        _eigenvalues(figure.add_subplot(cells[:, 2]), list(groups.values()))
    for (shape, spectrum), key, title in zip(panels, ("symp", "para"), ("Sympathetic", "Parasympathetic"), strict=True):
        for place, (name, curves) in enumerate(groups.items()):
            look = line_look(place)
            mode = np.mean([each[f"{key}_mode"] for each in curves], axis=0)[:25]
            shape.plot(np.arange(len(mode)) / species.series_hz, mode, **look)
            spectrum.plot(
                curves[0]["frequency_hz"],
                np.sqrt([each[f"{key}_power"] for each in curves]).mean(axis=0),
                label=name,
                **look,
            )
        spectrum.axvspan(*(species.lf_hz if key == "symp" else species.hf_hz), color=GREY, alpha=0.15, linewidth=0)
        shape.set(title=f"{title} mode")
        spectrum.set(title=f"Its amplitude, with {'LF' if key == 'symp' else 'HF'} shaded")
    panels[1, 0].set_xlabel("Lag, s")
    panels[1, 1].set_xlabel("Hz")
    figure.legend(panels[0, 1].lines, list(groups), loc="outside right upper")
    return figure


def _eigenvalues(axes: Axes, groups: Sequence[Sequence[dict[str, list[float]]]]) -> None:
    for place, curves in enumerate(groups):
        sizes = np.abs([each["eigenvalues"] for each in curves])
        shares = (sizes / sizes.sum(axis=1, keepdims=True)).mean(axis=0)
        axes.plot(np.arange(len(shares)) + 1, shares, marker="o", markersize=3, **line_look(place))
    axes.axvspan(0.5, 2.5, color=GREY, alpha=0.15, linewidth=0)
    axes.set(title="Eigenvalues, modes shaded", xlabel="Rank", ylabel="Share of their summed size", ylim=(0, None))


def frequency_maps(results: Results, source: Source, subject: Subject, table: Sequence[SegmentGroup]) -> Figure | None:
    """The first segment of each name that is usable, and neither too short nor too long."""
    firsts = [
        (each.name, first) for each in table if (first := next((s for s in each.segments if "apen" in s.indices), None))
    ][:MOST_MAPS]
    if not firsts:
        return None
    species, settings = subject.species, results.settings.breathing
    heart = signal_of(results, source, subject)
    figure, panels = _grid(len(firsts), min(len(firsts), 3), 1.9)
    for axes, (name, segment) in zip(panels, firsts, strict=True):
        time_s = grid_s(segment.start_s, segment.end_s, species)
        beats = results.beats[subject.id].between(segment.start_s, segment.end_s)
        found = wigner_ville.distribution(
            subspace_projection.variability(beats, time_s, species, settings), time_s, species, settings
        )
        top_hz, length_s = 1.25 * species.hf_hz[1], segment.end_s - segment.start_s
        power = np.sqrt(np.maximum(found.power[:, found.frequency_hz <= top_hz], 0))
        extent = (0, length_s, 0, top_hz)
        axes.imshow(power.T, "Greys", origin="lower", aspect="auto", extent=extent, interpolation="none")
        axes.axhline(species.lf_hz[1], color=BLUE, linestyle=":")
        if "resp_hz" in segment.indices and (breathing := heart.breathing(segment.start_s, segment.end_s)):
            for side in (-0.5, 0.5):
                edge_hz = np.interp(
                    time_s, breathing.time_s, breathing.rate_hz
                ) + side * settings.wigner_band_hz * pace(species)
                axes.plot(time_s - segment.start_s, edge_hz, color=RED, linestyle="--", linewidth=0.9)
        title = f"{name}, from {clock_of(results).brief(segment.start_s)}"
        axes.set(title=title, xlabel="s", ylabel="Hz", ylim=(0, top_hz))
    return figure


def envelopes(readings: Sequence[CuffReading], clock: WallClock) -> Figure | None:
    if not (shown := [each for each in readings if each.curves][:MOST_ENVELOPES]):
        return None
    figure, panels = _grid(len(shown), 4 if len(shown) > 2 else 2, 1.35 if len(shown) > 2 else 2)
    for axes, reading in zip(panels, shown, strict=True):
        axes.plot(reading.curves["cuff_mmhg"], reading.curves["amplitude"], color=INK)
        axes.locator_params("x", nbins=6)
        axes.vlines(
            [reading.systolic_mmhg or 0, reading.diastolic_mmhg or 0],
            0,
            max(reading.curves["amplitude"]),
            GREEN,
            "--",
            linewidth=0.9,
        )
        axes.set(
            title=f"{clock.brief(reading.time_s)}: {reading.systolic_mmhg:.0f}/{reading.diastolic_mmhg:.0f}", yticks=[]
        )
    figure.supxlabel("Cuff pressure, mmHg", size=8.5)
    return figure
