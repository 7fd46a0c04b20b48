"""Arrays to compressed bytes and back, exactly. docs/architecture.md gives the layout."""

import struct
import threading
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import zstandard
from numpy.typing import NDArray

from schemas.channels import Block

_HEADER = struct.Struct("<BBIq")  # form, bytes a value, count, the first integer
_INTEGERS, _FLOATS, _DECIMALS = 0, 1, 16  # the form of decimals is 16 plus their places
_PLACES = (0, 3, 6, 9)
_per_thread = threading.local()


def pack(arrays: Sequence[NDArray[Any]]) -> bytes:
    if not hasattr(_per_thread, "compressor"):
        _per_thread.compressor = zstandard.ZstdCompressor(level=3)
    return bytes(_per_thread.compressor.compress(b"".join(map(_encode, arrays))))


def unpack(payload: bytes) -> list[NDArray[Any]]:
    """Integers come back as int64, and floats as float64."""
    if not hasattr(_per_thread, "decompressor"):
        _per_thread.decompressor = zstandard.ZstdDecompressor()
    raw, at, arrays = _per_thread.decompressor.decompress(payload), 0, []
    while at < len(raw):
        form, width, count, first = _HEADER.unpack_from(raw, at)
        planes = np.frombuffer(raw, np.uint8, width * count, at + _HEADER.size)
        at += _HEADER.size + width * count
        joined = planes if width == 1 else planes.reshape(width, count).T.ravel()
        if form == _FLOATS:
            arrays.append(joined.view("<f8"))
            continue
        folded = joined.view(f"<u{width}")
        steps = ((folded >> 1) ^ -(folded & 1)).view(f"<i{width}")
        integers = steps.cumsum(dtype=np.int64) + first
        arrays.append(integers if form == _INTEGERS else integers / 10.0 ** (form - _DECIMALS))
    return arrays


def _encode(array: NDArray[Any]) -> bytes:
    form, integers = _as_integers(array)
    if integers is None:
        first, values = 0, array.astype("<f8")
    else:
        first = int(integers[0]) if len(integers) else 0
        steps = np.zeros(len(integers), np.int64)
        np.subtract(integers[1:], integers[:-1], out=steps[1:])
        folded = ((steps << 1) ^ (steps >> 63)).view(np.uint64)
        values = folded.astype(np.min_scalar_type(folded.max(initial=0)).newbyteorder("<"))
    planes = values.view(np.uint8).reshape(len(values), values.itemsize).T
    return _HEADER.pack(form, values.itemsize, len(values), first) + planes.tobytes()


def _as_integers(array: NDArray[Any]) -> tuple[int, NDArray[np.int64] | None]:
    """Numbers read from text have few decimals, and pack several times smaller as integers."""
    if array.dtype.kind != "f":
        return _INTEGERS, array.astype(np.int64)
    values = array.astype(np.float64)
    if np.all(np.abs(values) < 1e9):
        for places in _PLACES:
            integers = np.rint(values * 10.0**places).astype(np.int64)
            if np.array_equal(integers / 10.0**places, values):
                return _DECIMALS + places, integers
    return _FLOATS, None


def _checksum(payload: bytes, *fields: Any) -> int:
    return zlib.crc32(payload, zlib.crc32(struct.pack("<5q3d", *fields)))


FIELDS = ("channel_id", "start_ns", "end_ns", "origin_ns", "first", "rate_hz", "scale", "offset")
"""What a block's checksum covers besides its payload."""


def block_row(channel_id: int, block: Block) -> dict[str, Any]:
    payload = pack([block.counts] if block.offsets_ns is None else [block.counts, block.offsets_ns])
    place = (channel_id, block.start_ns, block.end_ns, block.origin_ns, block.first)
    # Adding 0.0 turns -0.0 into the 0.0 that SQLite would give back.
    fields = (*map(int, place), *(float(x) + 0.0 for x in (block.rate_hz, block.scale, block.offset)))
    return dict(zip(FIELDS, fields, strict=True)) | {"checksum": _checksum(payload, *fields), "payload": payload}


def is_intact(row: Sequence[Any]) -> bool:
    """`row` holds `FIELDS`, the checksum and the payload."""
    *fields, checksum, payload = row
    try:
        return bool(_checksum(payload, *fields) == checksum)
    except (struct.error, TypeError):
        return False


def row_block(row: Sequence[Any]) -> Block:
    origin_ns, first, rate_hz, scale, offset, _, payload = row[3:]
    counts, *offsets_ns = unpack(payload)
    return Block(origin_ns, rate_hz, counts, scale, offset, first, offsets_ns[0] if offsets_ns else None)
