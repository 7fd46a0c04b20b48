"""Shares of exposures, and their differences. Where animals dive more than once, they are resampled whole."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from daq.analysis.array_tools import Array, Mask
from daq.study.statistics import ALPHA, NAN
from schemas.channels import Floats

DRAWS = 4999


class Share(NamedTuple):
    value: float
    low: float
    high: float


UNKNOWN = Share(NAN, NAN, NAN)


def has_repeats(animals: Array) -> bool:
    return len(set(animals)) < len(animals)


def share(hits: Mask, animals: Array) -> Share:
    """With Clopper and Pearson's exact 95 % interval, on the number of independent trials that the dives are worth."""
    if not len(hits):
        return UNKNOWN
    value, worth = float(hits.mean()), float(len(hits))
    if has_repeats(animals):  # after Korn and Graubard
        variance = float(np.nanvar(resampled_shares(hits, np.ones(len(hits), bool), animals)))
        worth = float(np.clip(value * (1 - value) / variance if variance > 1e-12 else 0, len(set(animals)), worth))
    count = value * worth
    low = stats.beta.ppf(ALPHA / 2, count, worth - count + 1) if value > 0 else 0
    return Share(value, float(low), float(stats.beta.isf(ALPHA / 2, count + 1, worth - count)) if value < 1 else 1.0)


def resampled_shares(hits: Mask, among: Mask, animals: Array) -> Floats:
    """The same draws of animals for any `among`, so that two groups' shares can be compared draw by draw."""
    codes, names = pd.factorize(animals)
    weights = np.random.default_rng(0).multinomial(len(names), np.full(len(names), 1 / len(names)), DRAWS)[:, codes]
    with np.errstate(invalid="ignore"):
        return np.asarray(weights @ (hits & among) / (weights @ among))


def difference(hits: Mask, is_second: Mask, animals: Array) -> Share:
    """The second group's share less the first's, with Newcombe's interval from the two groups' own."""
    a, b = (
        _wilson(hits[among]) if not has_repeats(animals) else share(hits[among], animals[among])
        for among in (~is_second, is_second)
    )
    value = b.value - a.value
    return Share(
        value,
        value - float(np.hypot(b.value - b.low, a.high - a.value)),
        value + float(np.hypot(b.high - b.value, a.value - a.low)),
    )


def _wilson(hits: Mask) -> Share:
    return Share(float(hits.mean()), *stats.binomtest(int(hits.sum()), len(hits)).proportion_ci(1 - ALPHA, "wilson"))


def shuffled_p(scores: Floats, groups: Array, animals: Array) -> float:
    """Whether the groups' scores differ. An animal changes group whole, or swaps its dives if it is in several."""
    (labels, names), (who, _), chance = pd.factorize(groups), pd.factorize(animals), np.random.default_rng(0)
    drawn, rows = np.tile(labels, (DRAWS + 1, 1)), [np.flatnonzero(who == each) for each in range(who.max() + 1)]
    loyal = [each for each in rows if len(set(labels[each])) == 1]
    dealt = chance.permuted(np.tile(labels[[each[0] for each in loyal]], (DRAWS, 1)), axis=1)
    for at, own in enumerate(loyal):
        drawn[1:, own] = dealt[:, at : at + 1]
    for own in (each for each in rows if len(set(labels[each])) > 1):
        drawn[1:, own] = chance.permuted(drawn[1:, own], axis=1)
    centred = scores - scores.mean()
    spread = np.sum([((drawn == each) @ centred) ** 2 / (drawn == each).sum(axis=1) for each in range(len(names))], 0)
    return float(np.mean(spread >= spread[0] - 1e-9))
