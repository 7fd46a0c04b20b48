"""RR intervals: a column of a table, a bare list (Elite HRV's among them), or a Polar .hrm file."""

import re
from dataclasses import replace

import numpy as np

from daq.formats.contents import Contents, Recording, Signal, Start, uneven_signal
from daq.formats.text.clocks import parse_stamp, start_of
from daq.formats.text.decoding import Text
from daq.formats.text.numbers import NumberReader
from schemas.channels import Floats
from schemas.errors import UserError

MS_PER = {"ms": 1.0, "msec": 1.0, "milliseconds": 1.0, "s": 1e3, "sec": 1e3, "secs": 1e3, "seconds": 1e3}
PLAUSIBLE_MS = (40, 8000)
"""The median interval of anything from a mouse to a heart in deep bradycardia."""
_IN_NAME = re.compile(r"(\d{4})-(\d\d)-(\d\d)[ _T](\d\d)[-.](\d\d)[-.](\d\d)")


def interval_signal(where: str, name: str, unit: str, values: Floats, stamps_s: Floats | None = None) -> Signal:
    """The first beat is at time 0. `stamps_s` show where beats are missing; they are too coarse to time one."""
    present = np.isfinite(values) & (values != 0)
    rr_ms = _in_ms(where, unit, values[present])
    time_s = np.cumsum(rr_ms) / 1000
    if stamps_s is not None:
        time_s += _lost_s(stamps_s[present], time_s)
    signal = uneven_signal(name, "ms", time_s, rr_ms, "rr")
    return replace(signal, span_s=(float(time_s[0] - rr_ms[0] / 1000), signal.span_s[1]))


def _in_ms(where: str, unit: str, values: Floats) -> Floats:
    cure = "If it is a sampled signal, give --rate and --ecg 1, or --channel '1:kind=...'."
    if not len(values) or (values < 0).any():
        raise UserError(f"{where} holds {'negative numbers' if len(values) else 'nothing'}, so no intervals. {cure}")
    if len(values) > 10 and (np.diff(values) > 0).all() and values[-1] > 3 * values[1]:
        raise UserError(f"{where} only rises, like beat times. Give the intervals between them instead.")
    if unit and unit.lower() not in MS_PER:
        raise UserError(f"{where} has the unknown unit '{unit}'. Intervals are in 'ms' or 's'.")
    usual = float(np.median(values))
    factor = MS_PER[unit.lower()] if unit else 1e3 if usual < 10 else 1.0
    if not PLAUSIBLE_MS[0] <= usual * factor <= PLAUSIBLE_MS[1]:
        raise UserError(f"{where}: a usual interval of {usual * factor:g} ms is no heart's. Check the unit. {cure}")
    if np.mean(values < usual / 100) > 0.005 or np.mean(values > usual * 100) > 0.05:
        raise UserError(f"{where} mixes sizes a thousand times apart. Remove thousands separators; use one unit.")
    return np.round(values * factor, 6)


def _lost_s(stamps_s: Floats, summed_s: Floats) -> Floats:
    """What to add to the summed intervals: it steps wherever the stamps run ahead for good."""
    ahead_s = np.minimum.accumulate((stamps_s - summed_s)[::-1])[::-1]
    steps_s = np.diff(stamps_s)
    rounding_s = float(np.median(steps_s[steps_s > 0])) if 0.05 < np.mean(steps_s == 0) < 1 else 0.0
    tolerance_s = 1.5 * summed_s[-1] / len(summed_s) + rounding_s
    lost_s = np.full(len(summed_s), max(stamps_s[0] - summed_s[0], 0.0))
    at = 0
    while (later := int(np.searchsorted(ahead_s, ahead_s[at] + tolerance_s))) < len(ahead_s):
        lost_s[later:] += ahead_s[later] - ahead_s[at]
        at = later
    return lost_s


def start_in_name(text: Text) -> Start:
    """Elite HRV keeps it nowhere else."""
    found = _IN_NAME.search(text.path.name)
    stamp = found and parse_stamp("{}-{}-{} {}:{}:{}".format(*found.groups()))
    return stamp.start() if stamp else None


def read_hrm(text: Text) -> Contents:
    sections: dict[str, list[str]] = {}
    lines: list[str] = []
    for line in filter(None, map(str.strip, text.lines())):
        if line.startswith("["):
            lines = sections.setdefault(line.strip("[]").lower(), [])
        else:
            lines.append(line)
    params = {key.strip().lower(): value.strip() for key, _, value in (p.partition("=") for p in sections["params"])}
    if params.get("interval") != "238":
        raise UserError(f"{text.name} holds heart rates, not RR intervals. Record in Polar's R-R mode.")
    cells = [line.split()[0] for line in sections.get("hrdata", [])]
    values = NumberReader().read(cells, lambda index: f"{text.name}, interval {index + 1}")
    stamp = parse_stamp(f"{params.get('date')} {params.get('starttime')}")
    return Contents("Polar HRM", [Recording(start_of(stamp), [interval_signal(text.name, "RR", "ms", values)])])
