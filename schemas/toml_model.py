"""The base of everything that users write in TOML, with errors that they can act on."""

import codecs
import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from schemas.errors import UserError, suggest
from schemas.redaction import storable, without_secrets

_MAY_BE_SECRET = re.compile(r"url|password|token|secret|headers")
_UNION_MEMBER = re.compile(r"str|int|float|bool|constrained-\w+|(tuple|list|dict|literal|function-\w+|)\[.*\]")
"""Pydantic adds these to a path, to say which of a field's types it tried."""
_WANTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "path": "a path",
    "datetime": "a date and time, such as 2026-03-01T09:30+01:00",
    "timezone": "a time with its zone, such as 2026-03-01T09:30+01:00",
    "date": "a date, such as 2026-03-01",
    "time": "a time of day, such as 09:30",
    "json": "valid JSON",
    **dict.fromkeys(("list", "tuple", "set", "frozen"), "a list"),
    **dict.fromkeys(("dict", "model", "dataclass"), "a table of keys and values"),
}
"""By the first word of pydantic's type of error."""
_PROBLEMS = {
    "missing": "must be given",
    "greater_than": "must be greater than {gt}",
    "greater_than_equal": "must be {ge} or more",
    "less_than": "must be less than {lt}",
    "less_than_equal": "must be {le} or less",
    "too_short": "must list {min_length} or more",
    "too_long": "must list {max_length} or fewer",
    "string_too_short": "must have {min_length} or more characters",
    "string_too_long": "must have {max_length} characters or fewer",
    "string_pattern_mismatch": "must be made of letters, digits, hyphens and underscores",
    "literal_error": "must be {expected}",
    "enum": "must be {expected}",
    "value_error": "{error}",
    "assertion_error": "{error}",
}


class Model(BaseModel):
    """Frozen, finite, and strict about keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and cls.model_config.get("extra") == "forbid":
            for key in data:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key '{key}'. {suggest(str(key), cls.model_fields)}")
        return data


M = TypeVar("M", bound=BaseModel)


def parse(model: type[M], data: Any, where: str) -> M:
    """Validate `data`; `where` tells the user which file or table is at fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise refusal(error.errors(), where) from None


def refusal(errors: Sequence[Mapping[str, Any]], where: str = "") -> UserError:
    """The first of pydantic's errors, in plain words. Only with `where` does the message quote the value."""
    first = errors[0]
    path = () if first["type"] == "json_invalid" else first["loc"]
    field = storable(".".join(str(part) for part in path if not _UNION_MEMBER.fullmatch(str(part))))
    problem = said = storable(_problem(first)).rstrip(".")
    is_quotable = first["type"] != "value_error" and not isinstance(first["input"], dict)
    if where and is_quotable and first["input"] is not None and not _MAY_BE_SECRET.search(field):
        said += f", not {without_secrets(first['input'])!r}"
    stop = "" if problem.endswith("?") else "."
    if first["type"] == "missing" and field:
        parts = [where, f"'{field}' is missing. Add it"]
    else:
        parts = [where, field, said] if where or field else ["The request", said]
    message = ": ".join(filter(None, parts)) + stop
    return UserError(message, field=field, problem=problem[:1].upper() + problem[1:] + stop)


def _problem(error: Mapping[str, Any]) -> str:
    kind, given = error["type"], error["input"]
    is_blank = given is None or (isinstance(given, str) and not given.strip())
    if is_blank and kind not in ("value_error", "literal_error"):
        return "cannot be empty"
    if kind in _PROBLEMS:
        context = {
            key: f"{value:.12g}" if isinstance(value, float) else value for key, value in error.get("ctx", {}).items()
        }
        return _PROBLEMS[kind].format(**context)
    wanted = _WANTED.get(kind.partition("_")[0])
    return f"must be {wanted}" if wanted else "is not allowed here"


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file as editors save it: with any byte-order mark and any line end."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise UserError(f"{path}, line {line}: the text is not UTF-8. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path} is not valid TOML: {error}. Correct that line.") from None


def merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it. Tables merge key by key; anything else is replaced."""
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both_tables else value
    return result


def describe(model: type[BaseModel], prefix: str = "") -> list[dict[str, str]]:
    """Each key with its default and help. The keys of nested tables follow their table's."""
    keys = []
    for name, field in model.model_fields.items():
        kinds = (field.annotation, *get_args(field.annotation))
        nested = next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)), None)
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        shown = (
            "required"
            if field.is_required()
            else ""
            if nested or default in (None, (), {})
            else json.dumps(default, ensure_ascii=False)
        )
        choices = [json.dumps(each) for kind in kinds if get_origin(kind) is Literal for each in get_args(kind)]
        text = " ".join((field.description or "").split())
        if choices:
            text += f" One of {', '.join(choices)}."
        if field.description or not nested:
            keys.append({"key": prefix + name, "default": shown, "help": text.strip()})
        if nested:
            keys += describe(nested, f"{prefix}{name}.{'NAME.' if get_origin(field.annotation) is dict else ''}")
    return keys
