"""Each signal's kind, and the factor into that kind's unit. What is ambiguous is reported, never guessed."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daq.formats.data_checks import ecg_doubt
from daq.formats.file_contents import Recording, Signal
from daq.formats.option_names import YOUR_RATE, named, named_channel
from daq.formats.read_options import ChannelOption, ReadOptions
from daq.formats.refusals import TIME_UNITS, NeedsOptionError
from daq.formats.signal_shapes import first_values, is_arterial, waveform_of
from daq.formats.text.channel_names import could_be_measured, is_lead, is_something_else, kind_of, plain
from daq.formats.text.vital_names import is_mean_pressure, vital_kind_of
from schemas.units import (
    ATMOSPHERE_KPA,
    CONVERSIONS,
    DEPTH_UNITS,
    HIGHEST_KPA,
    KPA_PER,
    LOWEST_ABSOLUTE_KPA,
    METRES_PER,
    MV_PER,
    SEA_WATER_KG_M3,
    UNITS,
    VITAL_KINDS,
    Kind,
    unit_key,
    water_kpa_per_m,
)

SLOWEST_ECG_HZ = 50
MOST_JUDGED = 16
RESTING_KPA = (94, 105)
"""The air's pressure, from the lowlands' hills to a high at sea level."""
DRIFTED_KPA = 15
AIRWAY_MBAR = 80
_UNSCALED = ("", "counts", "count", "adu", "adc", "au", "a.u.", "raw", "nu", "n/a", "arbitrary")
_OBVIOUS_UNITS: dict[Kind, dict[str, tuple[float, float]]] = {
    "arterial_pressure": {"mmHg": (40, 200)},
    "spo2": {"%": (70, 100)},
    "body_temperature": {"°C": (30, 43), "°F": (86, 110)},
}
"""Where a vital sign with no unit must usually lie to be taken in each."""
_PRESSURE = re.compile(r"(.+?)[\s,(_-]*(a|abs\.?|absolute|g|gauge|rel|relative)?\)?")


@dataclass(frozen=True)
class Interpretation:
    kind: Kind
    unit: str
    gain: float = 1.0
    shift: float = 0.0
    ambiguity: NeedsOptionError | None = None
    """Why the signal cannot be used as it is, and the option that settles it."""
    remark: str = ""
    """Why it is not what its name says, or what was assumed."""
    has_reference: bool = False
    """It is a pressure that could be gauge or absolute."""
    is_measurement: bool = False
    """It is of no known kind, and could be something measured on a subject."""


def interpret(path: Path, recording: Recording, signal: Signal, options: ReadOptions) -> Interpretation:
    given = options.for_channel(path, signal.name) or ChannelOption()
    unit = signal.unit.strip() if given.unit is None else given.unit
    kind, remark = given.kind or _kind(path, signal, unit, options), ""
    if kind == "arterial_pressure" and not given.kind and _is_mean_of_a_wave(recording, signal):
        kind = "other"
    if kind in VITAL_KINDS and not unit and (unit := _obvious_unit(kind, signal, given)):
        cure = named_channel(f"{signal.name}:unit=UNIT")
        remark = f"{path}: '{signal.name}' has no unit, and is taken in {unit} by its values. {cure} changes that."
    if kind == "rr" and signal.calibrated:
        return Interpretation("rr", signal.unit)
    if kind == "other" and not given.kind and not options.ecg and _is_the_lone_ecg(recording, signal, unit):
        kind, remark = (
            "ecg",
            f"{path}: '{signal.name}' is taken as an ECG, by its waveform. {named('channel')} changes that.",
        )
    elif kind == "ecg" and not is_lead(signal.name):
        remark = ecg_doubt(f"{path}: '{signal.name}'", signal.name, first_values(signal))
    if kind == "pressure" and not given.unit:
        unit, remark = _with_reference(unit, signal, given, options)
        remark = remark and f"{path}: '{signal.name}' {remark}"
    is_pressure = kind == "pressure" or (kind == "other" and kind_of(signal.name) == "pressure")
    if is_pressure and not given.kind and is_arterial(signal, unit_key(unit)):
        remark = (
            f"{path}: '{signal.name}' looks like arterial blood pressure, and is taken as that. "
            f"If it is the chamber's, give {named_channel(f'{signal.name}:kind=pressure')}."
        )
        kind = "arterial_pressure"
    has_reference = kind == "pressure" and _has_reference(unit, signal)
    try:
        unit, gain, shift = _conversion(kind, unit, signal, given, options, recording)
    except NeedsOptionError as error:
        if given.kind is None and kind not in ("ecg", "rr", "pressure", "cuff"):
            if kind in VITAL_KINDS:
                remark = f"{path}: '{signal.name}' {error.cause} So it is not taken as a vital sign. {error.advice}"
            return Interpretation(
                "other", unit, given.scale, given.offset, remark=remark, is_measurement=kind in VITAL_KINDS
            )
        ambiguity = NeedsOptionError(f"{path}: '{signal.name}' {error.cause}", error.advice, error.trials)
        return Interpretation("other", unit, ambiguity=ambiguity)
    return Interpretation(
        kind,
        unit,
        gain * given.scale,
        gain * given.offset + shift,
        remark=remark,
        has_reference=has_reference,
        is_measurement=kind == "other" and _is_measurement(recording, signal, unit),
    )


def _is_measurement(recording: Recording, signal: Signal, unit: str) -> bool:
    is_of_the_heart = (signal.kind or kind_of(signal.name)) == "ecg" or is_lead(signal.name)
    is_dive_log = recording.surface_kpa is not None
    return not (is_of_the_heart or is_dive_log) and could_be_measured(signal.name, unit)


def _is_mean_of_a_wave(recording: Recording, signal: Signal) -> bool:
    return is_mean_pressure(signal.name) and any(
        unit_key(each.unit) in ("", *CONVERSIONS["arterial_pressure"])
        and not is_mean_pressure(each.name)
        and (
            vital_kind_of(each.name) == "arterial_pressure"
            or (kind_of(each.name) == "pressure" and is_arterial(each, unit_key(each.unit)))
        )
        for each in recording.signals
    )


def _obvious_unit(kind: Kind, signal: Signal, given: ChannelOption) -> str:
    values = first_values(signal)
    usual = np.median(values[values != 0]) * given.scale + given.offset if values.any() else np.nan
    return next((unit for unit, (low, high) in _OBVIOUS_UNITS[kind].items() if low <= usual <= high), "")


def _is_the_lone_ecg(recording: Recording, signal: Signal, unit: str) -> bool:
    """A voltage with heartbeats in it, where no other channel is a heart's or could be."""

    def could_be(each: Signal, its_unit: str) -> bool:
        is_fast = each.rate_hz >= SLOWEST_ECG_HZ and unit_key(its_unit) in (*MV_PER, *_UNSCALED)
        is_named = each.kind or is_something_else(each.name) or vital_kind_of(each.name)
        return is_fast and not is_named and waveform_of(first_values(each)) == "ecg"

    others = [each for each in recording.signals if each is not signal]
    if any((each.kind or kind_of(each.name)) in ("ecg", "rr") or is_lead(each.name) for each in others):
        return False
    return len(others) < MOST_JUDGED and could_be(signal, unit) and not any(could_be(e, e.unit) for e in others)


