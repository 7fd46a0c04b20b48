"""RR intervals and beat times, wherever they come from, and the files of Polar's .hrm and Empatica."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from daq.analysis.array_tools import windows
from daq.formats import size_limits
from daq.formats.data_checks import clock_ratio, ticks_hz
from daq.formats.file_contents import FileContents, Recording, Signal, Start, uneven_signal
from daq.formats.option_names import YOUR_RATE, named_channel
from daq.formats.refusals import TIME_UNITS, NeedsOptionError
from daq.formats.text.layout import Heading
from daq.formats.text.numbers import NumberReader
from daq.formats.text.text_encodings import TextFile
from daq.formats.text.time_units import SECONDS_PER
from daq.formats.text.timestamps import from_unix, parse_stamp, start_of
from schemas.channels import Floats
from schemas.errors import UserError

PLAUSIBLE_MS = (60, 8000)
"""The median interval of anything from a mouse to a heart in deep bradycardia."""
EXACT_S = 0.003
_IN_NAME = re.compile(r"(\d{4})-(\d\d)-(\d\d)[ _T](\d\d)[-.](\d\d)[-.](\d\d)")


def interval_signal(
    where: str, name: str, unit: str, values: Floats, stamps_s: Floats | None = None, *, slack_s: float = 0
) -> Signal:
    """The first beat is at time 0. `stamps_s` show where beats are missing; they are too coarse to time one.

    With `slack_s`, a stamp may be that far off, or any time late.
    """
    present = np.isfinite(values) & (values != 0)
    rr_ms = _in_ms(where, unit, values[present], name)
    time_s = np.cumsum(rr_ms) / 1000
    if stamps_s is not None:
        time_s += _lost_s(stamps_s[present], time_s, slack_s)
    signal = uneven_signal(name, "ms", time_s, rr_ms, "rr")
    return replace(signal, span_s=(float(time_s[0] - rr_ms[0] / 1000), signal.span_s[1]))


def without_repeats(where: str, unit: str, values: Floats, stamps_s: Floats, warn: Callable[[str], None]) -> Floats:
    """With a row each second, a slow heart's last interval is shown again, and some of a fast heart's are missed."""
    steps_s, present = np.diff(stamps_s), values > 0
    if present.sum() < 20 or not present.all() or not (step_s := float(np.median(steps_s))):
        return values
    if np.mean(np.abs(steps_s - step_s) < 0.02 * step_s) < 0.9 or np.mean(steps_s == 0) > 0.02:
        return values
    rr_s = values * usual_s(unit, values) / np.median(values)
    if np.mean(np.abs(rr_s[1:] - steps_s) < 0.02 * step_s) > 0.9 or not 0.2 < np.mean(rr_s) / step_s < 20:
        return values
    kept, reached_s = values.copy(), stamps_s[0] - step_s / 2 - rr_s[0]
    for first, stop in pairwise([0, *(np.flatnonzero(np.diff(values)) + 1).tolist(), len(values)]):
        # A beat ends in the step before the row that first shows it. Equal rows hold as many as fit before the next.
        reached_s = float(np.clip(reached_s + rr_s[first], stamps_s[first] - step_s, stamps_s[first]))
        until_s = stamps_s[stop] - step_s / 2 - rr_s[stop] if stop < len(values) else stamps_s[-1] - rr_s[-1] / 2
        more = int(np.clip(round((until_s - reached_s) / rr_s[first]), 0, stop - first - 1))
        real = first + np.rint(np.arange(more + 1) * (stop - first) / (more + 1)).astype(int)
        kept[first:stop], kept[real], reached_s = np.nan, values[first], reached_s + more * rr_s[first]
    if repeats := int(np.isnan(kept).sum()):
        warn(f"{where} has a row every {step_s:g} s, and repeats an interval until the next. {repeats} are left out.")
    if np.mean(rr_s) < 0.95 * step_s:
        warn(
            f"{where} has one interval every {step_s:g} s, so it lacks {1 - np.mean(rr_s) / step_s:.0%} of the beats, "
            "and its variability is not the heart's. Export every interval."
        )
    return kept


def beat_signal(where: str, values: Floats, unit: str, rate_hz: float | None) -> Signal:
    """From the times of beats, or their sample numbers at `rate_hz`."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if len(steps) < 2 or (steps <= 0).any():
        raise UserError(f"{where} does not rise from each beat to the next. Sort it, and remove what is doubled.")
    counts = unit.casefold() not in SECONDS_PER or (not unit and (np.median(steps) > 8 or not (values % 1).any()))
    if counts and not rate_hz:
        raise NeedsOptionError(
            f"{where} looks like beat times, in samples or ms.",
            "Give --rate HZ, or --time-unit ms.",
            {"rate": [YOUR_RATE], "time-unit": ["ms", *TIME_UNITS]},
        )
    time_s = values / rate_hz if counts and rate_hz else values * SECONDS_PER[unit.casefold()]
    signal = uneven_signal("RR", "ms", time_s[1:], _in_ms(where, "s", np.diff(time_s)), "rr")
    return replace(signal, span_s=(float(time_s[0]) if not 0 <= time_s[0] < 3600 else 0.0, signal.span_s[1]))


