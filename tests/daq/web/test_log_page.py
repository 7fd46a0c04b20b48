"""The log in the console: its buttons, its forms and its table."""

from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from daq.store.protocol_log import append_entry
from schemas.entries import Entry
from tests.daq.web.operating import fill, log_row, open_tile, press, submit, tile
from validation.scripted_chamber import photo_bytes

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

NOTE = '=1+1 <img src=x onerror="alert(1)"> größer'


@pytest.fixture
def page(screen, pigs):
    page = screen(pigs.url, tablet=True)
    open_tile(page, "pig1")
    return page


def test_a_double_tap_logs_one_sign_which_is_corrected_and_the_correction_withdrawn(page, pigs):
    page.get_by_role("button", name="Cutis marmorata").dblclick()
    expect(tile(page, "pig1")).to_have_attribute("data-state", "sign")
    press(page, "Correct")
    fill(page, grade=2, Text=NOTE, Reason="graded")
    submit(page, "Save")
    expect(page.locator("#entries td.text").first).to_have_text(f"{NOTE}; grade 2; corrects entry 1: graded")
    expect(page.locator("#entries tr.corrected")).to_have_count(1)
    assert page.locator("#entries td.text").first.bounding_box()["width"] > 600
    press(page, "Withdraw")
    fill(page, Reason="it was right")
    submit(page, "Withdraw it")
    assert [each.number for each in pigs.results().log.in_force] == [1]


def test_a_double_tap_does_not_press_what_its_first_half_brings_under_the_finger(page, pigs):
    page.evaluate("""() => {
        const first = Object.assign(document.createElement("button"), { id: "first", textContent: "First" });
        const sign = [...document.querySelectorAll("button")].find((each) => each.textContent == "Cutis marmorata");
        first.style = "position: fixed; top: 300px; left: 300px; z-index: 99";
        first.onclick = () => { sign.style = first.style.cssText; first.remove(); };
        document.body.append(first);
    }""")
    page.locator("#first").dblclick()
    press(page, "Sleep")
    expect(tile(page, "pig1")).to_contain_text("Sleep since")
    assert [each.kind for each in pigs.results().log.in_force] == ["sleep"]


def test_an_entry_bears_the_name_of_whoever_operates_when_it_is_saved(page, pigs):
    press(page, "Observation…")
    fill(page, Text="calm")
    page.evaluate("localStorage.setItem('operator', 'Night C')")
    submit(page, "Save")
    assert [each.author for each in pigs.results().log.in_force] == ["Night C"]


def test_a_span_is_ended_by_its_button_and_its_end_can_be_emptied(page, pigs):
    press(page, "Sleep")
    press(page, "■ End sleep")
    log_row(page, "corrects entry 1").get_by_role("button", name="Correct").click()
    fill(page, **{"Ended at": "", "Reason": "still asleep"})
    submit(page, "Save")
    expect(tile(page, "pig1")).to_contain_text("Sleep since")


def test_an_impossible_value_is_queried_beside_its_field_until_it_is_put_right(page):
    press(page, "Observation…")
    fill(page, **{"Body temperature": 385, "SpO₂": 71})
    press(page, "Save")
    error = page.locator("label:has([name='values.temperature_c']) + .error")
    expect(error).to_contain_text("Body temperature 385 °C is hardly possible")
    expect(error).to_be_in_viewport()
    page.keyboard.press("Escape")
    fill(page, **{"Body temperature": 38.5})
    expect(error).to_have_count(0)
    submit(page, "Save")
    expect(tile(page, "pig1")).to_have_attribute("data-state", "alarm")
    press(page, "Handover")
    expect(page.locator("dialog")).to_contain_text("SpO₂ 71 % is outside 90 to 100")


def test_a_score_at_an_endpoint_turns_the_tile_red_on_a_second_screen(page, screen, pigs):
    second = screen(pigs.url)
    press(page, "Score (example sheet)…")
    for item, grade in (("Skin", "several"), ("Breathing", "laboured"), ("Movement", "paralysed")):
        page.get_by_role("group", name=item).get_by_label(grade).check()
    submit(page, "Save")
    expect(tile(second, "pig1")).to_contain_text("Endpoint reached: total score 7")


