"""The words that a deposit may hold: hyperdaq's own, and the names that a protocol declares. Others get codes."""

import re
from collections.abc import Collection, Iterable, Iterator
from importlib.resources import files
from pathlib import PurePath
from random import SystemRandom
from typing import Any, get_args

from daq.analysis.indices.catalogue import all_indices
from daq.analysis.measurements.catalogue import logged_as
from daq.analysis.protocol_segments import WHOLE_RECORDING
from daq.analysis.unusable_reasons import Reason
from daq.records.drug_doses import AMOUNTS
from daq.records.entry_views import DOSE_TOTAL
from daq.records.observations import TOTAL
from daq.records.technical_alerts import all_kinds
from schemas.log_kinds import Role
from schemas.protocols import DiveProtocol, StageKind, load_protocol
from schemas.results import Level, SpanCode
from schemas.settings import AnalysisSettings
from schemas.setup_changes import KINDS

WITHHELD = "withheld"
_REASONS = {Reason(code).text.partition(":")[0] for code in get_args(SpanCode) if code != "other"}
_FORMS = {
    "sex": r"m|f|(castrated |intact )?(fe)?male",
    "age": r"\d{1,3}(\.\d)? ?(d|days?|w|wk|weeks?|mo|months?|y|yr|years?)?",
}


def shipped(presets: str) -> set[str]:
    return {PurePath(each.name).stem for each in (files("schemas.presets") / presets).iterdir() if ".toml" in each.name}


def own_words() -> set[str]:
    """Those of the program, its settings and the protocols that it ships."""
    return {
        *("", "setup", *KINDS, *all_kinds(), WHOLE_RECORDING.name, *shipped("species")),
        *(word for words in (Role, StageKind, Level) for word in get_args(words)),
        *(word for each in all_indices().values() for word in (each.name, each.unit)),
        *(word for name in shipped("protocols") for word in _strings(load_protocol(name).model_dump())),
        *(word for model in (AnalysisSettings, DiveProtocol) for word in _choices(model.model_json_schema())),
    }


def declared_words(protocol: DiveProtocol) -> set[str]:
    """Not its labels or choices, which may name people."""
    return {
        *(protocol.profile.baseline_name, protocol.profile.post_name, *protocol.log, *protocol.drugs),
        *(each.name for each in protocol.profile.holds),
        *(each.name for each in protocol.segments),
        *(field.unit for kind in protocol.log.values() for field in kind.fields.values()),
        *(word for name, column in declared_numbers(protocol) for word in (name, column)),
    }


def declared_numbers(protocol: DiveProtocol) -> Iterator[tuple[str, str]]:
    """The name and the column of each."""
    for kind, declared in protocol.log.items():
        for field in (name for name, each in declared.fields.items() if each.type == "number"):
            name, measurement = logged_as(protocol, kind, field)
            yield name, measurement.name


def allowed_values(values: dict[str, Any], kind: str, protocol: DiveProtocol, words: Collection[str]) -> dict[str, Any]:
    """Declared numbers, and choices and drugs that are among `words`."""
    fields = protocol.log[kind].fields if kind in protocol.log else {}
    types = dict.fromkeys((TOTAL, DOSE_TOTAL, *AMOUNTS), "number") | {name: each.type for name, each in fields.items()}
    return {
        name: value
        for name, value in values.items()
        if (isinstance(value, int | float) and types.get(name) == "number")
        or (isinstance(value, str) and value in words and (types.get(name) == "choice" or name == "drug"))
    }


def allowed_tree(tree: Any, words: Collection[str]) -> Any:
    """Settings or a protocol, with every other string withheld."""
    if isinstance(tree, dict):
        return {name: allowed_tree(each, words) for name, each in tree.items()}
    if isinstance(tree, list):
        return [allowed_tree(each, words) for each in tree]
    return WITHHELD if isinstance(tree, str) and tree not in words else tree


def allowed_cell(column: str, text: str, words: Collection[str]) -> str | None:
    if column == "reason":
        headline = text.partition(":")[0]
        return (
            headline if not text or (headline and re.sub(r"(?<= )[\d.]+(?= )", "", headline) in _REASONS) else WITHHELD
        )
    if column in _FORMS:
        return text if not text or re.fullmatch(_FORMS[column], text, re.IGNORECASE) else WITHHELD
    return text if text in words or re.sub(r"[- ]\d{1,2}$", "", text) in words else None


def is_label(text: str) -> bool:
    """Whether it has the form of an ear tag or a group's name, with no room for a date or a time."""
    return (
        bool(re.fullmatch(r"[\w %+=().,/-]{1,40}", text))
        and sum(map(str.isdigit, text)) <= 5
        and len(re.findall(r"\d+", text)) <= 2
    )


def drawn_codes(prefix: str, names: Iterable[str]) -> dict[str, str]:
    """In an order that nobody can work out again."""
    ordered = sorted(set(names))
    drawn = list(ordered)
    SystemRandom().shuffle(drawn)
    while len(drawn) > 2 and drawn == ordered:
        SystemRandom().shuffle(drawn)
    return {name: f"{prefix}-{number:03}" for number, name in enumerate(drawn, 1)}


def _strings(tree: Any) -> Iterator[str]:
    if isinstance(tree, str):
        yield tree
    elif isinstance(tree, dict | list | tuple):
        for each in (*tree, *tree.values()) if isinstance(tree, dict) else tree:
            yield from _strings(each)


def _choices(schema: Any) -> Iterator[str]:
    if isinstance(schema, dict | list):
        for name, each in schema.items() if isinstance(schema, dict) else enumerate(schema):
            yield from _strings(each) if name in ("enum", "const") else _choices(each)
