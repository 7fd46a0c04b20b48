"""How often the autonomic alarms are right on sham dives. Settings were chosen on the first half only."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from validation import sham
from validation.figures import Figure
from validation.recordings import analyse_intervals, on_each

KINDS = ("vagal_elevation", "autonomic_depression", "vagal_marker")
CHECKS = (
    ("sham", "vagal_elevation", 60, {"at_most": 10}),
    ("sham", "vagal_elevation", 120, {"at_most": 20}),
    ("vagal2", "vagal_elevation", 20, {"at_least": 85}),
    ("vagal3", "vagal_elevation", 20, {"at_least": 97}),
    ("depressed", "autonomic_depression", 20, {"at_least": 82}),
    ("sham", "autonomic_depression", 120, {"at_most": 12}),
    ("sham", "vagal_marker", 120, {}),
)


def _minutes(path: Path) -> np.ndarray:
    """By session, effect and kind: the minutes from surfacing to the first alert."""
    found = []
    for rr_s in sham.sessions(path):
        for effect in sham.EFFECTS:
            alerts = analyse_intervals(sham.with_effect(rr_s, effect), pressure_kpa=sham.PRESSURE_KPA).alerts
            found += [min((each.raised_s for each in alerts if each.kind == kind), default=np.inf) for kind in KINDS]
    return (np.reshape(found, (-1, len(sham.EFFECTS), len(KINDS))) - sham.SURFACING_S) / 60


def run(data: Path) -> Iterator[Figure]:
    by_record = on_each(_minutes, sorted((data / "rr_24h").glob("*.txt")))
    groups = [np.concatenate(records) for records in (by_record, by_record[::2], by_record[1::2])]
    for effect, kind, by_min, bound in CHECKS:
        at = list(sham.EFFECTS).index(effect), KINDS.index(kind)
        whole, first, second = (100 * np.mean(group[:, at[0], at[1]] <= by_min) for group in groups)
        note = f"halves {first:.1f} and {second:.1f}; {len(groups[0])} sessions"
        yield Figure(f"{effect}: {kind} by {by_min} min", whole, "%", note=note, **bound)
