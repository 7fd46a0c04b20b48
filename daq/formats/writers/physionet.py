"""WFDB: a record for each device and rate, and an annotation file of each subject's beats."""

import re
from itertools import groupby
from math import ceil
from pathlib import Path

import numpy as np
import wfdb

from daq.analysis.signal_types import Label
from daq.formats.text.vital_names import telling_name
from daq.formats.writers.even_grid import EvenGrid, gridded_tracks
from daq.formats.writers.output_folder import file_names
from daq.formats.writers.signal_csv import unit_of
from daq.pipeline.results import Results
from schemas.sessions import Source

BEATS_HZ = 1000
"""Of annotations that have no record beside them."""
_NAME = "A-Za-z0-9_"


def write_wfdb(results: Results, source: Source, folder: Path) -> None:
    owners = {
        number: subject.id for subject in results.session.subjects if not subject.earlier for number in subject.tracks
    }

    def key(each: EvenGrid) -> tuple[str, int, str]:
        return each.track.device, each.rate_hz, owners.get(each.track.number, "")

    groups = [list(group) for _, group in groupby(sorted(gridded_tracks(source), key=key), key)]
    names = file_names([group[0].track.device for group in groups] + list(results.beats), _NAME)
    homes = {subject: (name, BEATS_HZ) for subject, name in zip(results.beats, names[len(groups) :], strict=True)}
    for group, name in zip(groups, names, strict=False):
        _write_record(results, group, folder, name)
        if any(each.track.channel.kind == "ecg" for each in group):
            homes[key(group[0])[2]] = (name, group[0].rate_hz)
    for subject, beats in results.beats.items():
        if len(found := beats.take(beats.label <= Label.ECTOPIC)):
            name, rate_hz = homes[subject]
            # Q is an unclassified beat: hyperdaq does not tell atrial from ventricular ones.
            symbols = np.where(found.label == Label.NORMAL, "N", "Q").tolist()
            wfdb.wrann(
                name, "qrs", np.rint(found.time_s * rate_hz).astype(int), symbols, fs=rate_hz, write_dir=str(folder)
            )


def _write_record(results: Results, group: list[EvenGrid], folder: Path, name: str) -> None:
    """Written a chunk at a time, which the library cannot do."""
    session, seconds, rate_hz = results.session, max(ceil(results.end_s - 1e-6), 1), group[0].rate_hz
    sums, first = np.zeros(len(group), np.int64), None
    with (folder / f"{name}.dat").open("wb") as file:
        for chunks in zip(*(each.chunks(seconds) for each in group), strict=True):
            frames = np.column_stack(chunks).astype("<i2")
            first = frames[0] if first is None else first
            sums += frames.sum(axis=0, dtype=np.int64)
            file.write(frames.tobytes())
    start = session.start.strftime("%H:%M:%S.%f %d/%m/%Y" if session.is_dated else "%H:%M:%S.%f")
    lines = [f"{name} {len(group)} {rate_hz} {seconds * rate_hz} {start}"]
    for each, initial, total in zip(group, first if first is not None else (), sums.astype(np.int16), strict=True):
        unit = (
            re.sub(r"[^\w%/^-]", "", unit_of(each.track).replace("°", "deg").replace(" ", "_"), flags=re.ASCII) or "NU"
        )
        gain = f"{1 / each.scale:.12g}({round(-each.offset / each.scale)})"
        label = telling_name(re.sub(r"[^ -~]", "_", each.track.channel.name), each.track.channel.kind)
        lines.append(f"{name}.dat 16 {gain}/{unit} 16 0 {initial} {total} 0 {label}")
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n", encoding="ascii")
