"""The check on tilts and stands, run on a made-up person whose answer is known."""

import numpy as np
import pytest

from validation import made_rhythms as made
from validation import posture


def test_a_faster_heart_with_weaker_breathing_waves_reads_as_upright(tmp_path):
    rr_ms = np.concatenate((made.sinus(240, 60, seed=0, depth=0.06), made.sinus(320, 80, seed=1, depth=0.01)))
    table = np.column_stack((1000 + rr_ms.cumsum() / 1000, rr_ms))
    np.savetxt(tmp_path / "one.csv", table, delimiter=",", header="time (s),RR (ms)")
    (spans := tmp_path / "one_spans.csv").write_text("name,start_s,end_s\nsupine,1020,1220\nupright,1260,1460\n")
    ratios = dict(zip(posture.RISES, posture.upright_ratios(spans)[0], strict=True))
    assert ratios["hr_bpm"] == pytest.approx(80 / 60, rel=0.02)
    assert {name: ratio > 1 for name, ratio in ratios.items()} == posture.RISES
