"""How many subjects a study needs, each with the words for an ethics application."""

from collections.abc import Callable
from math import asin, ceil, inf, sqrt
from typing import Any

import numpy as np
from scipy import special, stats

from schemas.errors import UserError

ALPHA, MOST = 0.05, 2000
Plan = dict[str, Any]


def fisher_power(per_group: int, first: float, second: float) -> float:
    """The chance of every table whose two-sided p is at most `ALPHA`. Equal groups make the two tails alike."""
    n, counts = per_group, np.arange(per_group + 1)
    log_ways = -special.gammaln(counts + 1) - special.gammaln(n - counts + 1)
    totals = np.arange(2 * n + 1)[:, None]
    fewer = totals // 2 + np.arange(-ceil(4 * sqrt(n)), 1)  # 11 SD, beyond which the tail is nothing
    more = totals - fewer
    log_chance = log_ways[fewer.clip(0, n)] + log_ways[more.clip(0, n)] + 2 * special.gammaln(n + 1)
    log_chance += special.gammaln(totals + 1) + special.gammaln(2 * n - totals + 1) - special.gammaln(2 * n + 1)
    tail = np.exp(np.where((fewer >= 0) & (more <= n), log_chance, -inf)).cumsum(axis=1)
    critical = fewer[:, 0] - 1 + (2 * tail <= ALPHA * (1 + 1e-9)).sum(axis=1)
    least_other = np.searchsorted(critical, counts) - counts
    return sum(
        float(stats.binom.pmf(counts, n, one) @ stats.binom.sf(least_other - 1, n, other))
        for one, other in ((first, second), (second, first))
    )


def t_power(n: int, effect: float, *, paired: bool) -> float:
    """`effect` is the difference in SDs."""
    freedom, shift = (n - 1, effect * sqrt(n)) if paired else (2 * n - 2, effect * sqrt(n / 2))
    critical = stats.t.isf(ALPHA / 2, freedom)
    return float(stats.nct.sf(critical, freedom, shift) + stats.nct.sf(critical, freedom, -shift))


def interval_width(cases: int, sensitivity: float) -> float:
    """Of Clopper and Pearson's interval, on the expected count of warnings."""
    hits = round(sensitivity * cases)
    low = stats.beta.ppf(ALPHA / 2, hits, cases - hits + 1) if hits else 0
    high = stats.beta.isf(ALPHA / 2, hits + 1, cases - hits) if hits < cases else 1
    return float(high - low)


def for_rates(first: float, second: float, power: float, losses: float) -> Plan:
    for rate in (first, second):
        _check_share("--rates", rate, 0, 1)
    _check_share("--power", power, 0.5, 0.999)
    if first == second:
        raise UserError("The two rates are equal, so no number of subjects tells them apart. Give two that differ.")
    # The normal approximation always asks for fewer. Exact power is not monotonic, so each size from there is tried.
    angle = max(2 * abs(asin(sqrt(first)) - asin(sqrt(second))), 1e-6)
    roughly = 2 * ((stats.norm.isf(ALPHA / 2) + stats.norm.ppf(power)) / angle) ** 2
    n = _smallest(lambda n: fisher_power(n, first, second) >= power, max(2, int(0.9 * roughly) - 10))
    reached = fisher_power(n, first, second)
    words = (
        f"We expect the outcome in {100 * first:g} % of one group and {100 * second:g} % of the other. "
        f"With {n} subjects in each group, Fisher's exact test, two-sided at the 5 % level, has an exact power of "
        f"{100 * reached:.1f} %. No smaller equal groups reach the target of {100 * power:g} %."
    )
    return {"rates": [first, second], "target_power": power, "power": reached} | _enrolled(n, 2, losses, words)


def for_index(difference: float, sd: float, power: float, losses: float, *, paired: bool) -> Plan:
    _check_share("--power", power, 0.5, 0.999)
    if not (0 < sd < inf and 0 < abs(difference) < 100 * sd):
        raise UserError("Give an --sd above 0, and a --difference other than 0 in the same unit.")
    effect = abs(difference) / sd
    n = _smallest(lambda n: t_power(n, effect, paired=paired) >= power, 2)
    reached = t_power(n, effect, paired=paired)
    of, who, test = ("changes within", "", "paired") if paired else ("values among", " in each group", "two-sample")
    words = (
        f"We wish to detect a difference of {abs(difference):g}. From a pilot, we take the SD of the {of} subjects "
        f"to be {sd:g}. With {n} subjects{who}, a {test} t test, two-sided at the 5 % level, has a power of "
        f"{100 * reached:.1f} %. No smaller number reaches the target of {100 * power:g} %."
    )
    given = {"difference": difference, "sd": sd, "paired": paired, "target_power": power, "power": reached}
    return given | _enrolled(n, 1 if paired else 2, losses, words)


def for_sensitivity(sensitivity: float, width: float, incidence: float, losses: float) -> Plan:
    _check_share("--sensitivity", sensitivity, 0.01, 1)
    _check_share("--width", width, 0.01, 0.99)
    _check_share("--incidence", incidence, 0.001, 1)
    cases = _smallest(lambda n: interval_width(n, sensitivity) <= width, 1)
    n = _rounded_up(cases / incidence)
    words = (
        f"We expect the warning to precede {100 * sensitivity:g} % of cases. With {cases} cases and that result, "
        f"the exact 95 % interval of its sensitivity is at most {100 * width:g} percentage points from end to end."
    )
    if incidence < 1:
        words += f" At an incidence of {100 * incidence:g} %, {n} subjects give that many cases on average."
    given = {"sensitivity": sensitivity, "width": width, "incidence": incidence, "cases": cases}
    return given | _enrolled(n, 1, losses, words)


def _enrolled(per_group: int, groups: int, losses: float, words: str) -> Plan:
    _check_share("--losses", losses, 0, 0.9)
    enrol = _rounded_up(per_group / (1 - losses))
    allowance = f"Allowing for the loss of {100 * losses:g} %" if losses else "With no allowance for losses"
    each = f", {enrol} in each group" if groups > 1 else ""
    return {
        "alpha": ALPHA,
        "per_group": per_group,
        "groups": groups,
        "losses": losses,
        "enrol_per_group": enrol,
        "enrol_total": groups * enrol,
        "paragraph": f"{words} {allowance}, we ask for {groups * enrol} subjects{each}.",
    }


def _rounded_up(number: float) -> int:
    return ceil(round(number, 9))


def _smallest(is_enough: Callable[[int], bool], start: int) -> int:
    for n in filter(is_enough, range(start, MOST + 1)):
        return n
    raise UserError(f"That needs more than {MOST} subjects a group. Plan for a larger difference or a wider interval.")


def _check_share(option: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        hint = f" For {value:g} %, give {value / 100:g}." if value >= 1 and low <= value / 100 <= high else ""
        raise UserError(f"{option} takes a share from {low:g} to {high:g}, not {value:g}.{hint}")
