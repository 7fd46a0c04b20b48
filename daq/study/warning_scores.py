"""Whether a warning works: against chance, over all thresholds, and on animals that had no say in the threshold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, stats

from daq.analysis.array_tools import Array, Mask
from daq.study.shares import UNKNOWN, Share, share
from daq.study.statistics import ALPHA, NAN
from schemas.channels import Floats

SHUFFLES = 1999
FEWEST_EACH = 6
"""Sick animals, and well ones. With five of five right, the exact interval still takes in a half."""


def chance_p(fired_s: Floats, watched_s: Floats, followed_s: Floats, is_case: Mask, animals: Array) -> float:
    """How often the outcomes, shuffled with their times among the animals, are foretold as well as the true ones.

    At each onset it asks whether the case had been warned more often than all who were then still followed. So a
    marker that fires early in everyone earns nothing. `fired_s` is infinite for one that was silent until `watched_s`.
    """
    if not is_case.any():
        return NAN
    known_s, orders = np.where(np.isfinite(fired_s), np.inf, watched_s), _shuffles(animals)
    excess, variance = np.zeros((2, len(orders)))
    for case in np.flatnonzero(is_case):
        onset_s = followed_s[case]
        is_known, is_warned = known_s[orders] >= onset_s, fired_s[orders] <= onset_s
        at_risk = is_known & (followed_s >= onset_s)
        expected = (at_risk & is_warned).sum(axis=1) / np.maximum(at_risk.sum(axis=1), 1)
        excess += is_known[:, case] * (is_warned[:, case] - expected)
        variance += is_known[:, case] * expected * (1 - expected)
    z = excess / np.sqrt(np.maximum(variance, 1e-12))
    return float(np.mean(z >= z[0] - 1e-9))


def _shuffles(animals: Array) -> Array:
    """The true order, then others. An animal swaps all its dives with another that has as many, in any order."""
    who, chance = pd.factorize(animals)[0], np.random.default_rng(0)
    orders, rows = (
        np.tile(np.arange(len(who)), (SHUFFLES + 1, 1)),
        [np.flatnonzero(who == each) for each in range(who.max() + 1)],
    )
    for dives in sorted(set(map(len, rows))):
        alike = np.array([each for each in rows if len(each) == dives])
        swapped = alike[chance.permuted(np.tile(np.arange(len(alike)), (SHUFFLES, 1)), axis=1)]
        orders[1:, alike.ravel()] = chance.permuted(swapped, axis=2).reshape(SHUFFLES, -1)
    return orders


def area_under_curve(scores: Floats, is_case: Mask, animals: Array) -> Share:
    """With Newcombe's score interval (2006, method 5), in which each animal counts once."""
    area = float(stats.mannwhitneyu(scores[is_case], scores[~is_case]).statistic / is_case.sum() / (~is_case).sum())
    sick, well = len(set(animals[is_case])), len(set(animals[~is_case]))

    def beyond(true: float) -> float:
        spread = 1 + ((sick + well) / 2 - 1) * ((1 - true) / (2 - true) + true / (1 + true))
        return float(abs(area - true) - stats.norm.isf(ALPHA / 2) * np.sqrt(true * (1 - true) * spread / (sick * well)))

    inside = min(max(area, 1e-9), 1 - 1e-9)
    return Share(
        area,
        optimize.brentq(beyond, 0, inside) if area else 0.0,
        optimize.brentq(beyond, inside, 1) if area < 1 else 1.0,
    )


@dataclass(frozen=True)
class Recommendation:
    area: Share
    why: str
    threshold: float = NAN
    sensitivity: Share = UNKNOWN
    """With each animal left out of the choice that it is scored by, as are the false alarms."""
    false_alarms: Share = UNKNOWN


def recommend(levels: Sequence[float], warned: Mask, is_case: Mask, animals: Array) -> Recommendation:
    """`warned` is by exposure and level: in time for a case, or at all for a well one."""
    sick, well = len(set(animals[is_case])), len(set(animals[~is_case]))
    area = area_under_curve(warned.sum(axis=1).astype(float), is_case, animals) if sick and well else UNKNOWN
    if min(sick, well) < FEWEST_EACH:
        return Recommendation(
            area, f"too few animals: {sick} sick and {well} well were watched, and {FEWEST_EACH} of each are needed"
        )
    if area.low <= 0.5:
        return Recommendation(area, "it does not tell the sick from the well better than chance could")
    held_out = np.zeros(len(animals), bool)
    for own in (animals == each for each in set(animals)):
        held_out[own] = warned[own, _best(warned[~own], is_case[~own])]
    scores = (share(held_out[each], animals[each]) for each in (is_case, ~is_case))
    return Recommendation(area, "the greatest sensitivity less false alarms", levels[_best(warned, is_case)], *scores)


def _best(warned: Mask, is_case: Mask) -> int:
    """By Youden's index. Of several levels that do equally well, the middle one."""
    youden = warned[is_case].mean(axis=0) - warned[~is_case].mean(axis=0)
    best = np.flatnonzero(youden >= youden.max() - 1e-9)
    return int(best[len(best) // 2])
