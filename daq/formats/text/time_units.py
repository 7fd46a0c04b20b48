"""Times written as numbers: their units, and what a column shows of a unit that it does not state."""

from collections.abc import Callable

import numpy as np

from daq.formats.option_names import YOUR_RATE, named
from daq.formats.refusals import TIME_UNITS, NeedsOptionError
from schemas.channels import Floats

SECONDS_PER = {
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("us", "μs", "usec", "microsec", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("d", "day", "days"), 86_400.0),
}
DIGITS = {"hhmmss": 1, "hhmm": 100, "hh.mm": 10_000}
"""Clock times without colons, and the factor that makes them hhmmss."""
SAMPLES = "samples"
CHOICES = "s, ms, us, ns, min, h, days, samples, hhmm, hhmmss, hh.mm, hh:mm or mm:ss"
UNIX_S = (1e9, 4e9)
"""Times in this range are taken to count from 1970."""
EXCEL_DAYS = (30_000, 60_000)
ECG_HZ = (50, 20_000)
_DECIMAL = ("s", "ms", "us", "ns")


def unix_unit(value: float) -> str | None:
    return next((unit for unit in _DECIMAL if UNIX_S[0] < value * SECONDS_PER[unit] < UNIX_S[1]), None)


def clock_seconds(values: Floats, unit: str) -> Floats:
    """Since midnight. NaN where the digits are no time of day."""
    digits = np.round(values * DIGITS[unit], 6)
    hours, minutes, seconds = digits // 10_000, digits // 100 % 100, digits % 100
    valid = (digits >= 0) & (hours < 24) & (minutes < 60) & (seconds < 60) & ((seconds == 0) | (unit == "hhmmss"))
    return np.where(valid, hours * 3600 + minutes * 60 + seconds, np.nan)


def unit_shown(
    name: str, values: Floats, *, rate_hz: float | None, rr_s: float | None, has_ecg: bool, warn: Callable[[str], None]
) -> str:
    """By their size, a known rate, the intervals beside them or their digits. Empty where nothing shows it."""
    if unit := unix_unit(values[0]):
        return unit
    if EXCEL_DAYS[0] < values[0] < EXCEL_DAYS[1] and values.max() < values[0] + 2 and not has_ecg:
        raise NeedsOptionError(
            f"{name}: the time {values[0]:g} may be a spreadsheet's date.",
            "Give --time-unit days, or s.",
            {"time-unit": ["days", *TIME_UNITS]},
        )
    steps = np.diff(values)
    if not (steps > 0).any():
        return ""
    step = float(np.mean(steps[(steps >= 0) & (steps <= 3 * np.median(steps[steps > 0]))]))
    if (
        has_ecg
        and steps[steps <= 3 * np.median(steps[steps > 0])].sum() < 0.1 * steps.sum()
        and (steps > step).sum() > 9
    ):
        step = float(np.mean(steps))  # the stamps come in bursts
    if known_s := (1 / rate_hz if has_ecg and rate_hz else rr_s):
        for unit in (*_DECIMAL, "min"):
            if 0.7 < step * SECONDS_PER[unit] / known_s < 1.4:
                return unit
    if has_ecg and step * ECG_HZ[0] > 1.05:
        return _of_an_ecg(name, step, rate_hz, warn)
    return _of_a_clock(name, values, warn)


def _of_an_ecg(name: str, step: float, rate_hz: float | None, warn: Callable[[str], None]) -> str:
    if step == 1 and rate_hz:
        return SAMPLES
    if step == 1:
        raise NeedsOptionError(
            f"{name}: the time counts in ones, with no unit.",
            "Give --time-unit ms, or --rate for samples.",
            {"time-unit": ["ms", *TIME_UNITS], "rate": [YOUR_RATE]},
        )
    for unit in _DECIMAL:
        if ECG_HZ[0] <= (found_hz := 1 / (step * SECONDS_PER[unit])) <= ECG_HZ[1]:
            warn(
                f"{name}: the time has no unit. "
                f"It is taken as {unit}, at {found_hz:.4g} Hz; {named('time-unit')} changes that."
            )
            return unit
    return ""


def _of_a_clock(name: str, values: Floats, warn: Callable[[str], None]) -> str:
    """A clock's digits leap from 59 to 00, and a count's do not."""
    raw = np.round(np.diff(values), 6)
    for unit in ("hh.mm", "hhmm", "hhmmss"):
        seconds = clock_seconds(values, unit)
        if np.isnan(seconds).any() or seconds[0] < 3600 or np.ptp(raw) == 0 or len(values) < 4:
            continue
        steps_s = np.diff(seconds) % 86_400
        if unit == "hhmmss" and np.ptp(steps_s) <= 0.2 * np.median(steps_s):
            warn(
                f"{name}: the time leaps from 59 to 00, so it is taken as a clock's hhmmss. "
                f"{named('time-unit')} changes that."
            )
            return unit
        if len(values) > 8 or np.ptp(seconds // 3600) > 0:
            raise NeedsOptionError(
                f"{name}: the times may be a clock's, as {unit}.",
                f"Give --time-unit {unit}, or s or min.",
                {"time-unit": [unit, *TIME_UNITS]},
            )
    return ""
