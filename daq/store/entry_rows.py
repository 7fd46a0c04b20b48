"""A log entry as a row of the store, and back. What an older release wrote is upgraded here, and never in the store."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from schemas import setup_changes
from schemas.entries import CONFIRMED, Drawn, Entry

COLUMNS = (
    *("number", "kind", "time_ns", "end_ns", "entered_ns", "acts_ns", "subject", "author", "text"),
    *("values", "corrects", "reason", "withdraws", "warning"),
)
"""Part of the format: an entry's hash covers these, in this order."""
TYPED = "_typed"
"""The key in `values` of the fields that have no column, so that the hash covers them too."""
_PLAIN_FIELDS = ("restores", "request_digest", "named_by")


def entry_row(entry: Entry) -> dict[str, Any]:
    typed = {name: getattr(entry, name) for name in _PLAIN_FIELDS if getattr(entry, name)}
    if entry.change:
        typed["change"] = _adapter(entry.kind).dump_python(entry.change, mode="json")
    if entry.drawn:
        typed["drawn"] = asdict(entry.drawn)
    return {name: getattr(entry, name) for name in COLUMNS} | {
        "values": entry.values | ({TYPED: typed} if typed else {})
    }


def entry_of(row: Mapping[Any, Any]) -> Entry:
    fields = {**row, "values": dict(row["values"])}
    typed = dict(fields["values"].pop(TYPED, None) or _upgrade(fields))
    if "change" in typed:
        typed["change"] = _adapter(row["kind"]).validate_python(typed["change"])
    if "drawn" in typed:
        typed["drawn"] = Drawn(**typed["drawn"])
    return Entry(**fields, **typed)


@cache
def _adapter(kind: str) -> TypeAdapter[setup_changes.SetupChange]:
    return TypeAdapter(setup_changes.KINDS[kind])


def _upgrade(fields: dict[str, Any]) -> dict[str, Any]:
    """The typed fields of an entry of release 0.3.0 or before. It takes what they replace out of `fields`."""
    values = fields["values"]
    if values.pop("total_mg_per_kg", None) is not None or "drug" in values:
        # Store format 0001 froze a dose's total and its warnings. Only a confirmed query is a fact of the entry.
        query, confirmed, _ = fields["warning"].partition(CONFIRMED)
        fields["warning"] = query + confirmed if confirmed else ""
    if fields["kind"] not in setup_changes.KINDS or "_kept" not in values:
        return {}
    kept, change = values.pop("_kept"), dict[str, Any]()
    match fields["kind"]:
        case setup_changes.DeviceChanged.kind:
            change = {"tracks": kept}
        case setup_changes.DevicesSwapped.kind:
            change = {"other": kept}
        case setup_changes.SpeciesCorrected.kind:
            change = {"species": kept}
        case setup_changes.ProtocolCorrected.kind:
            change = {"protocol": kept, "species": values.pop("_kept_species", {})}
        case setup_changes.LimitsChanged.kind:
            change = {"low_bpm": kept[0], "high_bpm": kept[1]}
        case setup_changes.DetailsRevised.kind:
            change = _revision(kept, fields["text"])
        case setup_changes.GroupsAllocated.kind:
            change = kept
    return {"change": change}


def _revision(details: dict[str, Any], text: str) -> dict[str, Any]:
    """The earlier values and the reason were kept only as words."""
    said, _, why = text.partition(". Why: ")

    def were(names: Iterable[str]) -> dict[str, Any]:
        found = {name: re.search(rf"(?:^|; ){re.escape(name)} [^;]*? \(was (.*?)\)(?:; |$)", said) for name in names}
        return {name: match[1] for name, match in found.items() if match}

    before = were(details)
    if "weight_kg" in before:
        before["weight_kg"] = float(before["weight_kg"])
    return {"details": details, "before": before | {"fields": were(details.get("fields", ()))}, "why": why}
