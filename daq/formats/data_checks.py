"""Holds a guess against the rest of the file. A name or a range suggests what a column is, and the data must agree."""

import re

import numpy as np

from daq.formats.option_names import YOUR_RATE, named, named_channel
from daq.formats.refusals import NeedsOptionError
from daq.formats.signal_shapes import is_pulse_wave, waveform_of
from daq.formats.text.channel_names import plain
from daq.formats.text.time_units import SECONDS_PER, unix_unit
from schemas.channels import Floats
from schemas.errors import UserError

TICKS_HZ = (128, 200, 250, 256, 360, 500, 512, 1024, 2048)
"""Bluetooth straps count intervals in 1/1024 s, and Hexoskin in 1/256 s."""
AGREE = 0.008
LONGEST_STEP_S, JUDGED_S = 3, 60
"""A clock that steps this much further than an interval has passed a dropout."""
_COUNTS = re.compile(
    r"\b(id|count(er)?|offset|bytes?|steps|dist(ance)?|vol(ume)?|infus\w*|dose|calories|energy|k?cal)\b"
)
_TIMES = re.compile(r"\b(ts|tm|clk)\b|stamp|elapsed|clock|time")
PULSE_WAVE = "looks like a pulse wave, such as arterial blood pressure, and not like an ECG"


def ecg_doubt(where: str, name: str, values: Floats) -> str:
    """Of a channel that is taken as an ECG. A paced heart can look so too, so it is only a remark."""
    cure = named_channel(f"{name}:kind=other")
    return f"{where} {PULSE_WAVE}. If it is none, give {cure}." if is_pulse_wave(values) else ""


def is_an_ecg(where: str, file: str, name: str, values: Floats, rate_hz: float | None) -> bool:
    """Of a lone column that would otherwise pass for intervals. A waveform that cannot be used is refused."""
    shape, as_intervals = waveform_of(values), {"holds": [f"{file}=intervals"]}
    if shape == "pulse" and re.search(r"\b(rri?|ibi|intervals?)\b", plain(file)):  # deep breathing can look so
        return False
    if shape == "pulse":
        raise UserError(
            f"{where} {PULSE_WAVE}, or intervals. For arterial pressure, give {named('rate', YOUR_RATE)} and "
            f"{named_channel(f'{name}:kind=arterial_pressure,unit=mmHg')}. "
            f"If it does hold intervals, give {named('holds', as_intervals['holds'][0])}."
        )
    if shape and not rate_hz:
        raise NeedsOptionError(
            f"{where} looks like a sampled signal, not like intervals.",
            f"Give --rate HZ and --ecg '{name}', or else --holds '{as_intervals['holds'][0]}'.",
            {"rate": [YOUR_RATE], "ecg": [name], "holds": as_intervals["holds"]},
        )
    return bool(shape)


def clock_ratio(rr_s: Floats, stamps_s: Floats) -> float | None:
    """The time that passes on the clock, for each second of intervals, between dropouts. None if it cannot be told."""
    present = rr_s > 0
    rr_s, steps_s = rr_s[present], np.diff(stamps_s[present])
    for own_s in (rr_s[1:], rr_s[:-1]) if len(steps_s) >= 10 else ():  # a row's time ends its interval, or begins it
        usual = float(np.median(ratios := steps_s / own_s))
        if usual and np.median(np.abs(ratios / usual - 1)) < AGREE / 2:
            return usual
    unbroken = steps_s < rr_s[1:] + LONGEST_STEP_S
    ratio = steps_s[unbroken].sum() / summed_s if (summed_s := rr_s[1:][unbroken].sum()) > JUDGED_S else None
    return float(ratio) if ratio and ratio < 1 + 3 * AGREE else None  # a coarse clock also runs ahead by lost beats


def ticks_hz(ratio: float) -> int | None:
    """The rate of the ticks that were read as ms, if the clock shows one."""
    return next((each for each in TICKS_HZ if abs(ratio * each / 1000 - 1) < AGREE), None)


def is_a_count(name: str) -> bool:
    """Of something other than time, which rises too."""
    return bool(_COUNTS.search(plain(name)))


def is_a_clock(name: str, values: Floats, rr_s: Floats | None = None) -> bool:
    """It never falls, counts nothing else, and keeps step with the intervals beside it, or else with itself."""
    steps = np.diff(values := values[np.isfinite(values)])
    if len(steps) < 10 or not (steps >= 0).all() or not steps.any() or is_a_count(name):
        return False
    if unix_unit(values[0]):
        return True
    if np.mean(steps == 1) > 0.9 and (steps >= 1).all():
        return False
    if rr_s is None:
        return bool(np.mean(np.abs(steps / np.median(steps[steps > 0]) - 1) < 0.35) > 0.9)
    usual = np.mean(steps[steps < 4 * np.median(steps[steps > 0])]) / np.mean(rr_s[rr_s > 0])
    slack = 0.3 if _TIMES.search(plain(name)) else 1.5 * AGREE
    return any(
        abs((ratio := usual * SECONDS_PER[each]) - 1) < slack or (each in ("s", "ms") and ticks_hz(ratio))
        for each in ("s", "ms", "us", "min")
    )


def check_most_is_read(where: str, above: list[str], read: int) -> None:
    """`above` are the lines that were passed over, and `read` counts the cells that were not."""
    numbers = sum(len(cells) for line in above if len(cells := re.findall(r"-?\d+(?:\.\d+)?", line)) > 20)
    if numbers > read:
        raise UserError(
            f"{where}: {numbers} of its numbers lie above what looks like its table, which has only {read}. If they "
            f"are a sampled signal, save them one a line and give {named('rate', YOUR_RATE)}. "
            f"Else give {named('data-line')}."
        )