def usual_s(unit: str, values: Floats) -> float:
    usual = float(np.median(present)) if len(present := values[values > 0]) else 0.0
    return usual * seconds_per(unit or unit_by_size(values))


def unit_of_intervals(
    where: str, heading: Heading, values: Floats, stamps_s: Floats | None, warn: Callable[[str], None]
) -> str:
    """The unit of intervals. The clock beside them overrules their size, and even a heading that says ms."""
    unit, cure = heading.unit or unit_by_size(values), f"{named_channel(f'{heading.name}:unit=UNIT')} changes that."
    per_s = seconds_per(unit) or 1e-3
    ratio = None if stamps_s is None else clock_ratio(values * per_s, stamps_s)
    if ratio and per_s == 1e-3 and (hz := ticks_hz(ratio)):
        warn(f"{where} counts in 1/{hz} s, as the times beside it show. {cure}")
        return f"1/{hz}s"
    if ratio and 0.6 < ratio < 0.98:
        warn(
            f"{where}: the intervals add up to {1 / ratio - 1:.0%} longer than the times beside them. Check their unit."
        )
    if unit == "us" and not heading.unit:
        warn(f"{where} is taken in microseconds, by its size. {cure}")
    return unit


def unit_by_size(values: Floats) -> str:
    usual = float(np.median(present)) if len(present := values[values > 0]) else 0.0
    return "s" if usual < 10 else "us" if 1000 * PLAUSIBLE_MS[0] <= usual <= 1000 * PLAUSIBLE_MS[1] else "ms"


def seconds_per(unit: str) -> float:
    """Also of ticks, such as 1/1024 s or s/256. 0 if the unit is unknown."""
    ticks = re.fullmatch(r"(?:1|s|sec) ?/ ?([1-9]\d+)(?:ths?)? ?(?:s|sec|seconds?)?", unit.casefold())
    return 1 / int(ticks[1]) if ticks else SECONDS_PER.get(unit.casefold(), 0)


