"""A program written against a release keeps working."""

import json
from importlib.metadata import entry_points

import pytest

from daq.analysis.indices.catalogue import all_measures
from schemas.config import Config
from tests.support import ROOT
from tests.surface import GROUPS, surface

MOVED = {f"breathing.{key}": f"shape.{key}" for key in ("amplitude_lead", "qrs_edge_share", "t_end_share")}


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/releases/*/names.json")), ids=lambda path: path.parent.name)
def test_every_released_command_flag_key_route_and_column_is_still_there(path):
    released, now = json.loads(path.read_text(encoding="utf-8")), surface()
    now["documented"] += [f"Configuration: `analysis.{old}`" for old in MOVED]
    for part in ("documented", "python", "entry_points"):
        assert len(released[part]) > 10
        assert set(released[part]) - set(now[part]) == set()
    for table, columns in released["columns"].items():
        assert now["columns"][table][: len(columns)] == columns


def test_every_entry_point_loads():
    assert all(each.load() for group in GROUPS[:3] for each in entry_points(group=group))


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_a_moved_setting_keeps_its_old_key(old, new):
    value = 2 if old.endswith("lead") else 0.125
    settings = Config.model_validate({"analysis": {"breathing": {old.partition(".")[2]: value}}}).analysis
    assert getattr(settings.shape, new.partition(".")[2]) == value


def test_no_two_indices_share_a_name_or_a_place():
    indices = [index for each in all_measures() for index in each.indices]
    assert len({index.name for index in indices}) == len({index.place for index in indices}) == len(indices)
