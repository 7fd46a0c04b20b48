"""The protocol editor, in a browser."""

import pytest
from playwright.sync_api import expect

from schemas.protocols import load_protocol
from tests.daq.web.operating import press, submit

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

MARKUP = '<img src=x onerror="alert(1)">'


def fill(page, by_label):
    for label, value in by_label.items():
        page.locator("dialog").get_by_label(label).last.fill(str(value))


def edit(page, *sections, name="swine-saturation"):
    press(page, "Edit protocols")
    page.get_by_label("Copy or edit").select_option(name)
    press(page, "Open")
    for section in sections:
        page.locator("summary", has_text=section).click()


def refusal_beside(page, path):
    return page.locator(f'label:has([name="{path}"]) + .refusal')


@pytest.fixture
def setup(screen, chamber):
    return screen(f"{chamber.url}/#/setup")


@pytest.fixture
def save(chamber):
    def save_and_load(page):
        fill(page, {"Save as": "ours"})
        submit(page, "Save")
        return load_protocol("ours", chamber.daemon.config.folder)

    return save_and_load


def test_what_is_typed_is_saved_and_the_rest_is_kept(setup, save):
    edit(setup, "Profile", "Rounds", "Score sheet", "Formulary", "Treatments")
    fill(setup, {"Held for": 11, "Baseline (min)": 8, "At the bottom": 5, "Sheet's name": "Welfare score"})
    press(setup, "Add item")
    setup.get_by_label("Item", exact=True).last.fill("Posture")
    fill(setup, {"Grades from 0": f"upright\n{MARKUP}"})
    press(setup, "Add drug")
    setup.get_by_label("Drug", exact=True).fill("diazepam")
    fill(setup, {"Concentration": 5, "Route": "IV", "(mg/kg) from": 0.1, "(mg/kg) to": 0.5, "Ceiling": 2})
    press(setup, "Add treatment")
    fill(setup, {"Treatment's name": "Table A"})
    for gas, minutes, depth in (("air", 2, 60), ("oxygen", 6, 60), ("oxygen", 30, 0)):
        press(setup, "Add period")
        fill(setup, {"Gas": gas, "Length (min)": minutes, "Ends at": depth})
    expect(setup.locator(".plans")).to_contain_text("Table A: 38 min")
    ours, original = save(setup), load_protocol("swine-saturation")
    assert (ours.profile.holds[0].hold_s, ours.profile.baseline_s, ours.observe_every_s["bottom"]) == (660, 480, 300)
    assert (ours.log["score"].label, ours.log["score"].fields["posture"].grades[1]) == ("Welfare score", MARKUP)
    assert (ours.drugs["diazepam"].usual_mg_per_kg, ours.drugs["diazepam"].route) == ((0.1, 0.5), "IV")
    assert [each.gas for each in ours.treatments["Table A"].periods] == ["air", "oxygen", "oxygen"]
    assert (ours.profile.holds[0].gauge_kpa, ours.segments) == (184.2, original.segments)
    assert ours.log | {"score": None} == original.log | {"score": None}


def test_a_dose_button_gets_its_fields_on_a_tablet(screen, chamber, save):
    page = screen(f"{chamber.url}/#/setup", tablet=True)
    edit(page, "Log buttons")
    press(page, "Add button")
    page.get_by_label("Label", exact=True).last.fill("Sedation")
    page.get_by_label("It is").last.select_option("A dose")
    press(page, "Add field")
    fill(page, {"Field's label": "Site"})
    page.get_by_label("Type").last.select_option("choice")
    fill(page, {"Choices": "ear\nneck"})
    page.get_by_label("Required").last.tap()
    assert page.locator("dialog").evaluate("node => node.scrollWidth <= node.clientWidth")
    fields = save(page).log["sedation"].fields
    assert list(fields) == ["drug", "dose_mg_per_kg", "dose_mg", "dose_ml", "route", "site"]
    assert (fields["site"].choices, fields["site"].required) == (("ear", "neck"), True)


def test_a_segment_can_be_added(setup, save):
    edit(setup, "Segments")
    press(setup, "Add segment")
    fill(setup, {"Segment's name": "late", "In the stage": "post", "Each span": 2, "Most spans": 4, "Skip": "1, 3"})
    setup.get_by_label("Laid from").last.select_option("A sign")
    setup.get_by_label("Which sign").last.select_option("Neurological sign")
    rule = save(setup).segments[-1]
    assert (rule.name, rule.sign, rule.length_s, rule.count, rule.skip) == ("late", "neurological", 120, 4, (1, 3))


def test_each_fault_is_shown_beside_its_field(setup):
    edit(setup, "Profile", "Score sheet")
    fill(setup, {"Held for": -1, "Endpoint at grade": 4})
    press(setup, "Check")
    expect(refusal_beside(setup, "profile.holds.0.hold_s")).to_have_text("Must be greater than 0.")
    fill(setup, {"Held for": 1})
    expect(setup.locator(".refusal")).to_have_count(0)
    press(setup, "Check")
    expect(refusal_beside(setup, "log.score.fields.movement.label")).to_contain_text("There is no grade 4")
    fill(setup, {"Endpoint at grade": ""})
    press(setup, "Save")
    expect(refusal_beside(setup, "name")).to_contain_text("a name of its own")


def test_a_protocol_is_replaced_only_when_that_is_confirmed(setup, save):
    edit(setup)
    save(setup)
    edit(setup, name="ours")
    fill(setup, {"Description": "second"})
    press(setup, "Save")
    setup.get_by_label("Replace it").check()
    submit(setup, "Save")
    edit(setup, name="ours")
    expect(setup.get_by_label("Description")).to_have_value("second")


def test_a_draft_is_lost_only_when_it_is_discarded(setup):
    edit(setup)
    fill(setup, {"Description": "half done"})
    setup.keyboard.press("Escape")
    press(setup, "Cancel")
    expect(setup.locator("dialog h2")).to_have_text("Discard the draft?")
    press(setup, "Cancel")
    expect(setup.get_by_label("Description")).to_have_value("half done")
    setup.reload()
    edit(setup, name="Unsaved draft: swine-saturation")
    expect(setup.get_by_label("Description")).to_have_value("half done")
    setup.reload()
    edit(setup, name="scuba")
    press(setup, "Discard it")
    expect(setup.get_by_label("Save as")).to_have_value("scuba")
    submit(setup, "Cancel")