def _with_reference(unit: str, signal: Signal, given: ChannelOption, options: ReadOptions) -> tuple[str, str]:
    """The unit with its reference: by the user, by the unit, by the name, or by where it rests. And a remark."""
    base, stated = _base_and_reference(unit_key(unit))
    if not _has_reference(unit, signal):
        return unit, ""
    in_name = re.search(r"\b(abs|gauge|relative\b|over ?pressure)", plain(signal.name))
    stated = "absolute" if base == "ata" else stated or (in_name[1] if in_name else None)
    stated = stated and ("absolute" if stated.startswith("a") else "gauge")
    if options.pressure:
        overruled = f"says that it is {stated}, but {named('pressure', options.pressure)} is used."
        return f"{base.replace('ata', 'atm')} {options.pressure}", overruled if stated not in (
            None,
            options.pressure,
        ) else ""
    if stated:
        return f"{base.replace('ata', 'atm')} {stated}", ""
    first = next(signal.blocks(), None)
    kpa = (first.values() * given.scale + given.offset) * KPA_PER[base] if first else np.zeros(1)
    # A sensor that fails may write zeros.
    if kpa.any() and all(
        RESTING_KPA[0] < each < RESTING_KPA[1] for each in (np.median(kpa[:3]), np.quantile(kpa[kpa != 0], 0.02))
    ):
        return (
            f"{base} absolute",
            f"rests at one atmosphere, so it is taken as absolute. {named('pressure')} changes that.",
        )
    return unit, ""


def _has_reference(unit: str, signal: Signal) -> bool:
    """A depth has none, and a dive log's pressure was worked out from one."""
    base = _base_and_reference(unit_key(unit))[0]
    return base in KPA_PER and base not in DEPTH_UNITS and signal.kind != "pressure"


def _base_and_reference(key: str) -> tuple[str, str | None]:
    found = _PRESSURE.fullmatch(key)
    return (key, None) if key in KPA_PER or key in METRES_PER or not found else (found[1], found[2])


def extremes(signal: Signal) -> tuple[float, float] | None:
    ends = [
        end * block.scale + block.offset
        for block in signal.blocks()
        for end in map(float, (block.counts.min(), block.counts.max()))
    ]
    return (min(ends), max(ends)) if ends else None


def _kind(path: Path, signal: Signal, unit: str, options: ReadOptions) -> Kind:
    if options.names_as_ecg(path, signal.name):
        return "ecg"
    kind = signal.kind or kind_of(signal.name)
    if kind in (None, "other", "pressure", "oxygen") and signal.kind != "pressure":
        kind = vital_kind_of(signal.name) or kind
    if kind is None and is_lead(signal.name) and unit_key(unit) in (*MV_PER, "") and signal.rate_hz >= SLOWEST_ECG_HZ:
        kind = "ecg"
    if kind is None and unit_key(unit) in (*DEPTH_UNITS, "ata") and not re.search("(?i)max|stop|o2|ceil", signal.name):
        kind = "pressure"
    if kind == "pressure" and not signal.kind and _is_of_an_airway(signal, unit_key(unit)):
        kind = None
    passed_over = kind == "ecg" and options.ecg
    is_a_rate = kind == "rr" and (signal.kind != "rr")
    return "other" if passed_over or is_a_rate else kind or "other"


