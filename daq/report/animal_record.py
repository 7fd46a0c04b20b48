"""One animal's record, to print in place of the paper one."""

import base64
import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from PIL import Image, ImageOps

from daq.pipeline.results import Results
from daq.records.drug_doses import drug_totals
from daq.records.log_rules import deaths_s, entry_views
from daq.records.record_gaps import approval_of, record_gaps
from daq.report.html_page import rendered
from daq.report.signs_and_alerts import SignOrAlert, subject_events
from daq.report.time_watched import least_watched
from daq.report.wall_clock import WallClock, wall_clock
from daq.sessions.photo_entries import media_type
from daq.store.photos import photo_faults, read_photo
from daq.store.protocol_log import chain_faults, entry_hashes
from daq.store.stored_source import StoredSource
from schemas.api_replies.log_entries import EntryView
from schemas.entries import in_force
from schemas.log_kinds import ENDPOINT, EXCLUDED, PHOTO, SIGN_OFF
from schemas.setup_changes import SWAPPED

PHOTO_PIXELS = 1100
"""Enough for half a page's width. The store keeps the original."""
UNPRINTED_ROLES = ("add_beat", "remove_beat")


@dataclass(frozen=True)
class RecordLine:
    time_s: float
    what: str
    detail: str
    by: str = ""
    look: str = ""
    """The level of an alert, or `sign`, `corrected` or `chamber`."""
    number: int | None = None
    remarks: list[str] = field(default_factory=list)
    """Never struck through."""
    image: str = ""


def record_page(results: Results, source: StoredSource, name: str, zone: str | None = None) -> str:
    session, subject = results.session, results.session.subject_named(name)
    clock = wall_clock(session, zone)
    log = entry_views(session, results.entries, clock)
    own = [each for each in log if _concerns(each, subject.id) and each["role"] not in UNPRINTED_ROLES]
    standing = sorted((each for each in own if each["in_force"]), key=lambda each: each["time_s"])
    signatures = [each for each in standing if each["kind"] == SIGN_OFF]
    signed = max((each["number"] for each in signatures), default=len(log))
    with source.database.reading() as connection:
        hashes = entry_hashes(connection, session.id)
        faults = [*chain_faults(connection, session.id), *photo_faults(connection, session.id)]
    lines = [
        *(_entry_line(each, log, source, clock, after_signature=each["number"] > signed) for each in own),
        *_analysis_lines(results, subject.id, clock),
    ]
    lines.sort(key=lambda line: (round(line.time_s), line.number or 0))
    return rendered(
        "animal_record.html",
        session=session,
        subject=subject,
        clock=clock,
        end_s=results.end_s,
        approval=approval_of(session, subject),
        lacking=record_gaps(session, results.entries, subject.id),
        faults=faults,
        clock_stepped=any(line.kind == "clock_step" for line in results.journal),
        outcome=[each for each in standing if each["role"] == "end_of_life" or each["kind"] in (ENDPOINT, EXCLUDED)],
        endpoint_scores=[each for each in standing if any("Endpoint" in text for text in each["concerns"].values())],
        watched=least_watched(results, subject.id),
        drugs=[each for each in drug_totals(session, results.entries) if each.subject == subject.id],
        lines=[line for line in lines if (line.number or 0) <= signed],
        later_lines=[line for line in lines if (line.number or 0) > signed],
        signatures=[(each, hashes[each["number"]]) for each in signatures],
        printed=clock((datetime.now(UTC) - session.start).total_seconds()),
        last_entry=len(log),
    )


def _concerns(entry: EntryView, subject: str) -> bool:
    return entry["subject"] in ("", subject) or (entry["kind"] == SWAPPED and entry["values"].get("with") == subject)


