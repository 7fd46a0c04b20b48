"""Kinds of channel, the unit that each is kept in, and pressure conversions."""

import re
from typing import Literal

from schemas.errors import UserError, suggest

Kind = Literal[
    "ecg",
    "rr",
    "pressure",
    "cuff",
    "cuff_oscillation",
    "respiration",
    "oxygen",
    "co2",
    "temperature",
    "humidity",
    "spo2",
    "body_temperature",
    "arterial_pressure",
    "other",
]

# Pressure is absolute; gas readings are percent by volume. Kinds not listed keep their own unit.
UNITS: dict[Kind, str] = {
    "ecg": "mV",
    "rr": "ms",
    "pressure": "kPa",
    "cuff": "mmHg",
    "oxygen": "%",
    "co2": "%",
    "temperature": "°C",
    "humidity": "%",
    "spo2": "%",
    "body_temperature": "°C",
    "arterial_pressure": "mmHg",
}
HEART: tuple[Kind, ...] = ("ecg", "rr")
VITAL_KINDS: tuple[Kind, ...] = ("spo2", "body_temperature", "arterial_pressure")
ENVIRONMENT_KINDS: tuple[Kind, ...] = ("oxygen", "co2", "temperature", "humidity")
CHAMBER_KINDS: tuple[Kind, ...] = ("pressure", *ENVIRONMENT_KINDS)
SUBJECT_KINDS: tuple[Kind, ...] = ("ecg", "rr", "cuff", "cuff_oscillation", "respiration", *VITAL_KINDS)

NS = 1_000_000_000
ATMOSPHERE_KPA = 101.325

KPA_PER: dict[str, float] = {
    "pa": 0.001,
    "hpa": 0.1,
    "kpa": 1.0,
    "mpa": 1000.0,
    "mbar": 0.1,
    "bar": 100.0,
    "atm": ATMOSPHERE_KPA,
    "ata": ATMOSPHERE_KPA,
    "psi": 6.894757293168,
    "mmhg": ATMOSPHERE_KPA / 760,
    "fsw": ATMOSPHERE_KPA / 33,
    "msw": 10.0,
}
DEPTH_UNITS = ("fsw", "msw")  # counted from the surface
SEA_WATER_KG_M3 = 1025.0
GRAVITY_M_S2 = 9.80665
BITALINO_RANGE_MV = 3.0  # 3.3 V over the ECG sensor's gain of 1100
MV_PER = {
    **dict.fromkeys(("v", "volt", "volts"), 1e3),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), 1.0),
    **dict.fromkeys(("uv", "microvolt", "microvolts"), 1e-3),
    "nv": 1e-6,
}
METRES_PER = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "feet", "foot"), 0.3048),
    "cm": 0.01,
}


LOWEST_ABSOLUTE_KPA, HIGHEST_KPA = 40, 10_100  # the air at 7000 m up, and the sea at 1000 m down
CONVERSIONS: dict[Kind, dict[str, tuple[float, float]]] = {
    "ecg": {unit: (factor, 0) for unit, factor in MV_PER.items()},
    "rr": {"ms": (1, 0), "s": (1000, 0)},
    "cuff": {unit: (KPA_PER[unit] / KPA_PER["mmhg"], 0) for unit in ("mmhg", "kpa", "mbar", "hpa", "psi")},
    "oxygen": {"%": (1, 0)},
    "co2": {"%": (1, 0), "ppm": (1e-4, 0)},
    "humidity": {"%": (1, 0), "%rh": (1, 0)},
    "temperature": {
        **dict.fromkeys(("c", "celsius"), (1, 0)),
        **dict.fromkeys(("f", "fahrenheit"), (5 / 9, -160 / 9)),
        "k": (1, -273.15),
    },
}
"""By kind and `unit_key`, the gain and shift into the unit that the kind is kept in."""
CONVERSIONS |= {
    "spo2": CONVERSIONS["oxygen"],
    "body_temperature": CONVERSIONS["temperature"],
    "arterial_pressure": CONVERSIONS["cuff"],
}


def unit_key(unit: str) -> str:
    return re.sub(r"°|º|deg(rees?)? ?|(?<=mm) (?=hg)", "", unit.casefold().replace("μ", "u")).strip()


def kpa_per(unit: str) -> float:
    try:
        return KPA_PER[unit.strip().lower()]
    except KeyError:
        raise UserError(f"Unknown pressure unit '{unit}'. {suggest(unit, KPA_PER)}") from None


def pressure_in(unit: str, kpa: float, surface_kpa: float = ATMOSPHERE_KPA) -> float:
    """An absolute pressure as the user wants it shown."""
    return (kpa - (surface_kpa if unit.lower() in DEPTH_UNITS else 0.0)) / kpa_per(unit)


def water_kpa_per_m(density_kg_m3: float) -> float:
    return density_kg_m3 * GRAVITY_M_S2 / 1000


ANALYSED_KINDS: tuple[Kind, ...] = ("ecg", "rr", "pressure", "cuff", *VITAL_KINDS)
"""A session with none of these has nothing to analyse."""
