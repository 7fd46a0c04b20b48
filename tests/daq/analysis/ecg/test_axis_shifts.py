"""A small lead that changes shape as the heart turns makes no ectopic beat, and hides none."""

import numpy as np
import pytest

from daq.analysis.signal_types import Label
from validation import made_rhythms as made
from validation.recordings import SUBJECT, analyse_ecg, index_of

RR_MS = made.sinus(420, 75, seed=3)
ODD = np.arange(20, 400, 15)


def leads(rr_ms, second_mv, first_changes=False):
    """The second lead is upside down at the `ODD` beats, as the first is too if it changes."""
    first = made.ecg(rr_ms)[0]
    sign, noise = np.ones(len(first)), np.random.default_rng(1).normal(0, 0.002, len(first))
    for at in np.rint(rr_ms.cumsum()[ODD] * made.ECG_HZ / 1000).astype(int):
        sign[at - 20 : at + 20] = -1
    return np.array([first * (sign if first_changes else 1), second_mv * (first * sign + noise)])


def ectopic_beats(results):
    return np.count_nonzero(results.beats[SUBJECT].labelled(Label.ECTOPIC))


def test_beats_that_are_on_time_and_change_only_in_a_small_lead_are_normal():
    both, first = (analyse_ecg(each, made.ECG_HZ) for each in (leads(RR_MS, 0.2), made.ecg(RR_MS)))
    assert ectopic_beats(both) == 0
    assert index_of(both, "rmssd_ms") == pytest.approx(index_of(first, "rmssd_ms"), rel=0.02)


@pytest.mark.parametrize(
    "signal",
    [leads(RR_MS, 0.2, first_changes=True), leads(RR_MS, 0.8), leads(made.with_early_beats(RR_MS, ODD, 170, 0), 0.2)],
    ids=["changed in both leads", "changed in a second large lead", "early"],
)
def test_other_changed_beats_stay_ectopic(signal):
    assert ectopic_beats(analyse_ecg(signal, made.ECG_HZ)) == len(ODD)
