"""The columns of the result tables. A released column keeps its name and meaning."""

from daq.analysis.indices.catalogue import all_indices
from daq.records.logged_values import GRADES

LATER, LATEST = 100, 108
"""Indices placed beyond each of these were added by a later release, and go after the columns that there were."""
_FIRST = [name for name, index in all_indices(segments_only=False).items() if index.place < LATER]
_SEGMENTS = [name for name, index in all_indices(segments_only=True).items() if index.place < LATER]
_SPAN = ("subject", "start_s", "end_s", "stage", "usable", "reason", *_FIRST)


def _later(segments_only: bool | None) -> list[str]:
    places = {name: index.place for name, index in all_indices(segments_only=segments_only).items()}
    return [
        "pdm_reading",
        *(name for name, place in places.items() if LATER < place <= LATEST),
        "supersaturation_kpa",
        "note",
        *(name for name, place in places.items() if place > LATEST),
    ]


TABLES: dict[str, tuple[str, ...]] = {
    "beats": ("subject", "time_s", "rr_ms", "label", "nn_ms", "reason"),
    "windows": (*_SPAN, *_later(False)),
    "segments": (*_SPAN, "name", "dive", "part", "reference", "excluded", *_SEGMENTS, *_later(None)),
    "stages": ("dive", "name", "kind", "start_s", "end_s", "pressure_kpa"),
    "alerts": (
        "subject",
        "kind",
        "level",
        "raised_s",
        "detail",
        "ended_s",
        "id",
        "acknowledged_by",
        "acknowledged_s",
        "about",
    ),
    "sounded": (
        *("id", "subject", "kind", "level", "sounded_utc", "sounded_s", "raised_s", "ended_s", "end_note"),
        *("delivered_to", "delivered_s", "acknowledged_by", "acknowledged_utc", "acknowledged_s", "detail"),
    ),
    "watch": ("subject", "alarm", "state", "start_s", "end_s", "due", "reason", "watched_live_s"),
    "bp": ("subject", "time_s", "systolic_mmhg", "diastolic_mmhg", "mean_mmhg", "pulse_bpm", "reason"),
    "events": (
        *("subject", "time_s", "entered_s", "kind", "author", "text"),
        *("end_s", "values", "number", "corrects", "reason", "in_force", "warning", "role", "named_by"),
    ),
    "gaps": ("channel", "start_s", "end_s", "reason"),
    "quality": ("subject", "start_s", "end_s", "reason"),
    "modes": ("subject", "name", "dive", "part", "frequency_hz", "symp_power", "para_power"),
    "subjects": (
        "subject",
        "species",
        "strain",
        "sex",
        "age",
        "weight_kg",
        "source",
        "group",
        "fields",
        "simulated",
        "recorded_until_s",
    ),
    "exposure": (
        "subject",
        "dive",
        "peak_supersaturation_kpa",
        "supersaturation_kpa_min",
        "gases",
        *(f"highest_{each.name}{ending}" for each in GRADES for ending in ("", "_min")),
    ),
    "pulses": ("subject", "time_s", "systolic_mmhg", "diastolic_mmhg", "mean_mmhg", "reason"),
    "measurements": ("subject", "time_s", "name", "value", "unit", "column", "entry"),
    "drugs": ("subject", "drug", "doses", "total_mg", "total_mg_per_kg"),
    "devices": ("subject", "device", "start_s", "end_s"),
}
