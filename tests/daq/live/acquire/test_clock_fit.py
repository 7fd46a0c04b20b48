from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pytest

from daq.live.acquire.clock_fit import ClockFit, Placer
from drivers.contract import Batch
from schemas.channels import Block
from schemas.units import NS

START_NS = 1_800_000_000 * NS


@dataclass
class Stream:
    """Batches as a link delivers them, with the true time of each one's first sample."""

    index: np.ndarray
    count: int
    true_s: np.ndarray
    seen_s: np.ndarray

    def stall(self, at_s, seconds, catch_up=np.inf):
        """Nothing arrives, and then the backlog does, `catch_up` times faster than it was made."""
        after = self.seen_s >= at_s
        drained = at_s + seconds + (self.seen_s[after] - at_s) / catch_up
        self.seen_s[after] = np.maximum(self.seen_s[after], drained)
        return self

    def lose(self, at_s, batches, modulus=None):
        start = int(np.searchsorted(self.true_s, at_s))
        if modulus:
            self.index[start:] -= batches * self.count // modulus * modulus
        keep = np.r_[:start, start + batches : len(self.index)]
        self.index, self.true_s, self.seen_s = self.index[keep], self.true_s[keep], self.seen_s[keep]
        return start


def stream(seconds, rate_hz=250.0, off=0.0, count=8, seed=0, jitter_s=0.01, stalls_per_s=0.05):
    rng = np.random.default_rng(seed)
    true_hz = rate_hz * (1 + off)
    index = np.arange(0, int(seconds * true_hz), count)
    delay_s = 0.001 + rng.exponential(jitter_s, len(index))
    stalled = rng.random(len(index)) < stalls_per_s * count / rate_hz
    delay_s[stalled] += rng.uniform(0.1, 2.5, stalled.sum())
    seen_s = np.maximum.accumulate((index + count - 1) / true_hz + delay_s)
    return Stream(index, count, index / true_hz, seen_s)


def place(fit, stream, hindsight=False):
    """The placements and their errors. No block may overlap the last, or part from it unannounced."""
    arrivals = zip(stream.index.tolist(), (START_NS + (stream.seen_s * NS).astype(int)).tolist(), strict=True)
    counts = np.zeros((stream.count, 1))
    if hindsight:
        placer = Placer(fit)
        pairs = [pair for index, seen_ns in arrivals for pair in placer.add(Batch(counts, index), seen_ns)]
        pairs += placer.flush()
        assert [batch.index for batch, _ in pairs] == stream.index.tolist()
        placed = [placement for _, placement in pairs]
    else:
        placed = [fit.place(index, stream.count, seen_ns) for index, seen_ns in arrivals]
    blocks = [Block(p.origin_ns, p.rate_hz, counts, first=p.first) for p in placed]
    for (before, after), placement in zip(pairwise(blocks), placed[1:], strict=True):
        assert after.start_ns > before.end_ns if placement.lost else after.start_ns == before.end_ns
    return placed, np.array([(block.start_ns - START_NS) / NS for block in blocks]) - stream.true_s


def losses(placed):
    return [(i, placement.lost) for i, placement in enumerate(placed) if placement.lost]


both_ways = pytest.mark.parametrize("hindsight", [False, True])


@pytest.mark.slow
def test_two_drifting_bursty_devices_align_within_5_ms_for_8_hours():
    fast = stream(8 * 3600, 250.0, 100e-6, count=25, seed=1)
    slow = stream(8 * 3600, 1000.0, -100e-6, count=200, seed=2, jitter_s=0.02)
    events_s = np.arange(60, 8 * 3600, 7.0)
    errors = []
    for device, fit, true_hz in ((fast, ClockFit(250, 256), 250.025), (slow, ClockFit(1000, 16), 999.9)):
        placed, error_s = place(fit, device, hindsight=True)
        assert not losses(placed)
        assert fit.rate_hz == pytest.approx(true_hz, rel=3e-6)
        errors.append(np.interp(events_s, device.true_s, error_s))
    assert np.abs(errors[0] - errors[1]).max() < 0.005


@pytest.mark.parametrize("modulus", [None, 1, 256])
@pytest.mark.parametrize("rate_hz", [250.0, 360.0, 2.0])
def test_exact_stamps_give_exactly_the_nominal_line(rate_hz, modulus):
    fit, index = ClockFit(rate_hz, modulus), 0
    for count in np.random.default_rng(0).choice([1, 3, 50, 4000, 90_000], 400).tolist():
        placed = fit.place(index, count, START_NS + round((index + count - 1) * NS / rate_hz))
        assert (placed.origin_ns, placed.first, placed.rate_hz) == (START_NS, index, rate_hz)
        index += count + (count == 3) * 17


