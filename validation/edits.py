"""What correction does to rhythms that need none, how fibrillation is refused, and what brief events are counted."""

from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np
import wfdb
from scipy.ndimage import median_filter

from daq.analysis.array_tools import runs
from daq.analysis.rhythm import fibrillation
from daq.analysis.signal_types import Label
from schemas.channels import Floats
from schemas.results import Window
from validation.figures import Figure
from validation.recordings import (
    SUBJECT,
    analyse_ecg,
    analyse_intervals,
    count_matches,
    on_each,
    read_beats,
    read_leads,
    records,
)
from validation.rhythm import marked_share, share

HOLTER_EARLY, MISSED = 0.8, 1.7
"""With no labels, an interval is normal unless beyond these multiples of both the median and the one before."""
MARGINS = np.arange(0.08, 0.3, 0.01)


def _against_the_formula(rr_ms: Floats, normal: np.ndarray) -> list[tuple[bool, bool]]:
    """For each span whose beats are all normal: RMSSD is within 5 %; it differs with no counted edit."""
    results, time_s, rows = analyse_intervals(rr_ms), np.cumsum(rr_ms) / 1000, []
    for span in results.windows or results.segments:
        inside = (time_s >= span.start_s) & (time_s < span.end_s)
        if normal[inside].all() and inside.sum() > 30:
            error = abs(span.indices.get("rmssd_ms", 0) / np.sqrt(np.mean(np.diff(rr_ms[inside]) ** 2)) - 1)
            rows.append((error <= 0.05, span.usable and error > 0.02 and not span.indices["corrected_pct"]))
    return rows


def _unlabelled(path: Path, scale: float) -> list[tuple[bool, bool]]:
    rr_ms = np.loadtxt(path)[1:][:30_000] * scale
    usual_ms, before_ms = median_filter(rr_ms, 11, mode="mirror"), np.append(rr_ms[0], rr_ms[:-1])
    early = rr_ms < HOLTER_EARLY * np.minimum(usual_ms, before_ms)
    return _against_the_formula(rr_ms, ~early & ~np.roll(early, 1) & (rr_ms < MISSED * np.maximum(usual_ms, before_ms)))


def _labelled(record: Path) -> list[tuple[bool, bool]]:
    beat_s, symbols = read_beats(record, "atr")
    marks, rr_ms = wfdb.rdann(str(record), "atr"), np.diff(beat_s) * 1000
    changes = [(at / marks.fs, note) for at, note in zip(marks.sample, marks.aux_note, strict=True) if note[:1] == "("]
    rhythm = np.array([note[:2] for _, note in changes])[
        np.maximum(np.searchsorted([at for at, _ in changes], beat_s) - 1, 0)
    ]
    normal = np.isin(symbols, ("N", "L", "R")) & (rhythm == "(N")
    return _against_the_formula(rr_ms, normal[1:] & normal[:-1] & (rr_ms < MISSED * median_filter(rr_ms, 11)))


def normal_beats(data: Path) -> Iterator[Figure]:
    tasks, days = (sorted((data / name).glob("*.txt")) for name in ("tasks", "rr_24h"))
    for name, found in (
        ("mitdb's marked beats", on_each(_labelled, records(data / "mitdb"))),
        ("tasks", on_each(_unlabelled, tasks, [1] * len(tasks))),
        ("day-long series", on_each(_unlabelled, days, [1000] * len(days))),
    ):
        within, uncounted = np.array([row for rows in found for row in rows]).T
        # The day-long series have no labels, and some beats that pass for normal here are plainly ectopic.
        bound = {} if name == "day-long series" else {"at_least": 99}
        yield share(f"{name}, all normal: RMSSD within 5 % of the plain formula", within, **bound)
        yield Figure("  differing with no counted edit", uncounted.sum(), at_most=0)


def _fibrillating(record: Path) -> list[tuple[bool, bool, float]]:
    """For each window: wholly fibrillation, wholly sinus, and its disorder: infinite if another rule refuses it."""
    beat_s, marks = wfdb.rdann(str(record), "qrs").sample / 250, wfdb.rdann(str(record), "atr")
    marks.fs, marks.sample, rr_ms = 250, marks.sample - round(beat_s[0] * 250), np.diff(beat_s) * 1000
    with patch.object(fibrillation, "MARGIN", np.inf):
        windows = analyse_intervals(rr_ms).windows
    time_s, rows = np.cumsum(rr_ms) / 1000, []
    for window in windows:
        own_ms = rr_ms[slice(*time_s.searchsorted((window.start_s, window.end_s)))]
        disorder = fibrillation.disorder(own_ms[own_ms < 3000], 70) if window.usable else np.inf
        rows.append(
            (marked_share(marks, window, ("(AFIB",)) > 0.999, marked_share(marks, window, ("(N",)) > 0.999, disorder)
        )
    return rows


