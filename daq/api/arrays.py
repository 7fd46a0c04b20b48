"""Beats and indices of plain arrays."""

import warnings
from math import isfinite, nan
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from daq.analysis.indices.catalogue import all_indices
from daq.analysis.indices.span_quality import measure_span
from daq.analysis.signal_types import Beats
from daq.api.array_input import Settings, SpeciesName, beats_of, chosen, interval_source, numbers
from daq.api.frames import frame_of
from daq.formats.writers.result_tables import Table, beat_rows
from daq.formats.writers.table_columns import TABLES
from daq.pipeline.lane import BATCH_STEPS, last_step
from daq.pipeline.one_thread import one_thread
from daq.pipeline.subject_beats import STEPS_PER_MINUTE
from daq.sessions.array_sources import ecg_signals, source_of_signals
from schemas.errors import UserError

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_LEADS = 64
FEWEST_SAMPLES_IN_QRS = 3


def find_beats(
    ecg: ArrayLike, rate_hz: float, *, species: SpeciesName = None, settings: Settings = None
) -> "DataFrame":
    """The beats of an ECG, as in `beats.csv`. `ecg` has one column for each lead, with NaN for a missing sample."""
    preset, chosen_settings = chosen(species, settings)
    leads = numbers(ecg, "ecg")
    if leads.ndim > 2 or (leads.ndim == 2 and leads.shape[1] > MOST_LEADS):
        raise UserError(f"ecg has the shape {leads.shape}. Give one row for each sample, and one column for each lead.")
    if leads.ndim == 2 and (np.diff(leads, axis=0) > 0).all(axis=0).any():
        raise UserError("A column of ecg only rises, as a time does. Give the leads alone.")
    lowest_hz = FEWEST_SAMPLES_IN_QRS * 1000 / preset.qrs_ms
    if not (isinstance(rate_hz, int | float | np.number) and isfinite(rate_hz) and rate_hz >= lowest_hz):
        raise UserError(
            f"rate_hz is {rate_hz}. Give the samples a second: a {preset.name} needs {lowest_hz:.0f} or more."
        )
    source = source_of_signals(
        ecg_signals(np.ascontiguousarray(leads.reshape(len(leads), -1).T), float(rate_hz)), preset
    )
    signal, minutes = beats_of(source, chosen_settings, shapes=False), [Beats.empty()]
    with one_thread():
        stop = last_step(source.end_s()) + 1
        for first in range(0, stop, BATCH_STEPS):
            signal.work_ahead(steps := range(first, min(first + BATCH_STEPS, stop)))
            minutes += [signal.minute(step) for step in steps if step and step % STEPS_PER_MINUTE == 0]
    if not len(beats := Beats.join(minutes)):
        warnings.warn("No beat was found. Check rate_hz, species, and that each column is an ECG lead.", stacklevel=2)
    return frame_of(Table(TABLES["beats"], beat_rows("ecg", beats)))


def hrv(rr_ms: ArrayLike, *, species: SpeciesName = None, settings: Settings = None) -> dict[str, float]:
    """The indices of one span, by their column names. One that cannot be measured is NaN, and a warning says why."""
    preset, chosen_settings = chosen(species, settings)
    source = interval_source(rr_ms, preset)
    span, bad = beats_of(source, chosen_settings).span(0, source.end_s(), segment=True)
    span.any_length = True
    with one_thread():
        found = measure_span(span, bad)
    if why := found.reason or "; ".join(note for code, note in found.notes.items() if code != "no_vlf"):
        warnings.warn(f"Some indices are not given, or are in doubt: {why}.", stacklevel=2)
    return {name: found.indices.get(name, nan) for name in all_indices()}
