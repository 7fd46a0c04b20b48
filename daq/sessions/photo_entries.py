"""Adds a photo to the log. What a file is, is judged by its content alone."""

import base64
import binascii
import io
import warnings

from daq.sessions.log_entries import add_entry
from daq.store.database import Database
from daq.store.photos import digest_of
from daq.store.sessions import SessionListing
from daq.store.stored_source import StoredSource
from schemas.api_replies.log_entries import EntryView
from schemas.api_requests import LARGEST_PHOTO_BYTES, EntryRequest, PhotoRequest
from schemas.errors import UserError
from schemas.log_kinds import PHOTO

MOST_PIXELS = 64_000_000


def media_type(content: bytes) -> str:
    """Of a photo that has been accepted."""
    return "image/png" if content.startswith(b"\x89PNG") else "image/jpeg"


def check_photo(content: bytes) -> None:
    from PIL import Image  # slow to load, and seldom needed

    if len(content) > LARGEST_PHOTO_BYTES:
        raise UserError(
            f"The photo has {len(content) / 1e6:.1f} MB. Send one of {LARGEST_PHOTO_BYTES / 1e6:g} at most."
        )
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            Image.open(io.BytesIO(content), formats=("JPEG", "PNG")) as image,
        ):
            if image.width * image.height > MOST_PIXELS:
                raise Image.DecompressionBombError
            if image.format == "PNG":
                image.verify()
            else:
                image.draft("L", (1, 1))  # at an eighth of its size, which still reads every byte
                image.load()
    except Image.DecompressionBombError:
        raise UserError(f"The photo has over {MOST_PIXELS / 1e6:g} megapixels. Send a smaller one.") from None
    except (OSError, SyntaxError, ValueError, IndexError):
        raise UserError(
            "That file is not a whole JPEG or PNG image. Take the photo again, or save it as one."
        ) from None


def add_photo(database: Database, listed: SessionListing, request: PhotoRequest, now_ns: int) -> EntryView:
    try:
        content = base64.b64decode(request.content, validate=True)
    except (binascii.Error, ValueError):
        raise UserError("The photo's content is not base64. Encode the file so.") from None
    check_photo(content)
    source, subject = StoredSource(database, listed.id), request.subject
    if request.entry is not None:
        if not (about := source.folded_log.as_now(request.entry)):
            raise UserError(f"There is no entry {request.entry}, or it was withdrawn. See: hyperdaq event list")
        theirs = about.subject
        if subject and theirs and subject.casefold() != theirs.casefold():
            raise UserError(f"Entry {request.entry} is about {theirs}, not {subject}. Check its number.")
        subject = subject or theirs
    entry = EntryRequest(
        kind=PHOTO,
        author=request.author,
        subject=subject,
        text=request.text,
        values={"entry": request.entry, "sha256": digest_of(content)},
        request_id=request.request_id,
        confirmed=request.confirmed,
    )
    return add_entry(database, listed, entry, now_ns, photo=content)
