from types import SimpleNamespace

import numpy as np
import pytest

from daq.analysis.indices.index_declaration import Index, measures
from tests.support import intervals_ms
from validation.recordings import SUBJECT, analyse_intervals


@pytest.mark.parametrize("species", ["human", "swine"])
def test_they_agree_with_neurokit(species):
    import neurokit2

    results = analyse_intervals(intervals_ms(320, species=species), species)
    ours, beats, preset = (
        results.windows[0].indices,
        results.beats[SUBJECT].between(0, 300),
        results.session.subjects[0].species,
    )
    rr_ms, time_s = beats.nn_ms[1:], beats.time_s[1:]
    plot = neurokit2.hrv_nonlinear({"RRI": rr_ms, "RRI_Time": time_s}).iloc[0]
    for name, theirs in {"sd1_ms": "SD1", "sd2_ms": "SD2", "sampen": "SampEn", "dfa_alpha1": "DFA_alpha1"}.items():
        assert ours[name] == pytest.approx(plot[f"HRV_{theirs}"], rel=1e-6), name
    bands = {"lf": preset.lf_hz, "hf": preset.hf_hz, "vhf": (preset.hf_hz[1], 1)}
    power = neurokit2.hrv_frequency({"RRI": rr_ms, "RRI_Time": time_s}, normalize=False, **bands).iloc[0]
    assert [ours["lf_ms2"], ours["hf_ms2"]] == pytest.approx([power["HRV_LF"], power["HRV_HF"]], rel=0.2)


@pytest.mark.parametrize(
    ("species", "mean_ms", "hz", "band"),
    [("human", 850, 0.1, "lf"), ("human", 850, 0.25, "hf"), ("mouse", 110, 2, "hf")],
)
def test_a_tone_reads_its_power(species, mean_ms, hz, band):
    rr_ms, time_s = [], 0
    while time_s < 320:
        rr_ms.append(mean_ms * (1 + 0.02 * np.sin(2 * np.pi * hz * time_s)))
        time_s += rr_ms[-1] / 1000
    assert analyse_intervals(np.array(rr_ms), species).windows[0].indices[f"{band}_ms2"] == pytest.approx(
        (0.02 * mean_ms) ** 2 / 2, rel=0.03
    )


def test_an_index_that_is_given_under_a_name_that_was_not_declared_is_an_error():
    measure = measures(Index(999, "spread_ms", "Spread", "ms", ""))(lambda span: {"spred_ms": 1.0})
    with pytest.raises(KeyError, match="spred_ms"):
        measure.compute(SimpleNamespace(each=[None]))
