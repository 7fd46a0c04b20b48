"""The figures of a study."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from daq.report.html_page import BLUE, COLOURS, GREY, INK, ORANGE, new_figure

MARKERS, LINES = "os^Dv<", ("-", "--", "-.", ":")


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


def spectra(modes: pd.DataFrame) -> Iterator[Figure]:
    """For each group, the mean over its subjects."""
    for group, rows in modes.groupby("group", sort=False):
        figure, columns = new_figure(2.4), ["symp_power", "para_power"]
        means = (
            rows.groupby(["name", "frequency_hz", "subject"], sort=False)[columns]
            .mean()
            .groupby(["name", "frequency_hz"], sort=False)
            .mean()
        )
        for axes, column, title in zip(figure.subplots(1, 2), columns, ("sympathetic", "parasympathetic"), strict=True):
            for place, (name, curve) in enumerate(means[column].groupby("name", sort=False)):
                axes.plot(
                    curve.droplevel(0).sort_index(), LINES[place % 4], label=name if column == columns[0] else None
                )
            axes.set(title=f"{group}: {title} mode", xlabel="Hz")
        figure.legend(loc="outside right upper")
        yield figure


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
