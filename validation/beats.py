"""Beat detection against cardiologists' and authors' annotations, beside three peers."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import wfdb

from schemas.channels import Floats
from validation.figures import Figure
from validation.recordings import analyse_ecg, count_matches, f1_pct, found_s, on_each, read_beats, read_leads, records

HUMAN_S, ANIMAL_S = 0.15, 0.025
PEERS = ("XQRS", "NeuroKit2", "sleepecg")
PIG_HZ = 512


def peer_beats_s(name: str, lead: Floats, rate_hz: float) -> Floats:
    import neurokit2
    import sleepecg
    from wfdb.processing import xqrs_detect

    with warnings.catch_warnings(action="ignore"):
        if name == "XQRS":
            return xqrs_detect(lead, rate_hz, verbose=False) / rate_hz
        if name == "sleepecg":
            return sleepecg.detect_heartbeats(lead, rate_hz) / rate_hz
        return neurokit2.ecg_peaks(neurokit2.ecg_clean(lead, rate_hz), rate_hz)[1]["ECG_R_Peaks"] / rate_hz


def score(reference_s: Floats, test_s: Floats, tolerance_s: float, unscored_s: np.ndarray) -> np.ndarray:
    for start_s, end_s in unscored_s:
        reference_s, test_s = (times[(times < start_s) | (times > end_s)] for times in (reference_s, test_s))
    return count_matches(reference_s, test_s, tolerance_s)


def flutter_s(record: Path) -> np.ndarray:
    found = wfdb.rdann(str(record), "atr")
    return (found.sample[np.isin(found.symbol, ["[", "]"])] / found.fs).reshape(-1, 2)


def _human(record: Path) -> list[np.ndarray]:
    (leads, rate_hz), reference_s = read_leads(record), read_beats(record, "atr")[0]
    found = [found_s(analyse_ecg(each, rate_hz)) for each in (leads, leads[:1])]
    found += [peer_beats_s(name, leads[0], rate_hz) for name in PEERS]
    return [score(reference_s, test_s, HUMAN_S, flutter_s(record)) for test_s in found]


def _inverted_samples(record: Path) -> float:
    leads, rate_hz = read_leads(record)
    upright_s, inverted_s = (found_s(analyse_ecg(sign * leads, rate_hz)) for sign in (1, -1))
    return float(np.abs(upright_s - inverted_s).max() * rate_hz) if len(upright_s) == len(inverted_s) else np.inf


def animals(folder: Path) -> Iterator[tuple[str, str, Floats, float, Floats, np.ndarray]]:
    for record in records(folder):
        quality = folder / f"Data_Quality_Annotations_{record.name}.txt"
        unscored_s = np.loadtxt(quality, skiprows=1, usecols=(0, 1), ndmin=2) if quality.exists() else np.empty((0, 2))
        yield (
            record.name,
            record.name.split("_")[0].lower(),
            *read_leads(record),
            read_beats(record, "qrs")[0],
            unscored_s,
        )
    for path in sorted(folder.glob("pig_*.csv")):
        _, ecg, label = np.loadtxt(path, delimiter=",", skiprows=1).T
        yield path.stem, "swine", ecg[None], PIG_HZ, np.flatnonzero(label) / PIG_HZ, np.empty((0, 2))


def run(data: Path) -> Iterator[Figure]:
    human = records(data / "mitdb")
    both, first, *peers = map(f1_pct, np.sum(on_each(_human, human), axis=0))
    yield Figure(f"mitdb, {len(human)} records, both leads: F1", both, "%", at_least=99.85)
    yield Figure("mitdb, first lead: F1", first, "%", at_least=max(peers))
    yield from (Figure(f"  {name}", value, "%") for name, value in zip(PEERS, peers, strict=True))
    yield Figure(
        "a signal and its negative: largest shift", max(on_each(_inverted_samples, human)), "sample", at_most=1
    )
    for name, species, leads, rate_hz, reference_s, unscored_s in animals(data / "animals"):
        ours, *theirs = (
            f1_pct(score(reference_s, test_s, ANIMAL_S, unscored_s))
            for test_s in (
                found_s(analyse_ecg(leads, rate_hz, species)),
                *(peer_beats_s(p, leads[0], rate_hz) for p in PEERS),
            )
        )
        note = ", ".join(f"{peer} {value:.1f}" for peer, value in zip(PEERS, theirs, strict=True))
        yield Figure(f"{name}: F1", ours, "%", at_least=99, note=note)
