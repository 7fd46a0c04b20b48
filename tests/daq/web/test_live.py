"""Live: starting a session, the tiles, the address, and losing the daemon."""

import re
import signal

import pytest
from playwright.sync_api import expect

from tests.daq.web.operating import fill, go_to, open_tile, press, submit, tile
from tests.support import MOCKS
from validation.daemon_process import DaemonProcess, eventually
from validation.scripted_chamber import BOTTOM_KPA

pytestmark = [pytest.mark.slow, pytest.mark.clocked]


def test_a_double_click_opens_one_start_form_and_its_mistakes_are_named(screen, chamber):
    chamber.wait(30)
    page = screen(chamber.url)
    page.get_by_role("button", name="Start session").dblclick()
    expect(page.locator(".wearer b").first).to_have_text(re.compile(r"1\d\d bpm"))
    expect(page.locator("dialog")).to_have_count(1)
    page.get_by_label("Species").select_option("swine")
    press(page, "Start recording")
    expect(page.locator("dialog .error")).to_contain_text("The session has no subject")
    fill(page, **{"Subject on red": "pig1", "Subject on blue": "pig1"})
    expect(page.locator("dialog .error")).to_have_count(0)
    press(page, "Start recording")
    expect(page.locator("dialog .error")).to_contain_text("would merge two hearts")
    fill(page, **{"Subject on blue": "<i>pig2</i>"})
    submit(page, "Start recording")
    expect(page.locator(".tile h2")).to_have_text(["pig1", "<i>pig2</i>"])


def test_a_session_is_stopped_by_name_in_set_up_and_reopened(screen, pigs):
    page, second = screen(pigs.url), screen(pigs.url, tablet=True)
    expect(page.get_by_role("button", name="Stop session")).to_have_count(0)
    go_to(page, "Set-up")
    press(page, "Stop session")
    submit(page, "Stop recording")
    for each in (page, second):
        expect(each.get_by_text("nothing is being recorded")).to_be_visible()
    assert [line.data["by"] for line in pigs.source.journal() if line.kind == "stopped"] == ["Tech A"]
    press(page, "Reopen the last session")
    submit(page, "Reopen")
    expect(second.locator("#heading")).to_contain_text("● Recording")


def test_the_address_holds_the_place_and_the_tile_through_reload_and_back(screen, pigs):
    page = screen(pigs.url, tablet=True)
    expect(tile(page, "pig2")).to_contain_text("swine on blue · No baseline yet")
    tile(page, "pig2").dblclick()
    page.reload()
    expect(page.locator("#detail-name")).to_have_text("pig2")
    go_to(page, "Study")
    expect(page.locator("#dive")).to_be_hidden()
    page.go_back()
    expect(page.locator("#detail-name")).to_be_visible()
    page.go_back()
    expect(page.locator("#detail")).to_be_hidden()
    page.goto(f"{pigs.url}/#/sessions/ffff")
    expect(page.locator("#review")).to_contain_text("No session starts with 'ffff'")


def test_a_round_rings_and_a_sleep_is_asked_about_at_the_surface(screen, pigs):
    page = screen()
    page.add_init_script(
        "window.heard = []; const start = OscillatorNode.prototype.start;"
        "OscillatorNode.prototype.start = function (...at) { heard.push(this.type); start.apply(this, at); }"
    )
    page.goto(pigs.url)
    open_tile(page, "pig2")
    press(page, "Sleep")
    expect(tile(page, "pig2")).to_contain_text("Sleep since")
    pigs.dive()
    expect(page.locator("dialog")).to_contain_text("The chamber has surfaced, and the sleep of pig2")
    submit(page, "End it")
    pigs.wait(600)
    for alert in pigs.alerts():
        pigs.daemon.board.acknowledge(alert["id"], "Tech B")
    expect(tile(page, "pig1")).to_contain_text(re.compile(r"RMSSD ×[01]\.\d, threshold ×1\.6.*Observation due"))
    page.wait_for_function("() => heard.includes('sine')")
    pigs.log("observation", subject="pig1", text="well")
    expect(tile(page, "pig1")).not_to_contain_text("Observation due")


def test_a_treatment_s_timers_take_the_place_of_the_study_s(screen, pigs):
    pigs.dive()
    page = screen(pigs.url)
    open_tile(page, "pig1")
    press(page, "Treatment…")
    page.get_by_label("Profile").select_option("ours")
    submit(page, "Save")
    pigs.world.go_to(BOTTOM_KPA)
    pigs.wait(240)
    expect(page.locator("#gauges")).to_contain_text("Treatment ours, period 2 of 2oxygen, at 285 kPa")
    expect(page.locator("#gauges")).not_to_contain_text("Next: ascent")
    expect(tile(page, "pig1")).to_have_attribute("data-state", "treatment")


def test_a_real_daemon_s_ecg_moves_and_its_loss_is_said(tmp_path, screen):
    with DaemonProcess(tmp_path, MOCKS | {"gone": {"driver": "cyton", "port": "absent"}}) as daemon:
        daemon.api.post("sessions", {"subjects": [{"id": "ann", "devices": ["ecg1"]}]})
        page = screen(daemon.url)
        expect(page.get_by_text("Signal good")).to_be_visible()
        pictures = set()
        eventually(
            lambda: pictures.add(page.locator("canvas").first.evaluate("c => c.toDataURL()")) or len(pictures) > 1
        )
        go_to(page, "Set-up")
        press(page, "Add subject")
        page.get_by_label("Id", exact=True).fill("bo")
        page.locator("select[name=devices]").first.select_option("gone")
        page.get_by_label("Species").select_option("human")
        submit(page, "Save")
        go_to(page, "Live")
        added = page.locator("#entries tr", has_text="Subject added")
        expect(added).to_contain_text("Tech A")
        expect(added.get_by_role("button")).to_have_count(0)
        expect(page.locator("#troubles")).to_contain_text("■ bo Device lost")
        daemon.stop(signal.SIGKILL)
        expect(page.get_by_text("NO CONTACT")).to_be_visible()
        press(page, "Handover")
        expect(page.locator("dialog .error")).to_contain_text("The daemon did not answer")
