"""An arterial line, simulated or on an analog input."""

import pytest

from drivers.clock import SteadyClock
from drivers.instruments.bitalino import Bitalino, BitalinoSettings
from drivers.mock.demo_plan import plan
from drivers.mock.simulation import Simulation
from validation.simulated_baroreflex import error_pct

LINE = {"name": "artery", "kind": "arterial_pressure", "unit": "mmHg", "scale": 100, "input": 1}


def test_a_simulated_pigs_gain_is_recovered():
    assert abs(error_pct(5, seed=7)) < 10


def test_the_mock_line_does_not_depend_on_how_it_is_read():
    pig = Simulation("swine-bounce")
    assert pig.arterial_mmhg(0, 25_000, 2000, 100)[700:730] == pytest.approx(pig.arterial_mmhg(0, 25_700, 30, 100))


def test_the_bounce_demo_has_a_line():
    dive = plan("swine-bounce", 0)
    assert [dive.devices[each]["driver"] for each in dive.subjects[0].devices] == ["mock-ecg", "mock-arterial"]


def test_a_bitalino_input_may_be_a_line():
    line, ecg = Bitalino(BitalinoSettings(port="absent", sensors=[LINE]), SteadyClock()).channels()
    assert (line.kind, line.scale * 1024, ecg.name) == ("arterial_pressure", pytest.approx(330), "A2")
    with pytest.raises(ValueError, match="each input once"):
        BitalinoSettings(port="absent", channels=[1], sensors=[LINE])
