"""The figures of a study."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daq.report.html_page import BLUE, COLOURS, GREY, INK, MARKERS, ORANGE, line_look
from daq.report.quick_figures import new_figure
from daq.report.significance import KEY, Marks


def courses(values: pd.DataFrame, stages: list[str], label: str, change: str) -> Figure:
    """Each subject through the stages, and box plots of the change from baseline."""
    figure, groups = new_figure(2.7), list(dict.fromkeys(values["group"]))
    lines, boxes = figure.subplots(1, 2)
    for place, group in enumerate(groups):
        rows, color, width = values[values["group"] == group], COLOURS[place % 6], 0.8 / len(groups)
        wide = rows.pivot(index="stage", columns="subject", values="value").reindex(stages)
        drawn = lines.plot(
            range(len(stages)),
            wide.to_numpy(),
            color=color,
            marker=MARKERS[place % 6],
            markersize=3,
            alpha=0.6,
            linewidth=0.7,
        )
        drawn[0].set_label(f"\u200b{group}")  # a label that starts with _ would be hidden
        changes = [rows["change"][rows["stage"] == stage].dropna() for stage in stages[1:]]
        if changes:
            positions = np.arange(len(changes)) + (place - (len(groups) - 1) / 2) * width
            look = {
                "boxprops": {"facecolor": color, "alpha": 0.5},
                "medianprops": {"color": INK},
                "flierprops": {"markersize": 3},
            }
            boxes.boxplot(
                changes, positions=positions, widths=0.7 * width, patch_artist=True, manage_ticks=False, **look
            )
    boxes.axhline(0, color=GREY, linestyle=":")
    for axes, names, title in ((lines, stages, label), (boxes, stages[1:], change)):
        axes.set(title=title, xlim=(-0.5, max(len(names), 1) - 0.5))
        axes.set_xticks(range(len(names)), names, rotation=20 if sum(map(len, names)) > 40 else 0)
    if len(groups) > 1:
        figure.legend(loc="outside right upper")
    return figure


def bars(summary: pd.DataFrame, stages: list[str], marks: dict[str, Marks], label: str, spread: str | None) -> Figure:
    """A panel for each group, with a bracket over each pair of stages that differ. With no spread, medians."""
    across = min(len(marks), 2)
    down, most = -(-len(marks) // across), max(map(len, marks.values()))
    figure, panels = new_figure(0.5 + down * (2.3 + 0.14 * most)), list[Axes]()
    middle = summary["mean" if spread else "median"]
    reach = summary[spread].fillna(0) if spread else 0
    low, high = min((middle - reach).min(), 0), max((middle + reach).max(), 0)
    step = 0.09 * (high - low or 1)
    for place, (group, pairs) in enumerate(marks.items()):
        axes = figure.add_subplot(down, across, place + 1, sharey=panels[0] if panels else None)
        panels.append(axes)
        rows = summary[summary["group"] == group].set_index("stage")
        shown = [each for each in stages if each in rows.index]
        rows = rows.loc[shown]
        heights, errors = (rows["mean"], rows[spread]) if spread else (rows["median"], None)
        axes.bar(range(len(shown)), heights, 0.6, yerr=errors, color=COLOURS[place % 6], alpha=0.7, capsize=3)
        spans = sorted((shown.index(b) - shown.index(a), shown.index(a), mark) for (a, b), mark in pairs.items())
        for level, (width, left, mark) in enumerate(spans, 1):
            y, foot = high + level * step, high + (level - 0.25) * step
            axes.plot([left, left, left + width, left + width], [foot, y, y, foot], color=INK, linewidth=0.7)
            axes.annotate(mark, (left + width / 2, y), (0, -2), textcoords="offset points", ha="center")
        is_crowded = len(shown) * max(map(len, shown)) * across > 130
        names = [f"{stage} ({n})" if is_crowded else f"{stage}\n({n})" for stage, n in rows["n"].items()]
        axes.set_xticks(range(len(shown)), names, rotation=30 * is_crowded)
        axes.set(title=group, ylabel=label, ylim=(low and low - step, high + (most + 1) * step))
    figure.supxlabel(f"{f'Mean ± {spread.upper()}' if spread else 'Median'} (n). {KEY}.", fontsize="medium")
    return figure


def spectra(modes: pd.DataFrame, stages: list[str], group: str, caveat: str) -> Figure:
    """The mean over subjects and its standard error. Both modes are on one scale, so that their likeness shows."""
    figure, titles = new_figure(3.2), {"symp_power": "PDM symp", "para_power": "PDM para"}
    by_subject = modes.groupby(["name", "frequency_hz", "subject"])[list(titles)].mean()
    for axes, (column, title) in zip(figure.subplots(1, 2, sharey=True), titles.items(), strict=True):
        for place, stage in enumerate(stages):
            if stage in by_subject.index:
                curve = by_subject.loc[stage, column].groupby("frequency_hz").agg(["mean", "sem", "count"])
                look, mean = line_look(place), curve["mean"]
                axes.plot(mean, label=f"\u200b{stage} ({curve['count'].max()})", **look)
                axes.fill_between(
                    curve.index, mean - curve["sem"], mean + curve["sem"], color=look["color"], alpha=0.2, linewidth=0
                )
        axes.set(title=f"{group}: the curve read for {title}", xlabel="Hz")
    figure.axes[0].set_ylabel("Power, mean ± SE")
    figure.axes[1].legend(title="Stage (n)", loc="upper left", bbox_to_anchor=(1, 1))
    figure.supxlabel(caveat.replace(". ", ".\n"), fontsize="medium")
    return figure


def bland_altman(pairs: pd.DataFrame, agreement: pd.DataFrame) -> Figure:
    figure = new_figure(2.8)
    for axes, row in zip(figure.subplots(1, 2, sharey=True), agreement.itertuples(), strict=True):
        rows = pairs[pairs["pressure"] == row.pressure]
        axes.plot((rows["cuff_mmhg"] + rows["reference_mmhg"]) / 2, rows["difference_mmhg"], "o", color=BLUE, alpha=0.6)
        for level, style in ((row.bias_mmhg, "-"), (row.lower_limit_mmhg, "--"), (row.upper_limit_mmhg, "--")):
            axes.axhline(level, color=INK, linestyle=style, linewidth=0.8)
        axes.set(title=row.pressure, xlabel="Mean of the two, mmHg", ylabel="Cuff − reference, mmHg")
    return figure


def accuracies(models: pd.DataFrame) -> Figure:
    figure, rows = new_figure(0.9 + 0.2 * len(models)), range(len(models))
    axes = figure.subplots()
    axes.hlines(rows, models["nested_accuracy"], models["paper_accuracy"], GREY, linewidth=0.7)
    for column, marker, color, label in (
        ("paper_accuracy", "s", ORANGE, "as in the paper"),
        ("nested_accuracy", "o", BLUE, "nested"),
        ("chance", "|", INK, "chance"),
    ):
        axes.plot(models[column], rows, marker, color=color, label=label)
    axes.set_yticks(rows, models["classes"] + ": " + models["classifier"])
    axes.set(xlabel="Accuracy", xlim=(0, 1.02), ylim=(len(models) - 0.5, -0.5))
    figure.legend(loc="outside right upper")
    return figure
