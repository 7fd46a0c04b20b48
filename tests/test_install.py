import pytest

from validation.installs import check


@pytest.mark.long
def test_a_wheel_runs_the_demo_and_analyze_outside_the_checkout(tmp_path):
    check("wheel", tmp_path)
