"""A run's records as JSON and back. What an older release wrote is upgraded here, as it is read, and nowhere else."""

from collections.abc import Callable, Mapping
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any, NamedTuple

from daq.analysis.alarms.autonomic import FORMER_NAMES
from daq.analysis.signal_types import BadSpan
from schemas.results import (
    Alert,
    CuffReading,
    FormerRule,
    LearntComplex,
    PressureDoubt,
    Pulse,
    Pulses,
    References,
    Segment,
    SpanCode,
    Stage,
    Stages,
    Watch,
    WatchCode,
    Window,
)
from schemas.runs import Json, Record, Run
from schemas.settings import AnalysisSettings

_TWO_GRADES = 3
"""The methods from which the vagal flag has two grades, and the band measures their own names."""
_FIRST_ALARM_DEFAULTS = {
    "rise_pdm_para": 1.0,
    "rise_hf": 1.0,
    "late_factor": 1.3,
    "fall_rmssd": 0.6,
    "fall_pdm_para": 0.55,
    "fall_pdm_symp": 0.8,
    "fall_windows": 2,
}
"""Release 0.1.0 stored these with each run. They belong to its rules, and would mislead today's."""

# Up to release 0.3.0 a row had a sentence and no code. These are those releases' words, whatever today's are.
_SPAN_CODES: dict[str, SpanCode] = {
    "": "",
    "signal missing*": "signal_missing",
    "signal flat*": "signal_flat",
    "signal saturated*": "signal_saturated",
    "signal noisy*": "signal_noisy",
    "signal undulating*": "signal_undulating",
    "irregular rhythm: frequent premature*": "premature_beats",
    "irregular rhythm: short and long*": "bigeminy",
    "irregular rhythm: every third*": "trigeminy",
    "irregular rhythm: beats are dropped*": "missed_beats",
    "irregular rhythm: abrupt switches*": "rate_switches",
    "irregular rhythm: dropped beats*": "dropped_beats",
    "irregular rhythm: intervals in no order*": "disorder",
    "irregular rhythm*": "irregular_rhythm",
    "too few good beats*": "few_good_beats",
    "shorter than*": "too_short",
    "no variability*": "no_variability",
    "analysis failed*": "analysis_failed",
}
_WATCH_CODES: dict[str, WatchCode] = {
    "": "",
    "signal missing": "signal_missing",
    "signal flat": "signal_flat",
    "signal saturated": "signal_saturated",
    "signal noisy": "signal_noisy",
    "signal undulating": "signal_undulating",
    "in treatment": "in_treatment",
    "no ECG or intervals are recorded": "not_recorded",
    "the protocol has no ECG*": "ecg_off",
    "the protocol does not use it": "not_in_protocol",
    "there is no pressure to show a dive": "no_pressure",
    "until surfacing": "until_surfacing",
    "until the dive's references are complete": "until_references",
    "* was logged": "end_of_life",
    "no beat to take a rate from": "no_rate",
    "there is no usable window*": "no_window",
    "there is no usable * reference": "no_reference",
    "analysis failed*": "analysis_failed",
    "*pressure*": "pressure_fault",
    "*sensor*": "pressure_fault",
}


@lru_cache(maxsize=1024)
def _span_code(sentence: str) -> SpanCode:
    return next((code for words, code in _SPAN_CODES.items() if fnmatchcase(sentence, words)), "other")


@lru_cache(maxsize=256)
def _watch_code(sentence: str) -> WatchCode:
    return next((code for words, code in _WATCH_CODES.items() if fnmatchcase(sentence, words)), "other")


def _span(data: Json) -> Json:
    return data if "code" in data else data | {"code": _span_code(data["reason"])}


def _watch(data: Json) -> Json:
    if "code" in data:
        return data
    code = _watch_code(data["reason"])
    # Store format 0001 did not say what would have been due in a subject that it took for dead.
    due = data["due"] or (code == "end_of_life" and data["alarm"] in ("heart_rate", "no_beats"))
    return data | {"code": code, "due": due}


def _references(data: Json) -> Json:
    rules, fall = {}, "autonomic_depression"
    if "alarms" not in data:  # release 0.1.0
        levels = {"vagal_elevation": data["bottom"], fall: data["baseline"]}
        rules = {kind: FormerRule(levels[kind], ("rmssd_ms",)) for kind in data["thresholds"]}
    elif "pdm_symp" in data["thresholds"].get(fall, ()):  # release 0.2.0
        rules = {fall: FormerRule(data["alarms"][fall]["levels"], ("pdm_para", "pdm_symp"))}
    return data | {"former_rules": rules}


def _stages(data: Json) -> Json:
    return {"stages": [Stage(**stage) for stage in data["stages"]]}


class _Kind(NamedTuple):
    name: str
    """In the table."""
    fields: Callable[[Json], Json] = lambda data: data
    """Today's, from what any release stored."""


KINDS: dict[type[Any], _Kind] = {
    Stages: _Kind("stages", _stages),
    PressureDoubt: _Kind("doubt"),
    Window: _Kind("window", _span),
    Segment: _Kind("segment", _span),
    References: _Kind("references", _references),
    Alert: _Kind("alert"),
    CuffReading: _Kind("cuff"),
    Pulses: _Kind("pulses", lambda data: data | {"pulses": [Pulse(*each) for each in data["pulses"]]}),
    BadSpan: _Kind("quality"),
    LearntComplex: _Kind("complex"),
    Watch: _Kind("watch", _watch),
}
"""Every type of record that a run leaves."""


def encode(record: object) -> Json | None:
    if isinstance(record, Stages):
        return {"stages": [vars(stage) for stage in record.stages]}
    if isinstance(record, References):
        return {name: value for name, value in vars(record).items() if name != "former_rules"}
    return None if record is None else vars(record)


def decode(kind: type[Record], data: Json | None) -> Record | None:
    return None if data is None else kind(**KINDS[kind].fields(data))


def former_defaults(settings: AnalysisSettings, version: str, methods: int) -> frozenset[str]:
    """The alarms' settings that an older run has only because they were its release's."""
    if methods >= _TWO_GRADES:
        return frozenset()
    then = {"vagal_grades": 1} | (_FIRST_ALARM_DEFAULTS if version == "0.1.0" else {})
    return frozenset(key for key, value in then.items() if getattr(settings.alarms, key) == value)


def former_index_names(run: Run) -> Mapping[str, str]:
    """By today's name of an index, the one that this run's alarms read in its place."""
    return FORMER_NAMES if run.inputs.methods < _TWO_GRADES else {}


def stored_settings(stored: Json) -> AnalysisSettings:
    """Up to release 0.2.0 the vagal flag had one grade, and `published` was the name of another reading."""
    if "vagal_grades" not in stored["alarms"]:
        stored = stored | {"alarms": stored["alarms"] | {"vagal_grades": 1}}
        if stored["pdm"]["reading"] == "published":
            stored["pdm"] = stored["pdm"] | {"reading": "second_order"}
    return AnalysisSettings.model_validate(stored)
