"""Study: groups, blinding, signatures and the printed record."""

import re

import pytest
from playwright.sync_api import expect

from daq.sessions.studies import create_study
from schemas.api_requests import StudyRequest
from tests.daq.web.operating import fill, go_to, log_row, press, submit
from validation.scripted_chamber import photo_bytes

pytestmark = [pytest.mark.slow, pytest.mark.clocked]

MARKUP = '<img src=x onerror="alert(1)">'


def test_an_animal_that_is_added_while_blinded_is_allocated_too(screen, pigs):
    page = screen(f"{pigs.url}/#/study", tablet=True)
    press(page, "Groups")
    fill(page, **{"Groups, with": "saline, treated", "Seed": 7})
    page.locator("[name=blind]").check()
    submit(page, "Continue")
    pigs.revise("pig3", devices=["spare"])
    expect(page.locator("#study tr", has_text="pig3")).to_contain_text("no group")
    press(page, "Groups")
    expect(page.get_by_label("What to do")).to_contain_text("Allocate pig3 at random")
    submit(page, "Continue")
    expect(page.locator("#study td", has_text="hidden")).to_have_count(3)
    go_to(page, "Live")
    expect(log_row(page, "Hidden until the unblinding")).to_have_count(2)
    go_to(page, "Study")
    press(page, "Groups")
    page.get_by_label("What to do").select_option("unblind")
    fill(page, Reason="the study is over")
    press(page, "Continue")
    expect(page.locator("dialog td").filter(has_text=re.compile("saline|treated"))).to_have_count(3)


def test_a_record_is_completed_signed_and_printed(screen, pigs):
    pigs.photograph(photo_bytes("JPEG"), subject="pig2", text=MARKUP)
    page = screen(f"{pigs.url}/#/study")
    press(page, "Record…")
    press(page, "Euthanasia…")
    fill(page, Method="pentobarbital IV", **{"Death confirmed by": "no heart sounds for 5 min"})
    submit(page, "Save")
    press(page, "Record…")
    press(page, "Sign off…")
    fill(page, **{"Type your full name": "Vet on duty"})
    press(page, "Sign")
    expect(page.locator("dialog .error")).to_contain_text("lacks the approval number")
    page.get_by_label("Sign it all the same").check()
    submit(page, "Sign")
    expect(page.locator("#study tr", has_text="pig2")).to_contain_text("Vet on duty")
    pigs.groups("allocate", groups=("saline", "treated"), seed=7)
    press(page, "Record…")
    with page.expect_download(timeout=300_000) as fetched:  # it is made at low priority
        press(page, "Download to print")
    content = fetched.value.path().read_text()
    page.goto("about:blank")
    page.set_content(content)
    text = " ".join(page.locator("body").inner_text().split())
    told = (
        "20 kg",
        MARKUP,
        "pentobarbital IV",
        "no heart sounds",
        "Signed off by Vet on duty",
        "After the signature",
        "seed 7",
    )
    assert [each for each in told if each not in text] == []
    assert page.locator("img").count() == 1
    page.set_viewport_size({"width": 680, "height": 900})  # A4 less its margins
    assert page.evaluate("document.documentElement.scrollWidth") <= 680


def test_the_start_form_offers_the_study_and_the_page_says_who_lacks_what(screen, chamber):
    request = StudyRequest(author="Tech A", name=MARKUP, groups=("saline", "treated"), blind=True)
    create_study(chamber.daemon.database, request, 0)
    chamber.start(pig1=20)
    chamber.wait(10)
    chamber.log("euthanasia", subject="pig1")
    chamber.stop()
    page = screen(chamber.url, tablet=True)
    press(page, "Start session")
    expect(page.locator("#study-names option")).to_have_attribute("value", MARKUP)
    page.locator("[name=study]").fill(MARKUP)
    page.get_by_label("Subject on red").fill("pig1")
    page.get_by_label("Subject on blue").fill("pig3")
    expect(page.locator("[name=species]")).to_have_value(chamber.source.session.subjects[0].species.name)
    press(page, "Start recording")
    expect(page.locator("dialog .error")).to_contain_text("pig1 is dead")
    page.get_by_label("Start all the same").check()
    submit(page, "Start recording")
    go_to(page, "Study")
    row = page.locator("#enrolled tr", has_text="pig3")
    expect(row).to_contain_text("a group, the weight, the approval number, a signature")
    press(page, "Groups")
    submit(page, "Continue")
    expect(row).to_contain_text("hidden")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    press(page, "Unblind the study…")
    fill(page, Reason="the analysis is done")
    submit(page, "Unblind")
    expect(row).to_contain_text(re.compile("saline|treated"))
