"""What the names of channels and columns mean."""

import re

from schemas.units import Kind

_NOT_THE_CHAMBER = (
    r"blood|arter|ven(ous|tric)|tank|cylinder|airway|partial|surface|stop|safe|max|systol|diastol|[acl]?bp"
)
_PATTERNS: tuple[tuple[Kind, str], ...] = (
    ("cuff_oscillation", r"oscillation"),
    ("cuff", r"\bcuff"),
    ("rr", r"^(rri?|r r|ibi|nni?|ppi?|intervals?|inter ?beat)\b(?!.*(rate|count))"),
    ("ecg", r"^(?!.*\b(rate|hr|bpm|quality|label|peaks?)\b).*(\be[ck]g|e[ck]g\b)"),
    ("respiration", r"^(?!.*rate).*\b(resp|rsp|breath|thor|chest)"),
    ("pressure", rf"^(?!.*\b({_NOT_THE_CHAMBER})).*\b(pressure|press|depth)(\b|\d)|^(p|chamber)$"),
    ("co2", r"^(?!.*\bet)(.* )?(co2|carbon dioxide)\b"),
    ("oxygen", r"^(?!.*sat)(.* )?(oxygen|f?o2)\b"),
    ("temperature", r"^((chamber|air|water|ambient) )?temp(erature)?$"),
    ("humidity", r"humidity|^rh$"),
)
_LEAD = re.compile(r"(lead ?\w+|(ml)?i{1,3}|av[rlf]|v[1-9]?|mcl[1-6])")
_NOT_ECG = re.compile(r"\b(eeg|emg|eog|eda|gsr|pleth|ppg|[acn]?i?bp|art|pap|cvp|spo2|acc|temp|stim|trig|mark|noise)")
_TIME = re.compile(
    r"((phone|sensor|elapsed|rel|clock|unix|sample) )?"
    r"(t|time|time ?stamp|date ?time|seconds?|secs?|zeit)\b.*|elapsed|clock"
)


def plain(name: str) -> str:
    return " ".join(re.sub(r"[\W_]+", " ", name.casefold().replace("₂", "2")).split())


def kind_of(name: str) -> Kind | None:
    return next((kind for kind, pattern in _PATTERNS if re.search(pattern, plain(name))), None)


def is_lead(name: str) -> bool:
    return bool(_LEAD.fullmatch(plain(name)))


def is_something_else(name: str) -> bool:
    """Whether a channel in volts, in a format made for ECG, says that it is not one."""
    return bool(_NOT_ECG.search(plain(name))) or kind_of(name) not in (None, "ecg")


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(plain(name))) and not re.search(r"amp|wave|surface", plain(name).replace("stamp", ""))
