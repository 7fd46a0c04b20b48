"""Hearts that slow, pause, stop or fibrillate, and hearts that only look different. Times are seconds."""

import json
from dataclasses import replace

import numpy as np
import pytest

from daq.analysis.ecg.detection import detect_beats
from daq.analysis.signal_types import Strip
from daq.analysis.time_grid import decision_s
from daq.pipeline.memory_source import MemorySource
from daq.pipeline.result_sink import MemorySink
from daq.pipeline.subject_beats import SubjectBeats
from daq.store.result_rows import decode, encode
from daq.web.ecg_views import OLDEST_S, RecentBeats, ecg_view
from schemas.channels import Block, Channel
from schemas.protocols import load_protocol
from schemas.results import LearntComplex
from schemas.runs import Cursor, Row, Run
from schemas.sessions import Session, Subject, Track
from schemas.settings import AnalysisSettings
from schemas.species import load_species
from validation.recordings import SUBJECT, analyse_ecg, analyse_intervals, found_s

P_WAVE = ((-1.8, 0.14, 0.25),)
NARROW = ((0, 1.0, 0.11), (0.28, -0.25, 0.1), (2.7, 0.25, 0.5))
MOVED = ((-0.15, 0.5, 0.1), (0.15, -0.9, 0.13), (2.6, 0.3, 0.45))
WIDE = ((0, 1.0, 0.3), (0.7, -0.3, 0.25), (3.0, -0.5, 0.6))
"""Each wave's delay in QRS durations, its height in mV, and its width in QRS durations."""


