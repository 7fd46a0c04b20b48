"""What faults, noise and wrong beats do to the indices of clean records."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from schemas.channels import Floats
from validation.figures import Figure
from validation.recordings import (
    analyse_ecg,
    analyse_intervals,
    found_s,
    index_of,
    on_each,
    read_beats,
    read_leads,
    records,
)

CLEAN_SHARE = 0.005
"""A record is clean if no more of its reference beats are other than normal."""
STRETCHES_S = np.array([(start_s, start_s + 12) for start_s in (240, 600, 960, 1320, 1680)])
"""No window holds two."""
NOISES, LEVELS_DB = ("BW", "EM", "MA"), (12, 6, 0)
FAULTS = ("white noise", "loud white noise", "muscle noise", "electrode motion", "saturation", "flat", "missing")


def clean_records(data: Path) -> list[Path]:
    return [each for each in records(data / "mitdb") if np.mean(read_beats(each, "atr")[1] != "N") <= CLEAN_SHARE]


def read_noise(data: Path, name: str, shape: tuple[int, ...]) -> Floats:
    """Repeated back and forth to that shape, at unit power. Each lead gets its own channel of it."""
    noise = loadmat(data / "noise" / f"{name}.mat")[name][:, 1 : 1 + shape[0]].T.astype(float)
    noise = (noise - noise.mean(axis=1, keepdims=True)) / noise.std(axis=1, keepdims=True)
    return np.array([np.resize(np.concatenate((row, row[::-1])), shape[1]) for row in noise])


def qrs_mv(leads: Floats, beat_s: Floats, rate_hz: float) -> Floats:
    """Each lead's usual height from trough to peak."""
    around = np.rint(beat_s[1:-1, None] * rate_hz).astype(int) + np.arange(-0.05 * rate_hz, 0.05 * rate_hz, dtype=int)
    return np.median(np.ptp(leads[:, around], axis=2), axis=1)[:, None]


def with_fault(data: Path, leads: Floats, height_mv: Floats, rate_hz: float, fault: str) -> Floats:
    spoiled, span = (
        leads.copy(),
        np.concatenate([np.arange(*ends) for ends in np.rint(STRETCHES_S * rate_hz).astype(int)]),
    )
    shape, level = spoiled[:, span].shape, np.median(leads, axis=1)[:, None]
    white = np.random.default_rng(0).standard_normal(shape)
    spoiled[:, span] = (
        level
        + {
            "white noise": 0.3 * height_mv * white,
            "loud white noise": 3 * height_mv * white,
            "muscle noise": height_mv * read_noise(data, "MA", shape),
            "electrode motion": height_mv * read_noise(data, "EM", shape),
            "saturation": 5.0 * np.sign(np.sin(np.arange(shape[1]) / rate_hz)),
            "flat": 0.0,
            "missing": np.nan,
        }[fault]
    )
    return spoiled


def _record(data: Path, record: Path, count: int) -> tuple[list[tuple[int, Floats]], list[Floats]]:
    leads, rate_hz = read_leads(record)
    leads = leads[:count]
    clean = analyse_ecg(leads, rate_hz)
    rmssd_ms, height_mv = index_of(clean, "rmssd_ms"), qrs_mv(leads, found_s(clean), rate_hz)
    faults = []
    for fault in FAULTS:
        results = analyse_ecg(with_fault(data, leads, height_mv, rate_hz, fault), rate_hz)
        inside = np.diff(np.searchsorted(found_s(results), STRETCHES_S)).sum()
        change = np.abs(index_of(results, "rmssd_ms") / rmssd_ms - 1)[np.isfinite(rmssd_ms)]
        faults.append((inside, 100 * np.nan_to_num(change, nan=1)))
    noisy = (
        leads + read_noise(data, name, leads.shape) * height_mv / np.sqrt(8 * 10 ** (level_db / 10))
        for level_db in LEVELS_DB
        for name in NOISES
    )
    return faults, [
        (index_of(analyse_ecg(each, rate_hz), "rmssd_ms") / rmssd_ms)[np.isfinite(rmssd_ms)] for each in noisy
    ]


def spoil(rr_ms: Floats, kind: str, share: float = 0.02) -> Floats:
    rng = np.random.default_rng(1)
    time_ms = np.cumsum(rr_ms)
    at = rng.choice(np.arange(1, len(rr_ms) - 1), round(share * len(rr_ms)), replace=False)
    if kind == "ectopic":
        time_ms[at] -= rr_ms[at] * rng.uniform(0.2, 0.4, len(at))
    elif kind == "missed":
        time_ms = np.delete(time_ms, at)
    else:
        time_ms = np.sort(np.append(time_ms, time_ms[at] - rr_ms[at] * rng.uniform(0.3, 0.7, len(at))))
    return np.diff(time_ms, prepend=0)


def _wrong_beats(path: Path) -> list[list[Floats]]:
    rr_ms = np.loadtxt(path)[1:20_000] * 1000
    clean = analyse_intervals(rr_ms)
    return [
        [
            np.abs(index_of(spoiled, name) / index_of(clean, name) - 1)[np.isfinite(index_of(clean, name))]
            for name in ("rmssd_ms", "hf_bpm2")
        ]
        for spoiled in (analyse_intervals(spoil(rr_ms, kind)) for kind in ("ectopic", "missed", "false"))
    ]


def run(data: Path) -> Iterator[Figure]:
    clean = clean_records(data)
    for count, leads in ((2, "both leads"), (1, "first lead")):
        faults, ratios = zip(*on_each(_record, [data] * len(clean), clean, [count] * len(clean)), strict=True)
        for at, fault in enumerate(FAULTS):
            inside, change_pct = (sum(each[at][0] for each in faults), np.concatenate([each[at][1] for each in faults]))
            note = f"in {len(clean) * len(STRETCHES_S)} stretches"
            yield Figure(f"{leads}, 12 s of {fault}: beats inside", inside, at_most=0, note=note)
            yield Figure(f"  largest change of RMSSD in {len(change_pct)} windows", change_pct.max(), "%", at_most=5)
        by_level = np.hstack(ratios).reshape(len(LEVELS_DB), -1)
        for level_db, ratio in zip(LEVELS_DB, by_level, strict=True):
            right_pct = 100 * np.mean(np.isnan(ratio) | (np.abs(ratio - 1) <= 0.2))
            yield Figure(f"{leads}, noise at {level_db} dB: RMSSD within 20 % or unusable", right_pct, "%", at_least=95)
            yield Figure("  usable", 100 * np.isfinite(ratio).mean(), "%", at_least=90 if level_db == 12 else None)
    changes = on_each(_wrong_beats, sorted((data / "rr_24h").glob("*.txt")))
    for at, kind in enumerate(("ectopic", "missed", "false")):
        for column, name in enumerate(("RMSSD", "HF")):
            change = np.nan_to_num(np.concatenate([record[at][column] for record in changes]), nan=np.inf)
            yield Figure(f"2 % of beats {kind}: median change of {name}", 100 * np.median(change), "%", at_most=10)
