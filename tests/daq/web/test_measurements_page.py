"""A subject's other channels and its logged grades, in the console and the report."""

from pathlib import Path
from unittest.mock import patch

import pytest
from playwright.sync_api import expect

from daq.cli.daemon_commands import _due_rows
from daq.report.session import write_report
from daq.sessions.handover import handover_of
from drivers import Channel
from schemas.protocols import load_protocol
from tests.daq.web.operating import fill, open_tile, press, submit, tile
from tests.daq.web.test_protocol_editor import edit
from validation.scripted_chamber import ScriptedChamber, _Scripted

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

LAB = 'extends = "swine-saturation"\nmeasure_every_s.bubble_grade = 30\nvitals."EtCO2 <i>" = [30, 35]'


@pytest.fixture
def capnography(tmp_path):
    """The second pig has no heart signal, only a channel that no file declares."""
    channels, following = _Scripted.channels, _Scripted._next

    def own_channels(driver):
        return [Channel("EtCO2 <i>", "other", "mmHg", 0)] if driver._name == "blue" else channels(driver)

    def own_values(driver):
        return (1, [40]) if driver._name == "blue" else following(driver)

    with patch.multiple(_Scripted, channels=own_channels, _next=own_values), ScriptedChamber(tmp_path) as chamber:
        (tmp_path / "lab.toml").write_text(LAB)
        chamber.start(str(tmp_path / "lab.toml"))
        chamber.dive()
        yield chamber


def test_a_channel_and_a_grade_reach_the_tile_the_trends_and_the_report(screen, capnography):
    page = screen(url := capnography.serve(), tablet=True)
    expect(tile(page, "pig2")).to_contain_text("EtCO2 <i> 40 mmHg (30–35)")
    expect(page.locator("#alarms")).to_contain_text("EtCO2 <i> limit")
    due = [line for each in handover_of(capnography.source, None).sections for line in each.due]
    assert sum(line.startswith("Bubble grade is due") for line in due) == 2
    status = page.request.get(f"{url}/api/status").json()
    assert [row[:2] for row in _due_rows(status["session"])] == [("pig1", "Bubble grade"), ("pig2", "Bubble grade")]
    tile(page, "pig2").get_by_role("button", name="Bubble grade due").click()
    page.locator("dialog .grades label", has_text="III").click()
    expect(page.locator("dialog")).not_to_contain_text("Total")
    submit(page, "Save")
    expect(tile(page, "pig2").get_by_role("button")).to_have_count(0)
    open_tile(page, "pig2")
    expect(page.locator("#trends")).to_contain_text("Spencer grade 3 at")
    expect(page.locator("#trends")).to_contain_text("EtCO2 <i> 40 mmHg to")
    expect(page.locator("#watch")).to_contain_text("EtCO2 <i>: watching")
    expect(page.locator("#detail-ecg")).to_be_hidden()
    capnography.wait(30)
    capnography.stop()
    write_report(capnography.results(), capnography.source, Path("report.html"))
    report = Path("report.html").read_text()
    assert "<td>EtCO2 &lt;i&gt;, mmHg</td>" in report
    assert '<td>Spencer grade</td><td class="n">3</td>' in report
    assert "sequence method" not in report
    assert "Spencer grade" in Path("figures/pig2-measurements.svg").read_text()


def test_the_editor_sets_any_channels_limits_and_a_reminder(screen, chamber):
    page = screen(f"{chamber.url}/#/setup")
    edit(page, "Rounds", "Limits")
    press(page, "Add channel")
    press(page, "Add reminder")
    fill(page, **{"Channel's name": "EtCO2", "Its limits from": 30, "Its limits to": 50, "Due every": 15})
    fill(page, **{"SpO₂ (%) from": 85, "SpO₂ (%) to": 100, "Save as": "ours"})
    submit(page, "Save")
    saved = load_protocol("ours", chamber.daemon.config.folder)
    assert saved.vitals == {"spo2": (85, 100), "EtCO2": (30, 50)}
    assert saved.measure_every_s == {"bubble_grade": 900}
