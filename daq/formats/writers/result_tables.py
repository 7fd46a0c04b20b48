"""The result tables."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from daq.analysis.signal_types import EDIT_REASONS, Beats, Label
from daq.formats.writers.safe_csv import write_csv
from daq.formats.writers.table_columns import TABLES
from daq.pipeline.results import Results
from daq.records.entry_views import entry_views
from daq.records.logged_values import highest_grades
from schemas.display_text import utc_text
from schemas.results import Window
from schemas.sounded_alerts import SoundedAlert

Record = dict[str, Any]
"""One row by column name. `TABLES` picks and orders the columns."""
DIGITS = ".7g"
"""Significant digits of an index. Beyond them, processors may round differently."""
FREE_TEXT = ("events", "subjects", "sounded", "drugs", "measurements")


class Table(list[tuple[Any, ...]]):
    """Rows in the order of `columns`. None means not measured."""

    def __init__(self, columns: Sequence[str], rows: Iterable[tuple[Any, ...]]) -> None:
        super().__init__(rows)
        self.columns = columns


def table_rows(results: Results) -> dict[str, Table]:
    """A session's own channels and logged numbers come after the columns that every session has."""
    records: dict[str, Callable[[Results], Iterator[Record]]] = {
        "windows": lambda r: (_span(r, window) for window in r.windows),
        "segments": lambda r: (_span(r, segment) for segment in r.segments),
        "stages": lambda r: map(vars, r.stages),
        "alerts": lambda r: (
            _sounding_columns(r.sounded_as(alert)) | vars(alert) | {"about": alert.evidence.get("about")}
            for alert in r.alerts
        ),
        "sounded": lambda r: (
            _sounding_columns(each) | vars(each.alert) for each in r.sounded if each.raised.level != "info"
        ),
        "drugs": lambda r: map(vars, r.log.drug_totals),
        "watch": lambda r: (vars(span) | {"watched_live_s": r.watched_live_s(span)} for span in r.watch),
        "bp": lambda r: map(vars, r.cuff_readings),
        "gaps": lambda r: map(vars, r.gaps),
        "quality": lambda r: (vars(span) | {"subject": name} for name in r.quality for span in r.quality[name]),
        "events": _events,
        "subjects": _subjects,
        "devices": _devices,
        "modes": _modes,
        "exposure": exposure_records,
        "measurements": lambda r: (
            vars(each) | {"unit": each.measurement.unit, "column": each.measurement.name if each.subject else None}
            for each in r.logged
        ),
    }
    own = results.own_measurements
    columns = TABLES | {
        "windows": (*TABLES["windows"], *(name for name, each in own.items() if each.is_channel)),
        "segments": (*TABLES["segments"], *own),
    }
    rows: dict[str, Iterable[tuple[Any, ...]]] = {
        "beats": (row for subject, beats in results.beats.items() for row in beat_rows(subject, beats)),
        **{
            name: [tuple(map(_rounded, columns[name], map(each.get, columns[name]))) for each in make(results)]
            for name, make in records.items()
        },
        "pulses": ((each.subject, *pulse) for each in results.pulses for pulse in each.pulses),
    }
    return {name: Table(columns[name], each) for name, each in rows.items()}


def write_tables(rows: dict[str, Table], folder: Path) -> None:
    for name, table in rows.items():
        marked = name in FREE_TEXT and not str(table).isascii()
        write_csv(folder / f"{name}.csv", table.columns, table, marked=marked)


def write_provenance(results: Results, folder: Path) -> None:
    write_provenance_record(provenance_of(results), folder)


