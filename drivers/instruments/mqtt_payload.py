"""The numbers and the time in an MQTT message."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from drivers.links.polling import Reading
from schemas.units import NS

Fields = dict[str | None, Any]
TIME_KEYS = ("timestamp", "time", "ts", "datetime", "time_stamp", "timestamp_ms", "time_ms", "t")
EARLIEST_S, LATEST_S = 946_684_800, 4_102_444_800
"""The years 2000 and 2100. Between them, a number's size tells its unit."""
SPARKPLUG = "Sparkplug B, which hyperdaq cannot read; have the gateway publish JSON or plain numbers"
SPARKPLUG_START = re.compile(rb"\x08[\x80-\xff]{5}[\x00-\x7f]\x12")
"""In protobuf: a time in milliseconds, then a metric."""


def is_sparkplug(topic: str, payload: bytes = b"") -> bool:
    return topic.startswith("spBv1.0/") or bool(SPARKPLUG_START.match(payload))


def fields_in(payload: bytes) -> Fields:
    """Each value by its path. A message that is no JSON object or list has one, under None."""

    def leaves(value: Any, path: tuple[str, ...]) -> Iterator[tuple[str | None, Any]]:
        if isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                yield from leaves(item, (*path, str(key)))
        else:
            yield ".".join(path) or None, value

    text = payload.decode("utf-8-sig", "replace").strip("\0 \r\n\t")
    try:
        return dict(leaves(json.loads(text), ()))
    except (ValueError, RecursionError):
        return {None: text}


def reading_of(value: Any) -> Reading:
    """Gateways also write a number as text."""
    try:
        if not isinstance(value, bool) and "_" not in str(value) and math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    return "not a number"


def time_key(fields: Fields, field: str | None) -> str | None:
    """The path of the time that is nearest to that field: beside it, or else further out."""
    by_name, parents = {key.lower(): key for key in fields if key and key != field}, (field or "").lower().split(".")
    for depth in reversed(range(len(parents))):
        for name in TIME_KEYS:
            if (key := by_name.get(".".join([*parents[:depth], name]))) and time_ns(fields[key], 0) is not None:
                return key
    return None


def time_ns(value: Any, now_ns: int) -> int | None:
    """From s, ms, µs or ns since 1970, or ISO 8601. With no zone, it is UTC or local time, whichever is nearer now."""
    if not isinstance(number := reading_of(value), str):
        units = (each for each in (1, 10**3, 10**6, 10**9) if EARLIEST_S < number / each < LATEST_S)
        return next((round(number / each * 1e6) * 1000 for each in units), None)
    if isinstance(value, str) and ":" in value:
        with suppress(ValueError, OverflowError, OSError):
            written = datetime.fromisoformat(value)
            meant = (written, written.replace(tzinfo=written.tzinfo or UTC))
            return min(
                (round(each.timestamp() * 1e6) * (NS // 10**6) for each in meant), key=lambda ns: abs(ns - now_ns)
            )
    return None
