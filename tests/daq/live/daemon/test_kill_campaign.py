"""The short form of `make kills`, and proof that its measures can fail."""

import numpy as np
import pytest

from drivers.emulators.lines import RATE_HZ
from validation.kill_losses import lost_to_kill_s, lost_without_cause, undeclared, was_writable
from validation.kill_plan import ALARMS, plan
from validation.kill_rig import ObservedPeriod
from validation.kills import campaign

pytestmark = [pytest.mark.slow, pytest.mark.clocked]


def test_overlapping_faults_are_announced_lose_at_most_a_second_and_invent_nothing(tmp_path):
    assert [str(figure) for figure in campaign(tmp_path, 14) if figure.missed] == []


def test_the_full_plan_is_seeded_and_has_every_fault_outlast_its_delay():
    lives = list(plan(300, 0))
    assert lives == list(plan(300, 0)) != list(plan(300, 1))
    faults = [fault for life in lives for fault in life.faults if fault.kind in ALARMS]
    assert {fault.kind for fault in faults if fault.length_s > ALARMS[fault.kind][1]} == ALARMS.keys() - {"outage"}
    assert any(life.down_s for life in lives)


def test_the_measures_see_a_hole_and_a_lost_end():
    life, counts = ObservedPeriod("life", 0, 10), np.r_[0 : 2 * RATE_HZ, 3 * RATE_HZ : 8 * RATE_HZ].astype(float)
    assert [undeclared(counts / RATE_HZ, counts, gaps) for gaps in ([], [(2, 2.5)], [(2, 3)])] == [RATE_HZ, RATE_HZ, 0]
    assert [lost_without_cause(life, counts, [ObservedPeriod(kind, 2, 3)]) for kind in ("lock", "unplug")] == [
        RATE_HZ,
        0,
    ]
    assert lost_to_kill_s(life, counts, []) == pytest.approx(2, abs=0.01)
    assert [was_writable(life, [ObservedPeriod("full", 5, end_s)]) for end_s in (6, 11)] == [True, False]