@both_ways
def test_a_line_stands_for_seconds_and_bends_a_beat_interval_by_a_thousandth_at_most(hindsight):
    device = stream(600, off=100e-6)
    placed, _ = place(ClockFit(250, 256), device, hindsight)
    assert len({(p.origin_ns, p.rate_hz) for p in placed}) <= 600 / 4 + 1
    assert max(abs(p.rate_hz / 250.025 - 1) for p in placed[len(placed) // 8 :]) < 0.0011


@both_ways
@pytest.mark.parametrize("modulus", [None, 1, 16, 256])
@pytest.mark.parametrize("off", [-0.04, -0.01, 0.04])
def test_an_oscillator_percents_off_is_followed_without_gaps(off, modulus, hindsight):
    device = stream(200, off=off, seed=3)
    placed, error_s = place(ClockFit(250, modulus), device, hindsight)
    assert not losses(placed)
    assert np.abs(error_s[device.true_s > 60]).max() < 0.005


@pytest.mark.parametrize(("hindsight", "backlog_s", "by_s"), [(False, 0.5, 70), (False, 2, 240), (True, 10, 0)])
def test_a_backlog_at_the_start_is_worked_off(hindsight, backlog_s, by_s):
    device = stream(300, stalls_per_s=0).stall(0, backlog_s)
    placed, error_s = place(ClockFit(250, 256), device, hindsight)
    assert not losses(placed)
    assert np.abs(error_s[device.true_s >= by_s]).max() < 0.005


@both_ways
@pytest.mark.parametrize("modulus", [1, 16, 256])
@pytest.mark.parametrize("catch_up", [np.inf, 1.3])
def test_late_delivery_that_catches_up_is_no_loss(modulus, catch_up, hindsight):
    device = stream(200, stalls_per_s=0).stall(100, 4, catch_up)
    placed, error_s = place(ClockFit(250, modulus), device, hindsight)
    assert not losses(placed)
    assert np.abs(error_s[device.true_s > 60]).max() < 0.003


@both_ways
def test_a_skipped_count_is_a_gap_of_its_true_length(hindsight):
    device = stream(120)
    at = device.lose(80, 5)
    placed, error_s = place(ClockFit(250, 256), device, hindsight)
    assert losses(placed) == [(at, "lost packets")]
    assert abs(error_s[at] - error_s[at - 1]) < 0.0001


@pytest.mark.parametrize(("modulus", "batches"), [(256, 32), (256, 100), (16, 20), (1, 10)])
def test_lost_turns_of_the_counter_are_found_by_the_clock(modulus, batches):
    device = stream(200, off=100e-6, stalls_per_s=0)
    at = device.lose(100, batches, modulus)

    placed, error_s = place(ClockFit(250, modulus), device, hindsight=True)
    assert losses(placed) == [(at, "lost packets")]
    assert np.abs(error_s[device.true_s > 60]).max() < 0.005

    placed, error_s = place(ClockFit(250, modulus), device)
    assert 0 < device.true_s[losses(placed)[-1][0]] - device.true_s[at] < 2
    assert np.abs(error_s[device.true_s > 130]).max() < 0.005


@both_ways
def test_a_counter_that_is_always_right_is_never_overruled(hindsight):
    device = stream(200)
    device.seen_s[device.true_s > 100] += 3
    assert not losses(place(ClockFit(250, None), device, hindsight)[0])


@both_ways
def test_a_reset_starts_a_new_line_at_the_learned_rate(hindsight):
    device = stream(300, off=0.01, stalls_per_s=0)
    at = device.lose(200, 70)
    device.index[at:] -= device.index[at]
    placed, error_s = place(ClockFit(250, 256), device, hindsight)
    assert losses(placed) == [(at, "device restarted")]
    assert placed[at].rate_hz == pytest.approx(252.5, rel=1e-4)
    assert np.abs(error_s[device.true_s > 230]).max() < 0.003


def test_a_false_leap_of_the_counter_does_not_put_samples_in_the_future():
    device = stream(200, stalls_per_s=0)
    device.index[device.true_s > 100] += 200
    _, error_s = place(ClockFit(250, 256), device)
    assert np.abs(error_s[device.true_s > 60]).max() < 0.05


def test_a_reconnection_never_overlaps_what_was_placed():
    fit = ClockFit(100, None)
    fit.place(0, 100, START_NS)
    fit.restart()
    placed = fit.place(5000, 100, START_NS + NS // 10)
    assert (placed.origin_ns, placed.lost) == (START_NS + NS // 50, "device reconnected")


def test_a_rate_that_changed_while_disconnected_is_learned_again_without_endless_gaps():
    fit = ClockFit(250, 1)
    place(fit, stream(300))
    fit.restart()
    device = stream(400, off=-0.02)
    device.seen_s += 400
    device.true_s += 400
    placed, error_s = place(fit, device)
    assert all(device.true_s[i] < 460 for i, _ in losses(placed))
    assert np.abs(error_s[device.true_s > 600]).max() < 0.005