class Ecg:
    """One lead, built up from waves."""

    def __init__(self, species="human", seconds=180, noise_mv=0.008):
        self.species = load_species(species)
        self.rate_hz = 1000 if species == "mouse" else 250
        self.time_s = np.arange(seconds * self.rate_hz) / self.rate_hz
        self.mv = np.random.default_rng(3).normal(0, noise_mv, len(self.time_s))

    def train(self, start_s, end_s, bpm=None):
        even_s = np.arange(start_s + 0.3, end_s - 0.3, 60 / (bpm or self.species.resting_bpm))
        return even_s + 0.1 * self.species.qrs_ms / 1000 * np.sin(even_s)

    def add(self, waves, at_s, gain=1):
        qrs = self.species.qrs_ms / 1000 * self.rate_hz
        near = np.rint(at_s * self.rate_hz).astype(int)[:, None] + np.arange(-int(4 * qrs), int(6 * qrs))
        from_beat = (near - at_s[:, None] * self.rate_hz) / qrs
        mv = sum(height * np.exp(-0.5 * ((from_beat - delay) / width) ** 2) for delay, height, width in waves)
        inside = (near >= 0) & (near < len(self.mv))
        np.add.at(self.mv, near[inside], gain * mv[inside])
        return self

    def sinus(self, start_s, end_s, bpm=None, gain=1):
        return self.add(P_WAVE + NARROW, self.train(start_s, end_s, bpm), gain)

    def swing(self, start_s, hz, unevenness):
        time_s = self.time_s[self.time_s >= start_s]
        phase = 2 * np.pi * hz * time_s + unevenness * (3 * np.sin(1.7 * time_s) + np.sin(5.3 * time_s))
        self.mv[-len(time_s) :] += (
            0.6 * (1 + 0.5 * unevenness * np.sin(2.3 * time_s)) * (np.sin(phase) + 0.15 * np.sin(2 * phase))
        )
        return self

    def analysed(self):
        return analyse_ecg(self.mv[None], self.rate_hz, self.species.name)

    def detected(self):
        return detect_beats(Strip(self.time_s, self.mv[None], self.rate_hz), self.species, AnalysisSettings().beats)

    def source(self):
        track, subject = Track(0, "device", Channel("II", "ecg", "mV", self.rate_hz)), Subject("s", self.species, (0,))
        session = Session("0", 0, load_protocol(None), (), (track,), (subject,))
        return MemorySource(session, [(track, Block(0, self.rate_hz, self.mv))]), subject

    def heart(self, learnt=()):
        return SubjectBeats(*self.source(), AnalysisSettings(), decision_s, lambda _: [], learnt)

    def watched(self):
        """The heart after every step, its rows as a store would give them back, and each step's conditions."""
        heart, rows, conditions = self.heart(), [], []
        for step in range(len(self.mv) // self.rate_hz // 30):
            if learnt := heart.learn(step):
                stored = json.loads(json.dumps(encode(learnt), allow_nan=False))
                rows.append(Row(LearntComplex, str(step), step, decode(LearntComplex, stored)))
            conditions.append({each.kind: each for each in heart.conditions(step)})
        return heart, rows, conditions


def kinds(results):
    return {alert.kind for alert in results.alerts}


@pytest.mark.parametrize("from_s", [0, 70])
@pytest.mark.parametrize(("species", "bpm"), [("human", 15), ("human", 8), ("swine", 22), ("mouse", 60)])
def test_a_long_interval_in_a_clean_trace_is_an_interval(species, bpm, from_s):
    heart, _, conditions = Ecg(species, 150).sinus(0, from_s).sinus(from_s, 150, bpm).watched()
    beats, bad = heart.found(0, 4)
    slow = beats.between(from_s + 9, 145)
    assert slow.rr_ms == pytest.approx(60_000 / bpm, rel=0.01)
    assert slow.clear.all()
    assert not bad
    assert set(conditions[-1]) - {"pause"} == {"heart_rate_low"}


def test_a_coarse_converter_does_not_make_bradycardia_flat():
    ecg = Ecg(seconds=40, noise_mv=0).sinus(0, 40, 16)
    ecg.mv = ecg.mv.round(2)
    assert ecg.detected().beats.rr_ms[1:] == pytest.approx(np.full(10, 3750), rel=0.01)


def test_a_slower_heart_has_a_worse_grade():
    conditions = Ecg().sinus(0, 90, 32).sinus(90, 180, 20).watched()[2]
    assert [conditions[step]["heart_rate_low"].grade for step in (1, 2, 4, 5)] == [0, 0, 3, 3]


@pytest.mark.parametrize("before", [0, 100])
@pytest.mark.parametrize("slow_ms", [2500, 4200, 7000])
def test_a_run_of_long_intervals_in_a_list_is_bradycardia(slow_ms, before):
    results = analyse_intervals(np.r_[np.full(before, 600.0), np.full(30, slow_ms)], "swine")
    assert "heart_rate_low" in kinds(results)
    assert "species_mismatch" not in kinds(results)
    assert all(span.end_s <= 0.6 * before + slow_ms / 1000 for span in results.quality[SUBJECT])


def test_a_lone_long_interval_in_a_list_is_a_gap():
    results = analyse_intervals(np.r_[np.full(100, 800.0), 9000, np.full(100, 800.0)])
    assert [(span.reason, round(span.end_s - span.start_s)) for span in results.quality[SUBJECT]] == [("missing", 9)]
    assert not results.alerts


@pytest.mark.parametrize(
    ("species", "length_s", "warned"), [("human", 4.3, True), ("human", 3.6, False), ("mouse", 0.6, True)]
)
@pytest.mark.parametrize("at_s", [40, 53.5])
def test_a_pause_warns_and_is_no_bad_stretch(species, length_s, warned, at_s):
    ecg = Ecg(species, 90)
    before_s = ecg.train(0, at_s)
    results = ecg.add(P_WAVE + NARROW, np.r_[before_s, ecg.train(before_s[-1] + length_s - 0.3, 90)]).analysed()
    assert [(alert.kind, alert.level) for alert in results.alerts] == [("pause", "warning")] * warned
    assert not results.quality[SUBJECT]


@pytest.mark.parametrize(("from_s", "until_s"), [(85.5, 90), (77, 82)])
def test_a_pause_near_the_end_of_the_data_warns_and_stays_open(from_s, until_s):
    alerts = Ecg(seconds=90).sinus(0, from_s).sinus(until_s, 90).analysed().alerts
    assert [(alert.kind, alert.ended_s) for alert in alerts] == [("pause", None)]


@pytest.mark.parametrize(("hidden_by", "clear"), [(None, True), ("noise", False), ("dropout", False)])
def test_an_interval_is_clear_only_if_no_beat_can_hide_in_it(hidden_by, clear):
    ecg = Ecg(seconds=30)
    beat_s = ecg.train(0, 30)
    ecg.add(P_WAVE, beat_s).add(NARROW, np.delete(beat_s, 15))
    near = np.abs(ecg.time_s - beat_s[15]) < 0.5
    if hidden_by:
        ecg.mv[near] = 0.25 * np.sin(2 * np.pi * 14 * ecg.time_s[near]) * (hidden_by == "noise")
    beats = ecg.detected().beats
    assert beats.between(beat_s[15] + 0.6, 30).clear[0] == clear
    assert beats.between(1, 10).clear.all()


@pytest.mark.parametrize(("species", "bpm", "gain"), [("human", 70, 1), ("human", 140, 1.6), ("swine", 110, 0.5)])
def test_p_waves_are_no_beats_for_as_long_as_a_standstill_lasts(species, bpm, gain):
    ecg = Ecg(species, 480).sinus(0, 70)
    heart, _, conditions = ecg.add(P_WAVE, ecg.train(70.5, 480, bpm), gain).watched()
    assert heart.found(0, 15)[0].time_s[-1] < 70
    for now in conditions[2:]:
        assert now["no_beats"].detail.startswith("The subject may have no effective beat")
        assert "clean" in now["no_beats"].detail


@pytest.mark.parametrize("from_s", [0, 70])
@pytest.mark.parametrize("escape", [NARROW, WIDE])
def test_complete_block_has_the_rate_of_the_ventricles(from_s, escape):
    ecg = Ecg().sinus(0, from_s)
    ecg.add(P_WAVE, ecg.train(from_s, 180, 83)).add(escape, ecg.train(from_s + 1, 180, 18))
    assert "18 bpm" in ecg.watched()[2][-1]["heart_rate_low"].detail


@pytest.mark.parametrize("from_s", [0, 70])
@pytest.mark.parametrize(("species", "hz", "unevenness"), [("human", 4.5, 0), ("human", 5.5, 1), ("swine", 8, 1)])
def test_flutter_and_fibrillation_are_no_beats_and_no_wrong_species(species, hz, unevenness, from_s):
    heart, _, conditions = Ecg(species, 240).sinus(0, from_s).swing(from_s, hz, unevenness).watched()
    assert not len(heart.found(0, 7)[0].between(from_s + 3, 240))
    assert all(set(now) == {"no_beats"} and "fibrillation" in now["no_beats"].detail for now in conditions[3:])


@pytest.mark.parametrize(("species", "bpm"), [("human", 245), ("rabbit", 70)])
def test_a_heart_that_once_suited_its_species_is_never_a_mismatch(species, bpm):
    rr_ms = np.r_[np.full(400, 60_000 / load_species(species).resting_bpm), np.full(500, 60_000 / bpm)]
    assert "species_mismatch" not in kinds(analyse_intervals(rr_ms, species))
    assert "species_mismatch" in kinds(analyse_intervals(rr_ms[400:], species))


def test_a_wrong_preset_is_doubted_at_every_step():
    ecg = Ecg("mouse", 120).sinus(0, 60)
    ecg.species = load_species("human")
    assert all("species_mismatch" in now for now in ecg.watched()[2])


@pytest.mark.parametrize(
    ("waves", "gain"), [(NARROW, 0.2), (NARROW, -0.33), (NARROW, 5), (MOVED, 0.2), (WIDE, 1), (WIDE, 0.25)]
)
def test_a_lastingly_changed_qrs_keeps_its_beats_and_is_learnt(waves, gain):
    ecg = Ecg(seconds=330, noise_mv=0.004).sinus(0, 70)
    beat_s = ecg.train(70, 330)
    heart, rows, conditions = ecg.add(P_WAVE + waves, beat_s, gain).watched()
    assert len(heart.found(0, 10)[0].between(70, 325)) == pytest.approx(np.sum(beat_s < 325), rel=0.02)
    assert not any(conditions)
    assert sum(row.record.qrs is not None for row in rows) == 2


def test_beats_go_on_in_a_small_lead_when_the_large_one_is_lost():
    large, small = Ecg().sinus(0, 70), Ecg(noise_mv=0.004)
    beat_s = np.r_[small.train(0, 70), small.train(70, 180)]
    results = analyse_ecg(np.array([large.mv, small.add(MOVED, beat_s, 0.15).mv]), 250)
    assert len(found_s(results)) == pytest.approx(len(beat_s), abs=1)
    assert not results.alerts


def test_an_old_chunk_is_judged_by_the_qrs_of_its_own_time():
    ecg = Ecg(seconds=480, noise_mv=0.003).sinus(0, 60).sinus(130, 480, gain=0.15)
    heart, rows, _ = ecg.add(P_WAVE, ecg.train(60.5, 130)).watched()
    assert np.array_equal(ecg.heart(rows).found(0, 15)[0].time_s, heart.found(0, 15)[0].time_s)
    assert not len(heart.chunk(3).beats)
    assert len(ecg.heart([replace(rows[-1], step=0)]).chunk(3).beats)


@pytest.mark.parametrize(("bpm", "end_s", "shown"), [(0, 75, None), (0, 119, None), (14, 117, 14), (14, 119, 14)])
def test_the_live_strip_shows_a_slow_heart_and_no_p_waves(bpm, end_s, shown):
    ecg = Ecg(seconds=120).sinus(0, 70)
    ecg = ecg.sinus(70, 120, bpm) if bpm else ecg.add(P_WAVE, ecg.train(70.5, 120))
    (source, subject), sink = ecg.source(), MemorySink()
    sink.commit("s", Cursor(), Cursor(2), ecg.watched()[1], {})
    view = ecg_view(source, subject, Run(source.session.protocol), sink, end_s - 8, end_s)
    assert (view["quality"], view["hr_bpm"]) == ("good" if bpm else "no beats", shown)


def test_with_many_subjects_the_live_trace_is_always_new_and_a_standstill_shows_at_most_seconds_later():
    source, subject = Ecg(seconds=120).sinus(0, 70).source()
    source.session, recent = replace(source.session, subjects=(subject,) * 16), RecentBeats()
    run, lost_s = Run(source.session.protocol), {}
    for end_s in range(60, 82):
        fresh, kept = (ecg_view(source, subject, run, None, end_s - 8, end_s, "", each) for each in (None, recent))
        assert kept["values"] == fresh["values"]
        lost_s = {name: end_s for name, view in (("fresh", fresh), ("kept", kept)) if not view["hr_bpm"]} | lost_s
    assert 0 < lost_s["kept"] - lost_s["fresh"] <= OLDEST_S


def test_a_run_of_fibrillation_too_short_for_no_beats_warns():
    ecg, run = Ecg("swine").sinus(0, 100).sinus(108, 180), Ecg("swine", noise_mv=0)
    run.swing(100, 5, 1)
    ecg.mv += run.mv * (run.time_s < 108)
    (alert,) = analyse_ecg(ecg.mv[None], ecg.rate_hz, "swine").alerts
    assert (alert.kind, "fibrillation" in alert.detail) == ("pause", True)


@pytest.mark.parametrize(("every", "kinds"), [(40, ["signal_dropouts"]), (120, ["pause"]), (600, [])])
def test_long_holes_in_a_list_warn_if_they_recur(every, kinds):
    rr_ms = np.where(np.arange(1, 1000) % every, 550 + 10 * np.sin(np.arange(1, 1000)), 8000)
    assert [each.kind for each in analyse_intervals(rr_ms, "swine").alerts if each.kind != "not_watched"] == kinds
