"""The abrupt end of a run that began gradually, against the slowings of a sinus node."""

import numpy as np
import pytest

from validation import made_rhythms as made
from validation.recordings import analyse_ecg, analyse_intervals

SINUS = made.sinus(420, 75, seed=2, depth=0.01)


def rmssd_ms(rr_ms):
    return np.sqrt(np.mean(np.diff(rr_ms[rr_ms.cumsum() < 300_000]) ** 2))


def hurried(share, held, at=150):
    """Ten beats speed up to that share of the interval, some hold it, and then the rate is at once what it was."""
    rr_ms, shares = SINUS.copy(), np.append(np.linspace(1, share, 10), np.full(held, share))
    rr_ms[at : at + len(shares)] *= shares
    return rr_ms


@pytest.mark.parametrize("at", [130, 140, 150])
@pytest.mark.parametrize("share", [0.71, 0.76])
@pytest.mark.parametrize("from_ecg", [False, True])
def test_a_steady_run_that_stops_at_once_is_ectopic(from_ecg, share, at):
    rr_ms = hurried(share, 14, at)
    window = (analyse_ecg(made.ecg(rr_ms), made.ECG_HZ) if from_ecg else analyse_intervals(rr_ms)).windows[0]
    assert rmssd_ms(rr_ms) > 1.4 * rmssd_ms(SINUS)
    assert window.indices["rmssd_ms"] == pytest.approx(rmssd_ms(SINUS), rel=0.12)
    assert (window.indices["ectopic_runs"], window.note) == (1, "")
    assert window.indices["edited_intervals"] > 14


@pytest.mark.parametrize(("share", "held"), [(0.7, 0), (0.81, 14)], ids=["never steady", "under a fifth early"])
def test_an_ending_that_may_be_either_is_kept_with_a_note(share, held):
    window = analyse_intervals(rr_ms := hurried(share, held)).windows[0]
    assert window.indices["rmssd_ms"] == pytest.approx(rmssd_ms(rr_ms))
    assert "may be the end of an ectopic run" in window.note


@pytest.mark.parametrize("decay_beats", [1.5, 3, 4])
def test_a_vagal_burst_has_no_edit_and_no_note(decay_beats):
    rr_ms = SINUS.copy()
    rr_ms[150:180] *= 1 + 0.4 * np.exp(-np.arange(30) / decay_beats)
    window = analyse_intervals(rr_ms).windows[0]
    assert window.indices["rmssd_ms"] == pytest.approx(rmssd_ms(rr_ms))
    assert (window.indices["edited_intervals"], window.note) == (0, "")