def write_provenance_record(record: Record, folder: Path) -> None:
    (folder / "provenance.json").write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def provenance_of(results: Results) -> Record:
    """What the results were made from."""
    return {
        "version": results.version,
        **vars(results.provenance),
        "end_s": round(results.end_s, 3),
        "protocol": results.session.protocol.name,
        "study_name": results.session.details.study,
        "protocol_definition": results.session.protocol.model_dump(mode="json"),
        "species": {each.id: each.species.model_dump(mode="json") for each in results.session.subjects},
        "settings": results.settings.model_dump(mode="json"),
        "measurements": {
            name: {"label": each.label, "unit": each.unit, "description": each.description, "is_rank": each.is_rank}
            for name, each in results.own_measurements.items()
        },
        "options": results.options,
        "session": results.session.id if results.provenance.run or results.session.live else None,
        "inputs": [
            {"file": name, "sha256": digest}
            for line in results.journal
            for name, digest in (line.data.get("sha256", {}) if line.kind == "read" else {}).items()
        ],
    }


def _rounded(column: str, value: Any) -> Any:
    if value is None:
        return None
    if not isinstance(value, float):
        return int(value) if isinstance(value, bool) else value
    return round(value, 3) if column.endswith("_s") else float(format(value, DIGITS))


def beat_rows(subject: str, beats: Beats) -> Iterator[tuple[Any, ...]]:
    names = {label.value: label.name.lower() for label in Label}
    rr_ms, nn_ms = (np.ma.masked_invalid(ms.round(3)).tolist() for ms in (beats.rr_ms, beats.nn_ms))
    labels, reasons = map(names.get, beats.label.tolist()), map(EDIT_REASONS.get, beats.edits().tolist())
    return zip(repeat(subject), beats.time_s.round(5).tolist(), rr_ms, labels, nn_ms, reasons)


def _span(results: Results, span: Window) -> Record:
    exposure = results.exposure.get(span.subject)
    return {
        **vars(span),
        **span.indices,
        "stage": results.stage_of(span),
        "pdm_reading": results.settings.pdm.reading,
        "supersaturation_kpa": exposure and exposure.peak_kpa(span.start_s, span.end_s),
    }


def _sounding_columns(sounded: SoundedAlert | None) -> Record:
    if sounded is None or sounded.raised.level == "info":
        return {}
    record: Record = {"id": sounded.id, "sounded_s": sounded.sounded_s, "sounded_utc": utc_text(sounded.sounded_ns)}
    record["end_note"] = sounded.end_note or None
    if deliveries := sounded.deliveries:
        record["delivered_to"] = ", ".join(each.text for each in deliveries)
        record["delivered_s"] = sounded.seconds(deliveries[0].time_ns)
    if answer := sounded.answer:
        record["acknowledged_by"], record["acknowledged_s"] = answer.text, sounded.seconds(answer.time_ns)
        record["acknowledged_utc"] = utc_text(answer.time_ns)
    return record


def exposure_records(results: Results) -> Iterator[Record]:
    for subject, exposure in results.exposure.items():
        for dive in exposure.dives(results.stages):
            grades = highest_grades(results.history(subject), int(dive["dive"] or 0))
            yield {"subject": subject, "gases": exposure.gases, **dive, **grades}


def _events(results: Results) -> Iterator[Record]:
    for view in entry_views(results.log):
        yield {
            **view,
            "values": json.dumps(view["values"], ensure_ascii=False, sort_keys=True) if view["values"] else None,
        }


def _subjects(results: Results) -> Iterator[Record]:
    for subject in results.session.subjects:
        custom = json.dumps(subject.details.fields, ensure_ascii=False) if subject.details.fields else None
        known = {"subject": subject.id, "species": subject.species.name, "simulated": results.session.is_simulated}
        yield (
            dict(subject.details) | known | {"fields": custom, "recorded_until_s": results.recorded_until_s(subject.id)}
        )


def _devices(results: Results) -> Iterator[Record]:
    for subject in results.session.subjects:
        for start_s, end_s, tracks in subject.periods():
            span = {"start_s": max(start_s, 0.0), "end_s": min(end_s, results.end_s)}
            yield from ({"subject": subject.id, "device": name} | span for name in results.session.devices_of(tracks))


def _modes(results: Results) -> Iterator[Record]:
    for segment in results.segments:
        columns = ("frequency_hz", "symp_power", "para_power")
        for point in zip(*(segment.curves.get(column, ()) for column in columns), strict=True):
            yield vars(segment) | dict(zip(columns, point, strict=True))
