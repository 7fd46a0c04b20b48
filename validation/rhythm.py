"""Which windows the rhythm gate keeps: cardiologists' rhythm marks, made-up arrhythmias, and strong sinus rhythms."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import wfdb
from scipy.ndimage import median_filter, uniform_filter1d

from daq.analysis.rhythm.arrhythmia_names import PATTERNS
from schemas.channels import Floats
from schemas.results import Window
from validation import made_rhythms as made
from validation.figures import Figure
from validation.recordings import analyse_ecg, analyse_intervals, on_each, read_beats, read_leads, records

ARRHYTHMIAS = ("(AFIB", "(AFL", "(VF", "(VFIB", "(VFL", "(B", "(AB", "(T", "(BII")
SINUS = ("(N", "(NSR")
NORMAL_BEATS = ("N", "L", "R")
MOST_ECTOPIC = 0.05
"""A sinus window is marked as sinus throughout, and has no more of other beats."""
SECONDS = 430
"""Three windows."""


def marked_share(marks: wfdb.Annotation, window: Window, kinds: tuple[str, ...]) -> float:
    changes = [(at / marks.fs, note.strip("\0")) for at, note in zip(marks.sample, marks.aux_note, strict=True)]
    changes = [change for change in changes if change[1].startswith("(")]
    edges_s = np.clip([*(at_s for at_s, _ in changes), np.inf], window.start_s, window.end_s)
    return float(np.diff(edges_s) @ [note in kinds for _, note in changes]) / (window.end_s - window.start_s)


def _judged(record: Path) -> list[tuple[bool, bool, bool, bool]]:
    """For each window: usable, over a fifth arrhythmia, sinus, and RMSSD too high."""
    marks, (beat_s, symbols), rows = wfdb.rdann(str(record), "atr"), read_beats(record, "atr"), []
    for window in analyse_ecg(*read_leads(record)).windows:
        inside = (beat_s >= window.start_s) & (beat_s < window.end_s)
        normal = np.isin(symbols[inside], NORMAL_BEATS)
        change_ms = 1000 * np.diff(beat_s[inside], 2)[normal[2:] & normal[1:-1] & normal[:-2]]
        theirs_ms = np.sqrt(np.mean(change_ms**2)) if len(change_ms) else np.inf
        sinus = marked_share(marks, window, SINUS) > 0.99 and (~normal).sum() <= MOST_ECTOPIC * len(normal)
        high = window.indices.get("rmssd_ms", 0) > max(1.25 * theirs_ms, theirs_ms + 6)
        rows.append((window.usable, marked_share(marks, window, ARRHYTHMIAS) > 0.2, sinus, high))
    return rows


def share(name: str, found: np.ndarray | list[bool], **bounds: float) -> Figure:
    note = f"of {len(found)} windows"
    return Figure(name, 100 * float(np.mean(found)), "%", bounds.get("at_least"), bounds.get("at_most"), note)


def _irregular(record: Path) -> list[bool]:
    return [window.code in PATTERNS for window in analyse_ecg(*read_leads(record)).windows]


def marked(data: Path) -> Iterator[Figure]:
    usable, arrhythmic, sinus, high = np.concatenate(on_each(_judged, records(data / "mitdb"))).T
    yield share("mitdb: usable, of windows over a fifth arrhythmia", usable[arrhythmic], at_most=5)
    yield share("mitdb: usable, of sinus windows", usable[sinus], at_least=95)
    yield share("mitdb: RMSSD too high, of usable windows", high[usable], at_most=1)
    usable, arrhythmic, _, _ = np.concatenate(on_each(_judged, records(data / "vfdb"))).T
    yield share("vfdb: usable, of windows over a fifth arrhythmia", usable[arrhythmic], at_most=5)
    excerpts = records(data / "qtdb")
    by_record = dict(zip((each.name for each in excerpts), on_each(_irregular, excerpts), strict=True))
    # The QT Database names an excerpt after its source, and those numbered 16xxx and 17xxx are of healthy people.
    healthy = [found for name, found in by_record.items() if name[:5] in ("sel16", "sel17")]
    yield share("qtdb: irregular, of healthy people's windows", np.concatenate(healthy), at_most=5)
    yield share("qtdb: irregular, of all windows", np.concatenate(list(by_record.values())))


def arrhythmias(bpm: float, seed: int) -> Iterator[tuple[str, Floats]]:
    count, beat_ms = round(2 * SECONDS * bpm / 60), 60_000 / bpm
    sinus, rng = made.sinus(count, bpm, seed), np.random.default_rng(seed)
    onset, quarter = round(2.5 * bpm), round(1.25 * bpm)
    for spread in (0.1, 0.15, 0.25):
        fibrillation = made.fibrillation(count, 1.25 * bpm, seed, spread)
        yield "fibrillation", fibrillation
        yield "fibrillation for a quarter of the time", np.insert(sinus, onset, fibrillation[: round(1.25 * quarter)])
    for change in (0.05, 0.3, 1):
        yield "flutter with varying block", made.flutter(count, bpm, seed, change)
    for every, early, made_good in product((2, 3, 5, 8), (0.17, 0.35), (0.3, 1)):
        at = np.arange(3, count, every)
        yield "periodic early beats", made.with_early_beats(sinus, at, early * beat_ms, made_good)
    for every in (2, 3):
        at = np.arange(onset, onset + quarter, every)
        yield "bigeminy or trigeminy for a quarter of the time", made.with_early_beats(sinus, at, 0.25 * beat_ms, 0.5)
    for share in (0.15, 0.3):
        at = np.flatnonzero(rng.random(count) < share)
        yield "early beats at random", made.with_early_beats(sinus, at, 0.25 * beat_ms, 0.5)
    for every in (3, 5, 8):
        yield "second-degree block", made.with_dropped_beats(sinus, np.arange(3, count, every))
        yield "second-degree block", made.wenckebach(sinus, every)
    for times, length, every in ((2, 3, 15), (2, 40, 120), (0.6, 4, 15), (0.6, 100, 200)):
        yield "runs of 2:1 block or tachycardia", made.with_runs(sinus, times, length, every)


def _usable(rr_ms: Floats, species: str, from_ecg: bool = False) -> list[bool]:
    rr_ms = rr_ms[np.cumsum(rr_ms) < 1000 * SECONDS]
    results = analyse_ecg(made.ecg(rr_ms), made.ECG_HZ, species) if from_ecg else analyse_intervals(rr_ms, species)
    return [window.usable for window in results.windows]


def made_up() -> Iterator[Figure]:
    usable: dict[str, list[bool]] = {}
    for seed, (species, bpm) in enumerate((("human", 60), ("human", 85), ("swine", 110), ("rabbit", 220))):
        for (name, rr_ms), from_ecg in product(arrhythmias(bpm, seed), (False, True) if bpm == 85 else (False,)):
            usable.setdefault(name, []).extend(_usable(rr_ms, species, from_ecg))
    for name, found in usable.items():
        yield share(f"made up: usable, of {name}", found)
    yield share("made up: usable, of all arrhythmias", np.concatenate(list(usable.values())), at_most=5)
    breaths = ((2, 0.08), (2.4, 0.08), (3, 0.08), (4.5, 0.35), (9, 0.35))
    strong = [
        _usable(made.sinus(1000, 95, seed, depth, *breath), "swine")
        for seed, depth, breath in product(range(4), (0.08, 0.16), breaths)
    ]
    yield share("made up: usable, of strong sinus arrhythmia", np.concatenate(strong), at_least=98)


def _amplified(path: Path) -> list[list[bool]]:
    """Whether each window is irregular, with the variability as it was, doubled and tripled. Artefacts stay."""
    rr_ms = np.loadtxt(path)[20_000:26_000] * 1000
    usual_ms = median_filter(rr_ms, 11)
    sinus_ms = np.where(np.abs(rr_ms - usual_ms) < 0.2 * usual_ms, rr_ms, usual_ms)
    swing_ms = sinus_ms - uniform_filter1d(sinus_ms, 31)
    analysed = (analyse_intervals(np.maximum(rr_ms + extra * swing_ms, 250)) for extra in range(3))
    return [[window.code in PATTERNS for window in results.windows] for results in analysed]


def run(data: Path) -> Iterator[Figure]:
    yield from marked(data)
    yield from made_up()
    by_gain = zip(*on_each(_amplified, sorted((data / "rr_24h").glob("*.txt"))), strict=True)
    for gain, found in enumerate(by_gain, 1):
        yield share(f"day-long series, variability times {gain}: irregular", np.concatenate(found), at_most=2)
