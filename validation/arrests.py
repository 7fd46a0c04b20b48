"""Whether real arrests are announced, and real sinus rhythms and false bedside alarms are not."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import wfdb

from schemas.channels import Floats
from schemas.results import Alert
from validation.figures import Figure
from validation.recordings import analyse_ecg, on_each, read_leads, records

ARRESTS, SINUS = ("VF", "VFIB", "VFL", "ASYS"), ("N", "NSR")
SHORTEST_S, WITHIN_S, SETTLED_S = 30, 60, 120
EVENT_S = (290, 360)
"""The bedside alarm came at 300 s, for a pause just before. An alert that holds at any time in here covers it."""


def under(alerts: Sequence[Alert], levels: Sequence[str], time_s: Floats) -> np.ndarray:
    """For each time, whether an alert of those levels has been raised and has not ended."""
    held = np.zeros(len(time_s), bool)
    for alert in alerts:
        if alert.level in levels:
            held |= (time_s >= alert.raised_s) & (time_s < (np.inf if alert.ended_s is None else alert.ended_s))
    return held


def _rhythms(record: Path) -> np.ndarray:
    """Arrests announced, arrests, seconds of sinus rhythm under an alarm, and seconds of sinus rhythm."""
    (leads, rate_hz), marks = read_leads(record), wfdb.rdann(str(record), "atr")
    alerts, edges_s = analyse_ecg(leads, rate_hz).alerts, np.append(marks.sample, leads.shape[1]) / rate_hz
    counts = np.zeros(4, int)
    for note, start_s, end_s in zip(marks.aux_note, edges_s[:-1], edges_s[1:], strict=True):
        if (rhythm := note.strip("(\0")) in ARRESTS and end_s - start_s >= SHORTEST_S:
            counts[:2] += under(alerts, ["alarm"], start_s + np.arange(WITHIN_S + 1.0)).any(), 1
        elif rhythm in SINUS:
            alarmed = under(alerts, ["alarm"], np.arange(start_s + SETTLED_S, end_s))
            counts[2:] += alarmed.sum(), len(alarmed)
    return counts


def _bedside(record: Path) -> tuple[bool, bool]:
    """Whether the bedside alarm was true, and whether we cover it."""
    found = wfdb.rdrecord(str(record))
    leads = np.ascontiguousarray(found.p_signal.T[np.array(found.units) == "mV"])
    alerts = analyse_ecg(leads, float(found.fs)).alerts
    return "True alarm" in found.comments, bool(under(alerts, ["alarm", "warning"], np.arange(*EVENT_S, 1.0)).any())


def run(data: Path) -> Iterator[Figure]:
    announced, arrests, alarmed_s, sinus_s = np.sum(on_each(_rhythms, records(data / "vfdb")), axis=0)
    name = f"vfdb, {arrests} arrests of {SHORTEST_S} s or more: under an alarm within {WITHIN_S} s"
    yield Figure(name, 100 * announced / arrests, "%", at_least=85)
    name = f"vfdb, {sinus_s / 60:.0f} min of settled sinus rhythm: under an alarm"
    yield Figure(name, 100 * alarmed_s / sinus_s, "%", at_most=10)
    true, covered = np.transpose(on_each(_bedside, records(data / "asystole")))
    yield Figure(f"asystole, {true.sum()} true alarms: covered", 100 * covered[true].mean(), "%", at_least=80)
    yield Figure(f"asystole, {(~true).sum()} false alarms: covered", 100 * covered[~true].mean(), "%", at_most=45)
