"""Results depend on the data, never on how or when they came."""

from dataclasses import replace
from functools import cache
from itertools import cycle, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

from daq.analysis.signal_types import BadSpan
from daq.analysis.time_grid import decision_s
from daq.formats.writers.result_tables import table_rows
from daq.pipeline.collect_results import collect
from daq.pipeline.memory_source import MemorySource
from daq.pipeline.result_sink import MemorySink
from daq.pipeline.run_lanes import make_lane, run_to_end
from daq.pipeline.subject_beats import SubjectBeats
from daq.sessions.array_sources import ecg_signals, interval_signals, source_of_signals
from daq.sessions.offline_analysis import analyse
from daq.store.importing import import_session
from daq.store.open_and_migrate import open_database
from daq.store.runs import StoredSink, create_run
from daq.store.stored_source import StoredSource
from daq.study.simulate import simulated_source
from drivers.plugins import SIMULATORS, load_plugin
from schemas.channels import join_blocks
from schemas.entries import Entry
from schemas.results import Alert, LearntComplex, Segment, Window
from schemas.runs import Run, lane_names
from schemas.settings import AnalysisSettings
from schemas.species import load_species
from schemas.units import NS

pytestmark = pytest.mark.slow


@cache
def recording(scenario, seconds):
    source = simulated_source(replace(load_plugin(SIMULATORS, "mock")(scenario, 0), duration_s=seconds))
    whole = [
        (track, block)
        for track in source.session.tracks
        for block in join_blocks(source.blocks(track, 0, seconds * NS))
    ]
    return source, whole


def tables(session, pieces, entries=(), **run):
    return table_rows(analyse(MemorySource(session, pieces, entries), Run(session.protocol, **run)))


@settings(max_examples=6)
@given(st.lists(st.floats(0, 1), max_size=200))
def test_results_do_not_depend_on_how_samples_are_cut_into_blocks(shares):
    source, whole = recording("five-stop", 500)
    cuts = [
        (track, block.cut(*ends))
        for track, block in whole
        for ends in pairwise(np.unique([0, *(int(share * len(block)) for share in shares), len(block)]).tolist())
    ]
    expected = tables(source.session, whole)
    assert all(expected[name] for name in ("beats", "windows", "segments", "stages", "bp"))
    assert tables(source.session, cuts) == expected


def test_nothing_recorded_after_a_decision_time_changes_its_result():
    source, whole = recording("five-stop", 500)
    shortened = [(track, block.between(0, 450 * NS)) for track, block in whole]
    early, full = tables(source.session, shortened), tables(source.session, whole)
    assert [row[4:] for row in early["windows"]] == [row[4:] for row in full["windows"][:3]]


def test_analysis_that_restarts_from_the_store_every_few_steps_gives_the_same_rows(store_url):
    source, whole = recording("swine-dcs", 5100)
    run, end_s = Run(source.session.protocol), source.end_s()
    with open_database(store_url, create=True) as database:
        import_session(database, source.session, whole, source.entries(), ())
        with database.writing() as connection:
            create_run(connection, source.session.id, run)
        stored, sink = StoredSource(database, source.session.id), StoredSink(database, run)
        for until_s in (1000, 1850, 1900, 2500, 3630, 4100, 4170, 4500, 4750, 4800, None):
            for name in lane_names(source.session):
                lane = make_lane(name, stored, run, sink)
                while lane.advance(**({"until_s": until_s} if until_s else {"end_s": end_s})):
                    pass
        found = table_rows(collect(stored, run, sink, end_s))
    assert "vagal_elevation" in [row[1] for row in found["alerts"]]
    assert found == table_rows(analyse(source, run, MemorySink()))


def test_indices_do_not_depend_on_how_many_threads_the_caller_allows():
    source, _ = recording("five-stop", 500)

    def indices(threads):
        heart = SubjectBeats(source, source.session.subjects[0], AnalysisSettings(), decision_s, lambda _: [])
        with threadpool_limits(threads):
            return [found.indices for found in heart.measure([(0, 300), (60, 360), (0, 420)], segment=True)]

    alone = indices(1)
    assert all("wv_lf_hf" in each for each in alone)
    assert indices(2) == alone


def test_a_late_entry_acts_from_when_it_was_entered_unless_with_hindsight():
    source, whole = recording("five-stop", 500)
    sleep = Entry("sleep", 100 * NS, 600 * NS, end_ns=200 * NS, number=1, acts_ns=600 * NS)
    excluded = [
        tables(source.session, whole, [sleep], hindsight=each)["segments"][0].count("sleep") for each in (False, True)
    ]
    assert excluded == [0, 1]


def committed(source, steps):
    """Every row and beat as it would be stored, to the last bit."""
    sink = MemorySink()
    list(run_to_end(source, Run(source.session.protocol), sink, source.end_s(), steps))
    [subject] = source.session.subjects
    beats = [
        column.tobytes() for minute in sink.beats(subject.id, 0, 10**6).values() for column in vars(minute).values()
    ]
    return [sink.rows(subject.id, kind) for kind in (Window, Segment, LearntComplex, BadSpan, Alert)], beats


@pytest.mark.parametrize(("seed", "leads"), [(0, 1), (1, 2), (2, 3)])
def test_many_steps_at_once_give_what_each_gives_alone(seed, leads):
    random, (_, whole) = np.random.default_rng(seed), recording("five-stop", 500)
    track, block = next(each for each in whole if each[0].channel.kind == "ecg")
    ecg_mv = np.tile(block.values(), (leads, 2)) + random.normal(0, 0.01, (leads, 2 * len(block)))
    for lead, start in zip(cycle(ecg_mv), random.integers(0, ecg_mv.shape[1] - 900, 6), strict=False):
        lead[start : start + 900] += random.choice([np.nan, 1]) * random.normal(0, 1, 900)
    source = source_of_signals(ecg_signals(ecg_mv, track.channel.rate_hz), load_species("human"))
    rows, beats = committed(source, 40)
    assert sum(row.record.usable for row in rows[0]) > 3
    assert committed(source, 1) == committed(source, 7) == (rows, beats)


@pytest.mark.parametrize("species", ["human", "swine", "mouse"])
def test_many_windows_of_intervals_at_once_give_what_each_gives_alone(species):
    random, preset = np.random.default_rng(0), load_species(species)
    beat = np.arange(round(15 * preset.resting_bpm))
    rr_ms = 60_000 / preset.resting_bpm * (1 + 0.1 * np.sin(beat / 300) + 0.02 * np.sin(beat * 1.3))
    rr_ms *= random.normal(1, 0.01, len(beat)) * random.choice([1, 0.6, 2, 9], len(beat), p=[0.99, 0.005, 0.004, 0.001])
    source = source_of_signals(interval_signals(rr_ms), preset)
    rows, beats = committed(source, 40)
    assert sum("pdm_para" in row.record.indices for row in rows[0]) > 5
    assert committed(source, 1) == (rows, beats)
