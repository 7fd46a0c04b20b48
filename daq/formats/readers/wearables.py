"""Watches and their apps: FIT, through fitdecode, and Suunto's JSON. Each may hold a dive, intervals or both."""

import json
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from daq.formats import size_limits
from daq.formats.file_contents import FileContents, Recording, Signal, uneven_signal
from daq.formats.readers.dive_logs import dive_of, heart_rate_notes
from daq.formats.readers.rr_intervals import interval_signal
from daq.formats.text.text_encodings import TextFile
from schemas.errors import UserError
from schemas.units import SEA_WATER_KG_M3, water_kpa_per_m

FIT_SLACK_S = 15
"""A watch may write a record only every ten seconds, and its intervals drift against them."""


def read_fit(path: Path) -> FileContents:
    size_limits.check_size(path, size_limits.INTERVALS_BYTES)
    messages, warnings = _fit_messages(path)
    records = [each for each in messages.get("record", ()) if isinstance(each.get("timestamp"), datetime)]
    deep = [each for each in records if each.get("depth") is not None]
    stamps = [each["timestamp"] for each in deep or records or messages.get("event", []) if "timestamp" in each]
    start = next((each for each in stamps if isinstance(each, datetime)), None)
    density = next((each["water_density"] for each in messages.get("dive_settings", ()) if "water_density" in each), 0)
    dives = []
    if start and any(each["depth"] > 0 for each in deep):
        time_s = np.array([(each["timestamp"] - start).total_seconds() for each in deep])
        depth_m, kpa = np.array([(each["depth"], each.get("absolute_pressure", np.nan) / 1000) for each in deep]).T
        dives = list(dive_of(start, zip(time_s, depth_m, strict=True), 0, density))
        if np.isfinite(kpa).all():
            surface_kpa = float(np.median(kpa - depth_m * water_kpa_per_m(density or SEA_WATER_KG_M3)))
            signal = uneven_signal("pressure", "kPa abs", np.maximum.accumulate(time_s), kpa, "pressure")
            dives = [Recording(start, [signal], surface_kpa=surface_kpa)]
    began = records[0]["timestamp"] if records else start
    beats = [
        (1000 * rr_s, (each["after"] - began).total_seconds() if each["after"] and began else 0.0)
        for each in messages.get("hrv", ())
        for rr_s in np.atleast_1d(each.get("time", ()))
        if rr_s and rr_s < 65.535
    ]
    rr_ms, stamps_s = np.array(beats).reshape(-1, 2).T
    heart = interval_signal(str(path), "RR", "ms", rr_ms, stamps_s, slack_s=FIT_SLACK_S) if beats else None
    if dives:
        warnings += heart_rate_notes(path, (pair for each in records for pair in each.items()))
    return _contents(path, "FIT", dives, began, heart, warnings)


def _fit_messages(path: Path) -> tuple[dict[str, list[dict[str, Any]]], list[str]]:
    """Without the fields of add-on apps, which can borrow any name.

    Intervals have no time but their place in the file, so each message notes the record that it comes `after`.
    """
    import fitdecode

    after = None
    found: dict[str, list[dict[str, Any]]] = {}
    try:
        with fitdecode.FitReader(
            path, check_crc=fitdecode.CrcCheck.RAISE, error_handling=fitdecode.ErrorHandling.IGNORE
        ) as frames:
            for frame in frames:
                if frame.frame_type == fitdecode.FIT_FRAME_DATA and frame.name in (
                    "record",
                    "hrv",
                    "event",
                    "dive_settings",
                ):
                    own = (each for each in frame.fields if each.field_type != "devfield" and each.value is not None)
                    message = {each.name: each.value for each in own} | {"after": after}
                    found.setdefault(frame.name, []).append(message)
                    if frame.name == "record" and isinstance(message.get("timestamp"), datetime):
                        after = message["timestamp"]
    except (fitdecode.FitError, AssertionError) as error:
        return found, [f"{path} is cut off or damaged ({str(error)[:80]}). What came before is read."]
    return found, []


def read_json(text: TextFile) -> FileContents:
    size_limits.check_size(text.path, size_limits.INTERVALS_BYTES)
    found = json.loads(text.path.read_text(encoding=text.encoding))
    if not isinstance(found, dict) or "DeviceLog" not in found:
        raise UserError(f"{text.name} is JSON, but not from Suunto's app. Give the recording itself, or export CSV.")
    log = found["DeviceLog"]
    header, entries = log.get("Header", {}), log.get("Samples", [])
    deep = [
        (datetime.fromisoformat(each["TimeISO8601"]), each["Depth"])
        for each in entries
        if each.get("Depth") is not None
    ]
    surface_pa = next((pa for each in (header.get("Diving") or {}, *entries) if (pa := each.get("SurfacePressure"))), 0)
    samples = (((moment - deep[0][0]).total_seconds(), depth_m) for moment, depth_m in deep)
    dives = list(dive_of(deep[0][0], samples, surface_pa / 1000)) if deep else []
    began = datetime.fromisoformat(header["DateTime"]) if "DateTime" in header else None
    rr_ms = log.get("R-R", {}).get("Data", [])
    heart = interval_signal(text.name, "RR", "ms", np.array(rr_ms, float)) if rr_ms else None
    notes = heart_rate_notes(text.name, (pair for each in entries for pair in each.items())) if dives else []
    return _contents(text.path, "Suunto JSON", dives, began, heart, notes)


def _contents(
    path: Path, name: str, dives: list[Recording], began: datetime | None, intervals: Signal | None, warnings: list[str]
) -> FileContents:
    heart = [Recording(began, [intervals])] if intervals else []
    if not dives and not heart:
        cause = warnings[0] if warnings else f"{path} is {name} with no depth and no RR intervals."
        raise UserError(f"{cause} A watch logs intervals only once 'Log HRV' is on.")
    if dives and heart and dives[0].start == began:
        dives, heart = [replace(dives[0], signals=dives[0].signals + heart[0].signals)], []
    return FileContents(name, dives + heart, warnings)