def _is_of_an_airway(signal: Signal, unit: str) -> bool:
    """Or of a vein: by its unit, or because it never leaves the surface."""
    if unit in ("mbar", "hpa"):
        return max(map(abs, extremes(signal) or ()), default=0) < AIRWAY_MBAR
    return bool(re.fullmatch(r"(cm|mm|in) ?(h[2₂][o0]|w[cg])", unit))


def _needs_channel(cause: str, advice: str, signal: Signal, *settings: str) -> NeedsOptionError:
    """`advice` has a {} for each setting."""
    values = [f"{signal.name}:{each}" for each in settings]
    return NeedsOptionError(cause, advice.format(*(f"--channel '{each}'" for each in values)), {"channel": values})


def _conversion(
    kind: Kind, unit: str, signal: Signal, given: ChannelOption, options: ReadOptions, recording: Recording
) -> tuple[str, float, float]:
    key = unit_key(unit)
    if kind == "ecg":
        if signal.rate_hz < SLOWEST_ECG_HZ:
            raise NeedsOptionError(
                f"has {f'{signal.rate_hz:g} samples a second' if signal.rate_hz else 'unevenly spaced samples'}; "
                f"an ECG needs {SLOWEST_ECG_HZ}.",
                "Check --rate, or give the time column's unit, as in --time-unit ms.",
                {"rate": [YOUR_RATE], "time-unit": ["ms", *TIME_UNITS]},
            )
        if key in _UNSCALED:
            return unit, 1.0, 0.0
        if key not in MV_PER:
            raise _needs_channel(
                f"has the unknown unit '{unit}'.", "Give its unit with {} (or V, uV, counts).", signal, "unit=mV"
            )
        return "mV", MV_PER[key], 0.0
    if kind == "pressure":
        return "kPa", *_pressure(key, signal, given, options, recording)
    if kind not in CONVERSIONS:
        return unit, 1.0, 0.0
    if key not in CONVERSIONS[kind]:
        problem = f"has the unknown unit '{unit}'" if unit else "has no unit"
        advice = "Give its unit with {}, with scale= and offset= if it needs them."
        raise _needs_channel(f"{problem}.", advice, signal, f"unit={UNITS[kind]}")
    return UNITS[kind], *CONVERSIONS[kind][key]


def _pressure(
    key: str, signal: Signal, given: ChannelOption, options: ReadOptions, recording: Recording
) -> tuple[float, float]:
    surface_kpa = recording.surface_kpa or recording.air_kpa or ATMOSPHERE_KPA
    base, reference = _base_and_reference(key)
    if base in METRES_PER or base in DEPTH_UNITS:
        gain = KPA_PER.get(base) or METRES_PER[base] * water_kpa_per_m(recording.water_kg_m3 or SEA_WATER_KG_M3)
        reference = reference or "gauge"
    elif base in KPA_PER:
        gain, reference = KPA_PER[base], "absolute" if base == "ata" else reference or options.pressure
    else:
        problem = f"has the unknown unit '{given.unit or signal.unit}'" if key else "has no unit"
        advice = "Give one, as in {} (or bar gauge, fsw, m). If it is not the chamber's, give {}."
        raise _needs_channel(f"{problem}.", advice, signal, "unit=kPa abs", "kind=other")
    first = next(signal.blocks(), None)
    kpa = (first.values() * given.scale + given.offset) * gain if first else np.array([surface_kpa])
    low, usual = np.quantile(kpa, (0.02, 0.5))
    if reference is None and not -LOWEST_ABSOLUTE_KPA / 4 < low < LOWEST_ABSOLUTE_KPA:
        advice = "Give --pressure gauge or --pressure absolute."
        raise NeedsOptionError("could be gauge or absolute.", advice, {"pressure": ["gauge", "absolute"]})
    rests_at = float(kpa[0]) / gain
    if (base in METRES_PER or base in DEPTH_UNITS) and max(kpa[0], low) < -DRIFTED_KPA and not given.offset:
        cause = f"begins {-rests_at:.3g} {base} above the surface, so its zero has drifted or its sign is reversed."
        raise _needs_channel(cause, "Give {}, or else {}.", signal, f"offset={-rests_at:.3g}", "scale=-1")
    shift = 0.0 if reference and reference.startswith("a") else surface_kpa
    if not LOWEST_ABSOLUTE_KPA <= usual + shift <= HIGHEST_KPA or (
        base in METRES_PER and low < -LOWEST_ABSOLUTE_KPA / 2
    ):
        cause = f"would be {min(usual, low) + shift:.4g} kPa absolute, which no chamber or dive has."
        setting = "scale=-1" if low < -1 else "unit=bar gauge"
        raise _needs_channel(cause, "Check its unit and sign, as in {}.", signal, setting)
    return gain, shift