def _entry_line(
    entry: EntryView, log: list[EntryView], source: StoredSource, clock: WallClock, *, after_signature: bool
) -> RecordLine:
    remarks = []
    look = "sign" if entry["role"] == "sign" else "" if entry["subject"] else "chamber"
    if entry["concerns"]:
        look = "alarm"
    if abs(entry["entered_s"] - entry["time_s"]) > 120 or entry["corrects"] or after_signature:
        remarks.append(f"Entered {clock(entry['entered_s'])}.")
    for later in (each for each in log if each["corrects"] == entry["number"]):
        done = "Withdrawn" if later["withdraws"] else "Corrected"
        remarks.append(f"{done} by {later['author']} in entry {later['number']}: {later['reason']}")
        look = "corrected"
    image = ""
    if entry["kind"] == PHOTO and (digest := entry["values"].get("sha256")):
        if not entry["in_force"]:
            remarks.append("The photo stays in the store.")
        elif not (image := _thumbnail(source, digest)):
            remarks.append("THE PHOTO IS MISSING FROM THE STORE, OR DAMAGED.")
    what = entry["label"] + (", withdrawn" if entry["withdraws"] else "")
    if entry["kind"] == SWAPPED:
        what += f": {entry['subject']}"
    return RecordLine(entry["time_s"], what, entry["summary"], entry["author"], look, entry["number"], remarks, image)


def _thumbnail(source: StoredSource, digest: str) -> str:
    with source.database.reading() as connection:
        content = read_photo(connection, source.session.id, digest)
    small = io.BytesIO()
    try:
        with Image.open(io.BytesIO(content or b"")) as image:
            image.thumbnail((PHOTO_PIXELS, PHOTO_PIXELS))
            ImageOps.exif_transpose(image).convert("RGB").save(small, "JPEG", quality=85)
    except (OSError, ValueError):
        return ""
    return f"data:image/jpeg;base64,{base64.b64encode(small.getvalue()).decode()}"


def _analysis_lines(results: Results, subject: str, clock: WallClock) -> Iterator[RecordLine]:
    """The stages and the chamber's alarms while the animal lived, and all of its own alerts."""
    alive_s = deaths_s(results.session, results.entries).get(subject, results.end_s)
    for stage in (each for each in results.stages if each.start_s <= alive_s):
        moving = stage.kind in ("compression", "decompression")
        held = f", {'to' if moving else 'at'} {stage.pressure_kpa:.0f} kPa absolute" if stage.pressure_kpa else ""
        yield RecordLine(stage.start_s, "Stage", f"{stage.name}, dive {stage.dive}{held}", "hyperdaq", "chamber")
    for alert in subject_events(results, subject):
        if alert.level in ("alarm", "warning"):
            yield _alert_line(alert, alert.label, clock)
    for alert in subject_events(results, ""):
        if alert.level == "alarm" and alert.time_s <= alive_s:
            yield _alert_line(alert, f"Chamber: {alert.label}", clock)
    for sounded in results.sounded:
        if (sounded.alert.subject, sounded.alert.level) == (subject, "technical"):
            yield RecordLine(sounded.sounded_s, "Technical alarm", sounded.alert.detail, "hyperdaq", "chamber")


def _alert_line(alert: SignOrAlert, title: str, clock: WallClock) -> RecordLine:
    remarks = []
    if sounded := alert.sounded:
        answer = sounded.answer
        remarks.append(
            f"Answered by {answer.text}, {clock(sounded.seconds(answer.time_ns))}." if answer else "Not answered."
        )
        if (ended_s := sounded.alert.ended_s) is not None:
            remarks.append(f"Ended {clock(ended_s)}. {sounded.end_note}".strip())
        if alert.not_found:
            remarks.append("After the corrections, the analysis does not find this in this animal.")
    else:
        remarks.append("It did not sound under this animal's name: the analysis found it afterwards.")
    return RecordLine(alert.time_s, f"{title} ({alert.level})", alert.detail, "hyperdaq", alert.level, None, remarks)


def write_photos(source: StoredSource, subjects: list[str], folder: Path) -> None:
    """The originals, each named by its entry."""
    for entry in (each for each in in_force(source.log) if each.kind == PHOTO and each.subject in subjects):
        with source.database.reading() as connection:
            content = read_photo(connection, source.session.id, entry.values.get("sha256", ""))
        if content:
            (folder / f"photo-{entry.number}.{media_type(content).removeprefix('image/')}").write_bytes(content)
