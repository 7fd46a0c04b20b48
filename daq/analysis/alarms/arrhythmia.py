"""A lasting arrhythmia."""

from collections import Counter
from collections.abc import Iterator, Sequence

from daq.analysis.alarms.conditions import AlertKind, Condition
from daq.analysis.rhythm.arrhythmia_names import PATTERNS, Pattern
from daq.analysis.time_grid import WINDOW_S, WINDOW_STEP_S
from schemas.results import Window

LASTING_WINDOWS = WINDOW_S // WINDOW_STEP_S + 1
"""The first and the last of so many share no beat, so that no single event is behind them all."""
ENDING_WINDOWS = 2
"""Sinus windows in a row that end an arrhythmia. One alone may have just slipped under a limit."""
UNSEEN_WINDOWS = 10
"""A bad signal does not end an arrhythmia, until it has hidden the rhythm in so many windows in a row."""
FREQUENT_DROPS = 5
"""Dropped beats in a window: one a minute."""


ARRHYTHMIA = AlertKind(
    "arrhythmia",
    "warning",
    "Arrhythmia",
    "The rhythm has been irregular for minutes. It names the pattern",
    "Look at the trace, and examine the subject",
    rests_on="heart_rate",
    find=lambda snapshot: rhythm_conditions(snapshot.windows),
)
GRAVE = (Pattern.SWITCHING, Pattern.DROPPED, Pattern.DISORDER)
"""The sinus node no longer leads the ventricles, which is news in a subject known to have early beats."""


def rhythm_conditions(windows: Sequence[Window]) -> Iterator[Condition]:
    """The arrhythmia that holds at the last of these windows, which are a minute apart and oldest first."""
    if all(window.usable and not _pattern(window) for window in windows[-ENDING_WINDOWS:]):
        return
    episode: list[Window] = []
    sinus = unseen = 0
    for window in windows:
        if _pattern(window):
            episode.append(window)
            sinus = unseen = 0
        elif window.usable:
            sinus, unseen = sinus + 1, 0
        else:
            unseen += 1
        if sinus >= ENDING_WINDOWS or unseen >= UNSEEN_WINDOWS:
            episode = []
    if len(episode) < LASTING_WINDOWS:
        return
    latest = episode[-1]
    pattern = Counter(filter(None, map(_pattern, episode[: -LASTING_WINDOWS - 1 : -1]))).most_common(1)[0][0]
    detail = f"A lasting arrhythmia: {pattern.words}."
    if pattern == Pattern.DROPPED and (dropped := latest.indices.get("dropped_beats")):
        detail += f" {dropped:.0f} were dropped in {(latest.end_s - latest.start_s) / 60:.0f} minutes."
    if pattern in (Pattern.PREMATURE, Pattern.DISORDER):
        detail += " Look at the trace: moving electrodes can imitate it."
    if not latest.usable:
        detail += " Heart-rate variability cannot be measured while it lasts."
    grade = 0 if latest.usable else 2 if pattern in GRAVE else 1
    yield Condition(ARRHYTHMIA, detail, episode[0].end_s - WINDOW_STEP_S, grade)


def _pattern(window: Window) -> Pattern | None:
    if window.usable and window.indices.get("dropped_beats", 0) >= FREQUENT_DROPS:
        return Pattern.DROPPED
    return PATTERNS.get(window.code)
