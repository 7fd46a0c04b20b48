"""The figures of a study's outcomes, and of its warnings."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import expit

from daq.report.html_page import BLUE, COLOURS, GREY, MARKERS, RED, line_look
from daq.report.quick_figures import new_figure


def kaplan_meier(curves: pd.DataFrame) -> Figure:
    """With the numbers at risk below it."""
    groups = dict(list(curves.groupby("group", sort=False)))
    figure, end_min = new_figure(3.1 + 0.2 * len(groups)), max(curves["minutes"].max(), 1)
    axes, counts = figure.subplots(2, 1, sharex=True, height_ratios=(12, len(groups) + 0.5))
    ticks = [each for each in MaxNLocator(8).tick_values(0, end_min) if 0 <= each <= end_min]
    for place, (group, own) in enumerate(groups.items()):
        look, lost = line_look(place), own[own["censored"] > 0]
        axes.step([0, *own["minutes"]], [1, *own["free"]], where="post", label=f"\u200b{group}", **look)
        axes.fill_between(
            own["minutes"], own["free_low"], own["free_high"], step="post", color=look["color"], alpha=0.12, linewidth=0
        )
        axes.plot(lost["minutes"], lost["free"], "|", color=look["color"], markersize=8)
        for tick in ticks:
            counts.text(
                tick,
                place,
                str(own["at_risk"][own["minutes"] >= tick].max() if (own["minutes"] >= tick).any() else 0),
                ha="center",
                va="center",
            )
    axes.set(
        ylabel="Share with no sickness yet",
        xlabel="Minutes after surfacing",
        ylim=(-0.03, 1.03),
        xlim=(-0.03 * end_min, 1.03 * end_min),
        xticks=ticks,
    )
    axes.tick_params(labelbottom=True)
    axes.legend(loc="lower left")
    counts.set_yticks(range(len(groups)), list(groups))
    counts.set(title="At risk", ylim=(len(groups) - 0.5, -0.5), frame_on=False)
    counts.tick_params(length=0, labelbottom=False)
    return figure


def dose_response(exposures: pd.DataFrame, fits: pd.DataFrame) -> Figure:
    figure, known = new_figure(2.6), exposures[exposures["status"] != "censored"]
    for axes, fit in zip(figure.subplots(1, len(fits), squeeze=False, sharey=True)[0], fits.itertuples(), strict=True):
        axes.plot(known[fit.dose], (known["status"] == "case").astype(float), "o", color=BLUE, alpha=0.4)
        dose = np.linspace(known[fit.dose].min(), known[fit.dose].max(), 100)
        axes.plot(dose, expit(fit.intercept + fit.slope * dose), color=RED)
        axes.set(xlabel=fit.dose, ylabel="Chance of a case", ylim=(-0.05, 1.05))
    return figure


def roc(thresholds: pd.DataFrame, recommended: pd.DataFrame) -> Figure:
    figure, alarms = new_figure(3), list(thresholds.groupby("alarm", sort=False))
    for axes, (alarm, rows) in zip(figure.subplots(1, len(alarms), squeeze=False)[0], alarms, strict=True):
        points, [best] = (
            rows.sort_values(["false_alarms", "sensitivity"]),
            recommended[recommended["alarm"] == alarm].itertuples(),
        )
        axes.plot((0, 1), (0, 1), ":", color=GREY)
        axes.plot([0, *points["false_alarms"], 1], [0, *points["sensitivity"], 1], "o-", color=BLUE, markersize=3)
        for chosen in rows[rows["threshold"] == best.threshold].itertuples():
            axes.plot(chosen.false_alarms, chosen.sensitivity, "o", color=RED, markersize=9, fillstyle="none")
        title = f"{alarm}\narea {best.auc:.2f} ({best.auc_low:.2f} to {best.auc_high:.2f})"
        axes.set(title=title, xlabel="False alarms", ylabel="Sensitivity", aspect="equal")
    return figure


def onsets(times: pd.DataFrame) -> Figure:
    events = list(times.groupby("event")["minutes"].median().sort_values().index)
    figure = new_figure(0.9 + 0.35 * len(events))
    axes = figure.subplots()
    for place, (group, rows) in enumerate(times.groupby("group", sort=False)):
        axes.plot(
            rows["minutes"],
            rows["event"].map(events.index) + 0.15 * place,
            MARKERS[place % 6],
            color=COLOURS[place % 6],
            alpha=0.5,
            label=group,
        )
    axes.set_yticks(range(len(events)), events)
    axes.set(xlabel="Minutes after surfacing", xlim=(0, None), ylim=(len(events) - 0.4, -0.6))
    figure.legend(loc="outside right upper")
    return figure


def thresholds(table: pd.DataFrame) -> Figure:
    figure, alarms = new_figure(2.8), list(table.groupby("alarm", sort=False))
    for axes, (alarm, rows) in zip(figure.subplots(1, len(alarms), squeeze=False)[0], alarms, strict=True):
        for column, color, style in (("sensitivity", BLUE, "o-"), ("false_alarms", RED, "s--")):
            axes.plot(rows["threshold"], rows[column], style, color=color, markersize=3, label=column.replace("_", " "))
            axes.fill_between(
                rows["threshold"], rows[f"{column}_low"], rows[f"{column}_high"], color=color, alpha=0.1, linewidth=0
            )
        axes.set(
            title=alarm, xlabel=f"alarms.{rows['setting'].iloc[0]}", ylabel="Share of subjects", ylim=(-0.03, 1.03)
        )
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper")
    return figure
