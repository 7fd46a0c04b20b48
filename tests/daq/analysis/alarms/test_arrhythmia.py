import pytest

from daq.analysis.alarms.arrhythmia import rhythm_conditions
from daq.analysis.rhythm.arrhythmia_names import Pattern
from daq.analysis.unusable_reasons import USABLE, Reason
from schemas.results import Window

KINDS = {
    ".": (USABLE, 0),
    "d": (USABLE, 12),
    "n": (Reason("signal_noisy", "good beats cover 40 %"), 0),
    "T": (Pattern.TRIGEMINY.value, 0),
    "F": (Pattern.DISORDER.value, 0),
}


def conditions(story):
    """One letter a window."""
    windows = [
        Window(
            "pig", 60 * at, 60 * at + 300, not reason.code, reason.text, {"dropped_beats": dropped}, code=reason.code
        )
        for at, (reason, dropped) in enumerate(KINDS[letter] for letter in story)
    ]
    return list(rhythm_conditions(windows))


@pytest.mark.parametrize("story", ["", "........", "nnnnnnnn", "..TTTTT", "TTT..TTT", "TTTTTT..", "TTTTTT" + "n" * 10])
def test_sinus_rhythm_noise_and_a_brief_or_past_arrhythmia_are_no_condition(story):
    assert conditions(story) == []


@pytest.mark.parametrize("story", ["..TTTTTT", "..TTTTTT.", "..TTT.TTT", "..TTTTTTnnnn"])
def test_a_lasting_arrhythmia_is_named_and_dated(story):
    (found,) = conditions(story)
    assert (found.kind, found.level, found.since_s) == ("arrhythmia", "warning", 360)
    assert "trigeminy" in found.detail


def test_frequent_dropped_beats_are_a_condition_though_the_windows_are_usable():
    assert "12 were dropped in 5 minutes" in conditions("dddddd")[0].detail


def test_a_graver_pattern_has_a_higher_grade():
    assert [conditions(story)[0].grade for story in ("dddddd", "ddTTTTTT", "TTTTTTFFFF")] == [0, 1, 2]
