"""What the names of channels and columns mean."""

import re
from unicodedata import normalize

from schemas.units import Kind

_NOT_THE_CHAMBER = (
    r"blood|art\b|arter|aort|femoral|carotid|pulse|mean|intra|ven(ous|tric)|lv\b|tank|cylinder|airway|partial|surface"
    r"|stop|safe|max|av(g|erage)|plan|set\b|setpoint|target|ceiling|systol|diastol|[acl]?bp|time"
)
_PRESSURE = (
    "pressure|press|depth|(kammer)?druck|druk|pression|pressione|presi[oó]n|press[aã]o|try[ck]k|tiefe|diepte|djup"
)
_PRESSURE += "|profondeur|profundidade?|profondit[aà]"
_PATTERNS: tuple[tuple[Kind, str], ...] = (
    ("cuff_oscillation", r"oscillation"),
    ("cuff", r"\bcuff"),
    (
        "rr",
        r"^(?!mean|av|m[ai][xn]|sd|resp|median)(\w+ )?(rri?|r r|ibi)(\b|\d|intervals?)(?!.*(rate|count))"
        r"|^(nni?|ppi?|intervals?|inter ?beat)\b(?!.*(rate|count))",
    ),
    ("ecg", r"^(?!.*\b(rate|hr|bpm|quality|label|peaks?)\b).*(\be[ck]g|e[ck]g\b)"),
    ("respiration", r"^(?!.*rate).*\b(resp|rsp|breath|thor|chest)"),
    ("pressure", rf"^(?!.*\b({_NOT_THE_CHAMBER})).*\b({_PRESSURE})(\b|\d)|^(p|chamber|(kpa|bar|psi) ?[ag]?)$"),
    ("co2", r"^(?!.*\bet)(.* )?(co2|carbon dioxide)\b"),
    ("oxygen", r"^(?!.*sat)(.* )?(oxygen|f?o2)\b"),
    ("temperature", r"^((chamber|air|water|ambient) )?temp(erature)?$"),
    ("humidity", r"humidity|^rh$"),
)
_LEAD = re.compile(r"(lead ?\w+|(ml)?i{1,3}|av[rlf]|v[1-9]?|mcl[1-6])")
_NOT_ECG = re.compile(r"\b(eeg|emg|eog|eda|gsr|pleth|ppg|[acn]?i?bp|art|pap|cvp|spo2|acc|temp|stim|trig|mark|noise)")
_NO_MEASUREMENT = re.compile(
    r"\b(mark(er)?s?|events?|annot\w*|comments?|labels?|trig(ger)?s?|ttl|sync|stim|digital|status|flags?|quality|blocker"
    r"|count(er)?|n?seq(uence)?|samples?|packet|frame|row|unnamed|id|battery|rssi|time ?stamp"
    r"|chamber|ambient|room|water|tank|cylinder|ndl|tts|deco|ceiling|stop|cns|otu|setpoint|depth|pp ?o2)\d*\b"
    r"|^(index|idx|n|no|nr|number|beat( (no|number|index))?|[io]\d|)$"
)
_TIME = re.compile(
    r"((phone|sensor|elapsed|rel|relative|clock|unix|sample|dive|run|local|utc|log|event|beat|session|system) ?)?"
    r"(t|time|time ?stamp|date ?time|seconds|secs?|(uhr)?zeit|tiempo|temps|tempo|tijd|hora|heure)\b.*"
    r"|second|elapsed|clock|epoch|minutes?|mins?|millis|.* time ?stamp\b.*"
)
_A_LENGTH = re.compile(r"amp|wave|surface|\b(at|to|on|under|left|remaining|zone|limit|core|body|rectal|o?eso)\b")
_HEART_RATE = re.compile(r"\b(hr|bpm|pulse|heart ?rate)\b")
_ANIMALS = ("pig", "swine", "rat", "mouse", "dog", "rabbit", "sheep", "goat")
_ONE_SUBJECT = re.compile(rf"({'|'.join(_ANIMALS)}|animal|subject|subj|diver|participant) ?\w{{1,6}}")
SUBJECT_COLUMNS = tuple(
    f"{word}{suffix}"
    for word in (*("subject", "animal", "participant", "diver", "patient", "volunteer", "person", "subj"), *_ANIMALS)
    for suffix in ("", " id", "id", " no", " number", " name")
)
TEXT_COLUMNS = ("text", "note", "notes", "comment", "comments", "description", "remark", "remarks", "details")
KIND_COLUMNS = ("kind", "event", "type", "category", "event type")


def folded(name: str) -> str:
    """One form for each way to write a name: macOS stores an accent apart from its letter."""
    return normalize("NFC", name).casefold()


def id_key(name: str) -> str:
    """The same for Rat 01 and rat1."""
    return re.sub(r"(?<!\d)0+(?=\d)|(?<!\d)[\s_-]+|[\s_-]+(?!\d)", "", folded(name))


def plain(name: str) -> str:
    return " ".join(re.sub(r"[\W_]+", " ", folded(name).replace("₂", "2")).split())


def kind_of(name: str) -> Kind | None:
    return next((kind for kind, pattern in _PATTERNS if re.search(pattern, plain(name))), None)


def is_lead(name: str) -> bool:
    return bool(_LEAD.fullmatch(plain(name)))


def is_something_else(name: str) -> bool:
    """Whether a channel in volts, in a format made for ECG, says that it is not one."""
    return bool(_NOT_ECG.search(plain(name))) or kind_of(name) not in (None, "ecg")


def could_be_measured(name: str, unit: str) -> bool:
    """On a subject. Markers, counters, a dive's own figures and columns with neither name nor unit are not."""
    is_nameless = not unit and re.fullmatch(r"(ch|chan|channel|col|column|signal)? ?\d+", plain(name))
    return not (is_nameless or _NO_MEASUREMENT.search(plain(name)) or is_time(name))


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(plain(name))) and not _A_LENGTH.search(
        plain(name).replace("stamp", "").replace("sample", "")
    )


def is_heart_rate(name: str, unit: str) -> bool:
    return bool(_HEART_RATE.search(plain(f"{name} {unit}"))) and kind_of(name) != "rr"


def subject_in(name: str) -> str:
    """Such as pig2, in 'ECG pig2'."""
    found = re.search(rf"(?<![a-z]){_ONE_SUBJECT.pattern}", name.replace("_", " "), re.IGNORECASE)
    return found[0] if found and re.search(r"\d| [A-Z]$", found[0]) else ""