def test_a_death_by_one_tap_is_queried_on_a_beating_heart_and_can_be_undone(page, pigs):
    press(page, "Death")
    expect(page.locator("dialog")).to_contain_text("The heart of pig1 was still beating then")
    expect(page.locator("dialog")).to_contain_text("Nothing is logged unless you confirm it.")
    assert pigs.source.log == []
    page.get_by_label("I have checked").check()
    submit(page, "Save")
    expect(tile(page, "pig1")).to_have_attribute("data-state", "ended")
    press(page, "Undo")
    expect(page.locator("#toasts")).to_contain_text("Withdrawn: Death pig1")


def test_a_dose_shows_all_its_units_and_its_correction_reaches_the_handover(page):
    press(page, "Drug…")
    fill(page, Volume=1)
    expect(page.locator("dialog output")).to_contain_text("5 mg = 0.25 mg/kg = 1 mL")
    submit(page, "Save")
    log_row(page, "Route IV").get_by_role("button", name="Correct").click()
    mg, per_kg = page.get_by_label("Dose (mg)"), page.get_by_label("Dose (mg/kg)")
    expect(per_kg).to_have_value("0.25")
    per_kg.fill("0.3")
    expect(mg).to_have_value("")
    mg.fill("4")
    expect(per_kg).to_have_value("")
    fill(page, Reason="misread the syringe")
    submit(page, "Save")
    press(page, "Handover")
    expect(page.locator("dialog")).to_contain_text("diazepam: 4 mg, 0.2 mg/kg (1 dose in the whole session)")
    fill(page, Since=f"{datetime.now(ZoneInfo('UTC')) - timedelta(hours=15):%H:%M}")
    expect(page.locator("dialog")).to_contain_text("since its start")


def test_a_photo_is_taken_for_a_sign_and_shown(page):
    press(page, "Cutis marmorata")
    log_row(page, "Cutis").get_by_role("button", name="Photo").click()
    page.get_by_label("Photo: JPEG").set_input_files(
        {"name": "x.gif", "mimeType": "image/gif", "buffer": photo_bytes("JPEG")}
    )
    submit(page, "Save")
    press(page, "Show")
    page.wait_for_function("() => document.querySelector('dialog img')?.naturalWidth === 640")


def test_the_first_of_many_entries_can_be_found_and_corrected(screen, pigs):
    with pigs.daemon.database.writing() as connection:
        for at in range(320):
            note = Entry("note", pigs.world.now_ns, pigs.world.now_ns, text="the first" if at == 0 else "another")
            append_entry(connection, pigs.daemon.session.id, note)
    page = screen(pigs.url)
    press(page, "Show earlier entries (220)")
    expect(page.locator("#entries tr")).to_have_count(200)
    page.get_by_label("Search the log").fill("first")
    expect(page.locator("#entries tr")).to_have_count(1)
    press(page, "Correct")
    expect(page.locator("dialog h2")).to_have_text("Correct entry 1")


def test_an_entry_after_the_stop_happens_now(screen, pigs):
    pigs.stop()
    pigs.wait(600)
    page = screen(f"{pigs.url}/#/sessions/{pigs.last.id}")
    press(page, "Add entry")
    fill(page, Text="necropsy")
    submit(page, "Save")
    assert pigs.results().log.time_s(pigs.source.log[0]) == pytest.approx(660, abs=2)


@pytest.mark.parametrize("zone", ["America/New_York", "Europe/Berlin"])
def test_a_file_with_no_zone_keeps_its_own_clock_in_any_browser(screen, chamber, cli, zone):
    lines = [f"2026-03-02 09:{at // 60:02}:{at % 60:02},101.3" for at in range(0, 1800, 5)]
    Path("dive.csv").write_text("\n".join(["time,pressure (kPa abs)", *lines]))
    cli("import", "dive.csv", "--store", "hyperdaq.db")
    page = screen(f"{chamber.url}/#/sessions/{chamber.last.id}", zone=zone)
    expect(page.locator("#moment-text")).to_have_text("09:00:08")
    press(page, "Add entry")
    fill(page, **{"Happened at": "08:12"})
    expect(page.locator("dialog")).to_contain_text("2 Mar 08:12, 48 min BEFORE the recording")
    fill(page, **{"Happened at": "09:12", "Text": "a note"})
    submit(page, "Save")
    assert chamber.source.session.seconds(chamber.source.log[0].time_ns) == 720
