"""EDF+, with stages, entries and gaps as annotations."""

import re
import unicodedata
from math import ceil
from pathlib import Path

import edfio
import numpy as np

from daq.analysis.array_tools import runs
from daq.formats.readers.edf import GAP
from daq.formats.text.vital_names import telling_name
from daq.formats.writers.even_grid import MISSING, MOST, EvenGrid, gridded_tracks
from daq.formats.writers.signal_csv import unit_of
from daq.pipeline.results import Results
from daq.records.entry_views import entry_views
from schemas.errors import UserError
from schemas.sessions import Source

LONGEST_NOTE_BYTES = 250
"""Every record is as long as the longest annotation needs, and other readers stop near here."""
_PREFIXES = {"ecg": "ECG", "respiration": "Resp", "pressure": "Pressure", "cuff": "Cuff"}


def write_edf(results: Results, source: Source, folder: Path) -> None:
    session, seconds = results.session, max(ceil(results.end_s - 1e-6), 1)
    if not (tracks := gridded_tracks(source)):
        raise UserError("The session has no sampled signal for EDF to hold. Export it as csv or wfdb.")
    notes = [
        (stage.start_s, (stage.end_s or stage.start_s) - stage.start_s, f"Stage: {stage.name}")
        for stage in results.stages
    ]
    for view in (each for each in entry_views(results.log) if each["in_force"]):
        length_s = 0 if view["end_s"] is None else view["end_s"] - view["time_s"]
        notes.append((view["time_s"], length_s, " ".join(filter(None, (view["subject"], view["kind"], view["text"])))))
    signals: list[edfio.EdfSignal] = []
    for each in tracks:
        label = _label(each, [signal.label for signal in signals])
        counts = np.concatenate(list(each.chunks(seconds)))
        for start, stop in runs(counts == MISSING).tolist():  # EDF has no mark for a missing sample
            notes.append((start / each.rate_hz, (stop - start) / each.rate_hz, GAP + label))
            counts[start:stop] = counts[start - 1] if start else counts[stop] if stop < len(counts) else 0
        signals.append(_signal(each, label, counts))
    dated = session.is_dated and 1985 <= session.start.year <= 2084
    edfio.Edf(
        signals,
        recording=edfio.Recording(startdate=session.start.date() if dated else None, equipment_code="hyperdaq"),
        starttime=session.start.time(),
        data_record_duration=1,
        annotations=[
            edfio.EdfAnnotation(round(at_s, 6), round(length_s, 6) or None, _note(text))
            for at_s, length_s, text in notes
        ],
    ).write(folder / f"{session.id[:8]}.edf")


def _signal(each: EvenGrid, label: str, counts: np.ndarray) -> edfio.EdfSignal:
    """The header has eight characters for each end of the range, so the counts are fitted to what it says."""
    ends = (each.offset - MOST * each.scale, each.offset + MOST * each.scale)
    fields = {"label": label, "physical_dimension": _ascii(unit_of(each.track))[:8], "digital_range": (-MOST, MOST)}
    fields["transducer_type"] = _ascii(each.track.name)[:80]
    low, high = edfio.EdfSignal(np.array(ends), 1, physical_range=ends).physical_range
    gain, shift = (each.scale * 2 * MOST / (high - low), (each.offset - (high + low) / 2) * 2 * MOST / (high - low))
    for start in range(0, len(counts), 2**20):
        counts[start : start + 2**20] = np.rint(counts[start : start + 2**20] * gain + shift).clip(-MOST, MOST)
    return edfio.EdfSignal.from_digital(counts, each.rate_hz, physical_range=(low, high), **fields)  # type: ignore[arg-type]


def _label(each: EvenGrid, taken: list[str]) -> str:
    channel = each.track.channel
    prefix, name = _PREFIXES.get(channel.kind, ""), telling_name(_ascii(channel.name)[:16], channel.kind)
    label = (name if name.lower().startswith(prefix.lower()) else f"{prefix} {name}")[:16].strip()
    return f"{label[:12]} {each.track.number + 1}" if label in taken else label


def _ascii(text: str) -> str:
    return re.sub(r"[^ -~]", "", unicodedata.normalize("NFKD", text.replace("°", "deg").replace("µ", "u")))


def _note(text: str) -> str:
    return re.sub(r"[\x00-\x1f]", " ", text).encode()[:LONGEST_NOTE_BYTES].decode(errors="ignore")
