"""Which of a MATLAB file's variables time which: rates, sampling intervals and clocks, under any usual name."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from daq.formats.option_names import named
from daq.formats.refusals import TIME_UNITS, NeedsOptionError
from daq.formats.text.channel_names import plain
from daq.formats.text.layout import Heading
from daq.formats.text.time_units import ECG_HZ, SAMPLES, SECONDS_PER, unit_shown
from schemas.channels import Floats

DATENUMS = (693_962, 767_011)
"""MATLAB's day numbers of the years 1900 and 2100."""
DATENUM_1970 = 719_529
_SAMPLING = "(?:samp(?:les?|ling)?|acq(?:uisition)?) ?"
_NAMES = (
    ("rate", rf"{_SAMPLING}(?:rate|freq(?:uency)?|per sec(?:ond)?)|f ?s|f ?samp(?:le|ling)?|s ?rate|s ?freq|sr|sf|sps"),
    ("step", rf"{_SAMPLING}(?:interval|period|time|step)|time ?step|delta ?t|dt|ts|isi"),
    ("vague rate", "rate|freq(?:uency)?|hz"),
    ("vague step", "interval|period"),
)
_NUMBER = re.compile(r"\s*(\d+\.?\d*)\s*([a-z]*)\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Rate:
    name: str
    hz: float
    others: frozenset[str]
    """The rest of its name, which may say whose it is."""
    is_vague: bool
    """Its name could mean something else, as `resp_rate` could."""
    lacks_unit: bool
    """It is an interval, taken in seconds."""


def words(name: str) -> list[str]:
    """Of `fsECG2`, they are fs, ecg and 2."""
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]|fs$)|(?<=\D)(?=\d)", " ", name)).split()


def rates_in(variables: dict[str, Any]) -> Iterator[Rate]:
    of_arrays = {word for name, value in variables.items() if isinstance(value, np.ndarray) for word in words(name)}
    for name, value in variables.items():
        *holders, own = name.split(".")
        said = " ".join(words(own)).replace("k hz", "khz")
        kind, found = next(((k, f) for k, each in _NAMES if (f := re.search(rf"\b(?:{each})\b", said))), ("", None))
        if (
            kind == "rate"
            and isinstance(value, np.ndarray)
            and value.dtype.kind in "iuf"
            and len(np.unique(value)) == 1
        ):
            value = value.flat[0]
        number, unit = (
            text.groups() if isinstance(value, str) and (text := _NUMBER.fullmatch(value)) else (_scalar(value), "")
        )
        if not found or not 0 < float(number) < np.inf:
            continue
        rest, per = (
            set(said.replace(found[0], " ", 1).split()) - {"in"},
            SECONDS_PER if "step" in kind else {"hz": 1, "khz": 1000},
        )
        unit = unit or str(variables.get(f"{name}_units", variables.get(f"{name}_unit", "")))
        unit = unit.casefold() or min(rest & per.keys(), default="ms" if found[0] == "isi" else "")
        if unit and unit not in per:
            continue
        amount = float(number) * per.get(unit, 1)
        others = frozenset(rest - per.keys()) | ({*words(" ".join(holders))})
        if "vague" not in kind or rest - per.keys() <= of_arrays:  # `ecg_rate` may be one, and `notch_freq` is not
            yield Rate(
                name, 1 / amount if "step" in kind else amount, others, "vague" in kind, "step" in kind and not unit
            )


def _scalar(value: Any) -> float:
    return float(value) if isinstance(value, int | float | np.integer | np.floating) else np.nan


def rate_of(
    where: str, name: str, names: Sequence[str], rates: Sequence[Rate], warn: Callable[[str], None], *, is_ecg: bool
) -> float | None:
    """The rate that names the channel, or else one that names no other. None also where two fit equally well."""
    own, known = set(words(name)), {word for each in names for word in words(each)}
    ranks = {
        each: (not each.is_vague, len(each.others & own), not each.others - known)
        for each in rates
        if each.others & known <= own
    }
    best = [each for each in ranks if ranks[each] == max(ranks.values())]
    if not best or not np.allclose([each.hz for each in best], best[0].hz):
        return None
    rate = best[0]
    in_ms = rate.lacks_unit and is_ecg and rate.hz < ECG_HZ[0]
    hz = rate.hz * (1000 if in_ms else 1)
    rivals = [each for each in ranks if each.hz != rate.hz and ranks[each][1] >= ranks[rate][1]]
    if in_ms or rivals or rate.others - known or (rate.is_vague and rate.name.lower() != "rate"):
        warn(f"{where} is taken at {hz:.6g} Hz, by the variable '{rate.name}'. {named('rate')} changes that.")
    return hz


def rises(values: Floats) -> bool:
    """As times do, which may be rounded so that some repeat."""
    steps = np.diff(values)
    return bool((steps >= 0).all() and (steps > 0).mean() > 0.5)


def clock_seconds(
    where: str,
    clock: Heading,
    values: Floats,
    ecg_hz: float | None,
    rr_s: float | None,
    warn: Callable[[str], None],
    *,
    has_ecg: bool,
) -> Floats:
    """Day numbers become seconds since 1970."""
    is_dated = DATENUMS[0] < values[0] < DATENUMS[1] and np.median(np.diff(values)) < 5e-5
    unit = clock.unit.casefold() or ("days" if is_dated else "")
    unit = unit or unit_shown(where, values, rate_hz=ecg_hz, rr_s=rr_s, has_ecg=has_ecg, warn=warn)
    if (per := 1 / ecg_hz if unit == SAMPLES and ecg_hz else SECONDS_PER.get(unit)) is None:
        raise NeedsOptionError(
            f"{where}: the times cannot be read as '{unit}'.", "Give --time-unit.", {"time-unit": TIME_UNITS}
        )
    return (values - (DATENUM_1970 if is_dated and per == SECONDS_PER["days"] else 0)) * per