def _in_ms(where: str, unit: str, values: Floats, name: str = "RR") -> Floats:
    def refusal(cause: str, by_hand: str = "") -> NeedsOptionError:
        advice = "If it is an ECG, give --rate HZ and --ecg 1."
        return NeedsOptionError(cause, advice, {"rate": [YOUR_RATE], "ecg": ["1"]}, by_hand)

    if not len(values) or (values < 0).any():
        raise refusal(f"{where} holds {'negative numbers' if len(values) else 'nothing'}, so no intervals.")
    if len(values) > size_limits.INTERVALS:
        raise refusal(f"{where} holds {len(values)} intervals; the limit is {size_limits.INTERVALS}.", "Split it.")
    if not seconds_per(unit):
        cure = f"Give {named_channel(f'{name}:unit=UNIT')}, with ms, s, us, or ticks such as 1/1024s."
        raise UserError(f"{where} has the unknown unit '{unit}'. {cure}")
    usual, usual_ms = float(np.median(values)), 1000 * usual_s(unit, values)
    if not PLAUSIBLE_MS[0] <= usual_ms <= PLAUSIBLE_MS[1]:
        raise refusal(
            f"{where}: a usual interval of {usual_ms:g} ms is no heart's.", "Check the unit; heart rates will not do."
        )
    if np.mean(values < usual / 100) > 0.005 or np.mean(values > usual * 100) > 0.05:
        raise UserError(f"{where} mixes sizes a thousand times apart. Remove thousands separators; use one unit.")
    if values.sum() * usual_ms / usual > size_limits.SESSION_DAYS * 86_400_000:
        raise refusal(f"{where} adds up to over {size_limits.SESSION_DAYS} days.", "Check its longest values.")
    return np.round(values * (usual_ms / usual), 6)


def _lost_s(stamps_s: Floats, summed_s: Floats, slack_s: float) -> Floats:
    """What to add to the summed intervals: it steps wherever the stamps run ahead for good."""
    ahead_s = np.median(windows(np.pad(stamps_s - summed_s, 1, "edge"), 3), axis=1)  # less any one stray stamp
    exact = np.mean(np.abs(np.diff(ahead_s, prepend=ahead_s[0])) < EXACT_S) > 0.5 and (stamps_s % 1).any()
    ahead_s = np.minimum.accumulate(ahead_s[::-1])[::-1]
    steps_s = np.diff(stamps_s, prepend=stamps_s[0] - 1)
    rounding_s = float(np.median(steps_s[steps_s > 0])) if np.mean(steps_s == 0) > 0.05 else 0.0
    tolerance_s = (0.5 if exact else 1.5) * summed_s[-1] / len(summed_s) + rounding_s
    lost_s = np.full(len(summed_s), max(stamps_s[0] - summed_s[0], 0.0))
    if slack_s:
        tolerance_s, lost_s[:] = slack_s, ahead_s[0] if ahead_s[0] > slack_s else 0.0
    steps_s, at = np.zeros(len(summed_s)), 0
    while at < (later := int(np.searchsorted(ahead_s, ahead_s[at] + tolerance_s))) < len(ahead_s):
        steps_s[later], at = ahead_s[later] - ahead_s[at], later
    return lost_s + np.cumsum(steps_s)


def start_in_name(text: TextFile) -> Start:
    """Elite HRV keeps it nowhere else."""
    found = _IN_NAME.search(text.path.name)
    stamp = found and parse_stamp("{}-{}-{} {}:{}:{}".format(*found.groups()))
    return stamp.start() if stamp else None


def read_hrm(text: TextFile) -> FileContents:
    sections: dict[str, list[str]] = {}
    lines: list[str] = []
    for line in filter(None, map(str.strip, text.lines(size_limits.INTERVALS_BYTES))):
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
    return FileContents("Polar HRM", [Recording(start_of(stamp), [interval_signal(text.name, "RR", "ms", values)])])


def read_empatica(text: TextFile) -> FileContents:
    """It leaves out doubtful beats, often most of them, so the times place the rest."""
    first, *rows = (line.split(",") for line in text.lines(size_limits.INTERVALS_BYTES) if line.strip(", "))
    time_s, rr_s = (
        NumberReader("point").read([row[at] for row in rows], lambda index: f"{text.name}, interval {index + 1}")
        for at in (0, 1)
    )
    if not (np.diff(time_s) > 0).all():
        raise UserError(f"{text.name}: the time goes backwards. Export it again.")
    signal = uneven_signal("RR", "ms", time_s, _in_ms(text.name, "s", rr_s), "rr")
    signal = replace(signal, span_s=(min(float(time_s[0] - rr_s[0]), 0.0), signal.span_s[1]))
    return FileContents("Empatica IBI", [Recording(from_unix(float(first[0])), [signal])])
