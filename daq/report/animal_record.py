"""One animal's record, to print in place of the paper one."""

import base64
import io
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from daq.pipeline.results import Results
from daq.records.entry_views import entry_views
from daq.records.happenings import happenings
from daq.records.history import History
from daq.records.record_gaps import approval_of, death_is_unconfirmed, record_gaps
from daq.records.signed_record import as_signed, changed_since
from daq.report.html_page import rendered
from daq.report.time_watched import least_watched
from daq.sessions.offline_analysis import analyse
from daq.sessions.photo_entries import media_type
from daq.sessions.stale_runs import staleness
from daq.store.photos import photo_faults, read_photo
from daq.store.protocol_log import chain_faults, entry_hashes
from daq.store.stored_source import StoredSource
from schemas.api_replies.log_entries import DrugTotal, EntryView
from schemas.api_replies.subject_state import Happening
from schemas.entries import Entry
from schemas.log_kinds import PHOTO
from schemas.runs import Run, RunInputs
from schemas.sessions import SubjectDetails
from schemas.wall_clock import WallClock, wall_clock, zone_named

PHOTO_PIXELS = 1100
"""Enough for half a page's width. The store keeps the original."""


@dataclass(frozen=True)
class RecordFacts:
    """The head of a record."""

    species: str
    details: SubjectDetails
    approval: str
    protocol: str
    scores_at_endpoint: list[EntryView]
    outcome: list[EntryView]
    death_is_unconfirmed: bool
    drugs: list[DrugTotal]


def record_page(results: Results, source: StoredSource, name: str, zone: str | None = None) -> str:
    """A signed record reads as it did when it was signed. Whatever differs today follows the signature."""
    session, clock = results.session, wall_clock(results.session)
    if zone:
        zone_named(zone)
        clock = replace(clock, zone=zone)
    today = results.history(session.subject_named(name).id)
    facts_today, lines_today = _told(today, clock)
    signed = [(each, _history_at(each, results, source)) for each in today.signatures]
    shown = signed[-1][1] if signed else today
    facts, lines = _told(shown, clock)
    with source.database.reading() as connection:
        hashes = entry_hashes(connection, session.id)
        faults = [*chain_faults(connection, session.id), *photo_faults(connection, session.id)]
    photos = {each.number: each for history in (shown, today) for each in history.of_kind(PHOTO)}
    return rendered(
        "animal_record.html",
        session=session,
        subject=today.subject,
        clock=clock,
        facts=facts,
        lines=lines,
        lacking=list(record_gaps(shown)),
        signatures=[(each, hashes[each.number], _told(then, clock)[0]) for each, then in signed],
        facts_today=facts_today if facts_today != facts else None,
        later_lines=changed_since(lines, lines_today),
        lacking_today=list(record_gaps(today)),
        images={number: _thumbnail(source, each.values["sha256"]) for number, each in photos.items()},
        faults=faults,
        end_s=results.end_s,
        stopped_by=next((each.data.get("by") for each in reversed(results.journal) if each.kind == "stopped"), None),
        clock_stepped=any(line.kind == "clock_step" for line in results.journal),
        watched=least_watched(results, today.subject),
        printed=clock((datetime.now(UTC) - session.start).total_seconds()),
        last_entry=len(results.entries),
    )


def _history_at(signature: Entry, results: Results, source: StoredSource) -> History:
    """If a later entry has changed what the analysis finds, the recording is analysed again without it."""
    then, hindsight = source.frozen(signature.number), results.provenance.hindsight
    run = Run(then.session.protocol, results.settings, hindsight=hindsight, inputs=RunInputs(signature.number))
    found = analyse(then, run) if staleness(source, run).entries else results
    log = then.folded_log
    return as_signed(History(log, signature.subject, found.end_s, found.stages, found.sounded, found.alerts), signature)


def _told(history: History, clock: WallClock) -> tuple[RecordFacts, list[Happening]]:
    views = entry_views(history.log, clock)
    facts = RecordFacts(
        history.setup.species.name,
        history.setup.details,
        approval_of(history),
        history.session.protocol.name,
        [views[each.number - 1] for each in history.endpoints if views[each.number - 1]["concerns"]],
        [views[each.number - 1] for each in history.outcome],
        death_is_unconfirmed(history),
        history.drug_totals,
    )
    return facts, happenings(history, views, clock)


def _thumbnail(source: StoredSource, digest: str) -> str:
    with source.database.reading() as connection:
        content = read_photo(connection, source.session.id, digest)
    small = io.BytesIO()
    try:
        with Image.open(io.BytesIO(content or b"")) as image:
            printable = _eight_bit(ImageOps.exif_transpose(image))
            printable.thumbnail((PHOTO_PIXELS, PHOTO_PIXELS))
            printable.save(small, "JPEG", quality=85)
    except (OSError, ValueError):
        return ""
    return f"data:image/jpeg;base64,{base64.b64encode(small.getvalue()).decode()}"


def _eight_bit(image: Image.Image) -> Image.Image:
    """Pillow's own conversion clips 16 bits to white, and shows whatever lies under a transparent part."""
    if image.mode.startswith("I"):
        levels = np.asarray(image, float)
        image = Image.fromarray((255 * levels / max(levels.max(), 255)).astype(np.uint8))
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return image.convert("RGB")


def write_photos(source: StoredSource, subjects: list[str], folder: Path) -> None:
    """The originals, each named by its entry."""
    log = source.folded_log
    for entry in (each for name in subjects for each in History(log, name).of_kind(PHOTO)):
        with source.database.reading() as connection:
            content = read_photo(connection, source.session.id, entry.values.get("sha256", ""))
        if content:
            (folder / f"photo-{entry.number}.{media_type(content).removeprefix('image/')}").write_bytes(content)
