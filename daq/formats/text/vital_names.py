"""The usual names of arterial pressure, SpO₂ and body temperature."""

import re

from daq.formats.text.channel_names import plain
from schemas.units import Kind

_NO_READING = r"\b(status|quality|alarm|limit|target|set|setpoint|sd|std|min|max|delta|diff|change|time|rate|hr|bpm)\b"
_NOT_SYSTEMIC = (
    r"pulm|\bven(ous|tric)|\b(pap?|[lr]vp?|cvp|icp|cuff|ni?bp|ph|pp|hcu)\b|wedge|atri(al|um)|airway|cranial|o2|oxygen"
    r"|\b(re)?(sys|dia)|[sd]bp|pulse (pressure|height)|height|flow|dp ?dt|chamber|perfusion|partial|gas"
)
_MEAN = r"\b((re|fi)?map|mbp|(abp|art|ibp|bp) ?m(ean)?)\b|\bmean\b"
_USUAL: dict[Kind, str] = {"arterial_pressure": "ABP", "spo2": "SpO2", "body_temperature": "Tcore"}
_PATTERNS: tuple[tuple[Kind, str], ...] = (
    (
        "arterial_pressure",
        rf"^(?!.*({_NOT_SYSTEMIC})).*("
        r"\b([ai]?bp|iabp|art|aop?|uap|fap|(re|fi)?map|mbp|rebap|fiap|(abp|art|ibp|bp)m(ean)?) ?\d?\b|^ap\d?$"
        r"|\b(arter|aort|femoral|carotid|radial|brachial|fina(pres|ometer)|portapres|cnap)|(finger|blood) ?press)",
    ),
    (
        "spo2",
        r"^(?!.*(pleth|pulse\b(?! ox)|\bpr\b|wave|venous|tissue|cerebral|regional|muscle))"
        r".*\b(s[ap] ?[o0]2|osat|(o2|oxygen) ?sat)",
    ),
    (
        "body_temperature",
        r"^(?=.*(temp|\bt\b)).*\b(rectal|core|body|o?esoph|colonic)"
        r"|\b(t ?(core|b|body|re|rec|rect|rectal|o?es|o?eso))\d?\b",
    ),
)


def _words(name: str) -> str:
    return plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name))


def vital_kind_of(name: str) -> Kind | None:
    words = _words(name)
    if re.search(_NO_READING, words) or re.search(r"\b(abp|art|i?bp) [sd]\b", words):
        return None
    return next((kind for kind, pattern in _PATTERNS if re.search(pattern, words)), None)


def is_mean_pressure(name: str) -> bool:
    return bool(re.search(_MEAN, _words(name)))


def telling_name(name: str, kind: Kind) -> str:
    """The name, led by a usual one where a vital sign's own would not show its kind."""
    return f"{_USUAL[kind]} {name}" if kind in _USUAL and vital_kind_of(name) != kind else name