def atrial_fibrillation(data: Path) -> Iterator[Figure]:
    by_record = [np.array(rows) for rows in on_each(_fibrillating, records(data / "afdb"))]

    def usable(rows: np.ndarray, column: int, margin: float) -> np.ndarray:
        return rows[rows[:, column] > 0, 2] <= margin

    def margin_without(left_out: int) -> float:
        """The widest that lets through no more than a quarter of a percent of the others' fibrillation."""
        others = np.vstack([rows for at, rows in enumerate(by_record) if at != left_out])
        return max([MARGINS[0], *(each for each in MARGINS if usable(others, 0, each).mean() <= 0.0025)])

    chosen = [margin_without(at) for at in range(len(by_record))]
    for how, margins in (("", [fibrillation.MARGIN] * len(chosen)), (", each record left out", chosen)):
        passed = [
            np.concatenate([usable(rows, column, each) for rows, each in zip(by_record, margins, strict=True)])
            for column in (0, 1)
        ]
        yield share(f"afdb{how}: usable, of windows wholly in fibrillation", passed[0], at_most=0.5)
        yield share(f"afdb{how}: usable, of sinus windows", passed[1], at_least=75)


def _count(windows: list[Window]) -> int:
    return sum(window.usable for window in windows)


def _lead_cost(leads: Floats, rate_hz: float) -> int:
    """Usable windows of the better lead alone, less those of both."""
    alone = max(_count(analyse_ecg(lead[None], rate_hz).windows) for lead in leads)
    return alone - _count(analyse_ecg(leads, rate_hz).windows)


def _wild_cost(leads: Floats, rate_hz: float) -> int:
    spoiled = leads.copy()
    spoiled[:, round(431.3 * rate_hz)] = -40
    return _count(analyse_ecg(leads, rate_hz).windows) - _count(analyse_ecg(spoiled, rate_hz).windows)


def _costs(record: Path) -> tuple[int, int]:
    leads, rate_hz = read_leads(record)
    if (sequel := record.with_name(f"{record.name}c")).with_suffix(".hea").exists():
        leads = np.hstack((leads, read_leads(sequel)[0]))
    return _lead_cost(leads, rate_hz), _wild_cost(leads[:, : round(900 * rate_hz)], rate_hz)


def leads_and_wild_samples(data: Path) -> Iterator[Figure]:
    found = [each for name in ("afpdb", "mitdb", "qtdb") for each in records(data / name) if each.name[-1] != "c"]
    by_lead, by_sample = np.transpose(on_each(_costs, found))
    worst = ", ".join(f"{record.name} {cost}" for record, cost in zip(found, by_lead, strict=True) if cost > 3)
    yield Figure(
        f"most usable windows that a second lead costs, in {len(found)} records", by_lead.max(), at_most=3, note=worst
    )
    yield Figure("most that a wild sample costs", by_sample.max(), at_most=1)


def _runs_s(time_s: Floats, ectopic: np.ndarray) -> Floats:
    found = runs(ectopic)
    return time_s[found[found[:, 1] - found[:, 0] >= 3] - (0, 1)]


def _run_counts(record: Path) -> list[int]:
    """Marked runs, those of them that we find, our runs, and those of them that are marked, where runs are counted."""
    (beat_s, symbols), results = read_beats(record, "atr"), analyse_ecg(*read_leads(record))
    if "/" in symbols:  # paced records are left out, as in the AAMI's tests
        return [0] * 4
    beats, counting = results.beats[SUBJECT], [each for each in results.windows if "ectopic_runs" in each.indices]
    theirs, ours = (
        spans_s[[any(each.start_s <= start_s < each.end_s for each in counting) for start_s in spans_s[:, 0]]]
        for spans_s in (
            _runs_s(beat_s, np.isin(symbols, list("VFAaJSE"))),
            _runs_s(beats.time_s, beats.label == Label.ECTOPIC),
        )
    )
    meet = (theirs[:, None, 0] < ours[None, :, 1] + 0.2) & (ours[None, :, 0] < theirs[:, None, 1] + 0.2)
    return [len(theirs), meet.any(axis=1).sum(), len(ours), meet.any(axis=0).sum()]


def ectopic_runs(data: Path) -> Iterator[Figure]:
    marked, found, ours, true = np.sum(on_each(_run_counts, records(data / "mitdb")), axis=0)
    yield Figure(
        "mitdb: marked runs of three or more ectopic beats that are found",
        100 * found / marked,
        "%",
        note=f"of {marked}",
    )
    yield Figure("mitdb: runs found that are marked", 100 * true / ours, "%", note=f"of {ours}")


def _ventricular_counts(record: Path) -> tuple[int, int]:
    """Marked ventricular beats, and those of them that we call ectopic."""
    (beat_s, symbols), beats = read_beats(record, "atr"), analyse_ecg(*read_leads(record)).beats[SUBJECT]
    marked_s = beat_s[symbols == "V"]
    return len(marked_s), count_matches(marked_s, beats.time_s[beats.labelled(Label.ECTOPIC)], 0.15)[0]


def ectopic_beats(data: Path) -> Iterator[Figure]:
    for record in records(data / "nsrdb"):
        beats = analyse_ecg(*read_leads(record)).beats[SUBJECT]
        title = f"nsrdb {record.name}: ectopic beats of a healthy person, from both leads"
        yield Figure(title, beats.labelled(Label.ECTOPIC).sum(), at_most=10, note=f"of {len(beats)}")
    marked, found = np.sum(on_each(_ventricular_counts, records(data / "mitdb")), axis=0)
    yield Figure("mitdb: marked ventricular beats that are ectopic", 100 * found / marked, "%", note=f"of {marked}")


def run(data: Path) -> Iterator[Figure]:
    for check in (normal_beats, atrial_fibrillation, leads_and_wild_samples, ectopic_runs, ectopic_beats):
        yield from check(data)
